"""A Gaussian process with a length scale for each input, and noise that may vary by point."""

from typing import Self

import numpy as np

from amf.forward.kernels import Kernel, KernelSum, kernel_matrix, length_sensitivity
from amf.forward.regressor import Folds, subsample, weights_or_ones
from amf.space import Floats

_MOST_FOR_TUNING = 600
_MOST_EXACT = 1500
_CENTRES_BEYOND = 1000
_FEW = 80
_JITTER = 1e-9


class GaussianProcess(KernelSum):
    """A point's noise variance is one learnt level divided by its weight."""

    kind = "gp"

    def __init__(
        self,
        kernel: Kernel = "rough",
        lengths: Floats | None = None,
        noise_hint: float | None = None,
    ) -> None:
        """`lengths` is where tuning starts. `noise_hint` is the variance between replications as
        a share of the data's, which few points could not tell from the signal."""
        self.kernel = kernel
        self._first_lengths = lengths
        self._noise_hint = noise_hint

    def describe(self) -> str:
        return "Gaussian process"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        weight = weights_or_ones(sample_weight, len(y))
        self.level = float(y.mean())
        some = subsample(len(y), _MOST_FOR_TUNING)
        self._tune(x[some], (y[some] - self.level) / (y.std() or 1.0), weight[some])
        self._solve(x / self.lengths, y - self.level, self.noise / weight + _JITTER)
        return self

    def fit_and_validate(self, x: Floats, y: Floats, weight: Floats, folds: Folds) -> Floats:
        # The few tuned numbers are shared between folds, unless the data is so small that they
        # could flatter the result.
        if len(y) < _FEW:
            return super().fit_and_validate(x, y, weight, folds)
        self.fit(x, y, weight)
        noise, centred = self.noise / weight + _JITTER, y - self.level
        held_out = np.empty_like(y)
        if len(y) <= _MOST_EXACT:
            inverse = self._inverse(self.centres, noise)
            for fold in np.unique(folds):
                own = np.flatnonzero(folds == fold)
                missed = np.linalg.solve(inverse[np.ix_(own, own)], self.coefficients[own])
                held_out[own] = y[own] - missed
            return held_out
        features = self._features(x / self.lengths)[0]
        for fold in np.unique(folds):
            rest = folds != fold
            solved = _ridge(features[rest], centred[rest], noise[rest])
            held_out[~rest] = features[~rest] @ solved + self.level
        return held_out

    def unexplained_share(self, x: Floats, weight: Floats) -> float:
        """Of the variance of a held-out value, the share that is the fit's error and not noise."""
        some = subsample(len(x), _MOST_EXACT)
        noise = self.noise / weight[some] + _JITTER
        held_out_variance = 1 / np.diag(self._inverse(x[some] / self.lengths, noise))
        return float(np.mean(1 - (noise - _JITTER) / held_out_variance))

    def _inverse(self, scaled: Floats, noise: Floats) -> Floats:
        return _invert(kernel_matrix(self.kernel, scaled, scaled) + np.diag(noise))[0]

    def _solve(self, scaled: Floats, centred: Floats, noise: Floats) -> None:
        if len(centred) <= _MOST_EXACT:
            self.centres = scaled
            covariance = kernel_matrix(self.kernel, scaled, scaled) + np.diag(noise)
            self.coefficients = np.asarray(np.linalg.solve(covariance, centred))
            return
        # Every point counts, but only some carry a kernel (the subset of regressors).
        self.centres = scaled[subsample(len(scaled), _CENTRES_BEYOND)]
        features, whitening = self._features(scaled)
        self.coefficients = whitening @ _ridge(features, centred, noise)

    def _features(self, scaled: Floats) -> tuple[Floats, Floats]:
        whitening = whiten(kernel_matrix(self.kernel, self.centres, self.centres), 1e-10)
        bites = np.array_split(scaled, len(scaled) // 200 + 1)
        parts = [kernel_matrix(self.kernel, bite, self.centres) @ whitening for bite in bites]
        return np.concatenate(parts), whitening

    def _tune(self, x: Floats, y: Floats, weight: Floats) -> None:
        """Length scales and noise by the marginal likelihood, with the signal's size solved for."""
        from scipy.optimize import minimize

        count, width = x.shape
        gaps = np.abs(x.T[:, :, None] - x.T[:, None, :]).astype(np.float32)
        usual_noise = max(self._noise_hint, 1e-6) if self._noise_hint is not None else 0.01
        usual = np.log([0.25 * np.sqrt(width)] * width + [usual_noise])
        leeway = np.array([2.0] * width + [np.inf if count >= _FEW else 4.0])
        if self._noise_hint is not None and count < _FEW:
            leeway[-1] = 1.5

        def cost(logs: Floats) -> tuple[float, Floats]:
            lengths, noise = np.exp(logs[:-1]), np.exp(logs[-1]) / weight
            signal = kernel_matrix(self.kernel, x / lengths, x / lengths)
            try:
                inverse, log_determinant = _invert(signal + np.diag(noise + _JITTER))
            except np.linalg.LinAlgError:
                return 1e10, np.zeros_like(logs)
            solved = inverse @ y
            size = max(float(y @ solved) / count, 1e-300)
            pull = inverse - np.outer(solved, solved / size)
            on_signal = (pull * signal).astype(np.float32).ravel()
            slopes = [
                on_signal @ length_sensitivity(self.kernel, gap / np.float32(length)).ravel()
                for gap, length in zip(gaps, lengths, strict=True)
            ]
            # A weak pull towards the usual steadies a fit on few points.
            unusual = (logs - usual) / leeway
            value = count * np.log(size) + log_determinant + unusual @ unusual
            return value / count, (
                np.append(slopes, np.diag(pull) @ noise) + 2 * unusual / leeway
            ) / count

        start = np.append(usual[:-1], np.log(0.03 * np.median(weight)))
        if self._first_lengths is not None:
            start[:-1] = np.log(self._first_lengths)
        bounds = [(-5.5, 5.0)] * width + [(np.log(1e-10 * np.median(weight)), 12.0)]
        options = {"maxfun": 40, "ftol": 1e-5, "gtol": 1e-3}
        best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        self.lengths, self.noise = np.exp(best[:-1]), float(np.exp(best[-1]))


def whiten(covariance: Floats, least: float) -> Floats:
    """Turns kernels at some centres into uncorrelated features, strongest last."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > least * values[-1]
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
        raise np.linalg.LinAlgError("not positive definite")
    log_determinant = 2 * float(np.log(np.diag(factor)).sum())
    lower = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = lower + lower.T
    inverse[np.diag_indices_from(inverse)] /= 2
    return inverse, log_determinant
