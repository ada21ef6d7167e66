"""Moving many points at once onto a problem's solutions, by damped Gauss-Newton steps.

Each step is the shortest that would meet the targets, so a point lands near where it started.
"""

from collections.abc import Callable

import numpy as np

from amf.reverse.problem import TOLERANCE, Mask, Problem
from amf.space import Floats

_AIM = 0.1 * TOLERANCE
_SLOPE_STEP = 3e-4
_SLOPE_STEP_OVER_JUMPS = 0.02


def slopes_at(problem: Problem, points: Floats, axes: Mask, values: Floats | None = None) -> Floats:
    """Shaped (point, output, axis). Without `values`, the differences are central."""
    step = _SLOPE_STEP_OVER_JUMPS if problem.stepwise else _SLOPE_STEP
    moving = np.flatnonzero(axes)
    nudges = step * np.eye(len(axes))[moving]

    def at(nudged: Floats) -> Floats:
        found = problem.values(nudged.reshape(-1, len(axes)))
        return found.reshape(*nudged.shape[:-1], len(problem.names))

    if values is None or problem.stepwise:
        sides = np.clip(points[:, None, :] + np.stack([nudges, -nudges])[:, None], 0, 1)
        ahead, behind = at(sides)
        change = (ahead - behind) / (sides[0] - sides[1]).sum(axis=2, keepdims=True)
    else:
        inward = np.where(points[:, moving] > 0.5, -1.0, 1.0)[:, :, None]
        change = (at(points[:, None, :] + inward * nudges) - values[:, None, :]) / (inward * step)
    slopes = np.zeros((len(points), len(problem.names), len(axes)))
    slopes[:, :, moving] = np.swapaxes(change, 1, 2)
    return slopes


def shortest_step(
    points: Floats, slopes: Floats, miss: Floats, damping: Floats | float, reach: Floats | float
) -> Floats:
    """The next points, inside the unit cube. An axis that presses against a wall is left out."""

    def solve(slopes: Floats) -> Floats:
        gram = slopes @ np.swapaxes(slopes, 1, 2)
        ridge = damping * np.einsum("ijj->i", gram) + 1e-30
        if miss.shape[1] == 1:
            return np.asarray(-slopes[:, 0] * (miss / (gram[:, 0] + ridge[:, None])))
        pull = np.linalg.solve(gram + ridge[:, None, None] * np.eye(miss.shape[1]), miss[..., None])
        return np.asarray(-(slopes * pull).sum(axis=1))

    step = solve(slopes)
    for _ in range(2):
        blocked = ((points <= 0) & (step < 0)) | ((points >= 1) & (step > 0))
        if not blocked.any():
            break
        slopes = slopes * ~blocked[:, None, :]
        step = solve(slopes)
    step *= np.minimum(1, reach / (np.abs(step).max(axis=1) + 1e-300))[:, None]
    return np.minimum(np.maximum(points + step, 0), 1)


def inner_miss(problem: Problem) -> Callable[[Floats], Floats]:
    """Misses against slightly narrowed ranges, so that a point ends inside and not on the edge."""
    inset = np.minimum(2 * _AIM, (problem.high - problem.low) / 2)
    low, high = problem.low + inset, problem.high - inset
    return lambda values: values - np.minimum(np.maximum(values, low), high)


