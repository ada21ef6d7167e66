"""Scales on which a network can learn: each follows the bulk of the runs and compresses the rest.

After rounds of calibration most runs lie near the posterior, so these scales magnify that part.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amf.space import Floats, Space

Array = NDArray[Any]

_LINEAR_UP_TO = 4.0
"""In standard deviations. Normal values stay as they are, and outliers grow only by their log."""
_MIN_GAIN_OF_POWER = 0.02
"""In nats a run. A judgement: a smaller gain is not worth bending a linear relation."""
_MIN_AT_BOUND = 0.02
"""A judgement: if this fraction of the runs, and at least 5, share an extreme, it is a bound."""
_MIN_SKEW_FOR_LOG = 0.6
"""A judgement: if the runs crowd towards 0 like this, a parameter acts by ratios, as rates do."""
_MAX_ROWS = 2000
"""Enough to choose among three powers."""


def _compressed(values: Array, limit: float = _LINEAR_UP_TO) -> Array:
    inside = np.clip(values, -limit, limit)
    return np.asarray(inside + np.sign(values) * np.log1p(np.abs(values - inside)))


@dataclass(frozen=True)
class InputScale:
    """Whitens the parameters, so that a ridge of runs is as wide as it is long."""

    logs: Array
    """For each feature, what is added before taking its log, or NaN to take none."""
    centre: Floats
    whitening: Floats

    def __call__(self, features: Floats) -> Floats:
        whitened = (_logged(features, self.logs) - self.centre) @ self.whitening
        radius = np.linalg.norm(whitened, axis=-1, keepdims=True) + 1e-12
        return np.asarray(whitened * _compressed(radius, len(self.centre) ** 0.5 + 3) / radius)


def _logged(features: Floats, logs: Array) -> Floats:
    if np.isnan(logs).all():
        return features
    return np.where(np.isnan(logs), features, np.log(np.maximum(features + logs, 1e-12)))


def _skewness(values: Floats) -> float:
    return float(np.mean((values - values.mean()) ** 3) / (values.std() ** 3 + 1e-300))


def fit_input_scale(space: Space, unit: Floats) -> InputScale:
    features = space.features(unit)
    owners = [each for each in space for _ in range(each.width)]
    logs = np.full(len(owners), np.nan)
    for at, each in enumerate(owners):
        positive = each.continuous and not each.log and each.low >= 0
        if positive and _skewness(features[:, at]) > _MIN_SKEW_FOR_LOG:
            logs[at] = each.low / (each.high - each.low) + 1e-4
    features = _logged(features, logs)
    # A parameter that most runs share must not be magnified without limit.
    floor = np.array([0.0 if p.continuous else 0.3 / p.level_count for p in owners]) ** 2
    floor += 1e-4 * features.var(axis=0) + 1e-12
    weights, size = np.ones(len(features)), features.shape[1]
    for _ in range(20):  # the scatter matrix of a t distribution with 4 degrees of freedom
        centre = np.average(features, axis=0, weights=weights)
        centred = features - centre
        values, vectors = np.linalg.eigh(
            (centred.T * weights) @ centred / weights.sum() + np.diag(floor)
        )
        whitening = vectors / np.sqrt(values) @ vectors.T
        weights = 1 / (4 + np.square(centred @ whitening).sum(axis=1))
    typical = np.sqrt(np.median(np.square(centred @ whitening).sum(axis=1)) / size)
    return InputScale(logs, centre, whitening / max(typical, 1))


@dataclass(frozen=True)
class ColumnScale:
    """An increasing map of one measured quantity, and the values that the quantity can take."""

    power: float = 1.0
    """1, 0.5 or 0, which stands for the log (Box and Cox 1964)."""
    shift: float = 0.0
    smallest: float = -np.inf
    """A root or a log continues as a straight line below this value."""
    centre: float = 0.0
    spread: float = 1.0
    step: float = 0.0
    """The distance between neighbouring values, or 0 if the quantity is continuous."""
    low: float = -np.inf
    high: float = np.inf
    """Bounds at which runs pile up, such as 0 for a population that can die out."""

    @property
    def discrete(self) -> bool:
        return bool(self.step or self.low > -np.inf or self.high < np.inf)

    def __call__(self, values: Array) -> Array:
        return _compressed(np.clip((self.powered(values) - self.centre) / self.spread, -1e30, 1e30))

    def powered(self, values: Array) -> Array:
        if self.power == 1:
            return values
        inside = np.maximum(values, self.smallest) + self.shift
        below = np.minimum(values - self.smallest, 0) * self._slope
        return np.asarray((2 * np.sqrt(inside) if self.power else np.log(inside)) + below)

    @property
    def _slope(self) -> float:
        return float((self.smallest + self.shift) ** (self.power - 1))

    def inverse(self, scaled: Array) -> Array:
        """Within the bounds, but not rounded to a step."""
        inside = np.clip(scaled, -_LINEAR_UP_TO, _LINEAR_UP_TO)
        beyond = np.sign(scaled) * np.expm1(np.minimum(np.abs(scaled - inside), 20))
        values = (inside + beyond) * self.spread + self.centre
        if self.power != 1:
            values = (
                np.maximum(values, 0) ** 2 / 4 if self.power else np.exp(np.minimum(values, 60))
            )
            values = np.maximum(values - self.shift, 0)
        return np.asarray(np.clip(values, self.low, self.high))

    def interval(self, low: Array, high: Array) -> tuple[Array, Array]:
        """On this scale, all that is rounded or cut off into the range from `low` to `high`."""
        start, end = low, high
        if self.step:
            start = (np.ceil(low / self.step - 1e-6) - 0.5) * self.step
            end = (np.floor(high / self.step + 1e-6) + 0.5) * self.step
            # A value between two steps, such as a mean of several counts, counts as the nearer.
            empty = start >= end
            start = np.where(empty, low - self.step / 2, start)
            end = np.where(empty, high + self.step / 2, end)
        start = np.where(low <= self.low, -np.inf, np.minimum(start, self.high - self.step / 2))
        end = np.where(high >= self.high, np.inf, np.maximum(end, self.low + self.step / 2))
        return self(np.clip(start, -1e100, 1e100)), self(np.clip(end, -1e100, 1e100))

    def at_bound(self, values: Array) -> Array:
        return np.asarray((values <= self.low) | (values >= self.high))


def fit_column_scales(inputs: Floats, values: Floats) -> list[ColumnScale]:
    """Each column gets the power that makes its residuals, given the inputs, most probable."""
    random = np.random.default_rng(0)
    rows = random.permutation(len(inputs))[:_MAX_ROWS]
    size = (inputs.shape[1], min(len(rows) // 8, 80))
    bent = inputs[rows] @ random.normal(0, size[0] ** -0.5, size) + random.normal(size=size[1])
    basis = np.hstack([np.ones((len(rows), 1)), inputs[rows], np.tanh(bent)])
    solver = np.linalg.solve(basis.T @ basis + 0.01 * np.eye(basis.shape[1]), basis.T)
    scales = []
    for column in values.T:
        plain = _support(column)
        scores = {}
        for candidate in _powers(plain, column):
            powered = candidate.powered(column[rows])
            powered = powered - powered.mean()
            error = np.abs(powered - basis @ (solver @ powered)).mean() + 1e-300
            bonus = _MIN_GAIN_OF_POWER
            if candidate.power != 1:
                bonus = (candidate.power - 1) * np.log(column[rows] + candidate.shift).mean()
            scores[candidate] = bonus - np.log(error)
        scales.append(_standardised(max(scores, key=scores.__getitem__), column))
    return scales


def _support(column: Floats) -> ColumnScale:
    levels, counts = np.unique(column, return_counts=True)
    step = 0.0
    if len(levels) <= len(column) / 2:
        gap = float(np.diff(levels).min()) if len(levels) > 1 else 1.0
        for candidate in (1.0, gap):
            multiples = levels / candidate
            if np.abs(multiples).max() < 1e9 and np.abs(multiples - multiples.round()).max() < 1e-6:
                step = step or candidate
    piled = counts >= max(5, _MIN_AT_BOUND * len(column))
    low = float(levels[0]) if piled[0] else -np.inf
    return ColumnScale(step=step, low=low, high=float(levels[-1]) if piled[-1] else np.inf)


def _powers(plain: ColumnScale, column: Floats) -> list[ColumnScale]:
    if column.min() < 0 or column.min() == column.max():
        return [plain]
    smallest, shift = float(column.min()), plain.step
    if smallest == 0 and not shift:
        shift = float(np.quantile(column[column > 0], 0.25))
    powers = (replace(plain, power=each, shift=shift, smallest=smallest) for each in (0.5, 0.0))
    return [plain, *powers]


def _standardised(scale: ColumnScale, column: Floats) -> ColumnScale:
    powered = scale.powered(column)
    low, centre, high = np.quantile(powered, [0.16, 0.5, 0.84])
    step = np.diff(scale.powered(np.median(column) + np.array([0, scale.step])))[0]
    spread = max((high - low) / 2, 0.2 * np.abs(powered - centre).mean(), step / 2)
    spread = max(spread, 1e-9 * abs(centre))
    return replace(scale, centre=float(centre), spread=float(spread) or 1.0)
