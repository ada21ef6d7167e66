"""Turns a predicted mean into its rank among the sampled ones, which suits any scale or skew."""

import numpy as np

from amf.space import Floats

_QUANTILES = np.linspace(0, 1, 21)


def levels_of(means: Floats) -> Floats:
    return np.unique(np.quantile(means, _QUANTILES))


def rank_among(levels: Floats, means: Floats) -> Floats:
    """From 0 to 1."""
    return np.asarray(np.interp(means, levels, np.arange(len(levels))) / max(len(levels) - 1, 1))
