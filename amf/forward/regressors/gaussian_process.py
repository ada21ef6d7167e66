"""A Gaussian process with a length scale for each input, and noise that may vary by point.

`amf.forward.posterior` gives the predictive variance of a tuned process.
"""

from typing import Self

import numpy as np

from amf.forward.regressor import Folds, subsample, weights_or_ones
from amf.forward.regressors.kernels import Kernel, KernelSum, kernel_matrix, length_sensitivity
from amf.space import Floats

# The cost of an exact fit is cubic in the number of points. These three limits are judgements that
# trade accuracy against training time, which benchmarks/forward_speed.py measures.
_MAX_FOR_TUNING = 600
_MAX_EXACT = 1500
_INDUCING_POINTS = 1000
_SMALL_SAMPLE = 80
"""A judgement: with fewer points, the hyperparameters can overfit. The noise then gets a prior, and
each fold is tuned separately, which is cheap at this size."""
_JITTER = 1e-9
"""Keeps the covariance positive definite when a model has no noise."""


class GaussianProcess(KernelSum):
    """A point's noise variance is one learnt level divided by its weight."""

    def __init__(
        self,
        kernel: Kernel = "matern32",
        lengths: Floats | None = None,
        noise_hint: float | None = None,
    ) -> None:
        """`lengths` is where tuning starts. `noise_hint` is the variance between replications as
        a fraction of that of y. It helps where few points cannot separate noise from signal."""
        self.kernel = kernel
        self._initial_lengths = lengths
        self._noise_hint = noise_hint

    @classmethod
    def for_property(cls, noise_hint: float | None, probability: bool) -> Self:
        return cls(noise_hint=noise_hint)

    def describe(self) -> str:
        return "Gaussian process"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        weight = weights_or_ones(sample_weight, len(y))
        self.level = float(y.mean())
        subset = subsample(len(y), _MAX_FOR_TUNING)
        self._tune(x[subset], (y[subset] - self.level) / (y.std() or 1.0), weight[subset])
        self._solve(x / self.lengths, y - self.level, self.noise / weight + _JITTER)
        return self

    def fit_and_validate(self, x: Floats, y: Floats, weight: Floats, folds: Folds) -> Floats:
        # The hyperparameters are shared between folds, unless the sample is so small that this
        # would make the errors look too small.
        if len(y) < _SMALL_SAMPLE:
            return super().fit_and_validate(x, y, weight, folds)
        self.fit(x, y, weight)
        noise, centred = self.noise / weight + _JITTER, y - self.level
        held_out = np.empty_like(y)
        if len(y) <= _MAX_EXACT:
            inverse = self._inverse(self.centres, noise)
            for fold in np.unique(folds):
                own = np.flatnonzero(folds == fold)
                residuals = np.linalg.solve(inverse[np.ix_(own, own)], self.coefficients[own])
                held_out[own] = y[own] - residuals
            return held_out
        features = self._features(x / self.lengths)[0]
        for fold in np.unique(folds):
            rest = folds != fold
            solved = _ridge(features[rest], centred[rest], noise[rest])
            held_out[~rest] = features[~rest] @ solved + self.level
        return held_out

    def error_fraction(self, x: Floats, weight: Floats) -> float:
        """The fraction of a held-out residual's variance that is due to the fit, not to noise."""
        subset = subsample(len(x), _MAX_EXACT)
        noise = self.noise / weight[subset] + _JITTER
        held_out_variance = 1 / np.diag(self._inverse(x[subset] / self.lengths, noise))
        return float(np.mean(1 - (noise - _JITTER) / held_out_variance))

    def signal_variance(self, x: Floats, y: Floats, weight: Floats) -> float:
        """Its maximum likelihood estimate, in squared units of y."""
        subset = subsample(len(x), _MAX_FOR_TUNING)
        centred = y[subset] - self.level
        inverse = self._inverse(x[subset] / self.lengths, self.noise / weight[subset] + _JITTER)
        return float(centred @ inverse @ centred) / len(subset)

    def _inverse(self, scaled: Floats, noise: Floats) -> Floats:
        return _invert(kernel_matrix(self.kernel, scaled, scaled) + np.diag(noise))[0]

    def _solve(self, scaled: Floats, centred: Floats, noise: Floats) -> None:
        if len(centred) <= _MAX_EXACT:
            self.centres = scaled
            covariance = kernel_matrix(self.kernel, scaled, scaled) + np.diag(noise)
            self.coefficients = np.asarray(np.linalg.solve(covariance, centred))
            return
        # Every point counts, but only the inducing points carry a kernel (subset of regressors).
        self.centres = scaled[subsample(len(scaled), _INDUCING_POINTS)]
        features, whitening = self._features(scaled)
        self.coefficients = whitening @ _ridge(features, centred, noise)

    def _features(self, scaled: Floats) -> tuple[Floats, Floats]:
        whitening = whiten(kernel_matrix(self.kernel, self.centres, self.centres), 1e-10)
        chunks = np.array_split(scaled, len(scaled) // 200 + 1)
        parts = [kernel_matrix(self.kernel, chunk, self.centres) @ whitening for chunk in chunks]
        return np.concatenate(parts), whitening

    def _tune(self, x: Floats, y: Floats, weight: Floats) -> None:
        """Maximises the marginal likelihood, with the signal variance profiled out."""
        from scipy.optimize import minimize

        count, width = x.shape
        distances = np.abs(x.T[:, :, None] - x.T[:, None, :]).astype(np.float32)
        prior_noise = max(self._noise_hint, 1e-6) if self._noise_hint is not None else 0.01
        prior_mean = np.log([0.25 * np.sqrt(width)] * width + [prior_noise])
        prior_sd = np.array([2.0] * width + [np.inf if count >= _SMALL_SAMPLE else 4.0])
        if self._noise_hint is not None and count < _SMALL_SAMPLE:
            prior_sd[-1] = 1.5

        def cost(logs: Floats) -> tuple[float, Floats]:
            lengths, noise = np.exp(logs[:-1]), np.exp(logs[-1]) / weight
            signal = kernel_matrix(self.kernel, x / lengths, x / lengths)
            try:
                inverse, log_determinant = _invert(signal + np.diag(noise + _JITTER))
            except np.linalg.LinAlgError:
                return 1e10, np.zeros_like(logs)
            solved = inverse @ y
            signal_variance = max(float(y @ solved) / count, 1e-300)
            by_covariance = inverse - np.outer(solved, solved / signal_variance)
            by_log_signal = (by_covariance * signal).astype(np.float32).ravel()
            gradient = [
                by_log_signal
                @ length_sensitivity(self.kernel, distance / np.float32(length)).ravel()
                for distance, length in zip(distances, lengths, strict=True)
            ]
            # A weak log-normal prior on the hyperparameters steadies a fit on few points.
            z_scores = (logs - prior_mean) / prior_sd
            value = count * np.log(signal_variance) + log_determinant + z_scores @ z_scores
            return value / count, (
                np.append(gradient, np.diag(by_covariance) @ noise) + 2 * z_scores / prior_sd
            ) / count

        start = np.append(prior_mean[:-1], np.log(0.03 * np.median(weight)))
        if self._initial_lengths is not None:
            start[:-1] = np.log(self._initial_lengths)
        bounds = [(-5.5, 5.0)] * width + [(np.log(1e-10 * np.median(weight)), 12.0)]
        options = {"maxfun": 40, "ftol": 1e-5, "gtol": 1e-3}
        best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        self.lengths, self.noise = np.exp(best[:-1]), float(np.exp(best[-1]))


def whiten(covariance: Floats, cutoff: float) -> Floats:
    """Turns kernels into uncorrelated features, dropping relative eigenvalues below `cutoff`."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > cutoff * values[-1]
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]))


def _ridge(features: Floats, centred: Floats, noise: Floats) -> Floats:
    weighted = features.T / noise
    precision = weighted @ features + np.eye(len(weighted))
    return np.asarray(np.linalg.solve(precision, weighted @ centred))


def _invert(covariance: Floats) -> tuple[Floats, float]:
    """The inverse and the logarithm of the determinant."""
    from scipy.linalg import lapack

    factor, failed = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")
    log_determinant = 2 * float(np.log(np.diag(factor)).sum())
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse, log_determinant
