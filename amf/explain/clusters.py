"""k-means over the matching points (Hales 2001, section 7.3.2)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from amf.designs.tree import Box
from amf.explain.boxes import MOST_REGIONS
from amf.forward.regressor import subsample
from amf.space import Floats

_LEAST_MEMBERS = 4
_MOST_FOR_CHOOSING = 600
_REFERENCES = 6
_CLEAR_GAP = 0.03
_STRAYS = 0.025
_WORTH_A_BOUND = 0.1


def cluster(x: Floats, count: int | None) -> NDArray[np.intp]:
    """Each point's cluster. Without a count, the objective chooses one."""
    from sklearn.cluster import KMeans

    def fit(points: Floats, clusters: int, starts: int) -> Any:
        return KMeans(clusters, n_init=starts, random_state=0).fit(points)

    some = x[subsample(len(x), _MOST_FOR_CHOOSING)]
    shape = (_REFERENCES, *some.shape)
    shapeless = np.random.default_rng(0).uniform(some.min(axis=0), some.max(axis=0), shape)
    # Points on levels would otherwise look clustered just for lying on them.
    for column, values in enumerate(some.T):
        if len(levels := np.unique(values)) <= len(values) / 4:
            shapeless[:, :, column] = np.random.default_rng(column).choice(levels, shape[:2])

    def gap(clusters: int) -> tuple[float, float]:
        """How far the objective lies below that of evenly spread points, and the doubt in that."""
        even = np.log([fit(points, clusters, 2).inertia_ + 1e-12 for points in shapeless])
        return even.mean() - np.log(fit(some, clusters, 4).inertia_ + 1e-12), even.std()

    with threadpool_limits(1):
        if count is None:
            most = max(1, min(MOST_REGIONS, len(some) // _LEAST_MEMBERS))
            gaps, doubts = np.array([gap(clusters) for clusters in range(1, most + 1)]).T
            best = int(gaps.argmax())
            count = 1 + int(np.argmax(gaps >= gaps[best] - 2 * doubts[best] - _CLEAR_GAP))
        return np.asarray(fit(x, count, 10).labels_, dtype=np.intp)


def box_around(members: Floats) -> Box:
    """Leaves out strays, and has no face where the members reach nearly to the end of a range."""
    low = np.quantile(members, _STRAYS, axis=0, method="lower")
    high = np.quantile(members, 1 - _STRAYS, axis=0, method="higher")
    room = _WORTH_A_BOUND + 2 / len(members)
    return Box(
        np.where(low > room, low - 1e-9, -np.inf), np.where(high < 1 - room, high + 1e-9, np.inf)
    )
