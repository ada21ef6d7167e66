"""What the solutions have in common: free and pinned parameters, and a relation among the rest."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from amf.reverse.descent import descend, descend_and_snap
from amf.reverse.geometry import Geometry
from amf.reverse.problem import Mask, Problem
from amf.reverse.relations import Relation, tightest_relation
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


def explain(
    problem: Problem, shape: Geometry, outermost: Floats, bounds: Mapping[str, list[Value]]
) -> Explanation:
    """`outermost` holds the solutions that give the `bounds`."""
    space, random = problem.view.space, np.random.default_rng(0)
    found = Explanation(free=[], pinned={}, narrowed={}, interacting=[], relation=None)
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
    return found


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
    tried = tried[problem.only_limits.solves(tried)][: len(points)]
    # Where limits allow only the smallest changes, staying near the set would show nothing.
    if len(tried) < len(points) // 2:
        return 0.0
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
