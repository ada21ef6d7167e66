"""Designs that cut the space into cells and run their corners.

A cell is an array of two rows, its lowest and its highest corner in the unit cube. Choices have no
order, so each combination of them has cells of its own, which are flat along those axes.

With constraints, the cells start from the box around the feasible part. A corner outside the
constraints is not run and costs nothing, and a cell that lies wholly outside them is dropped.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, TypedDict

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from amf.designs.adaptive import AdaptiveDesign, keys_of, mean_of_known
from amf.designs.extent import feasible_extent
from amf.designs.grid import even_positions
from amf.errors import InputError
from amf.forward.regressors.multilinear import corner_weights
from amf.space import Floats, Value, mesh

LeastSize = Annotated[float, Field(ge=1e-6, le=1)]
"""The smallest side of a cell, as a fraction of its range."""
# Corners outside the constraints cost no runs, but each cell's corners are still listed in memory.
_MAX_CORNERS_OF_A_CELL = 1024
# A cell is tested this fraction of the way in from each corner, since it may only touch the
# feasible part there.
_INSET = 1e-3
# They find any cell that holds a thousandth of the feasible part.
_FEASIBLE_POINTS = 8192


class CellRecord(TypedDict):
    """One cell of `cells.json`."""

    low: list[Value]
    high: list[Value]
    state: str
    values: dict[str, float]


class CellDesign(AdaptiveDesign):
    @abstractmethod
    def cells(self) -> tuple[Floats, list[str]]:
        """The cells whose corners are known, which fill the space, and the state of each."""

    @cached_property
    def axes(self) -> list[int]:
        """The axes along which a cell can be cut."""
        return [axis for axis, parameter in enumerate(self.space) if not parameter.categorical]

    @cached_property
    def extents(self) -> Floats:
        """The distance from the first value to the last, along each of those axes."""
        return np.array([np.ptp(self._cuts(1)[axis]) or 1.0 for axis in self.axes])

    @cached_property
    def _box(self) -> Floats:
        return feasible_extent(self.space)

    def _cuts(self, divisions: int) -> list[Floats]:
        counts = [p.level_count if p.categorical else divisions + 1 for p in self.space]
        return list(map(even_positions, self.space, counts, self._box.T))

    @cached_property
    def feasible_points(self) -> Floats:
        """Uniform points, which find and weigh the cells where few corners are feasible."""
        return self.random_points(_FEASIBLE_POINTS)

    def within(self, cell: Floats, unit: Floats) -> NDArray[np.bool_]:
        return np.asarray(((cell[0] - 1e-9 <= unit) & (unit <= cell[1] + 1e-9)).all(axis=1))

    def feasible_fractions(self, cells: Floats) -> Floats:
        """Roughly how much of each cell is inside the constraints; 0 only if none is found."""
        if not self.space.constrained:
            return np.ones(len(cells))
        corners, middles = self.corners(cells), cells.mean(axis=1, keepdims=True)
        tests = np.concatenate([corners + _INSET * (middles - corners), middles], axis=1)
        found = self.space.feasible(tests.reshape(-1, len(self.space))).reshape(tests.shape[:2])
        fractions: Floats = found.mean(axis=1)
        for index in np.flatnonzero(fractions == 0):
            fractions[index] = self.within(cells[index], self.feasible_points).any() / len(found.T)

        return fractions

    def feasible_corners(self, cells: Floats) -> NDArray[np.bool_]:
        corners = self.corners(cells)
        rounded = self.positions(keys_of(corners))
        return self.space.feasible(rounded).reshape(corners.shape[:2])

    def corner_count(self, divisions: int) -> int:
        """The number of corners to run in a grid with so many cells along each axis."""
        if self.space.constrained and 2 ** len(self.axes) <= _MAX_CORNERS_OF_A_CELL:
            corners = self.space.feasible_grid(self._cuts(divisions), self.settings.points)
            return self.settings.points + 1 if corners is None else len(corners)
        return math.prod(
            p.level_count if p.categorical else min(divisions + 1, p.level_count or divisions + 1)
            for p in self.space
        )

    def check_affordable(self, divisions: int, key: str) -> None:
        method, points = self.settings.method, self.settings.points
        if not self.axes:
            raise InputError(
                f"{method} divides numeric ranges, but these parameters have only choices. "
                'Use method = "grid".',
                "sample.method",
            )
        if (needed := self.corner_count(divisions)) > points:
            raise InputError(
                f"{method} runs every corner of its cells, which here takes at least {needed:,} "
                f"configurations, and points is {points:,}. Raise points, vary fewer parameters, "
                'or use method = "active".',
                key,
            )

    def grid(self, divisions: int) -> Floats:
        ends = [
            (cuts, cuts) if p.categorical or len(cuts) == 1 else (cuts[:-1], cuts[1:])
            for p, cuts in zip(self.space, self._cuts(divisions), strict=True)
        ]
        cells = np.stack([mesh(side) for side in zip(*ends, strict=True)], axis=1)
        return cells[self.feasible_fractions(cells) > 0]

    def corners(self, cells: Floats) -> Floats:
        """Indexed by cell, corner and parameter. The last axis changes fastest."""
        upper = mesh([np.arange(1.0 + (axis in self.axes)) for axis in range(len(self.space))])
        return np.where(upper > 0, cells[:, None, 1], cells[:, None, 0])

    def sizes(self, cells: Floats) -> Floats:
        """The sides of the cells as fractions of the ranges, for each axis that can be cut."""
        sides = (cells[:, 1] - cells[:, 0])[:, self.axes] / self.extents
        return np.where(sides > 0, sides, 1.0)  # the constraints may leave an axis only one level

    def middles(self, cells: Floats) -> Floats:
        return self.space.snap(cells.mean(axis=1))

    def can_halve(self, cells: Floats, min_size: float) -> Floats:
        """By cell and axis: whether the halves are large enough, and a level lies between."""
        middles = self.middles(cells)
        between = (middles > cells[:, 0] + 1e-9) & (middles < cells[:, 1] - 1e-9)
        # Levels seldom halve evenly, so a cell may be a little short of twice the minimum size.
        slack = [1e-9 if self.space.parameters[a].continuous else 0.5 for a in self.axes]
        return np.asarray(
            between[:, self.axes] & (self.sizes(cells) >= (2 - np.array(slack)) * min_size)
        )

    def edge_differences(self, values: Floats, place: int) -> Floats:
        """From corners' values, the change along each edge that follows the `place`-th axis."""
        ends = values.reshape(len(values), 2**place, 2, -1, values.shape[-1])
        return (ends[:, :, 1] - ends[:, :, 0]).reshape(len(values), -1, values.shape[-1])

    def interpolate(self, cells: Floats, values: Floats, unit: Floats) -> Floats:
        """Interpolates at one point in each cell, from its corners' values."""
        fraction = (unit - cells[:, 0])[:, self.axes] / (self.sizes(cells) * self.extents)
        return np.asarray(np.einsum("nc,ncp->np", corner_weights(fraction), values))

    def describe_cells(self) -> list[CellRecord]:
        """The cells in the model's units. A cell's value is the mean of its corners."""
        cells, states = self.cells()
        if not len(cells):
            return []
        means = mean_of_known(self.values_at(self.corners(cells)), axis=1).tolist()
        lows, highs = (self.space.configurations(cells[:, side]) for side in (0, 1))
        return [
            {
                "low": list(low.values()),
                "high": list(high.values()),
                "state": state,
                "values": {
                    name: value
                    for name, value in zip(self.watched, row, strict=True)
                    if math.isfinite(value)
                },
            }
            for low, high, state, row in zip(lows, highs, states, means, strict=True)
        ]


def cut(cells: Floats, axis: int, at: Floats | float) -> Floats:
    """Returns the lower parts, then the upper ones."""
    lower, upper = cells.copy(), cells.copy()
    lower[:, 1, axis] = upper[:, 0, axis] = at
    return np.concatenate([lower, upper])
