"""Whole time series as measured: a row for each run, on steps that all runs share."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from amf.errors import InputError, command
from amf.space import Floats
from amf.workspace import Series

_MAX_CELLS = 8_000_000
_MIN_KNOTS = 60
_MAX_KNOTS = 20_000
"""Readings are thinned so that one series takes about 64 MB at most, but never to fewer than 30."""
_MAX_KNOTS_OF_FIT = 200
"""The runs behind a fitted curve give only its bands, which a figure shows at about 200 steps."""
_MAX_STEPS = 200_000
"""Runs that are each read at times of their own have more distinct steps than are worth listing."""


@dataclass(frozen=True)
class RunPaths:
    """The runs of a `series(…)` property, or those that a curve was fitted to."""

    name: str
    fitted: bool
    steps: Floats
    """Every step that was observed."""
    knots: Floats
    """The steps that `values` has a column for: all, unless there are very many."""
    values: Floats
    """NaN where a run has no reading."""
    ends: Floats
    """The step of each run's last reading; NaN if the property's `given` does not hold."""

    def of_runs(self, rows: NDArray[Any]) -> Self:
        return replace(self, values=self.values[rows], ends=self.ends[rows])

    def to_json(self) -> dict[str, Any]:
        """These names are part of the stored format, and must never change."""
        return {
            "name": self.name,
            "fitted": self.fitted,
            "steps": self.steps,
            "knots": self.knots,
            "values": self.values,
            "ends": self.ends,
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return cls(*(stored[key] for key in ("name", "fitted", "steps", "knots", "values", "ends")))


class PathCollector:
    """Takes one run at a time, and keeps no more of it than `count` runs leave room for."""

    def __init__(self, name: str, fitted: bool, count: int) -> None:
        self._name, self._fitted = name, fitted
        most = _MAX_KNOTS_OF_FIT if fitted else _MAX_KNOTS
        self._limit = int(np.clip(_MAX_CELLS // max(count, 1), _MIN_KNOTS, most))
        self._runs: list[tuple[Series, float] | None] = []
        self._steps: Floats = np.empty(0)

    def add(self, run: Series | None, start: float = -np.inf) -> None:
        """Readings up to the step `start` are left out, but a run's last one is still held."""
        if run is None or not len(run.steps):
            self._runs.append(None)
            return
        first = int(np.searchsorted(run.steps, start, side="right"))
        steps = run.steps[first:]
        if len(self._steps) <= _MAX_STEPS and not np.array_equal(steps, self._steps[: len(steps)]):
            self._steps = np.union1d(self._steps, steps)
        kept = first + _thinned(len(steps), self._limit) if len(steps) else np.array([-1])
        self._runs.append((Series(run.steps[kept], run.values[kept]), start))

    def finish(self) -> RunPaths:
        runs = [each for each in self._runs if each is not None]
        if not self._fitted and len(self._steps) and max(len(run.steps) for run, _ in runs) < 2:
            raise InputError(
                "A series needs readings at several steps, but each run has only one. Observe it "
                "during the run, or use last(…) for the single value.",
                f"properties.{self._name}",
            )
        steps = self._steps
        if len(steps) > _MAX_STEPS:
            steps = np.unique(np.concatenate([run.steps[run.steps > start] for run, start in runs]))
            steps = steps[_thinned(len(steps), self._limit)]
        knots = steps[_thinned(len(steps), self._limit)]
        values = np.full((len(self._runs), len(knots)), np.nan)
        ends = np.full(len(self._runs), np.nan)
        for row, each in enumerate(self._runs):
            if each is not None and len(knots):
                run, start = each
                values[row] = self._on_knots(run, knots, exact=len(knots) == len(self._steps))
                values[row, knots <= start] = np.nan
                ends[row] = run.steps[-1]
        return RunPaths(self._name, self._fitted, steps, knots, values, ends)

    def _on_knots(self, run: Series, knots: Floats, exact: bool) -> Floats:
        known = np.isfinite(run.values)
        if not known.any():
            return np.full(len(knots), np.nan)
        values = np.interp(knots, run.steps[known], run.values[known], np.nan, np.nan)
        if exact:  # gaps stay, so that bands are checked only against real readings
            values[~np.isin(knots, run.steps[known])] = np.nan
        if not self._fitted and known[-1]:
            values[knots > run.steps[-1]] = run.values[-1]
        return np.asarray(values)


class StepCollector(PathCollector):
    """Keeps each run's values at given steps. A run that has ended keeps its last value."""

    def __init__(self, name: str, steps: Floats) -> None:
        self._name, self._steps = name, steps
        self._rows: list[Floats] = []
        self._ends: list[float] = []

    def add(self, run: Series | None, start: float = -np.inf) -> None:
        if run is None or not len(run.steps):
            run = Series(np.array([np.nan]), np.array([np.nan]))
        self._rows.append(np.interp(self._steps, run.steps, run.values, left=np.nan))
        self._ends.append(run.steps[-1])

    def finish(self) -> RunPaths:
        values = np.reshape(self._rows, (-1, len(self._steps)))
        return RunPaths(self._name, False, self._steps, self._steps, values, np.array(self._ends))


def _thinned(count: int, limit: int) -> NDArray[np.intp]:
    """Indices, with the last. Strides are powers of 2, so short runs keep what long ones keep."""
    if count <= limit:
        return np.arange(count)
    stride = 2 ** int(np.ceil(np.log2(count / (limit - 1))))
    return np.append(np.arange(0, count - 1, stride), count - 1)


def refuse_series(
    asked: Iterable[object],
    series: Collection[str],
    numbers: Collection[str],
    key: str | None = None,
) -> None:
    """For whatever needs numbers. `asked` holds names of properties, or formulas of them."""
    words = {
        word for each in asked for word in re.findall(r"[\w.]+", str(each)) if word not in numbers
    }
    named = [name for name in series if name.casefold() in map(str.casefold, words)]
    if named or (series and not numbers):
        raise InputError(
            f"{(named or list(series))[0]} is a whole series, but this needs a property that is "
            'one number. Add one under [properties], such as "max(x)", "mean(x)" or "at(x, 100)", '
            f"and use {command('run')} again, which repeats no run.",
            key,
        )


def bridged(knots: Floats, values: Floats) -> Floats:
    """Rows with their inner gaps filled by straight lines."""
    values = values.copy()
    for row in np.flatnonzero(np.isnan(values).any(axis=1) & np.isfinite(values).any(axis=1)):
        known = np.isfinite(values[row])
        values[row] = np.interp(knots, knots[known], values[row, known], np.nan, np.nan)
    return values
