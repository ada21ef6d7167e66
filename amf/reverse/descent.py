"""Moving many points at once onto a problem's solutions, by damped Gauss-Newton steps.

Each step is the shortest that would meet the targets, so a point lands near where it started.
"""

from collections.abc import Callable

import numpy as np

from amf.reverse.problem import TOLERANCE, Mask, Problem
from amf.space import Floats

_CONVERGED = 0.1 * TOLERANCE
"""The residual at which a descent stops: well inside the tolerance, to allow for rounding."""
_DIFFERENCE_STEP = 3e-4
"""About the square root of single-precision epsilon, the usual step for forward differences."""
_DIFFERENCE_STEP_IF_STEPWISE = 0.02
"""A stepwise regressor is flat locally, so the step must span some of its jumps."""


def jacobian_at(
    problem: Problem, points: Floats, axes: Mask, values: Floats | None = None
) -> Floats:
    """Finite differences, shaped (point, output, axis). Without `values` they are central."""
    step = _DIFFERENCE_STEP_IF_STEPWISE if problem.stepwise else _DIFFERENCE_STEP
    moving = np.flatnonzero(axes)
    offsets = step * np.eye(len(axes))[moving]

    def at(shifted: Floats) -> Floats:
        found = problem.values(shifted.reshape(-1, len(axes)))
        return found.reshape(*shifted.shape[:-1], len(problem.columns))

    if values is None or problem.stepwise:
        sides = np.clip(points[:, None, :] + np.stack([offsets, -offsets])[:, None], 0, 1)
        ahead, behind = at(sides)
        change = (ahead - behind) / (sides[0] - sides[1]).sum(axis=2, keepdims=True)
    else:
        inward = np.where(points[:, moving] > 0.5, -1.0, 1.0)[:, :, None]
        change = (at(points[:, None, :] + inward * offsets) - values[:, None, :]) / (inward * step)
    jacobian = np.zeros((len(points), len(problem.columns), len(axes)))
    jacobian[:, :, moving] = np.swapaxes(change, 1, 2)
    return jacobian


def shortest_step(
    points: Floats,
    jacobian: Floats,
    residuals: Floats,
    damping: Floats | float,
    reach: Floats | float,
) -> Floats:
    """One damped minimum-norm step within the unit cube. An axis at an active bound stays put."""

    def solve(jacobian: Floats) -> Floats:
        gram = jacobian @ np.swapaxes(jacobian, 1, 2)
        ridge = damping * np.einsum("ijj->i", gram) + 1e-30
        if residuals.shape[1] == 1:
            return np.asarray(-jacobian[:, 0] * (residuals / (gram[:, 0] + ridge[:, None])))
        multipliers = np.linalg.solve(
            gram + ridge[:, None, None] * np.eye(residuals.shape[1]), residuals[..., None]
        )
        return np.asarray(-(jacobian * multipliers).sum(axis=1))

    step = solve(jacobian)
    for _ in range(2):
        blocked = ((points <= 0) & (step < 0)) | ((points >= 1) & (step > 0))
        if not blocked.any():
            break
        jacobian = jacobian * ~blocked[:, None, :]
        step = solve(jacobian)
    step *= np.minimum(1, reach / (np.abs(step).max(axis=1) + 1e-300))[:, None]
    return np.minimum(np.maximum(points + step, 0), 1)


def inner_residuals(problem: Problem) -> Callable[[Floats], Floats]:
    """Residuals against slightly narrowed ranges, so that points end inside, not on the edge."""
    inset = np.minimum(2 * _CONVERGED, (problem.high - problem.low) / 2)
    low, high = problem.low + inset, problem.high - inset
    return lambda values: values - np.minimum(np.maximum(values, low), high)


