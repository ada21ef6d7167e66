"""How close a posterior from few runs of the hoopoe comes to a reference, beside pyABC's ABC-SMC.

    python benchmarks/calibration_runs.py [SEEDS]

The reference is rejection sampling from 50,000 runs. It takes some ten minutes, and is kept in
build/benchmarks. Closeness is the energy distance, on axes on which the reference is uncorrelated
and has unit variance. It is 0 for equal distributions, and about 0.1 for a shift of half an sd.
"""

import hashlib
import logging
import sys
import tempfile
import tomllib
from collections import defaultdict
from pathlib import Path

import numpy as np
from reporting import BUILD, progress, table
from scipy.spatial.distance import cdist

import amf
from models.hoopoe.model import Hoopoes

FOLDER = Path(__file__).parents[1] / "models" / "hoopoe"
STUDY = tomllib.loads((FOLDER / "study.toml").read_text("utf-8"))
NAMES = list(STUDY["parameters"])
RANGES, PATTERNS = (
    np.array([(each["min"], each["max"]) for each in STUDY[key].values()]).T
    for key in ("parameters", "targets")
)
REFERENCE_RUNS, AMF_RUNS, PEER_RUNS = 50_000, 300, 3000


def measured(configuration, random):
    """The study's three properties, worked out without AMF."""
    model, censuses = Hoopoes(*configuration, rng=int(random.integers(2**31))), []
    for month in range(1, STUDY["model"]["steps"] + 1):
        model.step()
        if month % 12 == 0 and month > 24:
            censuses.append((model.abundance, model.vacancy))
    birds, vacant = np.transpose(censuses)
    return np.array([birds.mean(), birds.std(), vacant.mean()])


def distance_to_patterns(values):
    return np.linalg.norm((values - np.clip(values, *PATTERNS)) / np.ptp(PATTERNS, axis=0), axis=-1)


def reference():
    model = hashlib.sha256((FOLDER / "model.py").read_bytes()).hexdigest()[:8]
    path = BUILD / f"hoopoe-{model}-{REFERENCE_RUNS}.npy"
    if not path.exists():
        random = np.random.default_rng(0)
        drawn = random.uniform(*RANGES, (REFERENCE_RUNS, len(NAMES)))
        values = [measured(each, random) for each in drawn.tolist()]
        BUILD.mkdir(parents=True, exist_ok=True)
        np.save(path, np.hstack([drawn, values]))
    drawn, values = np.split(np.load(path), [len(NAMES)], axis=1)
    return drawn[distance_to_patterns(values) == 0]


def energy_distance(truth, draws, weights):
    whitening = np.linalg.inv(np.linalg.cholesky(np.cov(truth.T))).T
    truth, draws, weights = truth @ whitening, draws @ whitening, weights / weights.sum()
    within_truth = cdist(truth, truth).sum() / len(truth) / (len(truth) - 1)
    within_draws = weights @ cdist(draws, draws) @ weights
    return 2 * (cdist(truth, draws) @ weights).mean() - within_truth - within_draws


def by_amf(seed):
    with tempfile.TemporaryDirectory() as out:
        tables = {key: entry for key, entry in STUDY.items() if key != "model"}
        study = amf.Study(
            model=str(FOLDER / STUDY["model"]["path"]),
            steps=STUDY["model"]["steps"],
            sample={"seed": seed},
            out=out,
            progress=False,
            **tables,
        )
        posterior = amf.calibrate(study, budget=AMF_RUNS, workers=1)
        draws = posterior.sample()[NAMES].to_numpy()
        return draws, np.ones(len(draws)), posterior.to_dict()["runs"]


def by_pyabc(seed, population):
    """The last generation within the budget, and the one in which the budget was passed."""
    import pyabc

    logging.getLogger("ABC").setLevel(logging.ERROR)
    np.random.seed(seed)  # pyABC draws from the global generator
    random = np.random.default_rng(seed)
    priors = (pyabc.RV("uniform", low, high - low) for low, high in RANGES.T)
    search = pyabc.ABCSMC(
        lambda chosen: {"values": measured([chosen[name] for name in NAMES], random)},
        pyabc.Distribution(**dict(zip(NAMES, priors, strict=True))),
        lambda run, _: float(distance_to_patterns(run["values"])),
        population_size=population,
        sampler=pyabc.SingleCoreSampler(),
    )
    search.new("sqlite://", {"values": PATTERNS.mean(axis=0)})
    history = search.run(minimum_epsilon=0, max_total_nr_simulations=PEER_RUNS)
    spent = history.get_all_populations().set_index("t").samples.cumsum()
    generations = spent.index[spent <= PEER_RUNS][-1], history.max_t
    found = [(*history.get_distribution(t=int(t)), spent[t]) for t in generations]
    return [(draws[NAMES].to_numpy(), weights, runs) for draws, weights, runs in found]


def main(seeds=10):
    truth, scores = reference(), defaultdict(list)
    for seed in range(101, 101 + seeds):
        found = {"AMF": by_amf(seed)}
        for count in (50, 100):
            names = (f"pyABC, {count} particles{end}" for end in ("", ", run past its budget"))
            found |= dict(zip(names, by_pyabc(seed, count), strict=True))
        for name, (draws, weights, runs) in found.items():
            scores[name].append((runs, energy_distance(truth, draws, weights)))
            progress(seed, name, *scores[name][-1])
    report(scores, len(truth), seeds)


def report(scores, accepted, seeds):
    rows = []
    for name, each in scores.items():
        runs, distances = np.transpose(each)
        spread = f"{distances.min():.3f} to {distances.max():.3f}"
        middles = (f"{each(distances):.3f}" for each in (np.mean, np.median))
        rows.append([name, f"{runs.mean():,.0f}", *middles, spread])
    distance = f"Mean distance from the {accepted} accepted reference runs"
    table(["Method", "Runs", distance, "Median", f"Over {seeds} seeds"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
