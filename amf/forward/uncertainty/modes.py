"""The separate groups that runs fall into."""

from itertools import pairwise
from typing import TypedDict

import numpy as np

from amf.forward.uncertainty.mixture import Mixtures
from amf.space import Floats

# Judgements on what a reader would call separate. They trade missed modes against false ones.
_MAX_VALLEY = 0.25
"""The density between two modes, as a fraction of the lower peak."""
_MIN_PROBABILITY = 0.025
_MIN_DISTANCE = 0.3
"""Between two modes' medians, as a fraction of the standard deviation of all runs."""


class Mode(TypedDict):
    """A group of runs that is separated from the others by values that hardly occur.

    Attributes
    ----------
    probability : float
        That a run with a value falls into this group.
    value : float
        The group's median.
    low, high : float
        The range of its central 90%.
    """

    probability: float
    value: float
    low: float
    high: float


def find_modes(mixture: Mixtures, sd: float) -> list[Mode]:
    """Of a single mixture, lowest first. `sd` is that of all the property's runs."""
    grid = mixture.grid()
    density, below = mixture.density(grid), mixture.below(grid)
    inner = density[1:-1]
    valleys = list(1 + np.flatnonzero((inner < density[:-2]) & (inner <= density[2:])))
    min_distance = max(_MIN_DISTANCE * sd, 2 * mixture.support.step)
    while True:
        edges = np.array([0, *below[valleys], 1])
        fractions = np.diff(edges)
        ranks = edges[:-1, None] + fractions[:, None] * np.array([0.05, 0.5, 0.95])
        low, median, high = mixture.values_at(ranks).T
        peaks = np.array([density[a:b].max() for a, b in pairwise([0, *valleys, len(grid)])])
        depth = density[valleys] / (_lesser(peaks) + 1e-300)
        weak = (depth > _MAX_VALLEY) | (np.diff(median) < min_distance)
        weak |= _lesser(fractions) < _MIN_PROBABILITY
        if not weak.any():
            break
        del valleys[int(np.argmax(np.where(weak, depth, -1)))]
    return [
        Mode(probability=float(p), value=float(value), low=float(start), high=float(end))
        for p, value, start, end in zip(fractions, median, low, high, strict=True)
    ]


def _lesser(of_groups: Floats) -> Floats:
    return np.minimum(of_groups[:-1], of_groups[1:])
