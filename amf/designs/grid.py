"""The finest full grid within the budget: evenly spaced, or by ratio on a log scale.

With constraints it spans the feasible part, and only its feasible points count and are run.
"""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from amf.designs.design import Design
from amf.designs.extent import feasible_extent
from amf.designs.fixed import FixedDesign
from amf.errors import InputError
from amf.space import Configuration, Floats, Parameter, mesh

# A grid that is this fine and still has few feasible points will not find more by refining.
_MAX_LEVELS = 2**16


class Grid(FixedDesign):
    class Options(Design.Options):
        levels: dict[str, Annotated[int, Field(ge=2)]] = Field(default_factory=dict)

    options: Options

    def prepare(self) -> None:
        space, settings = self.space, self.settings
        try:
            given = {space[name].name: count for name, count in self.options.levels.items()}
        except InputError as error:
            raise InputError(error.message, "sample.levels") from None
        if space.constrained:
            self._points = self._feasible_points(given)
            return
        available = {p.name: p.level_count or math.inf for p in space}
        counts = {p.name: given.get(p.name, p.level_count if p.categorical else 2) for p in space}
        counts = {name: int(min(count, available[name])) for name, count in counts.items()}
        if math.prod(counts.values()) > settings.points:
            raise InputError(
                f"The smallest such grid has {math.prod(counts.values()):,} configurations, and "
                f'points is {settings.points:,}. Raise points, or use method = "sobol".',
                "sample.method",
            )
        while True:
            growing = [
                name for name in counts if name not in given and counts[name] < available[name]
            ]
            grown = counts | {name: counts[name] + 1 for name in growing}
            if not growing or math.prod(grown.values()) > settings.points:
                break
            counts = grown
        self._points = mesh([even_positions(p, counts[p.name]) for p in space])

    def _feasible_points(self, given: dict[str, int]) -> Floats:
        space, budget = self.space, self.settings.points
        extents = feasible_extent(space).T

        def grid(count: int) -> Floats | None:
            counts = [given.get(p.name, p.level_count if p.categorical else count) for p in space]
            return space.feasible_grid(list(map(even_positions, space, counts, extents)), budget)

        if (points := grid(2)) is None:
            raise InputError(
                f"The smallest such grid has more than {budget:,} configurations inside the "
                'constraints. Raise points, or use method = "sobol".',
                "sample.method",
            )
        fits, too_fine = 2, _MAX_LEVELS + 1
        while too_fine - fits > 1:
            count = min(2 * fits, (fits + too_fine) // 2)
            if (finer := grid(count)) is None:
                too_fine = count
            else:
                fits, points = count, max(finer, points, key=len)
        if not len(points):
            raise InputError(
                'No point of such a grid lies inside the constraints. Use method = "sobol".',
                "sample.method",
            )
        return points

    def ask(self) -> list[Configuration]:
        return self.shuffled(self._points)


def even_positions(parameter: Parameter, count: int, extent: Floats | None = None) -> Floats:
    """Over the whole range, or between the two positions of `extent`."""
    ends = np.array([0.0, 1.0]) if extent is None else extent
    if parameter.continuous:
        return np.linspace(ends[0], ends[1], count)
    first, last = parameter.level_at(ends)
    if count > last - first:
        return parameter.level_position(np.arange(first, last + 1))
    first, last = parameter.level_position(np.array([first, last]))
    return np.unique(parameter.snap(np.linspace(first, last, count)))
