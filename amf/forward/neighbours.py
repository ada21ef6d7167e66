"""The mean of the k nearest points, with k by tenfold cross-validation (Miner 2010, 3.2.1)."""

from typing import Self

import numpy as np
from numpy.typing import NDArray

from amf.forward.regressor import (
    Folds,
    Regressor,
    in_chunks,
    make_folds,
    squared_distances,
)
from amf.space import Floats

_LARGEST_K = 50


def nearest(x: Floats, points: Floats, count: int) -> NDArray[np.intp]:
    """For each row of x, the indices of its nearest points, the nearest first."""

    def some(rows: Floats) -> NDArray[np.intp]:
        distances = squared_distances(rows, points)
        found = np.argpartition(distances, count - 1, axis=1)[:, :count]
        order = np.argsort(np.take_along_axis(distances, found, 1), axis=1, kind="stable")
        return np.take_along_axis(found, order, 1)

    return in_chunks(some, x, 200_000 // len(points))


class NearestNeighbours(Regressor):
    kind = "knn"
    stored = ("k", "points", "values")
    stepwise = slow = True

    def __init__(self, k: int | None = None) -> None:
        self._given_k = k

    def describe(self) -> str:
        return f"kNN (k = {self.k})"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        self.points, self.values, self.k = x, y, self._given_k or 1
        if len(y) > 2 and self._given_k is None:
            held_out = _for_every_k(x, y, make_folds(len(y), 10, seed=1), _LARGEST_K)
            self.k = 1 + int(np.argmin(np.mean((held_out - y[:, None]) ** 2, axis=0)))
        return self

    def fit_and_validate(self, x: Floats, y: Floats, weight: Floats, folds: Folds) -> Floats:
        return _for_every_k(x, y, folds, self.fit(x, y).k)[:, -1]

    def predict(self, x: Floats) -> Floats:
        return np.asarray(self.values[nearest(x, self.points, self.k)].mean(axis=1))


def _for_every_k(x: Floats, y: Floats, folds: Folds, largest: int) -> Floats:
    largest = min(largest, len(y) - int(np.bincount(folds).max()))
    held_out = np.empty((len(y), largest))
    for fold in np.unique(folds):
        rest = folds != fold
        values = y[rest][nearest(x[~rest], x[rest], largest)]
        held_out[~rest] = np.cumsum(values, axis=1) / np.arange(1, largest + 1)
    return held_out
