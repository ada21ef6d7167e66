"""Uniform points in a part of the unit cube that may be far too small to hit by chance.

A large part is sampled by rejection. A small one is reached by subset simulation (Au and Beck,
2001): a population of random walkers is confined to ever smaller violations of the constraints.
The walkers then move by Metropolis steps along the differences between other walkers (ter Braak,
2006), which adapts the steps to the part's size and direction.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Violation = Callable[[Floats], Floats]
"""For each point, 0 if it is feasible, and otherwise a number that grows with the distance."""

# Below this feasible fraction, walking costs fewer evaluations for a point than rejection does.
_MIN_FRACTION_FOR_REJECTION = 1 / 256
_TRIAL_POINTS = 8192
# The fraction of walkers that each level keeps. Fewer would lose separate pieces more often.
_SURVIVORS = 0.3
# Enough levels to reach a fraction of 1e-130, or 80 shares that sum to at most 1.
_MAX_LEVELS = 250
# The search has converged on a point outside when violations agree to this relative precision.
_CONVERGED = 1e-4
# Steps for each dimension. Fewer risk a bias, which benchmarks/constraints.py would show.
_STEPS_IN_LEVEL = 4
_STEPS_BETWEEN_BATCHES = 20
# A flat violation gives no direction, so the walkers search blindly for this many levels.
_MAX_IDLE_LEVELS = 10
# Up to this many combinations of levels are tested one by one, which takes about 0.1 s.
_MAX_ENUMERATED = 300_000
# The boundary is found to a millionth of a step, which leaves room for the rounding of values.
_BISECTIONS = 20


def uniform_batches(
    violation: Violation, dimensions: int, size: int, random: np.random.Generator
) -> Iterator[Floats]:
    """Endless batches of `size` feasible points, or no batch if no such point can be found."""
    points = random.random((max(size, _TRIAL_POINTS), dimensions))
    excess = violation(points)
    if np.mean(excess == 0) >= _MIN_FRACTION_FOR_REJECTION:
        found = points[excess == 0]
        while True:
            while len(found) < size:
                points = random.random(points.shape)
                found = np.vstack([found, points[violation(points) == 0]])
            yield found[:size]
            found = found[size:]
    walkers = _descend(violation, points, excess, size, random)
    while walkers is not None:
        walkers = _walk(violation, walkers, 0.0, _STEPS_BETWEEN_BATCHES * dimensions, random)
        yield walkers


def _descend(
    violation: Violation, points: Floats, excess: Floats, size: int, random: np.random.Generator
) -> Floats | None:
    limit, idle = np.inf, 0
    for _ in range(_MAX_LEVELS):
        lower = excess[excess < limit * (1 - _CONVERGED)]
        if len(lower):
            limit, idle = min(np.quantile(excess, _SURVIVORS, method="lower"), lower.max()), 0
        elif (idle := idle + 1) > _MAX_IDLE_LEVELS:
            break
        kept = random.permutation(np.flatnonzero(excess <= limit))
        points = points[random.permutation(np.resize(kept, size))]
        points = _walk(violation, points, limit, _STEPS_IN_LEVEL * points.shape[1], random)
        if limit == 0:
            return points
        excess = violation(points)
    return None


def _walk(
    violation: Violation, points: Floats, limit: float, steps: int, random: np.random.Generator
) -> Floats:
    """Symmetric proposals, accepted if they stay within the limit, keep the points uniform."""
    points = points.copy()
    count, dimensions = points.shape
    rows = np.arange(count)
    for step in range(steps):
        first, second = random.integers(1, count, 2)
        stride = np.roll(points, first, axis=0) - np.roll(points, second, axis=0)
        if step % 2:
            # A whole stride can jump between separate pieces; a short one follows a curved piece.
            lengths = np.minimum(1.0, np.exp(random.uniform(-1, 1, count) * 2.5) / dimensions)
            proposed = points + stride * lengths[:, None]
        else:
            axes = random.integers(dimensions, size=count)
            moved = points[rows, axes] + stride[rows, axes] * random.uniform(0, 2, count)
            proposed = points.copy()
            proposed[rows, axes] = moved if step % 8 else random.random(count)
        inside = np.flatnonzero(((proposed >= 0) & (proposed <= 1)).all(axis=1))
        accepted = inside[violation(proposed[inside]) <= limit]
        points[accepted] = proposed[accepted]
    return points


def last_feasible(violation: Violation, inside: Floats, outside: Floats) -> Floats:
    """A feasible point at the boundary, on each line from a point inside to one outside."""
    for _ in range(_BISECTIONS):
        middle = (inside + outside) / 2
        feasible = (violation(middle) == 0)[:, None]
        inside, outside = np.where(feasible, middle, inside), np.where(feasible, outside, middle)
    return inside


def feasible_combinations(
    violation: Violation, levels: Sequence[Floats], seeds: Floats, limit: int
) -> Floats | None:
    """The feasible points of a lattice, in order, or None if over `limit` are found.

    A lattice that is too large to test whole is searched outwards from the feasible `seeds`.
    """
    counts = np.array([len(each) for each in levels], dtype=int)

    def positions(indices: NDArray[np.intp]) -> Floats:
        points = np.empty(indices.shape)
        for axis, each in enumerate(levels):
            points[:, axis] = each[indices[:, axis]]
        return points

    if (size := math.prod(counts.tolist())) <= _MAX_ENUMERATED:
        points = positions(np.indices(counts.tolist()).reshape(len(counts), size).T)
        points = points[violation(points) == 0]
        return points if len(points) <= limit else None
    # The levels on both sides of a seed are tried, since the nearest may be outside.
    places = [np.interp(seeds[:, a], each, np.arange(len(each))) for a, each in enumerate(levels)]
    fractions = np.linspace(0, 0.99, 5)[:, None, None]
    edge = (np.array(places).T + fractions).astype(np.intp).reshape(-1, len(levels))
    steps = np.vstack([np.eye(len(levels), dtype=np.intp), -np.eye(len(levels), dtype=np.intp)])
    found: set[tuple[int, ...]] = set()
    while len(edge) and len(found) <= limit:
        edge = edge[((edge >= 0) & (edge < counts)).all(axis=1)]
        new = set(map(tuple, edge[violation(positions(edge)) == 0].tolist())) - found
        found |= new
        edge = (np.array(list(new), np.intp).reshape(-1, 1, len(levels)) + steps).reshape(
            -1, len(levels)
        )
    listed = np.array(sorted(found), dtype=np.intp).reshape(-1, len(levels))
    return positions(listed) if len(found) <= limit else None
