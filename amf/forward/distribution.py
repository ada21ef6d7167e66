"""The distribution of a run, jointly over the properties."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from amf.space import Floats


@dataclass(frozen=True)
class Distribution:
    """Held-out residuals around the predicted mean. Points are in the unit cube."""

    properties: list[str]
    runs: Callable[[Floats, str], Floats]
    """For each point, a row of imitated runs of one property; the same runs for every property."""

    def draws(self, point: Floats, count: int, random: np.random.Generator) -> Floats:
        """A row for each imitated run and a column for each property; NaN where it has no value."""
        runs = np.column_stack([self.runs(point[None], name)[0] for name in self.properties])
        return runs[random.integers(len(runs), size=count)]

    def probability_within(self, unit: Floats, ranges: Mapping[str, tuple[float, float]]) -> Floats:
        """The probability that one run lies in all the ranges, ends included."""
        within = np.ones((len(unit), 1), dtype=bool)
        for name, (low, high) in ranges.items():
            runs = self.runs(unit, name)
            within = within & (runs >= low) & (runs <= high)
        return np.asarray(within.mean(axis=1))

    def modes(self, point: Floats, name: str) -> "list[Mode]":
        """The separate groups that runs fall into, lowest first. Usually there is one."""
        low, value, high = np.quantile(self.runs(point[None], name)[0], [0.05, 0.5, 0.95])
        return [Mode(probability=1.0, value=float(value), low=float(low), high=float(high))]


class Mode(TypedDict):
    """A group of runs: its probability, its median, and the range of its central 90%."""

    probability: float
    value: float
    low: float
    high: float
