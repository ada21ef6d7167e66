"""Robust locally weighted regression in any dimension (Cleveland 1979; Miner 2010, 3.2.2)."""

from types import MappingProxyType
from typing import Self

import numpy as np

from amf.forward.neighbours import nearest
from amf.forward.regressor import (
    Folds,
    Regressor,
    in_chunks,
    make_folds,
    subsample,
    weights_or_ones,
)
from amf.space import Floats

_ROBUST_ROUNDS = 2
"""The number of robustness iterations that Cleveland 1979 recommends."""
_MAX_FOR_CHOOSING = 1500
"""The window is chosen on at most so many points, since the cost grows with their square."""


class Loess(Regressor):
    """Local planes with tricube weights. Cross-validation chooses the size of the window."""

    stored = MappingProxyType(
        {"window": "window", "points": "points", "values": "values", "weights": "weights"}
    )
    slow = True

    def describe(self) -> str:
        return f"LOESS ({self.window} neighbours)"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        weight = weights_or_ones(sample_weight, len(y))
        subset = subsample(len(y), _MAX_FOR_CHOOSING)
        folds = make_folds(len(subset), 5, seed=1)
        windows = {min(times * (x.shape[1] + 2), len(y)) for times in (2, 3, 5, 9, 16, 30)}

        def error(window: int) -> float:
            held_out = self._validate(x[subset], y[subset], weight[subset], folds, window)
            return float(np.abs(held_out - y[subset]).mean())

        window = min(sorted(windows), key=error) if len(windows) > 1 else windows.pop()
        return self.fit_window(x, y, weight, window)

    def fit_and_validate(self, x: Floats, y: Floats, weight: Floats, folds: Folds) -> Floats:
        return self._validate(x, y, weight, folds, self.fit(x, y, weight).window)

    @staticmethod
    def _validate(x: Floats, y: Floats, weight: Floats, folds: Folds, window: int) -> Floats:
        held_out = np.empty_like(y)
        for fold in np.unique(folds):
            rest = folds != fold
            fitted = Loess().fit_window(x[rest], y[rest], weight[rest], window)
            held_out[~rest] = fitted.predict(x[~rest])
        return held_out

    def fit_window(self, x: Floats, y: Floats, weight: Floats, window: int) -> Self:
        self.points, self.values, self.weights, self.window = x, y, weight, min(window, len(y))
        neighbours = nearest(x, x, self.window)
        for _ in range(_ROBUST_ROUNDS):
            residuals = np.abs(y - self.predict(x))
            # Compare with the neighbours too, so that a steep or noisy region is not all outliers.
            typical = np.maximum(np.median(residuals), np.median(residuals[neighbours], axis=1))
            bisquare = (
                1 - np.minimum(residuals / (6 * typical + 1e-9 * np.ptp(y) + 1e-300), 1) ** 2
            ) ** 2
            self.weights = weight * np.maximum(bisquare, 1e-8)
        return self

    def predict(self, x: Floats) -> Floats:
        return in_chunks(self._local_planes, x, 20_000 // self.window)

    def _local_planes(self, x: Floats) -> Floats:
        near = nearest(x, self.points, self.window)
        offsets = self.points[near] - x[:, None, :]
        distances = np.sqrt(np.einsum("ijk,ijk->ij", offsets, offsets))
        radius = distances[:, -1:] * (1.5 if self.window == len(self.points) else 1.001) + 1e-12
        closeness = 1 - (distances / radius) ** 3
        weights = closeness * closeness * closeness * self.weights[near]
        design = np.concatenate([np.ones_like(offsets[..., :1]), offsets / radius[..., None]], 2)
        weighted = np.swapaxes(design * (weights / weights.sum(1, keepdims=True))[..., None], 1, 2)
        # Collinear points leave some slopes undetermined. The ridge term sets those to zero.
        ridge = np.diag([0.0] + [1e-7] * x.shape[1])
        planes = np.linalg.solve(weighted @ design + ridge, weighted @ self.values[near][..., None])
        return np.asarray(planes[:, 0, 0])
