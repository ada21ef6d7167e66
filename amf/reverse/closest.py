"""When nothing meets the targets: what comes nearest, and which target stands in the way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from amf.reverse.descent import settle
from amf.reverse.problem import Problem
from amf.space import Floats

Promising = Callable[[Floats, int], Floats]
"""Given the weight of each output's miss, that many good points to start from."""

_STARTS = 16
_LARGEST_JUMP = 0.05
_CONDITION_WEIGHT = 30.0
"""A place where a property has no value is not near anything."""


class Loosening(NamedTuple):
    """The other targets can be met if this one admits `value`."""

    name: str
    value: float


def promising_among(problem: Problem, points: Floats, values: Floats) -> Promising:
    miss = problem.miss(values)
    return lambda weights, count: points[np.argsort(np.sum((miss * weights) ** 2, axis=1))[:count]]


def _weights(problem: Problem) -> Floats:
    return np.where(np.arange(len(problem.names)) < len(problem.targets), 1.0, _CONDITION_WEIGHT)


def closest_points(problem: Problem, promising: Promising) -> Floats:
    """The best first."""
    weights = _weights(problem)
    points, values = settle(problem, promising(weights, _STARTS), weights=weights, rounds=60)
    return points[np.argsort(np.sum((problem.miss(values) * weights) ** 2, axis=1))]


def loosenings(problem: Problem, promising: Promising) -> list[Loosening]:
    """The smallest change first; empty if no single target is to blame."""
    found = []
    for index, target in enumerate(problem.targets):
        weights = _weights(problem)
        weights[index] = 0.03
        points, _ = settle(problem, promising(weights, _STARTS), weights=weights)
        weights[index] = 0
        points, values = settle(problem, points, weights=weights)
        miss = np.abs(problem.miss(values))
        others_met = (miss * (weights > 0) <= problem.allowed).all(axis=1)
        if others_met.any():
            best = np.flatnonzero(others_met)[miss[others_met, index].argmin()]
            value = float(values[best, index] * problem.spans[index])
            found.append((miss[best, index], Loosening(target.name, value)))
    return [loosening for _, loosening in sorted(found)]


def jump_at(problem: Problem, points: Floats) -> float | None:
    """The usual miss at the closest points, if a stepwise mapping jumps over the targets there."""
    if not (problem.stepwise and problem.view.continuous.any()):
        return None
    nudges = np.random.default_rng(0).uniform(-0.03, 0.03, (256, points.shape[1]))
    around = problem.values(np.clip(points[0] + nudges * problem.view.continuous, 0, 1))
    crossed = ((around.min(axis=0) <= problem.high) & (around.max(axis=0) >= problem.low)).all()
    misses = np.abs(problem.miss(problem.values(points))).max(axis=1)
    misses = misses[misses < _LARGEST_JUMP]
    return float(np.median(misses)) if crossed and len(misses) else None
