"""The mean of the k nearest points, with k by tenfold cross-validation (Miner 2010, 3.2.1)."""

from types import MappingProxyType
from typing import Self

import numpy as np

from amf.forward.neighbours import nearest
from amf.forward.regressor import Folds, Regressor, make_folds
from amf.space import Floats

_MAX_K = 50
"""A judgement: a larger k smooths pure noise a little more, but slows every prediction."""


class NearestNeighbours(Regressor):
    stored = MappingProxyType({"k": "k", "points": "points", "values": "values"})
    stepwise = slow = True

    def __init__(self, k: int | None = None) -> None:
        self._given_k = k

    def describe(self) -> str:
        return f"kNN (k = {self.k})"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        self.points, self.values, self.k = x, y, self._given_k or 1
        if len(y) > 2 and self._given_k is None:
            held_out = _for_every_k(x, y, make_folds(len(y), 10, seed=1), _MAX_K)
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
