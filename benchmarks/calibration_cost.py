"""The time and memory of a calibration from stored runs, beside sbi's neural posterior estimation.

    python benchmarks/calibration_cost.py [TASK ...]

Each calibration has a fresh process, whose whole time is in brackets, and ends with 4,000 draws.
AMF reads the runs from its store and makes all its checks. sbi is given them as arrays, with its
defaults, and checks nothing.
"""

import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from reporting import progress, table


def study_of(task, number, out, **sample):
    from inference_tasks import study_tables

    import amf

    sample = {"replications": 1, "method": "random", **sample}
    return amf.Study(**study_tables(task, number), sample=sample, out=out, progress=False)


def by_amf(task, folder, number=1):
    import amf

    warnings.simplefilter("ignore", amf.AmfWarning)
    study, start = study_of(task, int(number), folder), time.perf_counter()
    amf.calibrate(study)
    return start


def by_sbi(task, folder):
    import torch
    from sbi.inference import NPE
    from sbi.utils import BoxUniform

    stored = {name: torch.tensor(x).float() for name, x in np.load(f"{folder}/arrays.npz").items()}
    size, start = stored["unit"].shape[1], time.perf_counter()
    estimator = NPE(BoxUniform(torch.zeros(size), torch.ones(size)), show_progress_bars=False)
    estimator.append_simulations(stored["unit"], stored["values"]).train()
    estimator.build_posterior().sample((4000,), x=stored["data"], show_progress_bars=False)
    return start


def store_runs(task, folder, count):
    from inference_tasks import observation

    from amf.calibration.runs import RunReader
    from amf.calibration.targets import read_targets
    from amf.progress import silent

    study = study_of(task, 1, folder, points=count)
    study.sample()
    runs = RunReader(study._project, read_targets(study._project.spec, None)).read(silent)
    np.savez(
        Path(folder, "arrays.npz"), unit=runs.unit, values=runs.values, data=observation(task, 1)
    )


def in_process(work, task, folder, *more):
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, __file__, "--only", work.__name__, task, folder, *more],
        stdout=subprocess.PIPE,
        text=True,
        cwd=folder,
        check=True,
    )
    seconds, megabytes = done.stdout.split()[-2:]
    return f"{seconds} s ({time.perf_counter() - start:.1f}), {megabytes} MB"


def measure(task, count):
    with tempfile.TemporaryDirectory() as folder:
        store_runs(task, folder, count)
        cells = [in_process(by_amf, task, folder, number) for number in "12"]
        row = [f"`{task}`", f"{count:,}", *cells, in_process(by_sbi, task, folder)]
    progress(row)
    return row


if __name__ == "__main__":
    if sys.argv[1:2] == ["--only"]:
        started = {"by_amf": by_amf, "by_sbi": by_sbi}[sys.argv[2]](*sys.argv[3:])
        print(f"\n{time.perf_counter() - started:.1f}")
        unit = 1e6 if sys.platform == "darwin" else 1e3
        print(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit:.0f}")
    else:
        tasks = sys.argv[1:] or ["two_moons", "sir"]
        rows = [measure(task, count) for task in tasks for count in (1000, 10_000)]
        table(["Task", "Stored runs", "AMF", "AMF, other data", "sbi"], rows)
