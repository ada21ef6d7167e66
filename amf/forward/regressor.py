"""What every regressor offers: scikit-learn's `fit` and `predict`, and a state without pickle.

Regressors may train with scipy and scikit-learn, but predict with numpy alone. So a stored mapping
opens quickly, and under any version of those libraries.
"""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from amf.space import Floats

Folds = NDArray[np.intp]
"""For each training point, the number of the fold that holds it out."""

State = dict[str, Any]
"""Arrays and JSON values, by the names that they have in a stored file."""

_GRID_CHUNK = 4096
"""Grid points predicted at a time: enough to hide Python's overhead, and small in memory."""
_MIN_CHUNKS_FOR_THREADS = 8
_MAX_THREADS = 8
"""Starting threads pays only for a large grid, and each one holds a chunk's working arrays."""


class Regressor(ABC):
    """Inputs are scaled to 0..1. A weight is the number of runs behind a training value."""

    stored: ClassVar[Mapping[str, str]]
    """What `predict` needs: for each name in a stored file, the attribute that holds it."""
    code_folder: Path | None = None
    """Once loaded, the folder in which a user's own module may be found."""
    stepwise = False
    """Whether its predictions jump."""
    thread_safe: ClassVar[bool] = True
    slow: ClassVar[bool] = False
    """Whether a million predictions take too long to wait for."""

    @classmethod
    def for_property(cls, noise_hint: float | None, probability: bool) -> Self:
        """The regressor that a study gets by naming it.

        `noise_hint` is the variance between replications, as a fraction of that of the means.
        """
        return cls()

    @abstractmethod
    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self: ...

    @abstractmethod
    def predict(self, x: Floats) -> Floats: ...

    @abstractmethod
    def describe(self) -> str: ...

    def fit_and_validate(self, x: Floats, y: Floats, weight: Floats, folds: Folds) -> Floats:
        """Fits all the data, and gives each point's prediction by a fit that did not see it."""
        held_out = np.empty_like(y)
        for fold in np.unique(folds):
            rest = folds != fold
            held_out[~rest] = self.fit(x[rest], y[rest], weight[rest]).predict(x[~rest])
        self.fit(x, y, weight)
        return held_out

    def predict_grid(self, axes: Sequence[Floats]) -> NDArray[Any]:
        """Predictions for every combination of the axes' rows, the last axis changing fastest."""
        return on_grid(self.predict, axes, self.thread_safe)

    def state(self) -> State:
        return {name: getattr(self, attribute) for name, attribute in self.stored.items()}

    @classmethod
    def from_state(cls, state: State) -> Self:
        regressor = cls.__new__(cls)
        for name, attribute in cls.stored.items():
            setattr(regressor, attribute, state[name])
        return regressor


def on_grid(
    predict: Callable[[Floats], NDArray[Any]], axes: Sequence[Floats], threads: bool
) -> NDArray[Any]:
    shape = [len(axis) for axis in axes]
    total = math.prod(shape)

    def predict_chunk(start: int) -> NDArray[Any]:
        indices = np.unravel_index(np.arange(start, min(start + _GRID_CHUNK, total)), shape)
        points = np.hstack([axis[index] for axis, index in zip(axes, indices, strict=True)])
        return predict(points).astype(np.float32)

    starts = range(0, total, _GRID_CHUNK)
    if len(starts) < _MIN_CHUNKS_FOR_THREADS or not threads:
        return np.concatenate([predict_chunk(start) for start in starts])
    from concurrent.futures import ThreadPoolExecutor

    from threadpoolctl import threadpool_limits

    with threadpool_limits(1), ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
        return np.concatenate(list(pool.map(predict_chunk, starts)))


def in_chunks(predict: Callable[[Floats], NDArray[Any]], x: Floats, size: int) -> NDArray[Any]:
    """Keeps working arrays small: within the processor's cache, and within memory."""
    size = max(size, 1)
    if len(x) <= size:
        return predict(x)
    return np.concatenate([predict(x[start : start + size]) for start in range(0, len(x), size)])


def squared_distances(a: Floats, b: Floats) -> Floats:
    squares: Floats = a @ (-2 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.maximum(squares, 0, out=squares)


def weights_or_ones(sample_weight: Floats | None, count: int) -> Floats:
    return np.ones(count) if sample_weight is None else np.asarray(sample_weight, dtype=float)


def make_folds(count: int, folds: int, seed: int = 0) -> Folds:
    return np.random.default_rng(seed).permutation(count) % min(folds, count)


def subsample(count: int, limit: int) -> NDArray[np.intp]:
    """The indices of a fixed random subset of `count` items, with at most `limit` of them."""
    return np.sort(np.random.default_rng(0).permutation(count)[:limit])
