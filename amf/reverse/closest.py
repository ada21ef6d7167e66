"""Infeasible queries: the closest configuration, and which target would have to be relaxed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from amf.reverse.descent import descend_and_snap
from amf.reverse.problem import Problem
from amf.space import Floats

StartFinder = Callable[[Floats, int], Floats]
"""Takes a weight for each output's residual and a count, and gives that many starting points."""

_STARTS = 16
"""Local searches for the closest point. More escape more local minima and take longer."""
_MAX_JUMP = 0.05
"""A stepwise regressor may be off by this fraction of the range and still count as on target.

A larger value would present real gaps in the model's behaviour as solutions.
"""
_CONDITION_WEIGHT = 30.0
"""Weights the condition that a property has a value, so heavily that it outranks the targets."""
_RELAXED_WEIGHT = 0.03
"""Weights the target being relaxed: it yields to the others, but still steers the search."""


class Relaxation(NamedTuple):
    """The other targets can be met if the target for `name` is widened to include `value`."""

    name: str
    value: float


def starts_among(problem: Problem, points: Floats, values: Floats) -> StartFinder:
    residuals = problem.residuals(values)
    return lambda weights, count: points[
        np.argsort(np.sum((residuals * weights) ** 2, axis=1))[:count]
    ]


def _weights(problem: Problem) -> Floats:
    return np.where(np.arange(len(problem.names)) < len(problem.targets), 1.0, _CONDITION_WEIGHT)


def closest_points(problem: Problem, find_starts: StartFinder) -> Floats:
    """Local minima of the weighted squared residuals, with the best first."""
    weights = _weights(problem)
    points, values = descend_and_snap(
        problem, find_starts(weights, _STARTS), weights=weights, rounds=60
    )
    return points[np.argsort(np.sum((problem.residuals(values) * weights) ** 2, axis=1))]


def relaxations(problem: Problem, find_starts: StartFinder) -> list[Relaxation]:
    """The smallest change comes first. The list is empty if no single relaxation is enough."""
    found = []
    for index, target in enumerate(problem.targets):
        weights = _weights(problem)
        weights[index] = _RELAXED_WEIGHT
        points, _ = descend_and_snap(problem, find_starts(weights, _STARTS), weights=weights)
        weights[index] = 0
        points, values = descend_and_snap(problem, points, weights=weights)
        residuals = np.abs(problem.residuals(values))
        others_met = (residuals * (weights > 0) <= problem.allowed).all(axis=1)
        if others_met.any():
            best = np.flatnonzero(others_met)[residuals[others_met, index].argmin()]
            value = float(values[best, index] * problem.spans[index])
            found.append((residuals[best, index], Relaxation(target.name, value)))
    return [relaxation for _, relaxation in sorted(found)]


def jump_at(problem: Problem, points: Floats) -> float | None:
    """The median residual at the closest points, if the predictions jump over the targets."""
    if not (problem.stepwise and problem.view.continuous.any()):
        return None
    offsets = np.random.default_rng(0).uniform(-0.03, 0.03, (256, points.shape[1]))
    around = problem.values(np.clip(points[0] + offsets * problem.view.continuous, 0, 1))
    crossed = ((around.min(axis=0) <= problem.high) & (around.max(axis=0) >= problem.low)).all()
    residuals = np.abs(problem.residuals(problem.values(points))).max(axis=1)
    residuals = residuals[residuals < _MAX_JUMP]
    return float(np.median(residuals)) if crossed and len(residuals) else None
