"""What the solutions have in common: free and pinned parameters, and a relation among the rest."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypedDict

import numpy as np

from amf.reverse.descent import descend, descend_and_snap
from amf.reverse.geometry import Geometry
from amf.reverse.problem import Mask, Problem, Slice
from amf.reverse.relations import Relation, tightest_relation
from amf.reverse.suggestions import spread_at
from amf.space import Floats, Value

_SOLUTIONS = 600
"""Half choose the relation and half test it, which measures a fraction to about one point."""
_OTHERS = 2000
"""Configurations that the solutions are compared with, in halves too."""
_TRIALS = 100
"""Solutions at which each parameter is changed, to see whether it matters."""

# These are judgements of what a reader means by the words. All are fractions of a range.
_PINNED_WIDTH = 0.1
"""A parameter whose bounds are at most so far apart is pinned."""
_FULL_WIDTH = 0.98
"""Bounds that are at least so far apart say nothing."""
_NEAR_THE_SET = 0.03
"""A parameter is free if changing it leaves the others within this of a solution, nearly always.

A fitted surrogate never quite ignores a parameter, so an exact test would find none.
"""
_NEARLY_ALWAYS = 0.95
_STEADIEST = 0.25
"""If no relation holds for a whole set, this part of it, where runs vary least, is described."""
_MIN_CONTRAST = 2.0
"""That part is worth a word only if runs vary this many times more in the unsteadiest part."""
_USUAL, _MAX_USUAL_WIDTH = (0.05, 0.95), 0.5
"""Nine in ten of its solutions must lie within half a range, for that to be worth reading."""


class Steadiest(TypedDict):
    """What the quarter of the solutions at which runs vary least have in common."""

    usual: dict[str, list[Value]]
    """The central 90% of their values, for the parameters where that is narrow."""
    relation: Relation | None


class Explanation(TypedDict):
    """A solution set in a few facts. Fixed parameters are left out."""

    free: list[str]
    """They can be changed, alone or together, without leaving the set."""
    pinned: Mapping[str, Value]
    """The typical value of each parameter that can hardly vary."""
    narrowed: Mapping[str, list[Value]]
    """The bounds of the other parameters that cover only a part of their range."""
    interacting: list[str]
    """They cover their whole range, but only if others make up for it."""
    relation: Relation | None
    steadiest: Steadiest | None


def explain(
    problem: Problem, shape: Geometry, outermost: Floats, bounds: Mapping[str, list[Value]]
) -> Explanation:
    """`outermost` holds the solutions that give the `bounds`."""
    space, random = problem.view.space, np.random.default_rng(0)
    found = Explanation(
        free=[], pinned={}, narrowed={}, interacting=[], relation=None, steadiest=None
    )
    if not len(space):
        return found
    points = shape.draw(_SOLUTIONS, random)
    box = np.array([outermost.min(axis=0), outermost.max(axis=0)])
    ranges = np.ptp(space.snap(np.array([[0.0], [1.0]]) * np.ones(len(space))), axis=0)
    widths = np.ptp(box, axis=0) / ranges
    pinned, full = widths <= _PINNED_WIDTH, widths >= _FULL_WIDTH
    for axis in np.flatnonzero(~problem.view.ordered):
        parameter = space.parameters[axis]
        choices = len(bounds[parameter.name])
        pinned[axis], full[axis] = choices == 1, choices == parameter.level_count
    free = _free(problem, points[:_TRIALS], ~pinned, random)
    typical = space.configurations(np.quantile(points, [0.5], axis=0, method="lower"))[0]
    names = np.array(space.names, dtype=object)
    found["free"], found["interacting"] = names[free].tolist(), names[full & ~free].tolist()
    found["pinned"] = {name: typical[name] for name in names[pinned]}
    found["narrowed"] = {name: bounds[name] for name in names[~full & ~pinned]}
    rest = np.flatnonzero(~free & ~pinned & problem.view.ordered)
    # A formula can be drawn through any few points.
    if len(rest) > 1 and len(np.unique(points[:, rest], axis=0)) > 2 * len(rest):
        others = _others(problem, points, box, pinned, random)
        found["relation"] = tightest_relation(problem, points, others, rest.tolist())
        if found["relation"] is None and not shape.finite:
            found["steadiest"] = _steadiest(problem, shape, points, rest.tolist(), random)
    return found


def _steadiest(
    problem: Problem, shape: Geometry, points: Floats, axes: list[int], random: np.random.Generator
) -> Steadiest | None:
    """A set often has a steady core with a simple shape, and a noisy fringe without one."""
    calm, wild = np.quantile(spread_at(problem, points), [_STEADIEST, 1 - _STEADIEST])
    if not wild > _MIN_CONTRAST * calm:
        return None
    more = shape.draw(2 * len(points), random)
    points = np.vstack([points, more])
    points = points[spread_at(problem, points) <= calm]
    space, ends = problem.view.space, np.quantile(points, _USUAL, axis=0, method="nearest")
    low, high = space.configurations(ends)
    widths = np.ptp(ends, axis=0)
    names = [space.names[axis] for axis in axes if widths[axis] <= _MAX_USUAL_WIDTH]
    box = np.array([points.min(axis=0), points.max(axis=0)])
    others = _others(problem, points, box, np.ptp(box, axis=0) <= _PINNED_WIDTH, random)
    relation = tightest_relation(problem, points, others, axes)
    usual = {name: [low[name], high[name]] for name in names}
    return Steadiest(usual=usual, relation=relation) if usual or relation else None


def _free(problem: Problem, points: Floats, possible: Mask, random: np.random.Generator) -> Mask:
    """Tries each parameter alone, and then adds one after another while they stay free together."""
    fresh = problem.view.space.snap(random.random((4 * len(points), len(possible))))
    axes = np.eye(len(possible), dtype=bool)
    alone = {axis: _stays(problem, points, fresh, axes[axis]) for axis in np.flatnonzero(possible)}
    free = np.zeros_like(possible)
    for axis in sorted(alone, key=lambda each: -alone[each]):
        if alone[axis] >= _NEARLY_ALWAYS and (
            not free.any() or _stays(problem, points, fresh, free | axes[axis]) >= _NEARLY_ALWAYS
        ):
            free[axis] = True
    return free


def _stays(problem: Problem, points: Floats, fresh: Floats, changed: Mask) -> float:
    """How often solutions stay near the set when some parameters get new values within limits."""
    tried = np.where(changed, fresh, np.tile(points, (len(fresh) // len(points), 1)))
    allowed = problem.only_limits.solves(tried)
    if allowed.sum() >= len(points) // 2:
        tried = tried[allowed]
    elif problem.only_limits.exact.any():  # Nothing in an equation can change by itself.
        return 0.0
    else:  # The limits leave too little room to try it in, so the targets alone must decide.
        problem = replace(problem, view=Slice(problem.view.mapping, problem.view.fixed, limits=[]))
    tried = tried[: len(points)]
    movable = problem.view.ordered & ~changed
    moved, values = descend(problem, tried, movable, rounds=3, reach=_NEAR_THE_SET)
    near = np.linalg.norm(moved - tried, axis=1) <= _NEAR_THE_SET
    return float(np.mean(problem.met(values) & near))


def _others(
    problem: Problem, points: Floats, box: Floats, pinned: Mask, random: np.random.Generator
) -> Floats:
    """Configurations within the bounds and the limits that are no solutions.

    So a relation gets no credit for what the bounds or a constraint already say.
    """
    view, limits = problem.view, problem.only_limits
    others = view.space.snap(random.uniform(box[0], box[1], (_OTHERS, len(pinned))))
    known = points[random.integers(len(points), size=_OTHERS)]
    others = np.where(pinned | ~view.ordered, known, others)
    if limits.exact.any():
        others = descend_and_snap(limits, others, rounds=4)[0]
    elif view.space.feasible(others).mean() < 0.25:
        others = random.permutation(np.vstack([others, view.uniform(_OTHERS, random)]))
    others = others[((others >= box[0] - 1e-9) & (others <= box[1] + 1e-9)).all(axis=1)]
    met = problem.each_met(problem.values(others))
    return np.asarray(others[met[:, problem.is_limit].all(axis=1) & ~met.all(axis=1)])
