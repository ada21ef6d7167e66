"""How much one more run would reduce a Gaussian process's predictive variance."""

import numpy as np

from amf.forward.posterior import Posterior
from amf.space import Floats


class VarianceReduction:
    """For each candidate point, the fall in a weighted sum of the variances at all of them."""

    def __init__(self, posterior: Posterior, x: Floats, weights: Floats, valid: Floats) -> None:
        """`valid` is the probability that a run at each point gives a value."""
        self._covariance, self._noise = posterior.at(x).covariance(), posterior.noise
        self._weights, self._valid = weights, valid

    def gains(self) -> Floats:
        run_variance = np.maximum(np.diag(self._covariance), 0) + self._noise
        return np.asarray(self._weights @ self._covariance**2 * self._valid / run_variance)

    def condition_on(self, index: int) -> None:
        """The variance does not depend on a run's outcome, so a whole batch can be planned."""
        run_variance = max(self._covariance[index, index], 0) + self._noise
        row = self._covariance[index] / np.sqrt(run_variance)
        self._covariance -= np.outer(row, row)
