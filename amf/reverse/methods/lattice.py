"""Inversion by enumeration: if no free parameter is continuous, every configuration is tried."""

import math

import numpy as np

from amf.reverse.geometry import Geometry, label_linked
from amf.reverse.knots import Indices
from amf.reverse.problem import UNDEFINED, Problem
from amf.space import Floats


class Lattice:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._axes = [parameter.level_positions() for parameter in problem.view.space]
        self._shape = [len(axis) for axis in self._axes]
        values = np.stack(problem.view.grid(self._axes, problem.columns), axis=1)
        self._values = np.nan_to_num(values / problem.spans, nan=UNDEFINED)

    def _points(self, flat: Indices) -> Floats:
        if not self._axes:
            return np.empty((len(flat), 0))
        indices = np.unravel_index(flat, self._shape)
        return np.stack([axis[index] for axis, index in zip(self._axes, indices, strict=True)], 1)

    def closest_points(self, weights: Floats, count: int) -> Floats:
        costs = np.sum((self._problem.residuals(self._values) * weights) ** 2, axis=1)
        return self._points(np.argsort(costs)[:count])

    def solutions(self) -> Geometry | None:
        flat = np.flatnonzero(self._problem.met(self._values))
        if self._problem.limits:  # A large grid skips those that are slow to test.
            flat = flat[self._problem.only_limits.solves(self._points(flat))]
        if not len(flat):
            return None
        return _Configurations(self._problem, self._points(flat), self._count_components(flat))

    def _count_components(self, flat: Indices) -> int:
        """Neighbouring levels of a numeric parameter are connected. Different choices are not."""
        links = []
        for axis in np.flatnonzero(self._problem.view.ordered):
            stride, count = math.prod(self._shape[axis + 1 :]), self._shape[axis]
            at = np.minimum(np.searchsorted(flat, flat + stride), len(flat) - 1)
            joined = (flat[at] == flat + stride) & (flat // stride % count < count - 1)
            links.append(np.stack([np.flatnonzero(joined), at[joined]]))
        return int(label_linked(links, len(flat)).max()) + 1


class _Configurations(Geometry):
    def fraction(self) -> float:
        view = self.problem.view
        size = view.space.size
        if size == math.prod(parameter.level_count for parameter in view.space):
            # There may be too many configurations for the space to count the feasible ones.
            return min(len(self.points) / (size * (view.feasible_fraction or 1)), 1.0)
        return len(self.points) / size
