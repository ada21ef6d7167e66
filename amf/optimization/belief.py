"""A Gaussian process that also says how unsure it is, and is cheap to bring up to date."""

import numpy as np
from scipy.linalg import solve_triangular

from amf.forward.gaussian_process import GaussianProcess
from amf.forward.kernels import kernel_matrix
from amf.forward.regressor import subsample
from amf.space import Floats

_MOST_FOR_TUNING = 250
_GROWTH_BEFORE_TUNING = 1.15
_JITTER = 1e-7
_LONGEST = 0.8
"""Few runs can make a weak parameter look idle, and it would then never be tried again."""


class Belief:
    """About one property. Tuning is the costly part, so it waits until the data has grown."""

    def __init__(self) -> None:
        self._tuned_at = 0

    def fit(self, x: Floats, y: Floats, runs: Floats, seen: int, retune: bool = False) -> None:
        """`seen` counts the search's own configurations, of which `x` may hold only some."""
        if retune or not self._tuned_at or seen >= _GROWTH_BEFORE_TUNING * self._tuned_at + 4:
            some = subsample(len(y), _MOST_FOR_TUNING)
            self._process = GaussianProcess().fit(x[some], y[some], runs[some])
            self._lengths = np.minimum(self._process.lengths, _LONGEST)
            self._tuned_at = max(seen, 1) if np.ptp(y) else 0
        self._centres, self._level = x / self._lengths, float(y.mean())
        noise = np.diag(self._process.noise / runs + _JITTER)
        self._factor = np.linalg.cholesky(self._kernel(self._centres, self._centres) + noise)
        self._whitened = self._solve(y - self._level)
        self._size = float(np.sqrt(np.mean(self._whitened**2))) or 1e-9

    def at(self, x: Floats) -> "Outlook":
        scaled = x / self._lengths
        return Outlook(self, scaled, self._solve(self._kernel(self._centres, scaled)))

    def _kernel(self, a: Floats, b: Floats) -> Floats:
        return kernel_matrix(self._process.kernel, a, b)

    def _solve(self, right: Floats) -> Floats:
        return np.asarray(solve_triangular(self._factor, right, lower=True, check_finite=False))


class Outlook:
    """A belief at some points: the expected values, and their standard errors."""

    def __init__(self, belief: Belief, scaled: Floats, basis: Floats) -> None:
        self._belief, self._scaled, self._basis = belief, scaled, basis
        self.mean: Floats = belief._whitened @ basis + belief._level
        self._variance = np.maximum(1 - np.sum(basis**2, axis=0), 1e-12)

    @property
    def error(self) -> Floats:
        return np.asarray(self._belief._size * np.sqrt(self._variance))

    @property
    def noise(self) -> float:
        """The deviation of a single run."""
        return float(self._belief._size * np.sqrt(self._belief._process.noise))

    def suppose_run(self, index: int, runs: int) -> None:
        """Shrinks the errors as runs at that point would, so that a batch spreads out."""
        prior = self._belief._kernel(self._scaled[[index]], self._scaled)[0]
        total = self._variance[index] + self._belief._process.noise / runs + _JITTER
        row = (prior - self._basis[:, index] @ self._basis) / np.sqrt(total)
        self._basis = np.vstack([self._basis, row])
        self._variance = np.maximum(self._variance - row**2, 1e-12)
