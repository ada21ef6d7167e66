"""Designs that cut the space into cells and run their corners.

A cell is an array of two rows, its lowest and its highest corner in the unit cube. Choices have no
order, so each combination of them has cells of its own, which are flat along those axes.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Annotated, TypedDict

import numpy as np
from pydantic import Field

from amf.designs.adaptive import AdaptiveDesign, mean_of_known
from amf.designs.grid import even_positions
from amf.errors import InputError
from amf.forward.regressors.multilinear import corner_weights
from amf.space import Floats, Value, mesh

LeastSize = Annotated[float, Field(ge=1e-6, le=1)]
"""The smallest side of a cell, as a fraction of its range."""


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
        return np.array([np.ptp(even_positions(self.space.parameters[a], 2)) for a in self.axes])

    def corner_count(self, divisions: int) -> int:
        """The number of corners in a grid with so many cells along each axis."""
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
            (p.level_positions(),) * 2
            if p.categorical
            else ((cuts := even_positions(p, divisions + 1))[:-1], cuts[1:])
            for p in self.space
        ]
        return np.stack([mesh(side) for side in zip(*ends, strict=True)], axis=1)

    def corners(self, cells: Floats) -> Floats:
        """Indexed by cell, corner and parameter. The last axis changes fastest."""
        upper = mesh([np.arange(1.0 + (axis in self.axes)) for axis in range(len(self.space))])
        return np.where(upper > 0, cells[:, None, 1], cells[:, None, 0])

    def sizes(self, cells: Floats) -> Floats:
        """The sides of the cells as fractions of the ranges, for each axis that can be cut."""
        return np.asarray((cells[:, 1] - cells[:, 0])[:, self.axes] / self.extents)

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
