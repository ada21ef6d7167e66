"""Predicted paths over time: their means, bands and samples. This needs only numpy."""

from dataclasses import dataclass, field
from typing import NamedTuple, NotRequired, Self, TypedDict

import numpy as np

from amf.errors import InputError
from amf.forward.regressor import State
from amf.forward.series_bands import Bands
from amf.forward.series_mean import MeanPath
from amf.space import Floats

_MIN_PROBABILITY_OF_VALUE = 0.15
"""A path has a value where a run is at least so likely to have one, as a conditional number has."""


class PredictedPath(TypedDict):
    """The prediction of a series or a fitted curve, with an entry for each step.

    Attributes
    ----------
    steps, values : array
        The steps, and the expected value at each.
    low, high : array
        The 90% confidence interval for the expected value, step by step.
    run_low, run_high : array
        The 90% prediction interval for a single run, step by step.
    running : array
        Only for a series of which some runs stopped early: the probability that a run has not.
    paths : array
        Only if asked for: a row for each imitated run.
    """

    steps: Floats
    values: Floats
    low: Floats
    high: Floats
    run_low: Floats
    run_high: Floats
    running: NotRequired[Floats]
    paths: NotRequired[Floats]


class SeriesErrors(NamedTuple):
    """Held-out errors against the configurations' mean paths, averaged over the steps."""

    configurations: int
    median_error: float
    mean_error: float
    explained: float
    lowest: float
    highest: float


@dataclass(frozen=True)
class SeriesModel:
    steps: Floats
    """Every step that was observed."""
    mean: MeanPath
    bands: Bands
    errors: SeriesErrors
    running: MeanPath | None
    """The probability that a run has not stopped, if some have."""
    present: MeanPath | None
    """The probability that a run has a value, if some lack one."""

    def expected(self, features: Floats) -> Floats:
        """A row for each point, and a column for each of the bands' knots."""
        values = self.mean.predict(features)
        if self.present is not None:
            values[self.present.predict(features) < _MIN_PROBABILITY_OF_VALUE] = np.nan
        return values

    def still_running(self, features: Floats) -> Floats:
        """No run starts again, so this is the curve nearest to the fit that never rises."""
        assert self.running is not None
        fitted = self.running.predict(features)
        least_so_far = np.minimum.accumulate(fitted, axis=1)
        greatest_to_come = np.maximum.accumulate(fitted[:, ::-1], axis=1)[:, ::-1]
        return np.asarray((least_so_far + greatest_to_come) / 2)

    def state(self) -> State:
        return {
            "steps": self.steps,
            "mean": self.mean.state(),
            "bands": self.bands.state(),
            "errors": list(self.errors),
            "running": self.running and self.running.state(),
            "present": self.present and self.present.state(),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        running, present = (
            state[key] and MeanPath.from_state(state[key]) for key in ("running", "present")
        )
        mean, bands = MeanPath.from_state(state["mean"]), Bands.from_state(state["bands"])
        return cls(state["steps"], mean, bands, SeriesErrors(*state["errors"]), running, present)


@dataclass(frozen=True)
class Paths:
    """What a mapping knows of whole time series."""

    series: dict[str, SeriesModel | None] = field(default_factory=dict)
    """None for one that has values at fewer than two configurations."""
    curve_bands: dict[str, Bands] = field(default_factory=dict)
    """For fitted curves. A mapping of format 1 has none."""

    def model(self, name: str) -> SeriesModel:
        if (model := self.series[name]) is None:
            raise InputError(
                f"{name} has values at fewer than two configurations, so it was not learnt. Check "
                "its `given` and its `after`."
            )
        return model

    def state(self) -> State:
        return {
            "series": [[name, model and model.state()] for name, model in self.series.items()],
            "curve_bands": [[name, bands.state()] for name, bands in self.curve_bands.items()],
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(
            {name: each and SeriesModel.from_state(each) for name, each in state.get("series", [])},
            {name: Bands.from_state(each) for name, each in state.get("curve_bands", [])},
        )
