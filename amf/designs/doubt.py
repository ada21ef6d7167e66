"""How unsure a forward mapping is, and what one more run would do about it."""

import numpy as np

from amf.forward.gaussian_process import GaussianProcess
from amf.forward.kernels import kernel_matrix
from amf.forward.neighbours import nearest
from amf.forward.regressor import subsample
from amf.space import Floats

_MOST_FOR_TUNING = 200
_MOST_POINTS = 1500
_GROWTH_BEFORE_TUNING = 1.1
_JITTER = 1e-7
_NEIGHBOURS = 6
_LEAST_ROUGHNESS = 0.1


class Doubt:
    """A Gaussian process for one property, tuned again only when the data has grown.

    Its variance knows only where the points are. So it is scaled by the roughness: how large the
    leave-one-out misses nearby are, beside what the process expected of them.
    """

    def __init__(self) -> None:
        self._process, self._tuned_at = GaussianProcess(), 0.0

    def fit(self, x: Floats, y: Floats, weight: Floats) -> None:
        from scipy.linalg import lapack

        if weight.sum() >= _GROWTH_BEFORE_TUNING * self._tuned_at:
            some = subsample(len(y), _MOST_FOR_TUNING)
            self._process.fit(x[some], y[some], weight[some])
            self._tuned_at = weight.sum()
        some = subsample(len(y), _MOST_POINTS)
        self.noise = self._process.noise + _JITTER
        self._centres, self._level = x[some] / self._process.lengths, float(y.mean())
        covariance = self._kernel(self._centres, self._centres) + np.diag(self.noise / weight[some])
        self._whitening = lapack.dtrtri(np.linalg.cholesky(covariance), lower=True)[0]
        self._whitened = self._whitening @ (y[some] - self._level)
        self._misses = (self._whitened @ self._whitening) ** 2 / (self._whitening**2).sum(axis=0)

    def at(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The expected values, their standard errors, and the local size of the variance."""
        basis = self._basis(x)
        variance = np.maximum(1 - (basis**2).sum(axis=0), 1e-12)
        near = nearest(
            x / self._process.lengths, self._centres, min(_NEIGHBOURS, len(self._misses))
        )
        size = self._misses[near].mean(axis=1) + _LEAST_ROUGHNESS * self._misses.mean()
        return self._whitened @ basis + self._level, np.sqrt(size * variance), size

    def covariance(self, x: Floats) -> Floats:
        """Between the points, in the units of `noise`."""
        basis, scaled = self._basis(x), x / self._process.lengths
        return np.asarray(self._kernel(scaled, scaled) - basis.T @ basis)

    def _basis(self, x: Floats) -> Floats:
        return np.asarray(self._whitening @ self._kernel(self._centres, x / self._process.lengths))

    def _kernel(self, a: Floats, b: Floats) -> Floats:
        return kernel_matrix(self._process.kernel, a, b)


class Prospects:
    """What running each of some points would take off a weighted sum of their variances."""

    def __init__(self, doubt: Doubt, x: Floats, weights: Floats, fruitful: Floats) -> None:
        """`fruitful` is the chance that a run at each point gives a value at all."""
        self._covariance, self._noise = doubt.covariance(x), doubt.noise
        self._weights, self._fruitful = weights, fruitful

    def gains(self) -> Floats:
        spread = np.maximum(np.diag(self._covariance), 0) + self._noise
        return np.asarray(self._weights @ self._covariance**2 * self._fruitful / spread)

    def suppose_run(self, index: int) -> None:
        """The variance does not depend on the outcome, so a whole batch can be planned at once."""
        row = self._covariance[index] / np.sqrt(
            max(self._covariance[index, index], 0) + self._noise
        )
        self._covariance -= np.outer(row, row)
