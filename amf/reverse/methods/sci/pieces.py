"""A solution set's pieces: in each simplex, the polytope of weights that meet every target."""

import math
from collections.abc import Iterator
from itertools import combinations, islice, permutations, product

import numpy as np

from amf.reverse.geometry import Equation, Piece
from amf.reverse.knots import Indices, Knots
from amf.reverse.methods.sci.cells import Cells
from amf.reverse.problem import Mask, Problem
from amf.space import Floats

_EPSILON = 1e-6
"""About ten times the rounding error of the knots' single-precision values."""
_INWARD_STEPS = np.array([0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 1])
"""Fractions of the way to a piece's centre. The first are enough for rounding errors."""


def pieces_of(
    problem: Problem, cells: Cells, binding: Mask, flat: Mask, dimension: int
) -> Iterator[Piece]:
    knots, seen = cells.knots, set()
    envelopes = knots.envelopes(problem.columns)
    for cell in cells.ids:
        # An exact target on a plateau is met within the tolerance. One that is implied by the
        # others is met only as closely as the complex approximates the mapping.
        max_error = np.array([envelope.max_error[cell] for envelope in envelopes]) / problem.spans
        slack = (problem.exact & ~binding) * (problem.allowed + 2 * max_error * ~flat)
        low, high = problem.low - slack, problem.high + slack
        for simplex, values in _crossed_simplices(knots, problem, cell, low, high):
            corners = knots.position(simplex)
            for levels in _levels_within(problem, corners):
                weights = polytope(*_constraints(values, corners, low, high, binding, levels))
                vertices = weights @ corners
                if not len(vertices) or _extent(vertices / knots.spacing) < dimension:
                    continue
                if (weights.max(axis=0) < 100 * _EPSILON).any():  # It lies on a shared face.
                    key = frozenset(map(tuple, np.round(vertices / knots.spacing, 3).tolist()))
                    if key in seen:
                        continue
                    seen.add(key)
                if len(inside := _within_limits(problem, np.clip(vertices, 0, 1))):
                    yield Piece(
                        problem.view.answers(inside),
                        _equations(problem, corners, values),
                        _extent(vertices / knots.spacing),
                    )


def _within_limits(problem: Problem, vertices: Floats) -> Floats:
    """A simplex only approximates a limit, so a vertex beyond it moves towards the piece's centre.

    No vertex is left if the centre is beyond a limit too.
    """
    if not problem.limits:
        return vertices
    tried = vertices + _INWARD_STEPS[:, None, None] * (vertices.mean(axis=0) - vertices)
    inside = problem.only_limits.solves(tried.reshape(-1, vertices.shape[1]))
    inside = inside.reshape(tried.shape[:2])
    if not inside.any(axis=0).all():
        return vertices[:0]
    return np.asarray(tried[inside.argmax(axis=0), np.arange(len(vertices))])


def _extent(vertices: Floats) -> int:
    return int(np.linalg.matrix_rank(vertices - vertices[0], tol=100 * _EPSILON))


def _crossed_simplices(
    knots: Knots, problem: Problem, cell: int, low: Floats, high: Floats
) -> Iterator[tuple[Indices, Floats]]:
    orders = permutations(range(len(knots.cut)))
    while chunk := list(islice(orders, 720)):
        simplices = knots.simplex(np.full(len(chunk), cell), np.array(chunk, dtype=np.intp))
        values = np.stack([each[simplices] for each in knots.values(problem.columns)], axis=2)
        values = values / problem.spans
        crossed = (values.max(axis=1) >= low - _EPSILON) & (values.min(axis=1) <= high + _EPSILON)
        yield from zip(simplices[crossed.all(axis=1)], values[crossed.all(axis=1)], strict=True)


def _levels_within(problem: Problem, corners: Floats) -> Iterator[dict[int, float]]:
    """The levels of integer and stepped parameters at which a simplex is sliced."""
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
    inequalities = np.vstack([np.eye(count), _unit_rows(positive)])
    candidates = base[None, :]
    if free.shape[1]:
        # A vertex is where as many constraints are active as there are free directions.
        active = inequalities[np.array(list(combinations(range(len(inequalities)), free.shape[1])))]
        active = active[np.abs(np.linalg.det(active @ free)) > 1e-12]
        moves = np.linalg.solve(active @ free, -(active @ base)[..., None])
        candidates = base + moves[..., 0] @ free.T
    candidates = candidates[(candidates @ inequalities.T >= -_EPSILON).all(axis=1)]
    return np.asarray(
        candidates[np.unique(candidates.round(6) + 0.0, axis=0, return_index=True)[1]]
    )


def _unit_rows(rows: Floats) -> Floats:
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    return np.asarray((rows / np.where(sizes, sizes, 1))[sizes[:, 0] > 0])


def _equations(problem: Problem, corners: Floats, values: Floats) -> list[Equation]:
    if problem.probability is not None:  # No property's mean is solved for.
        return []
    ordered = [(axis, p) for axis, p in enumerate(problem.view.space) if not p.categorical]
    own_units = np.ones((len(corners), len(ordered)))
    for column, (axis, parameter) in enumerate(ordered):
        numbers = parameter.from_unit(corners[:, axis])
        own_units[:, column] = np.log(numbers) if parameter.log else numbers
    values = values * problem.spans
    coefficients = np.linalg.solve(own_units[1:] - own_units[0], values[1:] - values[0])
    names = [f"log({p.name})" if p.log else p.name for _, p in ordered]
    return [
        Equation(
            target.name,
            dict(zip(names, coefficients[:, index].tolist(), strict=True)),
            float(values[0, index] - math.fsum(own_units[0] * coefficients[:, index])),
            target.low,
            target.high,
        )
        for index, target in enumerate(problem.targets)
    ]
