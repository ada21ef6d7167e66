"""The trained forward mapping."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from amf.errors import counted, warn
from amf.forward.blend import Blend
from amf.forward.intervals import LEVEL, Uncertainty
from amf.forward.regressor import Regressor
from amf.properties.dataset import Curve
from amf.space import Floats, Space, show


@dataclass(frozen=True)
class Quality:
    """Held-out errors against the configurations' means, in the property's own units."""

    configurations: int
    median_error: float
    mean_error: float
    explained: float
    """The share of the variance between configurations that is predicted."""

    @property
    def predictable(self) -> bool:
        return not self.explained < 0.1


@dataclass(frozen=True)
class WholeCurve:
    """How well a fitted curve is predicted. An error is a mean over the steps."""

    quality: Quality
    lowest: float
    highest: float


@dataclass(frozen=True)
class Output:
    """A property, or the hidden chance that a conditional property has a value."""

    blend: Blend
    lowest: float
    highest: float
    """Of the training configurations' means."""
    probability: bool
    quality: Quality
    held_out: Floats
    """For some configurations, a row: the observed mean and the held-out prediction."""
    uncertainty: Uncertainty | None = None
    defined_by: str | None = None
    defined_from: float = 0.5
    """The property has a value where the output `defined_by` is at least this."""

    @property
    def span(self) -> float:
        """What errors and tolerances are shares of."""
        if self.probability or not self.highest > self.lowest:
            return 1.0 if self.probability else max(abs(np.nan_to_num(self.highest)), 1.0)
        return self.highest - self.lowest


class Intervals(NamedTuple):
    mean: Floats
    low: Floats
    high: Floats
    run_low: Floats
    run_high: Floats

    def row(self, index: int) -> dict[str, float]:
        return {part: float(values[index]) for part, values in self._asdict().items()}


@dataclass(frozen=True)
class ForwardMapping:
    """Everything here takes points in the unit cube."""

    space: Space
    properties: list[str]
    outputs: dict[str, Output]
    curves: list[Curve]
    sampled: Floats
    """The training configurations, or an even share of very many."""
    sampled_box: Floats
    """The least and the greatest corner of the ranges that were sampled."""
    whole_curves: dict[str, WholeCurve] = field(default_factory=dict)

    def whole_curve_of(self, name: str) -> WholeCurve | None:
        owner = next((curve.name for curve in self.curves if name in curve.properties), "")
        return self.whole_curves.get(owner)

    def regressors(self, names: Sequence[str]) -> list[Regressor]:
        found = (m.regressor for name in names for m in self.outputs[name].blend.members)
        return list(dict.fromkeys(found))

    def raw(self, unit: Floats, names: Sequence[str]) -> Floats:
        """A column for each output, also where a conditional property has no value."""
        features = self.space.features(unit)
        return np.stack(self._blended(names, lambda regressor: regressor.predict(features)), axis=1)

    def grid(self, axes: Sequence[Floats], names: Sequence[str]) -> list[NDArray[np.float32]]:
        """Like `raw`, at every combination of the axes' positions."""
        features = [p.features(axis) for p, axis in zip(self.space, axes, strict=True)]
        flat = self._blended(names, lambda regressor: regressor.predict_grid(features))
        return [values.astype(np.float32).reshape([len(axis) for axis in axes]) for values in flat]

    def _blended(
        self, names: Sequence[str], predict: Callable[[Regressor], NDArray[Any]]
    ) -> list[NDArray[Any]]:
        predicted = {regressor: predict(regressor) for regressor in self.regressors(names)}
        return [self.outputs[name].blend.combine(predicted.__getitem__) for name in names]

    def raw_by_name(self, unit: Floats) -> dict[str, Floats]:
        features = self.space.features(unit)
        raw = self._blended(list(self.outputs), lambda regressor: regressor.predict(features))
        return dict(zip(self.outputs, raw, strict=True))

    def where_defined(self, raw: dict[str, Floats]) -> dict[str, Floats]:
        """The properties alone, with NaN where one has no value."""
        defined = {name: raw[name] for name in self.properties}
        for name, values in defined.items():
            output = self.outputs[name]
            if output.defined_by is not None:
                defined[name] = np.where(
                    raw[output.defined_by] < output.defined_from, np.nan, values
                )
        return defined

    def predict(self, unit: Floats) -> dict[str, Floats]:
        return self.where_defined(self.raw_by_name(unit))

    def local_scale(self, unit: Floats, name: str, mean: Floats) -> Floats:
        """The usual size of a run's miss; it grows with the distance from the sampled ranges."""
        uncertainty = self.outputs[name].uncertainty
        if uncertainty is None:
            return np.full(len(unit), np.nan)
        beyond = self._beyond(unit)
        local = uncertainty.scale.at(self.space.features(unit), np.nan_to_num(mean))
        return np.asarray(local + beyond * (4 * local + self.outputs[name].span / 4))

    def intervals(self, unit: Floats) -> dict[str, Intervals]:
        return {name: self._around(unit, name, mean) for name, mean in self.predict(unit).items()}

    def _around(self, unit: Floats, name: str, mean: Floats) -> Intervals:
        output, scale = self.outputs[name], self.local_scale(unit, name, mean)
        if output.uncertainty is None:
            return Intervals(mean, scale, scale, scale, scale)
        of_mean = output.uncertainty.of_mean
        below, above = (
            min(output.uncertainty.below, -of_mean),
            max(output.uncertainty.above, of_mean),
        )
        half_width = np.maximum(of_mean * scale, output.uncertainty.least)
        low, high, run_low, run_high = (
            np.clip(mean + shift, output.blend.low, output.blend.high)
            for shift in (-half_width, half_width, below * scale, above * scale)
        )
        if output.probability:  # a single run gives 0 or 1
            rare = (1 - LEVEL) / 2
            run_low, run_high = np.floor(mean + rare), np.ceil(mean - rare) + 0.0
        return Intervals(mean, low, high, run_low, run_high)

    def _beyond(self, unit: Floats) -> Floats:
        outside = np.maximum(self.sampled_box[0] - unit, unit - self.sampled_box[1])
        return np.asarray(np.maximum(outside, 0).sum(axis=1))

    @cached_property
    def _unseen_choices(self) -> dict[int, Floats]:
        return {
            axis: np.setdiff1d(np.arange(p.level_count), p.level_at(self.sampled[:, axis]))
            for axis, p in enumerate(self.space)
            if p.categorical
        }

    def warn_if_outside(self, unit: Floats) -> NDArray[np.bool_]:
        """For each point, whether it lies outside what was sampled."""
        outside = (unit < self.sampled_box[0] - 1e-9) | (unit > self.sampled_box[1] + 1e-9)
        for axis, unseen in self._unseen_choices.items():
            outside[:, axis] = np.isin(self.space.parameters[axis].level_at(unit[:, axis]), unseen)
        for parameter, column, box in zip(self.space, outside.T, self.sampled_box.T, strict=True):
            if not column.any():
                continue
            low, high = (show(float(end), 4) for end in parameter.from_unit(box))
            where = f"lies outside the sampled range, {low} to {high}"
            if parameter.categorical:
                where = "has a value that no run had"
            rows = f" in {counted(int(column.sum()), 'row')}" if len(unit) > 1 else ""
            warn(f"{parameter.name}{rows} {where}, so the prediction is an extrapolation.")
        return np.asarray(outside.any(axis=1))
