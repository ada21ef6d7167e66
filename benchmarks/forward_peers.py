"""The error of `auto` on ten problems, beside scikit-learn's Gaussian process, SMT and AutoEmulate.

    python benchmarks/forward_peers.py [PROBLEM ...] [--seeds 1] [--quick] [--keep FOLDER]

An error is the root mean square error against the true mean, as a percentage of that mean's
standard deviation. AMF gets the runs. A peer gets each configuration's mean, which is the same
information for a model of constant noise. AutoEmulate's winner is refitted on all the data.
"""

import argparse
import logging
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from emulation_problems import PROBLEMS, Data
from reporting import progress, table

import amf

MAX_FOR_PLAIN_KRIGING = 10
"""With more parameters, SMT's documentation advises its KPLS models."""
MAX_FOR_QUICK_TUNING = 400
"""With --quick, SMT's length scales are tuned on so many configurations, and then held."""
MORE_SAMPLES = {"branin": 10, "borehole": 10}
"""With under 100 runs, a ratio of errors moves by tens of percent from one sample to the next."""


def auto(data: Data, quick: bool) -> np.ndarray:
    names = [f"x{axis}" for axis in range(data.x.shape[1])]
    frame = pd.DataFrame(data.x, columns=names).assign(y=data.y)
    ends = np.vstack([data.x, data.test_x])
    ranges = dict(zip(names, zip(ends.min(axis=0), ends.max(axis=0), strict=True), strict=True))
    meta = amf.fit(frame, ranges, ["y"])
    return meta.predict(pd.DataFrame(data.test_x, columns=names))["y"].to_numpy()


def means_of(data: Data) -> tuple[np.ndarray, np.ndarray]:
    x, owner = np.unique(data.x, axis=0, return_inverse=True)
    return x, np.bincount(owner, data.y) / np.bincount(owner)


def is_costly(x: np.ndarray) -> bool:
    """With --quick, a Gaussian process is tuned from one start on such inputs, and not three."""
    return len(x) * x.size > 1_000_000


def scikit_learn(data: Data, quick: bool) -> np.ndarray:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    x, y = means_of(data)
    starts = [(1.0, 0.01), (0.3, 0.1), (3.0, 0.1)]  # of the length scales and the noise
    fits = [
        GaussianProcessRegressor(
            ConstantKernel() * Matern(np.full(x.shape[1], length), nu=2.5)
            + WhiteKernel(noise, (1e-10, 10)),
            normalize_y=True,
        ).fit(x, y)
        for length, noise in starts[: 1 if quick and is_costly(x) else None]
    ]
    return max(fits, key=lambda fit: fit.log_marginal_likelihood_value_).predict(data.test_x)


def smt(data: Data, quick: bool) -> np.ndarray:
    from smt.surrogate_models import KPLSK, KRG

    x, y = means_of(data)
    many = x.shape[1] > MAX_FOR_PLAIN_KRIGING
    kriging = partial(KPLSK, n_comp=3) if many else partial(KRG, corr="matern52")

    def trained(rows: np.ndarray, **options):
        model = kriging(print_global=False, **options)
        model.set_training_values(x[rows], y[rows])
        model.train()
        return model

    rows = np.random.default_rng(0).permutation(len(x))
    if not quick:
        return trained(rows, eval_noise=True, noise0=[0.01]).predict_values(data.test_x).ravel()
    starts = 1 if is_costly(x) else 3
    model = trained(rows[:MAX_FOR_QUICK_TUNING], eval_noise=True, noise0=[0.01], n_start=starts)
    if len(x) > MAX_FOR_QUICK_TUNING:
        noise = np.atleast_1d(model.optimal_noise).tolist()
        model = trained(rows, theta0=list(model.optimal_theta), noise0=noise, hyper_opt="NoOp")
    return model.predict_values(data.test_x).ravel()


def autoemulate(data: Data, quick: bool) -> np.ndarray:
    import torch
    from autoemulate import AutoEmulate

    x, y = (torch.tensor(each, dtype=torch.float32) for each in means_of(data))
    search = AutoEmulate(
        x,
        y[:, None],
        model_params={} if quick else None,
        n_bootstraps=None,
        random_seed=0,
        show_progress_bar=False,
    )
    model = search.fit_from_reinitialized(x, y[:, None], random_seed=0)
    return model.predict_mean(torch.tensor(data.test_x, dtype=torch.float32)).numpy().ravel()


METHODS = {"`auto`": auto, "scikit-learn": scikit_learn, "SMT": smt, "AutoEmulate": autoemulate}


def kept(folder: Path | None, name: str, make):
    """The arrays that `make` gives, from the folder if an earlier run left them there."""
    if folder is None:
        return make()
    if not (path := folder / f"{name}.npz").exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(path, *make())
    with np.load(path) as stored:
        return list(stored.values())


def error_of(method: str, problem: str, seed: int, given: argparse.Namespace) -> float:
    data = Data(*kept(given.keep, f"{problem}-{seed}", lambda: PROBLEMS[problem](seed)))
    function, started = METHODS[method], time.process_time()
    (predicted,) = kept(
        None if function is auto else given.keep,
        f"{problem}-{seed}-{function.__name__}{'-quick' * given.quick}",
        lambda: [function(data, given.quick)],
    )
    progress(f"{problem}, {method}: {time.process_time() - started:.0f} s")
    return float(np.sqrt(np.mean((predicted - data.test_y) ** 2)) / data.test_y.std())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=", ".join(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=1, help="Training samples to average over.")
    parser.add_argument(
        "--quick",
        action="store_true",
        help="AutoEmulate compares its models untuned, and processes are tuned from fewer starts.",
    )
    parser.add_argument("--keep", type=Path, help="A folder for the data and the peers' answers.")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    rows, ratios = [], []
    for problem in given.problems or PROBLEMS:
        seeds = range(1, given.seeds * MORE_SAMPLES.get(problem, 1) + 1)
        errors = [np.mean([error_of(m, problem, seed, given) for seed in seeds]) for m in METHODS]
        ratios.append(errors[0] / min(errors[1:]))
        cells = [problem, *(f"{100 * each:.3g}%" for each in errors), f"{ratios[-1]:.2f}"]
        rows.append(cells)
    rows.append(["geometric mean", *[""] * len(METHODS), f"{np.exp(np.mean(np.log(ratios))):.2f}"])
    table(["Problem", *METHODS, "`auto` over the best peer"], rows)


if __name__ == "__main__":
    main()
