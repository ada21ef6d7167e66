"""Learns the copula from the held-out ranks of some runs."""

from collections.abc import Mapping
from itertools import combinations, product

import numpy as np
from numpy.typing import NDArray

from amf.forward.regressor import squared_distances
from amf.forward.uncertainty.copula import Copula, Ranks, closeness, places
from amf.forward.uncertainty.levels import levels_of
from amf.space import Floats

_SWEEPS = 100
"""Enough for the correlation of a flag with the value that it is made from to pass 0.98."""
_INVERSE_BANDWIDTHS = (0.0, 1.5, 3.0, 5.0)
"""The grid that leave-one-out scoring searches. At 0, that kind of distance is ignored."""
_MIN_EFFECTIVE_RUNS = 30
"""A judgement: fewer runs near a point would make joint probabilities noisy."""
_MAX_PAIRS = 200


def learn_copula(
    ranks: Mapping[str, Ranks],
    has_value: dict[str, str],
    owner: NDArray[np.intp],
    x: Floats,
    means: Mapping[str, Floats],
    relevance: Floats,
) -> Copula:
    """Everything has a row for each run. A missing value's ranks are all of 0 to 1."""
    scores = _normal_scores(np.array(list(ranks.values())))
    orders = dict(zip(ranks, np.argsort(scores, axis=1), strict=True))
    levels = {name: levels_of(m) for name, m in means.items()}
    located = places(x, means, levels)
    stretches = [
        np.append(by_input * relevance, np.full(len(levels), by_level))
        for by_input, by_level in product(_INVERSE_BANDWIDTHS, repeat=2)
    ]
    pairs = list(combinations(np.tanh(scores), 2))[:_MAX_PAIRS]
    products = np.array([first * second for first, second in pairs]).T

    def loss(stretch: Floats) -> float:
        """Of predicting how each run's properties go together, from other configurations."""
        apart = squared_distances(located * stretch, located * stretch)
        weights = closeness(apart + 1e6 * (owner[:, None] == owner))
        if stretch.any() and np.median(1 / np.sum(weights**2, axis=1)) < _MIN_EFFECTIVE_RUNS:
            return np.inf
        return float(np.sum((weights @ products - products) ** 2))

    stretch = min(stretches, key=loss) if pairs else stretches[0]
    return Copula(orders, has_value, levels, stretch, located * stretch)


def _normal_scores(ranks: Floats) -> Floats:
    """A count, a flag or a value at a bound has a range of ranks. Choosing one at random would
    weaken the dependence, so they are drawn given the other properties, by Gibbs sampling from a
    Gaussian copula whose correlations are estimated along the way (as in Hoff 2007)."""
    from scipy.special import ndtr, ndtri

    random = np.random.default_rng(0)
    start, end = np.swapaxes(ndtri(np.clip(ranks, 1e-4, 1 - 1e-4)), 0, 1)

    def draw(row: int, centre: Floats | float, sd: float) -> Floats:
        low, high = ndtr((start[row] - centre) / sd), ndtr((end[row] - centre) / sd)
        drawn = centre + sd * ndtri(random.uniform(low, np.maximum(low, high)))
        return np.asarray(np.clip(drawn, start[row], end[row]))

    scores = np.array([draw(row, 0.0, 1.0) for row in range(len(ranks))])
    tied = np.flatnonzero((end - start).max(axis=1) > 0.01).tolist()
    for _ in range(_SWEEPS if len(ranks) > 1 else 0):
        covariance = scores @ scores.T / scores.shape[1] + 1e-4 * np.eye(len(scores))
        precision = np.linalg.inv(covariance)
        for row in tied:
            centre = scores[row] - precision[row] @ scores / precision[row, row]
            scores[row] = draw(row, centre, precision[row, row] ** -0.5)
    return np.asarray(scores + 1e-6 * random.random(scores.shape))
