"""Mixtures of logistic distributions, cut to a property's bounds and rounded to its step.

A logistic distribution is close to a normal one, but its distribution function, its quantiles and
its mean within bounds all have closed forms that need numpy alone.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from amf.forward.uncertainty.support import Support
from amf.space import Floats

SD_PER_SCALE = np.pi / np.sqrt(3)
_MAX_ITERATIONS = 40
_TOLERANCE = 1e-4
"""Of a quantile's probability, and of a mean as a fraction of its standard error."""
_EXACT_STEPS = 2
"""Rounding changes a mean only if most runs are within so many steps of the lower bound."""
_GRID = np.array([-20, -9, -6, -4, -2.8, -1.8, -1, -0.3, 0.3, 1, 1.8, 2.8, 4, 6, 9, 20])
"""In scales from a component's location."""


def logistic(z: Floats) -> Floats:
    values = np.tanh(0.5 * z)
    values += 1
    values *= 0.5
    return np.asarray(values)


def softplus(z: Floats) -> Floats:
    return np.asarray(np.maximum(z, 0) + np.log1p(np.exp(-np.abs(z))))


def softmax(logits: Floats, axis: int = 0) -> Floats:
    weights = np.exp(logits - logits.max(axis=axis, keepdims=True))
    return np.asarray(weights / weights.sum(axis=axis, keepdims=True))


