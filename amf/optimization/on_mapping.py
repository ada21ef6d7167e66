"""The best configuration by the forward mapping.

Random steps from several leads need no slope, so they suit every regressor and every kind of
parameter. A step that breaks a constraint is moved back onto it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from amf.errors import InputError
from amf.forward.mapping import ForwardMapping
from amf.optimization.goal import Goal, Objective
from amf.optimization.moves import nudged
from amf.reverse.descent import descend
from amf.reverse.problem import Problem, Slice
from amf.reverse.targets import Target
from amf.space import Configuration, Floats

_MOST_ENUMERATED = 20_000
_STARTS_A_LEAD = 250
_STEPS_A_LEAD = 16
_MOST_ROUNDS = 60
_LEAST_STEP = 3e-4
_APART = 0.15


def goal_on_mapping(wish: Objective, mapping: ForwardMapping) -> Goal:
    probabilities = [name for name in mapping.properties if mapping.outputs[name].probability]
    goal = wish.read(mapping.space, mapping.properties, probabilities)
    for name in goal.names:
        if not mapping.outputs[name].quality.configurations:
            raise InputError(f"{name} had no value in any run, so nothing is known of it.")
    return goal


def doubts(mapping: ForwardMapping, names: Sequence[str]) -> list[str]:
    return [
        f"{name} cannot be predicted from these runs, so do not rely on this answer."
        for name in names
        if not mapping.outputs[name].quality.predictable
    ]


def problem_of(mapping: ForwardMapping, goal: Goal) -> Problem:
    """The goal's property comes first, unbounded: that rules out where it has no value."""
    anything = Target(goal.name, -np.inf, np.inf)
    return Problem(Slice(mapping, goal.fixed), [anything, *goal.constraints])


def best_on_mapping(
    mapping: ForwardMapping, goal: Goal, leads: int = 8, hints: Sequence[Configuration] = ()
) -> tuple[Configuration, bool]:
    """The best configuration, and whether it meets the constraints. `hints` are tried too."""
    problem, random = problem_of(mapping, goal), np.random.default_rng(0)
    view = problem.view
    if 0 < view.space.size <= _MOST_ENUMERATED * leads // 8:
        points = view.space.lattice()
        values = problem.values(points)
    else:
        count = _STARTS_A_LEAD * leads
        starts = [view.uniform(count, random), view.space.snap(view.sampled[:count])]
        points = np.vstack([*starts, view.space.to_unit(hints)])
        points = _leads(problem, goal, points, leads)
        points, values = _climb(problem, goal, points, random)
    best = _ranking(problem, goal, values)[:1]
    return view.configurations(points[best])[0], bool(problem.met(values[best])[0])


def _ranking(problem: Problem, goal: Goal, values: Floats) -> NDArray[np.intp]:
    """Along the last axis but one, the best first. A range is kept strictly if it can be."""
    miss = np.abs(problem.miss(values))
    miss[problem.exact & (miss <= problem.allowed / 5)] = 0
    undefined = values[..., 0] >= 1e30
    order = np.lexsort((goal.sign * values[..., 0], miss.sum(axis=-1), undefined))
    return np.asarray(order)


def _repaired(problem: Problem, points: Floats) -> tuple[Floats, Floats]:
    return descend(problem, points, problem.view.continuous, rounds=6)


def _leads(problem: Problem, goal: Goal, points: Floats, count: int) -> Floats:
    """Good points that lie apart, and so perhaps on different hills."""
    values = problem.values(points)
    best = _ranking(problem, goal, values)[: 30 * count]
    points, values = _repaired(problem, points[best])
    left = points[_ranking(problem, goal, values)]
    leads: list[Floats] = []
    while len(left) and len(leads) < count:
        leads.append(left[0])
        left = left[np.abs(left - left[0]).max(axis=1) > _APART]
    return np.array(leads)


def _climb(
    problem: Problem, goal: Goal, points: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    space, values = problem.view.space, problem.values(points)
    sizes = np.full(len(points), 0.1)
    for _ in range(_MOST_ROUNDS):
        if not len(live := np.flatnonzero(sizes > _LEAST_STEP)):
            break
        starts = np.repeat(points[live], _STEPS_A_LEAD, axis=0)
        steps = np.repeat(sizes[live], _STEPS_A_LEAD) * random.lognormal(0, 0.7, len(starts))
        tried, found = _repaired(problem, nudged(space, starts, steps, random, share=0.7))
        # Each lead competes with its own steps, and stands first so that it wins a tie.
        tried, found = (
            np.concatenate([old[live, None], new.reshape(len(live), _STEPS_A_LEAD, -1)], axis=1)
            for old, new in ((points, tried), (values, found))
        )
        rows, best = np.arange(len(live)), _ranking(problem, goal, found)[:, 0]
        points[live], values[live] = tried[rows, best], found[rows, best]
        sizes[live] *= np.where(best > 0, 0.95, 0.5)
    return points, values
