"""Bands and sample paths, from the held-out residuals of the runs that are most alike.

A stored run's whole residual path is moved onto the predicted mean path. So the imitated runs keep
the skew, the memory and the extinctions of real ones, with no distribution assumed.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from amf.forward.regressor import State, squared_distances, subsample
from amf.forward.uncertainty.standard_error import LEVEL
from amf.space import Floats

_BLOCKS = 16
"""Paths are compared by their means over so many stretches of time."""
_FLOOR = 0.01
"""Noise that grows with the level is taken to start from this fraction of the largest value."""
# The grid that the leave-one-out interval score searches, and the runs and steps that it uses.
_NEIGHBOURS = (40, 80, 200)
_POWERS = (0.0, 0.5, 1.0)
_PARAMETER_WEIGHTS = (0.0, 0.5, 2.0)
_RUNS_SCORED = 300
_STEPS_SCORED = 16
_NORMAL_QUANTILE = 1.645
"""Of 95%, for an interval of 90%."""
_STORED = {
    "knots": "knots",
    "x": "x",
    "expected": "expected",
    "residuals": "residuals",
    "low": "low",
    "high": "high",
    "integers": "integers",
    "neighbours": "neighbours",
    "power": "power",
    "parameter_weight": "parameter_weight",
    "widening": "widening",
    "of_mean": "of_mean",
    "coverage": "coverage",
}


class Spread(NamedTuple):
    """Distances from the mean path, at the knots."""

    of_mean: Floats
    below: Floats
    above: Floats


@dataclass(frozen=True)
class Bands:
    """`x`, `expected` and `residuals` have a row for each run that is kept."""

    knots: Floats
    x: Floats
    expected: Floats
    """The held-out prediction of the run's configuration."""
    residuals: NDArray[Any]
    low: float
    high: float
    """The limits of every value."""
    integers: bool
    neighbours: int = _NEIGHBOURS[0]
    power: float = 0.0
    """A residual's size is in proportion to this power of the level."""
    parameter_weight: float = 0.0
    """How much the parameters count beside the predicted path, in finding runs that are alike."""
    widening: float = 1.0
    of_mean: Floats | float = 1.0
    """At each knot, the mean's standard error as a fraction of the residuals' root mean square."""
    coverage: float = np.nan
    """The fraction of held-out readings within the prediction band."""

    def spread(self, x: Floats, mean: Floats) -> Spread:
        """For one point."""
        residuals = self._moved(self._alike(x, mean), mean)
        with np.errstate(invalid="ignore"):
            size = np.sqrt(np.nansum(residuals**2, axis=0) / np.isfinite(residuals).sum(axis=0))
        of_mean = _NORMAL_QUANTILE * self.of_mean * size * self.widening
        below, above = _tails(residuals) * self.widening
        return Spread(of_mean, np.minimum(below, -of_mean), np.maximum(above, of_mean))

    def sample(self, x: Floats, mean: Floats, count: int, random: np.random.Generator) -> Floats:
        """The residuals of imitated runs. None is used again before all have been."""
        return self._moved(np.resize(random.permutation(self._alike(x, mean)), count), mean)

    def _alike(self, x: Floats, mean: Floats) -> NDArray[np.intp]:
        distances = squared_distances(self._places(x[None, :], mean[None, :]), self._own_places)
        return np.argsort(distances[0], kind="stable")[: self.neighbours]

    def _moved(self, rows: NDArray[np.intp], mean: Floats) -> Floats:
        return self._rescaled(self.residuals[rows], self.expected[rows], mean)

    def _rescaled(self, residuals: Floats, expected: Floats, mean: Floats) -> Floats:
        moved = residuals.astype(float)
        if self.power:
            floor = _FLOOR * self._largest
            moved *= ((mean.clip(0) + floor) / (expected.clip(0) + floor)) ** self.power
            moved = np.where(residuals + expected <= 1e-6 * expected, -mean, moved)  # 0 stays 0
        return np.asarray(np.clip(moved, self.low - mean, self.high - mean))

    @cached_property
    def _largest(self) -> float:
        return float(np.abs(self.expected).max()) or 1.0

    def _outline(self, paths: Floats) -> Floats:
        starts = np.unique(np.linspace(0, paths.shape[1], _BLOCKS, endpoint=False).astype(int))
        means = np.add.reduceat(paths, starts, axis=1) / np.diff(starts, append=paths.shape[1])
        return np.asarray(np.sqrt(means.clip(0)) if self.low == 0 else means)

    @cached_property
    def _own_outlines(self) -> Floats:
        return self._outline(self.expected)

    @cached_property
    def _own_places(self) -> Floats:
        return self._places(self.x, self.expected)

    def _places(self, x: Floats, paths: Floats) -> Floats:
        """Both parts have a total variance of 1, before the parameters' weight."""
        own = self._own_outlines
        outline = (self._outline(paths) - own.mean(axis=0)) / (own.var(axis=0).sum() ** 0.5 or 1)
        weight = (self.parameter_weight + 1e-3) / (self.x.var(axis=0).sum() ** 0.5 or 1)
        return np.hstack([outline, weight * x])

    def calibrated(self, groups: NDArray[np.intp], observed: NDArray[np.bool_]) -> Self:
        """Tuned by predicting each run from those of other groups, where it was `observed`."""
        rows = subsample(len(groups), _RUNS_SCORED)
        random = np.random.default_rng(0)
        steps = np.array([random.choice(np.flatnonzero(observed[r]), _STEPS_SCORED) for r in rows])
        actual = self.residuals[rows[:, None], steps].astype(float)
        mean = self.expected[rows[:, None], steps]
        available = len(groups) - np.bincount(groups).max()
        counts = sorted({min(count, available) for count in _NEIGHBOURS})
        trials = []
        for weight in _PARAMETER_WEIGHTS:
            places = replace(self, parameter_weight=weight)._own_places  # noqa: SLF001
            distances = squared_distances(places[rows], places)
            distances[groups[rows, None] == groups] = np.inf
            cells = np.argsort(distances, axis=1, kind="stable").T[: counts[-1], :, None], steps
            for power, count in product(_POWERS if self.low == 0 else [0.0], counts):
                trial = replace(self, parameter_weight=weight, power=power, neighbours=int(count))
                own = cells[0][:count], cells[1]
                moved = trial._rescaled(self.residuals[own], self.expected[own], mean)  # noqa: SLF001
                below, above = np.nan_to_num(_tails(moved))
                misses = np.maximum(below - actual, actual - above).clip(0)
                score = float(np.mean(above - below + 2 / (1 - LEVEL) * misses))
                trials.append((score, trial, np.where(actual < 0, below, above)))
        _, best, reach = min(trials, key=lambda each: each[0])
        slack = 1e-6 * self._largest
        needed = (np.abs(actual) - slack).clip(0) / np.maximum(reach * np.sign(actual), slack)
        widening = float(np.clip(np.quantile(needed, LEVEL), 1, 3))
        return replace(best, widening=widening, coverage=float(np.mean(needed <= widening)))

    def standardised(self) -> Floats:
        """The residuals, each in units of the size of those of the runs that are alike."""
        places, sizes = self._own_places, np.sqrt(np.nanmean(self.residuals.astype(float) ** 2, 1))
        alike = np.argsort(squared_distances(places, places), axis=1)[:, : self.neighbours]
        local = np.sqrt(np.mean(sizes[alike] ** 2, axis=1))
        return np.asarray(self.residuals / np.maximum(local, 1e-9 * self._largest)[:, None])

    def state(self) -> State:
        return {name: getattr(self, attribute) for name, attribute in _STORED.items()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls(**{attribute: state[name] for name, attribute in _STORED.items()})


def _tails(residuals: Floats) -> Floats:
    """Two quantiles along the first axis, between which one more value lies with LEVEL."""
    ordered, counts = np.sort(residuals, axis=0), np.isfinite(residuals).sum(axis=0)
    found, last = [], np.maximum(counts - 1, 0)
    for tail in ((1 - LEVEL) / 2, (1 + LEVEL) / 2):
        position = np.clip(tail * (counts + 1) - 1, 0, last)
        lower, upper = (
            np.take_along_axis(ordered, index.astype(int)[None], axis=0)[0]
            for index in (np.floor(position), np.ceil(position))
        )
        found.append(lower + (upper - lower) * (position % 1))
    return np.array(found)
