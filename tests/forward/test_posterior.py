"""The posterior against the textbook formulae, computed directly."""

import numpy as np
import pytest

from amf.forward.posterior import JITTER, Posterior
from amf.forward.regressors.gaussian_process import GaussianProcess
from amf.forward.regressors.kernels import kernel_matrix

RANDOM = np.random.default_rng(0)
X, UNSEEN = RANDOM.random((60, 2)), RANDOM.random((20, 2))
RUNS = RANDOM.integers(1, 4, len(X)).astype(float)
Y = np.sin(4 * X[:, 0]) + X[:, 1] + RANDOM.normal(0, 0.1, len(X)) / np.sqrt(RUNS)


@pytest.fixture(scope="module")
def process():
    return GaussianProcess().fit(X, Y, RUNS)


def test_the_mean_and_covariance_are_those_of_the_formulae(process):
    def kernel(a, b):
        return kernel_matrix(process.kernel, a / process.lengths, b / process.lengths)

    gain = kernel(UNSEEN, X) @ np.linalg.inv(kernel(X, X) + np.diag(process.noise / RUNS + JITTER))
    covariance = kernel(UNSEEN, UNSEEN) - gain @ kernel(X, UNSEEN)
    prediction = Posterior(process, X, Y, RUNS).at(UNSEEN)
    assert prediction.mean == pytest.approx(process.predict(UNSEEN), abs=1e-4)
    assert prediction.covariance() == pytest.approx(covariance, abs=1e-9)
    assert prediction.variance == pytest.approx(np.diag(covariance), abs=1e-9)
    assert prediction.noise_sd == pytest.approx(0.1, rel=0.3)


def test_conditioning_gives_the_variance_that_real_runs_would(process):
    planned = Posterior(process, X, Y, RUNS).at(UNSEEN)
    planned.condition_on(3, runs=2)
    planned.condition_on(7)
    x, y, runs = np.vstack([X, UNSEEN[[3, 7]]]), np.append(Y, [5, -5]), np.append(RUNS, [2, 1])
    assert planned.variance == pytest.approx(Posterior(process, x, y, runs).at(UNSEEN).variance)


def test_the_local_signal_variance_is_larger_at_a_jump():
    x, runs = np.linspace(0, 1, 60)[:, None], np.ones(60)
    y = x[:, 0] + (x[:, 0] > 0.7)
    posterior = Posterior(GaussianProcess().fit(x, y), x, y, runs)
    smooth, at_jump = posterior.local_signal_variance(np.array([[0.2], [0.7]]))
    assert at_jump > 10 * smooth
