"""Preparing and querying the reverse mapping, beside two ways that one would otherwise try.

A query is `invert` with its dimension and components, and `suggest(100)`: the median of 20 targets.
The baselines answer the same targets on the same forward mapping. Each case has its own process.
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from reference_runs import read
from scipy.optimize import least_squares
from scipy.spatial import Delaunay

import amf
from amf.space import mesh

BASELINE_QUERIES = 3


def synthetic(dimension):
    random = np.random.default_rng(0)
    x = random.random((400, dimension))
    frame = pd.DataFrame(x).add_prefix("x")
    names = list(frame)
    frame["y"] = (
        np.sin(3 * x[:, 0]) + x[:, 1] * x[:, 2] + np.tanh(x @ np.linspace(2, -2, dimension))
    )
    frame["z"] = np.sum((x - 0.4) ** 2, axis=1) + x[:, -1]
    frame[["y", "z"]] += random.normal(0, 0.05, (400, 2))
    return frame, names, ["y", "z"]


CASES = {
    "3": lambda: (*synthetic(3), ["y"], 40),
    "5": lambda: (*read("wolf-sheep", "train"), ["sheep_mean", "wolves_mean"], 16),
    "12": lambda: (*synthetic(12), ["y", "z"], None),
}


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def optimiser(forward, targets):
    """100 starts, each stopped as soon as it is within the same tolerance."""
    names, wanted = list(targets), np.array(list(targets.values()))
    spans = np.array([forward.outputs[name].span for name in names])

    def residuals(point):
        return (forward.raw(point[None, :] - 1, names)[0] - wanted) / spans

    def stop_when_met(intermediate_result):
        if np.abs(intermediate_result.fun).max() < 0.001:
            raise StopIteration

    starts = 1 + np.random.default_rng(0).random((100, len(forward.space)))
    options = {"bounds": (1, 2), "diff_step": 2e-4, "callback": stop_when_met, "max_nfev": 50}
    found = [least_squares(residuals, start, **options) for start in starts]
    return sum(np.abs(each.fun).max() < 0.001 for each in found)


def scan(simplices, values, wanted):
    """The simplices whose corners bracket every target; their pieces are not even worked out."""
    hits = []
    for simplex in simplices:
        for column, target in zip(values, wanted, strict=True):
            corners = [column[knot] for knot in simplex]
            if not min(corners) <= target <= max(corners):
                break
        else:
            hits.append(simplex)
    return hits


def triangulate(points, answer):
    resource.setrlimit(resource.RLIMIT_AS, (8 << 30, 8 << 30))
    try:
        answer.send(Delaunay(points, qhull_options="QJ").simplices)
    except Exception:
        answer.send(None)


def delaunay(forward, granularity, queries, patience):
    points = mesh([np.linspace(0, 1, granularity + 1)] * len(forward.space))
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("spawn").Process(target=triangulate, args=(points, sender))
    child.start()
    built, simplices = timed(lambda: receiver.recv() if receiver.poll(patience) else None)
    child.kill()
    if simplices is None:
        return f"not built after {built:.0f} s, with at most 8 GB"
    values, rows = forward.raw(points, list(queries[0])).T.tolist(), simplices.tolist()
    seconds = [timed(lambda q=q: scan(rows, values, list(q.values())))[0] for q in queries]
    return f"{np.median(seconds) * 1000:.0f} ms a query, after {built:.1f} s to build"


def measure(case, patience):
    frame, parameters, properties, asked, granularity = CASES[case]()
    meta = amf.fit(frame, parameters, properties)
    forward = meta._forward
    prepared = timed(lambda: meta._surrogate.reverse(granularity).prepare())[0]
    reachable = forward.raw(
        np.random.default_rng(1).uniform(0.1, 0.9, (20, len(parameters))), asked
    )
    queries = [dict(zip(asked, row, strict=True)) for row in reachable]
    seconds, found = zip(
        *(timed(lambda q=q: meta.invert(q, granularity=granularity).suggest(100)) for q in queries),
        strict=True,
    )
    bounds = [
        timed(lambda q=q: meta.invert(q, granularity=granularity).bounds)[0] for q in queries[:5]
    ]
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"{case} parameters, {len(asked)} target(s), {memory:.0f} MB")
    print(f"  AMF        {prepared:.2f} s to prepare every property")
    usual, slowest = np.median(seconds) * 1000, max(seconds) * 1000
    print(f"             {usual:.1f} ms a query (slowest {slowest:.0f} ms)")
    print(f"             at least {min(map(len, found))} suggestions")
    print(f"             {np.median(bounds) * 1000:.0f} ms for a query with its exact bounds")
    if not patience:
        return
    seconds, solved = zip(
        *(timed(lambda q=q: optimiser(forward, q)) for q in queries[:7]), strict=True
    )
    usual = np.median(seconds) * 1000
    print(f"  optimiser  {usual:.0f} ms a query; {np.mean(solved):.0f} starts converge")
    if granularity:
        print(
            f"  Delaunay   {delaunay(forward, granularity, queries[:BASELINE_QUERIES], patience)}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES)
    parser.add_argument("--patience", type=int, default=60, help="seconds; 0 skips the baselines")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", amf.AmfWarning)
    if arguments.case:
        measure(arguments.case, arguments.patience)
    else:
        for name in CASES:
            subprocess.run([sys.executable, __file__, "--case", name, *sys.argv[1:]], check=True)
