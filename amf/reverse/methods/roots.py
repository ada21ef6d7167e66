"""Inversion of a fitted formula by root finding (Miner 2010, section 7.3)."""

import numpy as np

from amf.errors import InputError
from amf.forward.regressors.formula import Formula
from amf.reverse.cloud import cloud_of
from amf.reverse.geometry import Geometry
from amf.reverse.methods.optimize import invert_by_optimisation
from amf.reverse.problem import Problem
from amf.space import Floats

_LINES = 80
"""Axis-parallel lines that are searched. More find more components and cost proportionally."""
_POINTS_PER_LINE = 200
"""Sign changes are sought between these, so roots under 0.5% of a range apart can be missed."""


def invert_by_roots(problem: Problem) -> Geometry | None:
    """For one target, finds every root along some lines. For more, solves by least squares."""
    from scipy.optimize import brentq

    view = problem.view
    if problem.probability is not None:
        raise InputError("Root finding cannot solve for a probability. Use another method.")
    for target in problem.targets:
        if not all(isinstance(r, Formula) for r in view.mapping.regressors([target.name])):
            raise InputError(
                f"Root finding needs a fitted formula, and {target.name} has none. Train with "
                'regressor = { formula = "…" }, or use another method.'
            )
        if not target.exact:
            raise InputError(
                f"Root finding needs an exact value for {target.name}, not a range. Give a value, "
                "or use another method."
            )
    if problem.exact.sum() > 1 or not view.continuous.any():
        return invert_by_optimisation(problem)
    roots = [np.empty((0, len(view.space)))]
    stops, axes = np.linspace(0, 1, _POINTS_PER_LINE), np.flatnonzero(view.continuous)
    for index, start in enumerate(view.uniform(_LINES, np.random.default_rng(0))):

        def on_line(
            at: Floats, start: Floats = start, axis: int = axes[index % len(axes)]
        ) -> Floats:
            points = np.tile(start, (np.size(at), 1))
            points[:, axis] = at
            return points

        signs = np.sign(problem.residuals(problem.values(on_line(stops)))[:, 0])
        for left in np.flatnonzero(signs[:-1] != signs[1:]):
            root = brentq(
                lambda at: problem.residuals(problem.values(on_line(at)))[0, 0],
                *stops[left : left + 2],
            )
            roots.append(on_line(root))
    points = np.concatenate(roots)
    return cloud_of(problem, points[problem.solves(points)]) if len(points) else None
