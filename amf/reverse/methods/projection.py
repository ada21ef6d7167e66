"""Inversion by projecting many starting points onto the solution set, which needs no grid."""

import numpy as np

from amf.reverse.cloud import cloud_of
from amf.reverse.descent import solutions_from
from amf.reverse.geometry import POOL, Geometry, best_of
from amf.reverse.problem import Problem
from amf.space import Floats


def invert_by_projection(problem: Problem) -> Geometry | None:
    view = problem.view

    def cost(points: Floats) -> Floats:
        return np.asarray(np.abs(problem.residuals(problem.values(points))).sum(axis=1))

    # Uniform starts cover the set evenly, and those with small residuals find a small set.
    spread = view.uniform(16 * POOL, np.random.default_rng(0))
    promising = best_of(np.vstack([spread[POOL:], view.sampled]), cost, POOL // 2)
    points = solutions_from(problem, np.vstack([spread[:POOL], promising]))
    return cloud_of(problem, points, view.uniform if len(points) > POOL // 2 else None)
