"""The finest full grid within the budget: evenly spaced, or by ratio on a log scale."""

import math

import numpy as np

from amf.designs.design import OneBatchDesign
from amf.errors import InputError
from amf.space import Configuration, Floats, Parameter, Space, mesh
from amf.study.sample_table import SampleTable


class Grid(OneBatchDesign):
    keys = frozenset({"levels"})

    def __init__(self, space: Space, settings: SampleTable) -> None:
        super().__init__(space, settings)
        try:
            given = {space[name].name: count for name, count in settings.levels.items()}
        except InputError as error:
            raise InputError(error.message, "sample.levels") from None
        most = {p.name: p.level_count or math.inf for p in space}
        counts = {p.name: given.get(p.name, p.level_count if p.categorical else 2) for p in space}
        counts = {name: int(min(count, most[name])) for name, count in counts.items()}
        if math.prod(counts.values()) > settings.points:
            raise InputError(
                f"the smallest such grid has {math.prod(counts.values()):,} configurations, and "
                f'points is {settings.points:,}. Raise points, or use method = "sobol".',
                "sample.method",
            )
        while True:
            growing = [name for name in counts if name not in given and counts[name] < most[name]]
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
