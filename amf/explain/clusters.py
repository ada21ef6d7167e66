"""k-means over the matching points (Hales 2001, section 7.3.2)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from amf.designs.tree import Box
from amf.explain.boxes import MAX_REGIONS
from amf.forward.regressor import subsample
from amf.space import Floats

# These are judgements. tests/explain/test_regions.py checks them on planted clusters.
_MIN_MEMBERS = 4
"""Points per cluster, on average. A box around fewer would describe only those points."""
_MAX_POINTS_FOR_GAP = 600
"""The gap statistic fits k-means many times, so it uses a subsample."""
_REFERENCES = 6
"""Uniform reference samples for the gap statistic. More steady it and cost proportionally."""
_MIN_GAP_GAIN = 0.03
"""A further cluster must raise the gap by this much, even if the gap's error is tiny."""
_OUTLIER_FRACTION = 0.025
"""A box holds the central 95% of its cluster along each axis."""
_MIN_EXCLUDED_FRACTION = 0.1
"""A bound that excludes less of a range than this lengthens the rule and says little."""


def cluster(x: Floats, count: int | None) -> NDArray[np.intp]:
    """Labels each point with its cluster. Without a count, the gap statistic chooses one."""
    from sklearn.cluster import KMeans

    def fit(points: Floats, clusters: int, starts: int) -> Any:
        return KMeans(clusters, n_init=starts, random_state=0).fit(points)

    sample = x[subsample(len(x), _MAX_POINTS_FOR_GAP)]
    shape = (_REFERENCES, *sample.shape)
    references = np.random.default_rng(0).uniform(sample.min(axis=0), sample.max(axis=0), shape)
    # The reference keeps to discrete levels too, or the levels would look like clusters.
    for column, values in enumerate(sample.T):
        if len(levels := np.unique(values)) <= len(values) / 4:
            references[:, :, column] = np.random.default_rng(column).choice(levels, shape[:2])

    def gap(clusters: int) -> tuple[float, float]:
        """The gap statistic, and its standard deviation over the reference samples."""
        expected = np.log([fit(points, clusters, 2).inertia_ + 1e-12 for points in references])
        return expected.mean() - np.log(fit(sample, clusters, 4).inertia_ + 1e-12), expected.std()

    with threadpool_limits(1):
        if count is None:
            max_count = max(1, min(MAX_REGIONS, len(sample) // _MIN_MEMBERS))
            gaps, deviations = np.array([gap(clusters) for clusters in range(1, max_count + 1)]).T
            best = int(gaps.argmax())
            count = 1 + int(np.argmax(gaps >= gaps[best] - 2 * deviations[best] - _MIN_GAP_GAIN))
        return np.asarray(fit(x, count, 10).labels_, dtype=np.intp)


def box_around(members: Floats) -> Box:
    """Leaves out outliers, and has no face where the members nearly reach the end of a range."""
    low = np.quantile(members, _OUTLIER_FRACTION, axis=0, method="lower")
    high = np.quantile(members, 1 - _OUTLIER_FRACTION, axis=0, method="higher")
    margin = _MIN_EXCLUDED_FRACTION + 2 / len(members)
    return Box(
        np.where(low > margin, low - 1e-9, -np.inf),
        np.where(high < 1 - margin, high + 1e-9, np.inf),
    )
