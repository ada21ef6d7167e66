"""Random tables of runs whose columns have known roles."""

import csv
import itertools
import warnings
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc, rankdata

from amf.tables import draft_study

DESIGNS = ["grid", "random", "lhs", "sobol", "saltelli", "morris", "one-at-a-time"]
TYPES = ["real", "real", "real", "integer", "integer", "log", "categorical", "boolean"]
OUTPUTS = ["noisy", "noisy", "deterministic", "count", "near-uniform", "boolean", "saturating"]
ORDERS = ["parameters first"] * 3 + ["parameters last", "shuffled"]
WORDS = ["clay", "sand", "loam", "peat", "chalk"]
OUTCOMES = ["right and sure", "right but unsure", "wrong but unsure", "wrong and sure"]


class Generated(NamedTuple):
    rows: list
    """The header, then the cells."""
    parameters: set
    outputs: set
    traits: dict


def _unit_design(design, count, random):
    """Points in the unit cube, and whether they are listed levels that include both ends."""
    size = int(np.exp(random.uniform(np.log(30), np.log(400))))
    if design == "grid":
        most = {1: 12, 2: 8, 3: 5, 4: 4}.get(count, 3)
        axes = [
            np.linspace(0, 1, random.integers(2 + 3 * (count == 1), most + 1)) for _ in range(count)
        ]
        return np.array(list(itertools.product(*axes))), True
    if design == "random":
        return random.random((size, count)), False
    if design == "lhs":
        return qmc.LatinHypercube(count, seed=random).random(size), False
    if design == "sobol":
        return qmc.Sobol(count, seed=random).random(size), False
    points = []
    if design == "saltelli":
        second_order = random.random() < 0.5
        for row in qmc.Sobol(2 * count, seed=random).random(2 ** random.integers(3, 7)):
            a, b = row[:count], row[count:]
            swapped = np.eye(count, dtype=bool)
            points += [
                a,
                *np.where(swapped, b, a),
                *np.where(swapped, a, b)[: count * second_order],
                b,
            ]
        return np.array(points), False
    if design == "morris":
        levels = random.choice([4, 6, 8])
        for _ in range(random.integers(6, 25)):
            point = random.integers(levels, size=count)
            points.append(point.copy())
            for axis in random.permutation(count):
                point[axis] = (point[axis] + levels // 2) % levels
                points.append(point.copy())
        return np.array(points) / (levels - 1), True
    baseline = random.choice([0.25, 0.4, 0.5], count)
    for axis in range(count):
        for value in np.linspace(0, 1, random.integers(3, 10)):
            points.append(np.where(np.arange(count) == axis, value, baseline))
    return np.array(points), True


def _parameter(kind, unit, listed, random):
    """The cells of a parameter, and its value from 0 to 1 as the model feels it."""
    if kind in ("real", "log"):
        low = random.choice([0, 0, 0.1, 1, 5, -1])
        values = low + unit * random.choice([0.5, 1, 2, 10, 37, 100])
        if kind == "log":
            values = 10 ** (random.integers(-4, 1) + unit * random.integers(2, 5))
        digits = random.choice([4, 6, 17])
        return [f"{value:.{digits}g}" for value in values], unit
    count = {"boolean": 2, "categorical": random.integers(2, 6)}.get(kind)
    count = count or random.choice([4, 6, 10, 21, 50, 451])
    rounded = kind == "integer" and (listed or random.random() < 0.3)
    level = np.rint(unit * (count - 1)) if rounded else np.minimum(unit * count, count - 1)
    level = level.astype(int)
    if kind == "integer":
        return [str(each) for each in level + random.choice([0, 1, 1, 10, 50])], level / (count - 1)
    words = ["false", "true"] if kind == "boolean" else WORDS
    return [words[each] for each in level], random.permutation(count)[level] / (count - 1)


def _response(felt, random):
    """A standardised function of the parameters, with curvature, an interaction and idle ones."""
    count = felt.shape[1]
    weights = random.normal(size=count) * (random.random(count) < 0.8)
    weights[random.integers(count)] = random.choice([-1.5, 1.5])
    shapes = [lambda x: x, lambda x: x, np.square, np.sqrt, lambda x: np.sin(3 * x)]
    value = sum(w * shapes[random.integers(5)](x) for w, x in zip(weights, felt.T, strict=True))
    value = value + random.normal() * felt[:, random.integers(count)] * felt[:, 0]
    return (value - value.mean()) / (value.std() or 1)


def _output(kind, felt, random):
    level = _response(felt, random)
    if kind != "deterministic":
        level = level + random.normal(0, random.choice([0.1, 0.3, 1]), len(level))
    if kind == "count":
        return random.poisson(random.choice([2, 10, 200]) * np.exp(level / 2)).astype(float)
    if kind == "near-uniform":
        return (rankdata(level) / len(level) + random.normal(0, 0.03, len(level))).round(3)
    if kind == "boolean":
        return (level > np.quantile(level, random.uniform(0.2, 0.8))).astype(float)
    if kind == "saturating":
        return np.clip(np.rint(50 + 45 * level), 0, 100)
    return (np.exp(level / 2) if random.random() < 0.5 else 40 + 9 * level).round(4)


def generate(seed):
    random = np.random.default_rng(seed)
    design, order = random.choice(DESIGNS), random.choice(ORDERS)
    count = int(random.integers(1 if design in DESIGNS[:4] else 2, 6 if design == "grid" else 9))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Sobol samples whose size is not a power of two
        unit, listed = _unit_design(design, count, random)
    kinds = random.choice(TYPES, count)
    if count == 1 and kinds[0] in ("boolean", "categorical"):
        kinds[0] = "real"
    cells, felt = zip(
        *(_parameter(kind, x, listed, random) for kind, x in zip(kinds, unit.T, strict=True)),
        strict=True,
    )
    replications = int(random.choice([1, 1, 1, 2, 3, 5, 10] if len(unit) < 200 else [1, 1, 2, 3]))
    replications = max(replications, 3 * (len(unit) < 12))
    point = np.repeat(np.arange(len(unit)), replications)
    replication = np.tile(np.arange(replications), len(unit))
    rows_order = random.choice(["by configuration", "by configuration", "by replication", "random"])
    keys = {"by configuration": point, "by replication": replication}
    runs = np.argsort(keys.get(rows_order, random.random(len(point))), kind="stable")
    point, replication = point[runs], replication[runs]
    felt = np.array(felt).T[point]

    # The names say nothing, so that only the values and the order can.
    names = (f"v{number}" for number in random.permutation(99))
    steps = int(random.choice([1, 1, 1, 4]))
    parameters = {next(names): np.repeat(np.array(each, object)[point], steps) for each in cells}
    outputs, output_kinds = {}, random.choice(OUTPUTS, random.integers(1, 5))
    for index, kind in enumerate(output_kinds):
        values = np.repeat(_output(kind, felt, random), steps)
        if steps > 1 and (index == 0 or random.random() < 0.5):  # the others are steady in a run
            values = values + np.tile(np.arange(steps)[::-1], len(point)) * random.integers(1, 4)
        outputs[next(names)] = np.array([f"{value:.10g}" for value in values], object)
    outputs = {
        name: cells for name, cells in outputs.items() if len(set(cells[steps - 1 :: steps])) > 1
    }

    columns = {**parameters, **outputs} if order == ORDERS[0] else {**outputs, **parameters}
    if order == "shuffled":
        columns = {name: columns[name] for name in random.permutation(list(columns))}
    damage = random.choice(["none", "none", "blank", "misspelt"])
    _damage(damage, columns, parameters, steps, random)
    labels = {}
    if steps > 1 or random.random() < 0.4:
        labels["run"] = np.repeat(np.arange(len(point)), steps)
    if random.random() < 0.3:
        labels["seed"] = np.repeat(random.integers(2**31, size=len(point)), steps)
    if replications > 1 and random.random() < 0.3:
        labels["replicate"] = np.repeat(replication, steps)
    if steps > 1:
        labels["step"] = np.tile(np.arange(steps), len(point))
    if random.random() < 0.3:
        labels["size"] = np.full(len(point) * steps, 50)
    columns = labels | columns
    traits = {
        "design": str(design),
        "order": str(order),
        "damage": str(damage),
        "replicated": replications > 1,
        "rows for steps": steps > 1,
    }
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return Generated(rows, set(parameters), set(outputs), traits)


def _damage(damage, columns, parameters, steps, random):
    if damage == "none":
        return
    name = random.choice(list(columns if damage == "blank" else parameters))
    cells = columns[name]
    row = random.integers(len(cells))
    if damage == "blank":
        if (cells != cells[row]).sum() and (cells == cells[row]).sum() + len(set(cells)) > 3:
            cells[row] = ""
        return
    text = cells[row]
    if text in WORDS:
        text = random.choice([text.title(), text[:-1]])
    elif text not in ("true", "false"):
        text = f"{float(text) * 10:.10g}"  # the decimal point has slipped
    start = row - row % steps
    cells[start : start + steps] = text


def judge(seed, folder):
    """The table's traits, whether its roles were right, and which of them were marked unsure.

    The outcome is "right and sure", "right but unsure", "wrong but unsure" or "wrong and sure".
    A wrong table counts as unsure only if every wrong column is marked so.
    """
    table, path = generate(seed), folder / "generated.csv"
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(table.rows)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        columns = draft_study(path, folder).columns
    assert [column.name for column in columns] == table.rows[0]
    wrong = [
        column
        for column in columns
        if (column.role == "parameter") != (column.name in table.parameters)
        or (column.role == "output") != (column.name in table.outputs)
    ]
    if wrong:
        return table.traits, "wrong and sure" if any(c.sure for c in wrong) else "wrong but unsure"
    return table.traits, "right and sure" if all(c.sure for c in columns) else "right but unsure"
