"""A curve's coefficients learnt together, and judged by the curve that they draw.

One by one, coefficients that a run leaves undetermined are mostly noise, and their averages can
draw a curve that no run resembles (Miner 2010, 10.2.2).
"""

from typing import Self

import numpy as np

from amf.forward.gaussian_process import GaussianProcess, whiten
from amf.forward.kernels import KernelSum, kernel_matrix
from amf.forward.regressor import Folds, make_folds, subsample, weights_or_ones
from amf.properties.dataset import Curve
from amf.space import Floats

_MOST_CENTRES = 200
_MOST_POINTS = 2000
_RIDGES = (0.5, 0.1, 0.02)


def curve_steps(curve: Curve) -> Floats:
    return np.linspace(curve.start, curve.end, 24)


class CurveLearner(KernelSum):
    """Takes each point's curve over `curve_steps`, and predicts a column for each coefficient."""

    kind = "curve"

    def __init__(self, curve: Curve, examples: Floats) -> None:
        """`examples` are rows of coefficients that were fitted to single runs."""
        self._curve, self._steps, self._examples = curve, curve_steps(curve), examples

    def describe(self) -> str:
        return "Gaussian process for the whole curve"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        self.fit_and_validate(x, y, weights_or_ones(sample_weight, len(y)), make_folds(len(y), 5))
        return self

    def fit_and_validate(self, x: Floats, y: Floats, weight: Floats, folds: Folds) -> Floats:
        pilot = GaussianProcess().fit(x, y.mean(axis=1), weight)
        self.kernel, self.lengths = pilot.kernel, pilot.lengths
        self.centres = x[subsample(len(x), _MOST_CENTRES)] / self.lengths
        whitening = whiten(kernel_matrix(self.kernel, self.centres, self.centres), 1e-5)
        features = kernel_matrix(self.kernel, x / self.lengths, self.centres) @ whitening
        self._size = float(y.std()) or 1.0
        self.level, reach = self._typical(y)

        def solve(rows: Folds, ridge: float, start: Floats) -> Floats:
            rows = rows[subsample(len(rows), _MOST_POINTS)]
            return self._solve(features[rows], y[rows], weight[rows], reach, ridge, start)

        flat = np.zeros((features.shape[1], len(reach)))
        held_out = np.empty((len(_RIDGES), len(y), len(self.level)))
        for fold in np.unique(folds):
            solved = flat
            for index, ridge in enumerate(_RIDGES):
                solved = solve(np.flatnonzero(folds != fold), ridge, solved)
                held_out[index, folds == fold] = (
                    features[folds == fold] @ solved * reach + self.level
                )
        best = int(np.argmin([curve_error(self._curve, each, y) for each in held_out]))
        solved = flat
        for ridge in _RIDGES[: best + 1]:
            solved = solve(np.arange(len(y)), ridge, solved)
        self.coefficients = whitening @ solved * reach
        return np.asarray(held_out[best])

    def _typical(self, y: Floats) -> tuple[Floats, Floats]:
        """The example nearest the mean curve, and how far each coefficient may roam from it."""
        examples = self._examples[subsample(len(self._examples), 500)]
        curves = self._curve.evaluate(examples, self._steps)
        typical = examples[np.nanargmin(np.abs(curves - y.mean(axis=0)).mean(axis=1))]
        spread = np.ptp(np.quantile(examples, [0.1, 0.9], axis=0), axis=0) / 2
        return typical, spread + 1e-9 * np.abs(typical)

    def _solve(
        self,
        features: Floats,
        y: Floats,
        weight: Floats,
        reach: Floats,
        ridge: float,
        start: Floats,
    ) -> Floats:
        from scipy.optimize import minimize

        shape = (features.shape[1], len(reach))
        # Strong features get small steps, which keeps the problem well conditioned.
        pace = 1 / np.sqrt(ridge + 3 * weight @ features**2)[:, None]
        nudges = 1e-6 * np.diag(reach)

        def cost(flat: Floats) -> tuple[float, Floats]:
            solved = flat.reshape(shape) * pace
            coefficients = features @ solved * reach + self.level
            curves = self._curve.evaluate(coefficients, self._steps)
            miss = (curves - y) / self._size
            softened = np.sqrt(miss * miss + 0.03**2)
            pull = miss / softened * weight[:, None] / (self._size * y.shape[1] * 1e-6)
            nudged = (self._curve.evaluate(coefficients + each, self._steps) for each in nudges)
            slopes = np.stack([((each - curves) * pull).sum(axis=1) for each in nudged], axis=1)
            value = weight @ softened.mean(axis=1) + ridge / 2 * np.sum(solved**2)
            gradient = (features.T @ slopes + ridge * solved) * pace
            usable = np.isfinite(value) and np.isfinite(gradient).all()
            return (float(value), gradient.ravel()) if usable else (1e30, np.zeros_like(flat))

        with np.errstate(all="ignore"):
            found = minimize(
                cost, (start / pace).ravel(), jac=True, method="L-BFGS-B", options={"maxfun": 150}
            )
        return np.asarray(found.x.reshape(shape) * pace)


def curve_error(curve: Curve, coefficients: Floats, observed: Floats) -> float:
    error = float(np.abs(curve.evaluate(coefficients, curve_steps(curve)) - observed).mean())
    return error if np.isfinite(error) else np.inf
