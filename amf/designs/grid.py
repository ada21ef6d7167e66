"""The finest full grid within the budget: evenly spaced, or by ratio on a log scale."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from amf.designs.design import Design
from amf.designs.fixed import FixedDesign
from amf.errors import InputError
from amf.space import Configuration, Floats, Parameter, mesh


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
        self.counts = counts

    def ask(self) -> list[Configuration]:
        return self.shuffled(mesh([even_positions(p, self.counts[p.name]) for p in self.space]))


def even_positions(parameter: Parameter, count: int) -> Floats:
    if parameter.continuous:
        return np.linspace(0, 1, count)
    if count == parameter.level_count:
        return parameter.level_positions()
    first, last = parameter.level_position(np.array([0.0, parameter.level_count - 1]))
    return np.unique(parameter.snap(np.linspace(first, last, count)))
