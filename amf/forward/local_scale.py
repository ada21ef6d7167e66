"""How large something is from place to place: the noise between runs, or a fit's misses."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from amf.forward.regressor import in_chunks, squared_distances, subsample
from amf.space import Floats

_MOST_ANCHORS = 1000
_REACHES = (0.0, 0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 40.0)
_LEVEL_REACHES = (0.0, 4.0, 10.0, 25.0)
_PULLS = (0.01, 0.2, 2.0)
_FEW = 20
"""With so many points, the overall size counts at least as much as a point's own. Among few, a
small miss is more often luck than a quiet place."""
_CLEARLY_BETTER = 2.0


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
    pull: float

    def at(self, x: Floats, level: Floats) -> Floats:
        def some(places: Floats) -> Floats:
            return _average(np.exp(-squared_distances(places, self.anchors)), self.sizes, self.pull)

        places = _places(x, level, self.levels) * self.stretch
        return in_chunks(some, places, 50_000 // len(self.anchors))


def _places(x: Floats, level: Floats, levels: Floats) -> Floats:
    return np.column_stack([x, np.interp(level, levels, np.linspace(0, 1, len(levels)))])


def _average(closeness: Floats, sizes: Floats, pull: float) -> Floats:
    overall = sizes.mean()
    local = (closeness @ sizes + pull * overall) / (closeness.sum(axis=1) + pull)
    return np.asarray(np.maximum(local, 0.01 * overall))


def learn_scale(
    x: Floats, level: Floats, sizes: Floats, lengths: Floats
) -> tuple[LocalScale, Floats]:
    """The scale, and its value at each point without that point's own size.

    Its reach is the one under which left-out sizes are likeliest.
    """
    sizes = sizes + 1e-300
    levels = np.unique(np.quantile(level, np.linspace(0, 1, 21)))
    some = subsample(len(x), _MOST_ANCHORS)
    places = _places(x[some], level[some], levels)
    relevance = lengths.min() / lengths
    apart = squared_distances(places[:, :-1] * relevance, places[:, :-1] * relevance)
    apart_in_level = (places[:, -1:] - places[:, -1]) ** 2
    candidates = []
    for reach, level_reach in product(_REACHES, _LEVEL_REACHES):
        closeness = np.exp(-np.minimum(reach**2 * apart + level_reach**2 * apart_in_level, 50))
        np.fill_diagonal(closeness, 0)
        for pull in {max(each, _FEW / len(x)) for each in _PULLS}:
            scale = _average(closeness, sizes[some], pull)
            surprise = float(np.sum(np.log(scale) + sizes[some] / scale))
            surprise += _CLEARLY_BETTER * (bool(reach) + bool(level_reach))
            candidates.append((surprise, reach, level_reach, pull, scale))
    _, reach, level_reach, pull, left_out = min(candidates, key=lambda candidate: candidate[:4])
    stretch = np.append(reach * relevance, level_reach)
    learnt = LocalScale(stretch, levels, places * stretch, sizes[some], pull)
    at_points = learnt.at(x, level)
    at_points[some] = left_out
    return learnt, at_points
