"""The local size of the noise between runs, or of a fit's residuals, by kernel smoothing."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from amf.forward.regressor import in_chunks, squared_distances, subsample
from amf.space import Floats

_MAX_ANCHORS = 1000
"""Limits the size of the stored mapping, and the time that each interval takes."""
# The grid that leave-one-out likelihood searches. An inverse bandwidth of 0 ignores that distance.
_INVERSE_BANDWIDTHS = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 40.0)
_LEVEL_INVERSE_BANDWIDTHS = (0.0, 4.0, 10.0, 25.0)
_SHRINKAGES = (0.01, 0.2, 2.0)
_SMALL_SAMPLE = 20
"""A judgement: with so few points, the overall mean weighs at least as much as a point's own value,
because a small residual is then more often luck than a sign of low noise."""
_COMPLEXITY_PENALTY = 2.0
"""The log-likelihood that each kind of distance must gain to be used; twice Akaike's penalty."""


@dataclass(frozen=True)
class LocalScale:
    """A kernel average over points that are near in their parameters and in their predicted level.

    Where no point is near, it falls back on the overall mean.
    """

    stretch: Floats
    """Multiplies the inputs and, last, the level's rank."""
    levels: Floats
    """Quantiles of the predicted level, which turn a level into a rank."""
    anchors: Floats
    sizes: Floats
    shrinkage: float

    def at(self, x: Floats, level: Floats) -> Floats:
        def average_chunk(places: Floats) -> Floats:
            return _average(
                np.exp(-squared_distances(places, self.anchors)), self.sizes, self.shrinkage
            )

        places = _places(x, level, self.levels) * self.stretch
        return in_chunks(average_chunk, places, 50_000 // len(self.anchors))


def _places(x: Floats, level: Floats, levels: Floats) -> Floats:
    return np.column_stack([x, np.interp(level, levels, np.linspace(0, 1, len(levels)))])


def _average(closeness: Floats, sizes: Floats, shrinkage: float) -> Floats:
    overall = sizes.mean()
    local = (closeness @ sizes + shrinkage * overall) / (closeness.sum(axis=1) + shrinkage)
    return np.asarray(np.maximum(local, 0.01 * overall))


def learn_scale(
    x: Floats, level: Floats, sizes: Floats, lengths: Floats
) -> tuple[LocalScale, Floats]:
    """The scale, and its value at each point without that point's own size.

    The bandwidths maximise the leave-one-out likelihood of exponentially distributed sizes.
    """
    sizes = sizes + 1e-300
    levels = np.unique(np.quantile(level, np.linspace(0, 1, 21)))
    subset = subsample(len(x), _MAX_ANCHORS)
    places = _places(x[subset], level[subset], levels)
    relevance = lengths.min() / lengths
    apart = squared_distances(places[:, :-1] * relevance, places[:, :-1] * relevance)
    apart_in_level = (places[:, -1:] - places[:, -1]) ** 2
    candidates = []
    for decay, level_decay in product(_INVERSE_BANDWIDTHS, _LEVEL_INVERSE_BANDWIDTHS):
        closeness = np.exp(-np.minimum(decay**2 * apart + level_decay**2 * apart_in_level, 50))
        np.fill_diagonal(closeness, 0)
        for shrinkage in {max(each, _SMALL_SAMPLE / len(x)) for each in _SHRINKAGES}:
            scale = _average(closeness, sizes[subset], shrinkage)
            cost = float(np.sum(np.log(scale) + sizes[subset] / scale))
            cost += _COMPLEXITY_PENALTY * (bool(decay) + bool(level_decay))
            candidates.append((cost, decay, level_decay, shrinkage, scale))
    _, decay, level_decay, shrinkage, left_out = min(
        candidates, key=lambda candidate: candidate[:4]
    )
    stretch = np.append(decay * relevance, level_decay)
    learnt = LocalScale(stretch, levels, places * stretch, sizes[subset], shrinkage)
    at_points = learnt.at(x, level)
    at_points[subset] = left_out
    return learnt, at_points