def descend(
    problem: Problem,
    points: Floats,
    axes: Mask,
    jacobian: Floats | None = None,
    weights: Floats | float = 1.0,
    rounds: int = 40,
    reach: float = 0.25,
) -> tuple[Floats, Floats]:
    """The points, moved along `axes` as near to the targets as they get, and their values.

    The Jacobian is computed again only after a poor step, and otherwise gets Broyden's update.
    Each point has its own damping and trust radius, which starts at `reach`.
    """
    points, count = points.copy(), len(points)
    values = problem.values(points)
    if not axes.any():
        return points, values
    residuals_of = inner_residuals(problem)
    stale = np.full(count, jacobian is None)
    jacobian = (
        np.zeros((count, len(problem.columns), len(axes))) if jacobian is None else jacobian * axes
    )
    radii, damping = np.full(count, reach), np.full(count, 1e-9)
    enforced = np.tile(problem.exact, (count, 1))
    running = np.arange(count)
    for _ in range(rounds):
        off = np.abs(problem.residuals(values[running])) > _CONVERGED * problem.exact
        running = running[(off & (np.asarray(weights) > 0)).any(axis=1)]
        if not len(running):
            break
        recomputed = stale[running]
        if recomputed.any():
            jacobian[running[recomputed]] = jacobian_at(
                problem, points[running[recomputed]], axes, values[running[recomputed]]
            )
        residuals = residuals_of(values[running]) * weights
        # A range that was just met stays active, or two ranges could be violated in turn for ever.
        enforced[running] |= residuals != 0
        active = jacobian[running] * (enforced[running] * weights)[:, :, None]
        tried = shortest_step(points[running], active, residuals, damping[running], radii[running])
        found = problem.values(tried)
        step = tried - points[running]
        length = np.einsum("ij,ij->i", step, step)
        ratio = np.sum((residuals_of(found) * weights) ** 2, axis=1) / np.sum(residuals**2, axis=1)
        better = ratio <= 1 if problem.stepwise else ratio < 1
        model_error = found - values[running] - np.einsum("ijk,ik->ij", jacobian[running], step)
        correction = model_error[:, :, None] * (step / (length[:, None] + 1e-300))[:, None, :]
        moved, stuck = running[better], running[~better]
        jacobian[moved] += correction[better]
        points[moved], values[moved] = tried[better], found[better]
        enforced[running[ratio > 0.5]] = problem.exact
        stale[running] = np.where(better, ratio > 0.4, ~recomputed)
        damping[moved] *= 0.25
        damping[stuck] = np.maximum(damping[stuck] * 8, np.where(recomputed[~better], 0.003, 0))
        radii[moved] = np.minimum(radii[moved] * 1.5, 0.5)
        radii[stuck] = 0.5 * np.abs(step[~better]).max(axis=1)
        stalled = recomputed & better & (ratio > 0.9995) & (ratio < 1)
        running = running[
            ~stalled & (np.where(recomputed, length, 1) > 1e-14) & (radii[running] > 1e-6)
        ]
    return points, values


def descend_and_snap(
    problem: Problem,
    points: Floats,
    jacobian: Floats | None = None,
    weights: Floats | float = 1.0,
    rounds: int = 40,
    reach: float = 0.25,
) -> tuple[Floats, Floats]:
    """Like `descend`, but ends at configurations that the model accepts.

    Integer and stepped parameters first move continuously. Rounding them moves the point off the
    target, so the continuous parameters are then solved for again.
    """
    view = problem.view
    if (view.ordered != view.continuous).any():
        if jacobian is None:
            points = descend(problem, points, view.ordered, None, weights, rounds, reach)[0]
        points, reach = view.space.snap(points), max(reach, 0.1)
    return descend(problem, points, view.continuous, jacobian, weights, rounds, reach)


def solutions_from(problem: Problem, starts: Floats, jacobian: Floats | None = None) -> Floats:
    points, values = descend_and_snap(problem, starts, jacobian)
    return points[problem.met(values)]


def minimise_on_set(
    problem: Problem,
    points: Floats,
    cost: Callable[[Floats], Floats],
    downhill: Callable[[Floats], Floats],
) -> Floats:
    """Projected gradient descent: step downhill, return to the set, and keep any improvement.

    `cost` and `downhill` take all the points at once, so each point may have its own objective.
    """
    points, step_size = points.copy(), np.full(len(points), 0.15)
    for _ in range(30):
        direction = downhill(points) * problem.view.ordered
        direction /= np.linalg.norm(direction, axis=1, keepdims=True) + 1e-300
        tried = np.clip(points + step_size[:, None] * direction, 0, 1)
        running = np.flatnonzero((step_size > 5e-4) & (np.abs(tried - points).max(axis=1) > 0))
        if not len(running):
            break
        tried[running], values = descend_and_snap(problem, tried[running], rounds=8)
        gain = (cost(points) - cost(tried))[running]
        better = problem.met(values) & (gain > 0)
        points[running[better]] = tried[running[better]]
        step_size[running] *= np.where(better & (gain > 0.01 * step_size[running]), 1.3, 0.35)
    return points


def with_slope(
    cost: Callable[[Floats], Floats], scale: float
) -> tuple[Callable[[Floats], Floats], Callable[[Floats], Floats]]:
    """The last two arguments of `minimise_on_set`, for a cost that varies by about `scale`."""

    def downhill(points: Floats) -> Floats:
        offsets = _DIFFERENCE_STEP_IF_STEPWISE * np.eye(points.shape[1])
        sides = np.clip(points[:, None, :] + np.stack([-offsets, offsets])[:, None], 0, 1)
        behind, ahead = cost(sides.reshape(-1, points.shape[1])).reshape(2, *points.shape)
        return np.asarray((behind - ahead) / (sides[1] - sides[0]).sum(axis=2))

    return lambda points: cost(points) / scale, downhill
