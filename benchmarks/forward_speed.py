"""Training and predicting times, each beside a scikit-learn peer on the same data."""

import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from reference_runs import read
from sklearn.ensemble import RandomForestRegressor

import amf


def seconds(work, repeats=1):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - started)
    return statistics.median(times), result


def compare(label, frame, parameters, properties):
    ours, meta = seconds(lambda: amf.fit(frame, parameters, properties))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    x, y = frame[parameters].to_numpy(), frame[properties].to_numpy()
    theirs, forest = seconds(lambda: RandomForestRegressor(random_state=0).fit(x, y))
    print(f"{label}: auto trains in {ours:.1f} s and {memory:.0f} MB; one forest in {theirs:.1f} s")
    configuration = frame[parameters].iloc[0].to_dict()
    ours, theirs = (
        seconds(lambda: meta.predict(configuration), 500),
        seconds(lambda: forest.predict(x[:1]), 50),
    )
    print(f"  one prediction: {ours[0] * 1000:.2f} ms; the forest's {theirs[0] * 1000:.2f} ms")
    return meta, configuration


def whole_process(meta, configuration):
    with tempfile.TemporaryDirectory() as folder:
        meta.save(folder)
        values = [f"{name}={value}" for name, value in configuration.items()]
        for label, command in {
            "amf predict": ["-m", "amf", "predict", folder, *values],
            "importing scikit-learn's forests": ["-c", "import sklearn.ensemble"],
        }.items():
            run = [sys.executable, *command]
            took, _ = seconds(partial(subprocess.run, run, check=True, capture_output=True), 9)
            print(f"  {label}, as a whole process: {took:.2f} s")


def large_table():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.random((10_000, 5)), columns=list("abcde"))
    a, b, c, d, e = frame.to_numpy().T
    noise = random.normal(size=(4, len(frame)))
    frame["smooth"] = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e + noise[0]
    frame["skewed"] = np.exp(3 * a * c + 0.2 * noise[1])
    frame["tipping"] = 100 * np.tanh(20 * (a + b - 1)) * d + 5 * e * noise[2]
    frame["event"] = a + b + 0.2 * noise[3] > 1
    return frame, list("abcde"), ["smooth", "skewed", "tipping", "event"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", amf.AmfWarning)
    whole_process(*compare("Wolf Sheep, 400 configurations", *read("wolf-sheep", "train")))
    compare("10,000 configurations, four properties", *large_table())
