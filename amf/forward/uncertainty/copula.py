"""How the properties of one run go together, apart from each one's own distribution.

A stored run has a rank for each property: its place in the distribution that was predicted without
it. At a point, the runs are weighted by nearness and ranked again, so that each takes up a slice of
0 to 1 as wide as its weight. This is a local checkerboard copula. It follows any form of dependence
and leaves each property's own distribution exactly as it was.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amf.forward.regressor import squared_distances
from amf.forward.uncertainty.levels import rank_among
from amf.space import Floats

Ranks = tuple[Floats, Floats]
"""For each point, the start and the end of a part of 0 to 1."""

_MAX_EXPONENT = 25
"""Far runs keep a trace of weight, so that no slice is empty."""
_INDEPENDENT = 1e-3
"""The weight of independent properties in a probability, which keeps it above 0 in the tails."""


@dataclass(frozen=True)
class Copula:
    orders: dict[str, NDArray[np.intp]]
    """For each property, the stored runs from the lowest rank to the highest."""
    has_value: dict[str, str]
    """For a property that runs may lack, the true or false output that says whether it is there."""
    levels: dict[str, Floats]
    """Quantiles of the predicted means that nearness is measured in, besides the parameters."""
    stretch: Floats
    places: Floats

    def weights(self, x: Floats, means: Mapping[str, Floats]) -> Floats:
        """A row for each point and a column for each stored run."""
        return closeness(
            squared_distances(places(x, means, self.levels) * self.stretch, self.places)
        )

    def probability(
        self, weights: Floats, within: Mapping[str, Ranks], means: Mapping[str, Floats]
    ) -> Floats:
        """That every property has a value whose rank is in its part of 0 to 1."""
        present = {self.has_value[name] for name in within if name in self.has_value}
        fractions = {
            name: self._fraction(name, weights, (1 - means[name], np.ones(len(weights))))
            for name in sorted(present)
        }
        joint, independent = weights.copy(), np.ones(len(weights))
        for name, fraction in fractions.items():
            joint *= fraction
            independent *= means[name]
        for name, (start, end) in within.items():
            own = weights
            if name in self.has_value:
                own = _normalised(weights * (fractions[self.has_value[name]] + 1e-9))
            joint *= self._fraction(name, own, (start, end))
            independent *= end - start
        return np.asarray((1 - _INDEPENDENT) * joint.sum(axis=1) + _INDEPENDENT * independent)

    def _fraction(self, name: str, weights: Floats, ranks: Ranks) -> Floats:
        """How much of each run's slice lies within the ranks."""
        order = self.orders[name]
        ordered = weights[:, order]
        ends = np.cumsum(ordered, axis=1)
        inside = np.minimum(ends, ranks[1][:, None])
        ends -= ordered
        inside -= np.maximum(ends, ranks[0][:, None], out=ends)
        inside /= ordered
        return np.asarray(np.clip(inside, 0, 1, out=inside)[:, np.argsort(order)])

    def draw(
        self, weights: Floats, means: Mapping[str, Floats], count: int, random: np.random.Generator
    ) -> dict[str, Floats]:
        """Ranks of imitated runs at a single point; NaN where a property has no value."""
        chosen = random.choice(weights.shape[1], count, p=weights[0])

        def ranks(name: str, own: Floats) -> Floats:
            order = self.orders[name]
            ends = np.cumsum(own[0, order])[np.argsort(order)]
            return np.asarray(ends[chosen] - own[0, chosen] * random.random(count))

        drawn = {name: ranks(name, weights) for name in self.orders if name not in self.has_value}
        for name, flag in self.has_value.items():
            fraction = self._fraction(flag, weights, (1 - means[flag], np.ones(1)))
            found = ranks(name, _normalised(weights * (fraction + 1e-9)))
            drawn[name] = np.where(drawn[flag] > 1 - means[flag], found, np.nan)
        return drawn


def places(x: Floats, means: Mapping[str, Floats], levels: Mapping[str, Floats]) -> Floats:
    ranks = (rank_among(at, means[name]) for name, at in levels.items())
    return np.column_stack([np.clip(x, 0, 1), *ranks])


def closeness(squared: Floats) -> Floats:
    squared = squared - squared.min(axis=1, keepdims=True)
    return _normalised(np.exp(-np.minimum(squared, _MAX_EXPONENT)))


def _normalised(weights: Floats) -> Floats:
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
