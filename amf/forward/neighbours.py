"""Nearest neighbours by brute force, which needs only numpy."""

import numpy as np
from numpy.typing import NDArray

from amf.forward.regressor import in_chunks, squared_distances
from amf.space import Floats


def nearest(x: Floats, points: Floats, count: int) -> NDArray[np.intp]:
    """For each row of x, the indices of its nearest points, the nearest first."""

    def search_chunk(rows: Floats) -> NDArray[np.intp]:
        distances = squared_distances(rows, points)
        found = np.argpartition(distances, count - 1, axis=1)[:, :count]
        order = np.argsort(np.take_along_axis(distances, found, 1), axis=1, kind="stable")
        return np.take_along_axis(found, order, 1)

    return in_chunks(search_chunk, x, 200_000 // len(points))
