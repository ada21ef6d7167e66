"""One property's training data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from amf.forward.gaussian_process import GaussianProcess
from amf.forward.regressor import Folds, make_folds
from amf.forward.transforms import Transform
from amf.properties.dataset import Dataset
from amf.space import Floats

FOLDS = 5


@dataclass(frozen=True)
class Samples:
    """A row for each configuration that has a value, so replications always share a fold."""

    known: NDArray[np.bool_]
    """Which of the dataset's configurations those are."""
    x: Floats
    y: Floats
    runs: Floats
    deviations: Floats
    folds: Folds
    probability: bool

    @classmethod
    def of(cls, dataset: Dataset, name: str) -> "Samples":
        column = dataset.properties.index(name)
        known = dataset.counts[:, column] > 0
        values = dataset.values[:, column]
        seen = set(np.unique(values[np.isfinite(values)])[:3])
        folds = make_folds(len(known), FOLDS)[known]
        return cls(
            known,
            dataset.space.features(dataset.unit)[known],
            dataset.means[known, column],
            dataset.counts[known, column],
            dataset.deviations[known, column],
            folds if len(set(folds)) == FOLDS else make_folds(max(len(folds), 1), FOLDS),
            name in dataset.probabilities or seen == {0, 1},
        )

    @property
    def varies(self) -> bool:
        return len(self.y) > 1 and bool(np.ptp(self.y) > 0)

    @cached_property
    def replicated(self) -> NDArray[np.bool_]:
        return self.runs > 1

    def noise(self, transform: Transform) -> Floats:
        """Each replicated point's deviation between runs, carried over to a transform's scale."""
        y, deviations = self.y[self.replicated], self.deviations[self.replicated]
        low = np.maximum(y - deviations, self.y.min())
        high = np.minimum(y + deviations, self.y.max())
        slope = (transform.apply(high) - transform.apply(low)) / np.maximum(high - low, 1e-300)
        return np.asarray(deviations * slope)

    def noise_hint(self, transform: Transform) -> float | None:
        if not self.replicated.any():
            return None
        return float(np.mean(self.noise(transform) ** 2) / transform.apply(self.y).var())

    @cached_property
    def pilot(self) -> tuple[GaussianProcess, Floats]:
        """A plain Gaussian process and its held-out predictions: a first look at the data."""
        process = GaussianProcess(noise_hint=self.noise_hint(Transform()))
        return process, process.fit_and_validate(self.x, self.y, self.runs, self.folds)

    def loss(self, predicted: Floats) -> float:
        """The Brier score for a probability, else the mean absolute error."""
        if not np.isfinite(predicted).all():
            return np.inf
        if self.probability:
            return float(np.average((np.clip(predicted, 0, 1) - self.y) ** 2, weights=self.runs))
        return float(np.average(np.abs(predicted - self.y), weights=np.sqrt(self.runs)))
