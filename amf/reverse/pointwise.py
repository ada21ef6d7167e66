"""The inverters that give single points (Miner 2010, sections 7.1.6, 7.2 and 7.3)."""

import numpy as np

from amf.errors import InputError
from amf.forward.formula import Formula
from amf.forward.loess import Loess
from amf.forward.neighbours import nearest
from amf.reverse.cloud import cloud_of
from amf.reverse.descent import inner_miss, solutions_from
from amf.reverse.geometry import Geometry
from amf.reverse.problem import Problem
from amf.space import Floats, show_configuration

_STARTS = 40
_STOPS_ALONG_A_LINE = 200
_EXAMPLES = 2000


def _optimised(problem: Problem, starts: Floats) -> Floats:
    from scipy.optimize import least_squares

    axes, missing = problem.view.ordered, inner_miss(problem)
    points = starts.copy()
    for point in points if axes.any() else ():

        def misses(moving: Floats, point: Floats = point) -> Floats:
            point[axes] = moving - 1
            return np.asarray(missing(problem.values(point[None, :]))[0])

        # Shifted away from 0, since the optimiser's difference step is relative.
        step = 0.01 if problem.stepwise else 2e-4
        found = least_squares(misses, point[axes] + 1, bounds=(1, 2), diff_step=step, max_nfev=40)
        point[axes] = found.x - 1
    return points


def invert_by_optimisation(problem: Problem) -> Geometry | None:
    starts = problem.view.uniform(_STARTS, np.random.default_rng(0))
    return cloud_of(problem, solutions_from(problem, _optimised(problem, starts)))


def invert_by_roots(problem: Problem) -> Geometry | None:
    """With one target, every root along lines through the space; with more, roots of the system."""
    from scipy.optimize import brentq

    view = problem.view
    for target in problem.targets:
        if not all(isinstance(r, Formula) for r in view.mapping.regressors([target.name])):
            raise InputError(
                f"root finding needs a fitted formula, and {target.name} has none. Train with "
                'regressor = { formula = "…" }, or use another method.'
            )
        if not target.exact:
            raise InputError(f"root finding needs a value for {target.name}, not a range.")
    if len(problem.targets) > 1 or not view.continuous.any():
        return invert_by_optimisation(problem)
    roots = [np.empty((0, len(view.space)))]
    stops, axes = np.linspace(0, 1, _STOPS_ALONG_A_LINE), np.flatnonzero(view.continuous)
    for index, start in enumerate(view.uniform(2 * _STARTS, np.random.default_rng(0))):

        def on_line(
            at: Floats, start: Floats = start, axis: int = axes[index % len(axes)]
        ) -> Floats:
            points = np.tile(start, (np.size(at), 1))
            points[:, axis] = at
            return points

        signs = np.sign(problem.miss(problem.values(on_line(stops)))[:, 0])
        for left in np.flatnonzero(signs[:-1] != signs[1:]):
            root = brentq(
                lambda at: problem.miss(problem.values(on_line(at)))[0, 0], *stops[left : left + 2]
            )
            roots.append(on_line(root))
    points = np.concatenate(roots)
    return cloud_of(problem, points[problem.solves(points)]) if len(points) else None


def invert_by_regression(problem: Problem) -> Geometry | None:
    """Learns the parameters from the properties, which is sound only if no two configurations
    behave alike."""
    view, exact = problem.view, problem.exact
    if not view.ordered.all() or not all(target.exact for target in problem.targets):
        raise InputError(
            "direct regression needs exact targets, and no free categorical parameter."
        )
    if exact.sum() < len(view.space):
        raise InputError(
            f"the mapping is not one-to-one: {exact.sum()} target(s) cannot pin down "
            f"{len(view.space)} free parameters. Fix some, or use the default method."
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
            f"the mapping is not one-to-one: {show_configuration(first)} and "
            f"{show_configuration(second)} behave alike. Use the default method."
        )
    wanted = problem.low[None, exact]
    near = nearest(wanted, behaviour, 20 * len(view.space))[0]
    guess = [Loess().fit(behaviour[near], axis).predict(wanted) for axis in points[near].T]
    found = solutions_from(problem, np.clip(np.stack(guess, axis=1), 0, 1))
    return Geometry(problem, found) if len(found) else None
