"""The posterior of a tuned Gaussian process: its predictive mean, variance and covariance.

The formulae are those of Rasmussen and Williams 2006, sections 2.2 and 5.4.2. Variances are in
units of the signal variance unless their name says otherwise.
"""

from functools import cached_property

import numpy as np

from amf.forward.neighbours import nearest
from amf.forward.regressor import subsample
from amf.forward.regressors.gaussian_process import GaussianProcess
from amf.forward.regressors.kernels import kernel_matrix
from amf.space import Floats

JITTER = 1e-7
"""Enough to keep the Cholesky factorisation stable when a model has no noise and points repeat."""
_MIN_VARIANCE = 1e-12
"""Rounding can make a variance negative, and callers divide by it."""
_NEIGHBOURS = 6
_GLOBAL_FRACTION = 0.1
"""A local signal variance averages so many neighbours, plus this fraction of the overall mean.
Both are judgements: smaller values follow sharp features better, but give noisier estimates."""


class Posterior:
    """A process conditioned on data. Tuning is the costly part, so one tuning can serve many."""

    def __init__(
        self,
        process: GaussianProcess,
        x: Floats,
        y: Floats,
        runs: Floats,
        *,
        max_length: float = np.inf,
        max_points: int | None = None,
        extra_noise: float = 0.0,
        jitter: float = JITTER,
    ) -> None:
        """`process` gives the kernel, the length scales and the noise. `y` holds means of `runs`.

        `extra_noise` is added to the variance of each run, and `jitter` to that of each mean.
        """
        self.kernel, self.lengths = process.kernel, np.minimum(process.lengths, max_length)
        self.noise, self.jitter = process.noise + extra_noise, jitter
        self._level = float(y.mean())
        kept = subsample(len(y), max_points or len(y))
        self._centres = x[kept] / self.lengths
        covariance = kernel_matrix(self.kernel, self._centres, self._centres)
        self._factor = np.linalg.cholesky(covariance + np.diag(self.noise / runs[kept] + jitter))
        self._whitened = self._whiten(y[kept] - self._level)
        self.signal_sd = float(np.sqrt(np.mean(self._whitened**2))) or 1e-9
        """The maximum likelihood estimate, in the units of y."""

    def at(self, x: Floats) -> "Prediction":
        basis = self._whiten(kernel_matrix(self.kernel, self._centres, x / self.lengths))
        return Prediction(self, x / self.lengths, basis, self._whitened @ basis + self._level)

    def local_signal_variance(self, x: Floats) -> Floats:
        """The signal variance that nearby leave-one-out residuals imply, in squared units of y.

        The predictive variance depends only on where the points are. Multiplied by this, it is
        also larger where the response is rough.
        """
        residuals = self._squared_residuals
        near = nearest(x / self.lengths, self._centres, min(_NEIGHBOURS, len(residuals)))
        return np.asarray(residuals[near].mean(axis=1) + _GLOBAL_FRACTION * residuals.mean())

    @cached_property
    def _squared_residuals(self) -> Floats:
        """Each squared leave-one-out residual, divided by its predictive variance."""
        from scipy.linalg import lapack

        inverse = lapack.dtrtri(self._factor, lower=True)[0]
        return np.asarray((self._whitened @ inverse) ** 2 / (inverse**2).sum(axis=0))

    def _whiten(self, values: Floats) -> Floats:
        from scipy.linalg import solve_triangular

        return np.asarray(solve_triangular(self._factor, values, lower=True, check_finite=False))


class Prediction:
    """The joint posterior of the expected values at some points."""

    def __init__(self, posterior: Posterior, scaled: Floats, basis: Floats, mean: Floats) -> None:
        self._posterior, self._scaled, self._basis = posterior, scaled, basis
        self.mean = mean
        self.variance: Floats = np.maximum(1 - np.sum(basis**2, axis=0), _MIN_VARIANCE)

    @property
    def standard_error(self) -> Floats:
        """Of each expected value, in the units of y."""
        return np.asarray(self._posterior.signal_sd * np.sqrt(self.variance))

    @property
    def noise_sd(self) -> float:
        """The standard deviation of a single run, in the units of y."""
        return float(self._posterior.signal_sd * np.sqrt(self._posterior.noise))

    def covariance(self) -> Floats:
        prior = kernel_matrix(self._posterior.kernel, self._scaled, self._scaled)
        return np.asarray(prior - self._basis.T @ self._basis)

    def condition_on(self, index: int, runs: int = 1) -> None:
        """Reduces the variances as runs at that point would, whatever their outcome."""
        posterior = self._posterior
        prior = kernel_matrix(posterior.kernel, self._scaled[[index]], self._scaled)[0]
        total = self.variance[index] + posterior.noise / runs + posterior.jitter
        row = (prior - self._basis[:, index] @ self._basis) / np.sqrt(total)
        self._basis = np.vstack([self._basis, row])
        self.variance = np.maximum(self.variance - row**2, _MIN_VARIANCE)
