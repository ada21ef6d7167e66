"""Inversion by regressing the parameters on the properties (Miner 2010, section 7.1.6)."""

import numpy as np

from amf.errors import InputError, counted
from amf.forward.neighbours import nearest
from amf.forward.regressors.loess import Loess
from amf.reverse.descent import solutions_from
from amf.reverse.geometry import Geometry
from amf.reverse.problem import Problem
from amf.space import show_configuration

_EXAMPLES = 2000
"""Predictions that the regression learns from. More resolve finer detail and take longer."""


def invert_by_regression(problem: Problem) -> Geometry | None:
    """This is valid only if the forward mapping is one-to-one, so that is checked first."""
    view, exact = problem.view, problem.exact
    if not view.ordered.all() or not all(target.exact for target in problem.targets):
        raise InputError(
            "Direct regression needs exact targets, and every categorical parameter must be fixed. "
            "Change the query, or use the default method."
        )
    if exact.sum() < len(view.space):
        raise InputError(
            f"The forward mapping is not one-to-one: {counted(int(exact.sum()), 'target')} cannot "
            f"determine {len(view.space)} free parameters. Fix some, or use the default method."
        )
    points = np.random.default_rng(0).random((_EXAMPLES, len(view.space)))
    behaviour = problem.values(points)[:, exact]
    alike = nearest(behaviour, behaviour, 4)
    apart = np.abs(points[alike] - points[:, None, :]).max(axis=2)
    far = apart.max(axis=1) > max(0.1, 3 * _EXAMPLES ** (-1 / len(view.space)))
    at_target = nearest(problem.low[None, exact], behaviour, 1)[0, 0]
    if far.mean() > 0.1 or far[at_target]:
        row = at_target if far[at_target] else int(apart.max(axis=1).argmax())
        first, second = view.configurations(points[[row, alike[row, apart[row].argmax()]]])
        raise InputError(
            f"The forward mapping is not one-to-one: {show_configuration(first)} and "
            f"{show_configuration(second)} behave alike. Use the default method."
        )
    wanted = problem.low[None, exact]
    near = nearest(wanted, behaviour, 20 * len(view.space))[0]
    guess = [Loess().fit(behaviour[near], axis).predict(wanted) for axis in points[near].T]
    found = solutions_from(problem, np.clip(np.stack(guess, axis=1), 0, 1))
    return Geometry(problem, found) if len(found) else None