def descend(
    problem: Problem,
    points: Floats,
    axes: Mask,
    slopes: Floats | None = None,
    weights: Floats | float = 1.0,
    rounds: int = 40,
    reach: float = 0.25,
) -> tuple[Floats, Floats]:
    """The points, moved along `axes` as near to the targets as they get, and their values.

    Slopes are measured only when a step disappoints; otherwise Broyden's rule updates them.
    """
    points, count = points.copy(), len(points)
    values = problem.values(points)
    if not axes.any():
        return points, values
    missing = inner_miss(problem)
    stale = np.full(count, slopes is None)
    slopes = np.zeros((count, len(problem.names), len(axes))) if slopes is None else slopes * axes
    reaches, damping = np.full(count, reach), np.full(count, 1e-9)
    held = np.tile(problem.exact, (count, 1))
    live = np.arange(count)
    for _ in range(rounds):
        off = np.abs(problem.miss(values[live])) > _AIM * problem.exact
        live = live[(off & (np.asarray(weights) > 0)).any(axis=1)]
        if not len(live):
            break
        fresh = stale[live]
        if fresh.any():
            slopes[live[fresh]] = slopes_at(problem, points[live[fresh]], axes, values[live[fresh]])
        miss = missing(values[live]) * weights
        # A range that was just regained stays in view, or two of them would trade places for ever.
        held[live] |= miss != 0
        active = slopes[live] * (held[live] * weights)[:, :, None]
        tried = shortest_step(points[live], active, miss, damping[live], reaches[live])
        found = problem.values(tried)
        step = tried - points[live]
        length = np.einsum("ij,ij->i", step, step)
        ratio = np.sum((missing(found) * weights) ** 2, axis=1) / np.sum(miss**2, axis=1)
        better = ratio <= 1 if problem.stepwise else ratio < 1
        surprise = found - values[live] - np.einsum("ijk,ik->ij", slopes[live], step)
        correction = surprise[:, :, None] * (step / (length[:, None] + 1e-300))[:, None, :]
        moved, stuck = live[better], live[~better]
        slopes[moved] += correction[better]
        points[moved], values[moved] = tried[better], found[better]
        held[live[ratio > 0.5]] = problem.exact
        stale[live] = np.where(better, ratio > 0.4, ~fresh)
        damping[moved] *= 0.25
        damping[stuck] = np.maximum(damping[stuck] * 8, np.where(fresh[~better], 0.003, 0))
        reaches[moved] = np.minimum(reaches[moved] * 1.5, 0.5)
        reaches[stuck] = 0.5 * np.abs(step[~better]).max(axis=1)
        stalled = fresh & better & (ratio > 0.9995) & (ratio < 1)
        live = live[~stalled & (np.where(fresh, length, 1) > 1e-14) & (reaches[live] > 1e-6)]
    return points, values


def settle(
    problem: Problem,
    points: Floats,
    slopes: Floats | None = None,
    weights: Floats | float = 1.0,
    rounds: int = 40,
    reach: float = 0.25,
) -> tuple[Floats, Floats]:
    """Like `descend`, but to configurations that the model accepts.

    Whole and stepped parameters first move freely. Rounding them misses the target, so the
    continuous ones are then solved for again.
    """
    view = problem.view
    if (view.ordered != view.continuous).any():
        if slopes is None:
            points = descend(problem, points, view.ordered, None, weights, rounds, reach)[0]
        points, reach = view.space.snap(points), max(reach, 0.1)
    return descend(problem, points, view.continuous, slopes, weights, rounds, reach)


def solutions_from(problem: Problem, starts: Floats, slopes: Floats | None = None) -> Floats:
    points, values = settle(problem, starts, slopes)
    return points[problem.met(values)]


def slide(
    problem: Problem,
    points: Floats,
    cost: Callable[[Floats], Floats],
    downhill: Callable[[Floats], Floats],
) -> Floats:
    """Solutions moved along the solution set to lower costs: step downhill, settle, keep if better.

    Both functions take all the points at once, so each point may have an aim of its own.
    """
    points, pace = points.copy(), np.full(len(points), 0.15)
    for _ in range(30):
        direction = downhill(points) * problem.view.ordered
        direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300
        tried = np.clip(points + pace[:, None] * direction, 0, 1)
        live = np.flatnonzero((pace > 5e-4) & (np.abs(tried - points).max(axis=1) > 0))
        if not len(live):
            break
        tried[live], values = settle(problem, tried[live], rounds=8)
        gain = (cost(points) - cost(tried))[live]
        better = problem.met(values) & (gain > 0)
        points[live[better]] = tried[live[better]]
        pace[live] *= np.where(better & (gain > 0.01 * pace[live]), 1.3, 0.35)
    return points