@dataclass(frozen=True)
class Mixtures:
    """A mixture for each point. Each array has a row for a component and a column for a point."""

    weights: Floats
    locations: Floats
    scales: Floats
    support: Support

    def below(self, limits: Floats) -> Floats:
        """The distribution function before bounds and rounding, at a limit for each point."""
        return np.asarray(
            np.sum(self.weights * logistic((limits - self.locations) / self.scales), axis=0)
        )

    def ranks(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """The probability of a run below a range, and of one below or in it."""
        start, end = self.support.unsnapped(low, high)
        return np.clip(self.below(start), 0, 1), np.clip(self.below(end), 0, 1)

    def quantile(self, probability: Floats | float) -> Floats:
        """By Newton's method, which falls back on bisection between modes."""
        wanted = np.clip(probability, 1e-9, 1 - 1e-9)
        each = self.locations + self.scales * np.log(wanted / (1 - wanted))
        low, high = each.min(axis=0), each.max(axis=0)
        values = np.sum(self.weights * each, axis=0)
        tolerance = _TOLERANCE * np.minimum(wanted, 1 - wanted)
        for _ in range(_MAX_ITERATIONS):
            parts = logistic((values - self.locations) / self.scales)
            excess = np.sum(self.weights * parts, axis=0) - wanted
            if (done := np.abs(excess) < tolerance).all():
                break
            density = np.sum(self.weights * parts * (1 - parts) / self.scales, axis=0)
            low, high = np.where(excess < 0, values, low), np.where(excess < 0, high, values)
            newton = values - excess / np.maximum(density, 1e-100)
            better = np.where((newton > low) & (newton < high), newton, (low + high) / 2)
            values = np.where(done, values, better)
        return self.support.snap(values)

    def widened(self, sd: Floats) -> "Mixtures":
        return replace(self, scales=np.hypot(self.scales, sd / SD_PER_SCALE))

    def values_at(self, ranks: Floats) -> Floats:
        """Many quantiles of a single mixture, interpolated from a table."""
        ranks = np.clip(ranks, 1e-9, 1 - 1e-9)
        return self.support.snap(np.interp(np.log(ranks / (1 - ranks)), *self._table))

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """The logit of the distribution function, and the values at which it was taken."""
        grid = self.grid()
        below = np.clip(self.below(grid), 1e-12, 1 - 1e-12)
        return np.maximum.accumulate(np.log(below / (1 - below))), grid

    def grid(self) -> Floats:
        """Values that resolve every component of a single mixture, however narrow."""
        return np.sort(self.locations + self.scales * _GRID, axis=None)

    def density(self, values: Floats) -> Floats:
        parts = logistic((values - self.locations) / self.scales)
        return np.asarray(np.sum(self.weights * parts * (1 - parts) / self.scales, axis=0))

    def mean(self) -> Floats:
        means = _component_means(self.locations, self.scales, self.support)[0]
        return np.asarray(np.sum(self.weights * means, axis=0))

    def tilted(self, mean: Floats, standard_error: Floats) -> "Mixtures":
        """The nearest mixtures that agree with a predicted mean, to within its standard error.

        Exponential tilting is the least change, in relative entropy, that moves a mean. It shifts
        a single mode, but moves probability between separate modes and leaves them in place.
        """
        variances = (SD_PER_SCALE * self.scales) ** 2 / standard_error
        means = _component_means(self.locations, self.scales, self.support)[0]
        centred = (means - mean) / standard_error
        logits = np.log(self.weights + 1e-300)
        tilts, active = np.zeros(len(mean)), np.arange(len(mean))
        low, high = np.full(len(mean), -np.inf), np.full(len(mean), np.inf)
        for _ in range(_MAX_ITERATIONS):
            tilt, pull, variance = tilts[active], centred[:, active], variances[:, active]
            weights = softmax(logits[:, active] + tilt * pull)
            moved, slopes = _component_means(
                self.locations[:, active] + tilt * variance, self.scales[:, active], self.support
            )
            moved = (moved - mean[active]) / standard_error[active]
            gap, slack = np.sum(weights * moved, axis=0), np.tanh(tilt)
            rate = (moved - gap) * pull + slopes * variance / standard_error[active]
            slope = np.maximum(np.sum(weights * rate, axis=0), 0) + 1 - slack**2 + 1e-9
            excess = gap + slack
            low, high = np.where(excess < 0, tilt, low), np.where(excess < 0, high, tilt)
            reach = 1 + 3 * np.abs(tilt)
            newton = tilt - np.clip(excess / slope, -reach, reach)
            with np.errstate(invalid="ignore"):
                better = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
            unsolved = np.abs(excess) > _TOLERANCE
            active, low, high = active[unsolved], low[unsolved], high[unsolved]
            if not len(active):
                break
            tilts[active] = better[unsolved]
        weights = softmax(logits + tilts * centred)
        return Mixtures(weights, self.locations + tilts * variances, self.scales, self.support)


@dataclass(frozen=True)
class Events:
    """For each point, a run gives `value + 1` with some probability, and otherwise `value`.

    That serves a property that is true or false, and one that is constant.
    """

    probability: Floats
    value: float = 0.0

    def ranks(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        def below(first: NDArray[np.bool_], second: NDArray[np.bool_]) -> Floats:
            return np.where(second, 1.0, first * (1 - self.probability))

        start = below(low > self.value, low > self.value + 1)
        return start, np.maximum(start, below(high >= self.value, high >= self.value + 1))

    def quantile(self, probability: Floats | float) -> Floats:
        return np.asarray(self.value + (probability > 1 - self.probability))

    def values_at(self, ranks: Floats) -> Floats:
        return self.quantile(ranks)


def _component_means(locations: Floats, scales: Floats, support: Support) -> tuple[Floats, Floats]:
    """Each component's mean within the bounds, and its derivative by the location."""
    means, slopes = locations, np.ones_like(locations)
    if np.isfinite(support.low):
        exact = (
            _EXACT_STEPS if 0 < support.step < (support.high - support.low) / _EXACT_STEPS else 0
        )
        z = (locations - support.low - exact * support.step) / scales
        means, slopes = support.low + scales * softplus(z), logistic(z)
        for count in range(exact):
            above = logistic((locations - support.low - (count + 0.5) * support.step) / scales)
            means = means + support.step * above
            slopes = slopes + support.step * above * (1 - above) / scales
    if np.isfinite(support.high):
        z = (locations - support.high) / scales
        means, slopes = means - scales * softplus(z), slopes - logistic(z)
    return means, slopes
