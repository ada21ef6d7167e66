"""Inversion by least squares from many starting points (Miner 2010, section 7.2)."""

import numpy as np

from amf.reverse.cloud import cloud_of
from amf.reverse.descent import inner_residuals, solutions_from
from amf.reverse.geometry import Geometry
from amf.reverse.problem import Problem
from amf.space import Floats

_STARTS = 40
"""Each start gives at most one solution. More find more components and cost proportionally."""
_MAX_EVALUATIONS = 40
"""Per start. The descent that follows finishes any point that has not quite converged."""


def _optimised(problem: Problem, starts: Floats) -> Floats:
    from scipy.optimize import least_squares

    axes, residuals_of = problem.view.ordered, inner_residuals(problem)
    points = starts.copy()
    for point in points if axes.any() else ():

        def objective(moving: Floats, point: Floats = point) -> Floats:
            point[axes] = moving - 1
            return np.asarray(residuals_of(problem.values(point[None, :]))[0])

        # Shifted away from 0, since the optimiser's difference step is relative.
        step = 0.01 if problem.stepwise else 2e-4
        found = least_squares(
            objective, point[axes] + 1, bounds=(1, 2), diff_step=step, max_nfev=_MAX_EVALUATIONS
        )
        point[axes] = found.x - 1
    return points


def invert_by_optimisation(problem: Problem) -> Geometry | None:
    starts = problem.view.uniform(_STARTS, np.random.default_rng(0))
    return cloud_of(problem, solutions_from(problem, _optimised(problem, starts)))
