"""A solution set's pieces: in each simplex, the polytope of weights that meet every target."""

import math
from collections.abc import Iterator
from itertools import combinations, islice, permutations, product

import numpy as np

from amf.reverse.cells import Cells
from amf.reverse.geometry import Equation, Piece
from amf.reverse.knots import Indices, Knots
from amf.reverse.problem import Mask, Problem
from amf.space import Floats

_EPSILON = 1e-6
"""The knots are single-precision numbers."""


def pieces_of(
    problem: Problem, cells: Cells, binding: Mask, flat: Mask, dimension: int
) -> Iterator[Piece]:
    knots, seen = cells.knots, set()
    envelopes = knots.envelopes(problem.names)
    for cell in cells.ids:
        # An exact target that takes no dimension is met within the tolerance; one that follows
        # from the others, only as closely as the complex follows the mapping.
        wobble = np.array([envelope.wobble[cell] for envelope in envelopes]) / problem.spans
        give = (problem.exact & ~binding) * (problem.allowed + 2 * wobble * ~flat)
        low, high = problem.low - give, problem.high + give
        for simplex, values in _crossed_simplices(knots, problem, cell, low, high):
            corners = knots.position(simplex)
            for levels in _levels_within(problem, corners):
                weights = polytope(*_constraints(values, corners, low, high, binding, levels))
                vertices = weights @ corners
                if not len(vertices) or _extent(vertices / knots.spacing) < dimension:
                    continue
                if (weights.max(axis=0) < 100 * _EPSILON).any():  # on a face that others share
                    key = frozenset(map(tuple, np.round(vertices / knots.spacing, 3).tolist()))
                    if key in seen:
                        continue
                    seen.add(key)
                yield Piece(
                    problem.view.configurations(np.clip(vertices, 0, 1)),
                    _equations(problem, corners, values),
                    _extent(vertices / knots.spacing),
                )


def _extent(vertices: Floats) -> int:
    return int(np.linalg.matrix_rank(vertices - vertices[0], tol=100 * _EPSILON))


def _crossed_simplices(
    knots: Knots, problem: Problem, cell: int, low: Floats, high: Floats
) -> Iterator[tuple[Indices, Floats]]:
    orders = permutations(range(len(knots.cut)))
    while some := list(islice(orders, 720)):
        simplices = knots.simplex(np.full(len(some), cell), np.array(some, dtype=np.intp))
        values = np.stack([each[simplices] for each in knots.values(problem.names)], axis=2)
        values = values / problem.spans
        crossed = (values.max(axis=1) >= low - _EPSILON) & (values.min(axis=1) <= high + _EPSILON)
        yield from zip(simplices[crossed.all(axis=1)], values[crossed.all(axis=1)], strict=True)


def _levels_within(problem: Problem, corners: Floats) -> Iterator[dict[int, float]]:
    """Whole and stepped parameters have no values in between, so a simplex is sliced at each."""
    options = {}
    for axis, parameter in enumerate(problem.view.space):
        if parameter.step:
            ends = np.array([corners[:, axis].min(), corners[:, axis].max()])
            first, last = parameter.level_at(ends)
            positions = parameter.level_position(np.arange(first, last + 1))
            options[axis] = positions[(positions > ends[0] - 1e-9) & (positions < ends[1] + 1e-9)]
    return (dict(zip(options, chosen, strict=True)) for chosen in product(*options.values()))


def _constraints(
    values: Floats,
    corners: Floats,
    low: Floats,
    high: Floats,
    binding: Mask,
    levels: dict[int, float],
) -> tuple[Floats, Floats]:
    equal = [*(values - low).T[binding], *(corners[:, axis] - at for axis, at in levels.items())]
    above = [*(values - low).T[~binding], *(high - values).T[~binding]]
    above = [row for row in above if row.min() < 0]
    return np.reshape(equal, (-1, len(values))), np.reshape(above, (-1, len(values)))


def polytope(zero: Floats, positive: Floats) -> Floats:
    """The vertices of {w >= 0: sum(w) = 1, `zero` @ w = 0, `positive` @ w >= 0}."""
    count = zero.shape[1]
    zero = np.where(np.abs(zero) < _EPSILON, 0, zero)
    rows = np.vstack([np.ones(count), _unit_rows(zero)])
    wanted = np.eye(len(rows))[0]
    base = np.linalg.lstsq(rows, wanted, rcond=1e-9)[0]
    if np.abs(rows @ base - wanted).max() > _EPSILON:
        return np.empty((0, count))
    _, sizes, directions = np.linalg.svd(rows)
    free = directions[np.sum(sizes > 1e-9) :].T
    walls = np.vstack([np.eye(count), _unit_rows(positive)])
    candidates = base[None, :]
    if free.shape[1]:
        # A vertex is where as many walls meet as there are free directions.
        meeting = walls[np.array(list(combinations(range(len(walls)), free.shape[1])))]
        meeting = meeting[np.abs(np.linalg.det(meeting @ free)) > 1e-12]
        moves = np.linalg.solve(meeting @ free, -(meeting @ base)[..., None])
        candidates = base + moves[..., 0] @ free.T
    candidates = candidates[(candidates @ walls.T >= -_EPSILON).all(axis=1)]
    return np.asarray(
        candidates[np.unique(candidates.round(6) + 0.0, axis=0, return_index=True)[1]]
    )


def _unit_rows(rows: Floats) -> Floats:
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    return np.asarray((rows / np.where(sizes, sizes, 1))[sizes[:, 0] > 0])


def _equations(problem: Problem, corners: Floats, values: Floats) -> list[Equation]:
    ordered = [(axis, p) for axis, p in enumerate(problem.view.space) if not p.categorical]
    own_units = np.ones((len(corners), len(ordered)))
    for column, (axis, parameter) in enumerate(ordered):
        numbers = parameter.from_unit(corners[:, axis])
        own_units[:, column] = np.log(numbers) if parameter.log else numbers
    values = values * problem.spans
    slopes = np.linalg.solve(own_units[1:] - own_units[0], values[1:] - values[0])
    names = [f"log({p.name})" if p.log else p.name for _, p in ordered]
    return [
        Equation(
            target.name,
            dict(zip(names, slopes[:, index].tolist(), strict=True)),
            float(values[0, index] - math.fsum(own_units[0] * slopes[:, index])),
            target.low,
            target.high,
        )
        for index, target in enumerate(problem.targets)
    ]
