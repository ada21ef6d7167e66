"""How well AMF learns where runs fail, and how often it calls a point an extrapolation.

python benchmarks/validity.py [SEED]
"""

import sys
import time
from dataclasses import replace

import numpy as np
from scipy.stats import qmc

from amf.forward.coverage_of_sample import SampleCoverage
from amf.forward.coverage_of_sample_training import learn_table_coverage
from amf.forward.validity_training import learn_validity
from amf.properties.dataset import gather
from amf.space import Parameter, Space, mesh

FINISHING = {
    "half-plane": lambda x: 1.0 * (x[:, 0] + x[:, 1] <= 1),
    "the same, and 15% at random": lambda x: 0.85 * (x[:, 0] + x[:, 1] <= 1),
    "two edges": lambda x: 1.0 * (x[:, 0] > 0.15) * (x[:, 1] < 0.8),
    "a corner": lambda x: 1 - (x[:, 0] > 0.6) * (x[:, 1] > 0.6),
    "an island": lambda x: 1.0 * (np.hypot(x[:, 0] - 0.5, x[:, 1] - 0.4) > 0.25),
    "stripes": lambda x: 1.0 * (np.sin(12 * x[:, 0]) > -0.3),
    "a slope": lambda x: 1 - 0.9 * x[:, 0],
    "5% at random": lambda x: np.full(len(x), 0.95),
    "30% at random": lambda x: np.full(len(x), 0.7),
}


def dataset_of(unit):
    space = Space(tuple(Parameter(f"x{axis}") for axis in range(unit.shape[1])))
    return gather(space, space.configurations(unit), np.zeros((len(unit), 1)), ["y"], [], [])


def failures(seed, repeats=5):
    print("Mean error of `valid`, and how often failures were taken to depend on the parameters")
    sizes = ((64, 2, 2), (200, 1, 2), (200, 3, 5))
    print(f"{'':30}" + "".join(f"{f'{n} x {r}, {d} parameters':>26}" for n, r, d in sizes))
    for name, truth in FINISHING.items():
        cells = []
        for points, replications, width in sizes:
            found = []
            for index in range(repeats * (4 if name[0].isdigit() else 1)):
                random = np.random.default_rng([seed, index])
                unit = qmc.LatinHypercube(width, rng=random).random(points).repeat(replications, 0)
                finished = random.random(len(unit)) < truth(unit)
                dataset, started = dataset_of(unit[finished]), time.process_time()
                failed = dataset.space.configurations(unit[~finished])
                validity = learn_validity(replace(dataset, failed=failed))
                seconds, asked = time.process_time() - started, random.random((4000, width))
                error = np.abs(validity.at(dataset.space, asked) - truth(asked)).mean()
                found.append([error, validity.varies, seconds])
            error, varies, seconds = np.mean(found, axis=0)
            cells.append(f"{error:.3f} {varies:5.0%} {seconds:4.1f} s")
        print(f"{name:30}" + "".join(f"{cell:>26}" for cell in cells), flush=True)


def even_designs(random):
    for width in (1, 2, 3, 5, 10):
        for points in (8, 30, 200, 2000):
            yield "random", random.random((points, width))
            yield "Latin hypercube", qmc.LatinHypercube(width, rng=random).random(points)
            yield "Sobol", qmc.Sobol(width, rng=random).random(2 ** int(np.log2(points)))
            yield "log-uniform", 1000 ** (random.random((points, width)) - 1)
            yield "random levels", random.integers(0, 5, (points, width)) / 4
    for levels in ([2] * 8, [3, 3, 3], [2, 100], [5, 5, 5, 5], [40, 40], [11, 3, 2]):
        yield "factorial", mesh([np.linspace(0, 1, count) for count in levels])
    yield "factorial", mesh([np.array([0, 0.001, 0.01, 0.1, 1]), np.geomspace(1e-5, 1, 12)])


def marked(unit, asked):
    dataset = replace(dataset_of(unit), tabular=True)
    table = learn_table_coverage(dataset, dataset.unit)
    box = np.array([unit.min(axis=0), unit.max(axis=0)])
    coverage = SampleCoverage(dataset.space, dataset.unit, box, table)
    return coverage.extrapolated(box[0] + asked * (box[1] - box[0])).mean(), bool(table.relations)


def false_alarms(seed, repeats=5):
    print("Even designs: points within the ranges marked as extrapolations, and dependences named")
    found = {}
    for index in range(repeats):
        random = np.random.default_rng([seed, index])
        for name, unit in even_designs(random):
            found.setdefault(name, []).append(marked(unit, random.random((500, unit.shape[1]))))
    for name, rows in found.items():
        points, named = np.array(rows).T
        print(
            f"{name:18}{len(rows):4} tables; marked: {points.mean():.3%} (at most "
            f"{points.max():.1%}); tables with a dependence: {named.sum():.0f}"
        )


if __name__ == "__main__":
    chosen = int(sys.argv[1]) if len(sys.argv) > 1 else 1
    false_alarms(chosen)
    failures(chosen)
