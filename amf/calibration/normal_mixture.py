"""A mixture of normal distributions that is fitted to points, to propose others like them.

scikit-learn's would take longer to import than a whole posterior takes to draw.
"""

from dataclasses import dataclass

import numpy as np

from amf.calibration.likelihood.network import Array, log_sum_exp
from amf.space import Floats

_ITERATIONS = 8
"""A proposal need only be roughly right."""
_MAX_POINTS = 2000


@dataclass(frozen=True)
class NormalMixture:
    weights: Floats
    means: Floats
    factors: Floats
    """The Cholesky factor of each component's covariance."""

    def joint(self, points: Floats) -> Floats:
        """The log of weight times density, less a constant, shaped (component, point)."""
        z = np.linalg.inv(self.factors) @ (points.T - self.means[:, :, None])
        volumes = np.log(np.diagonal(self.factors, axis1=1, axis2=2)).sum(axis=1)
        return np.asarray((np.log(self.weights) - volumes)[:, None] - 0.5 * (z * z).sum(axis=1))

    def log_density(self, points: Floats) -> Floats:
        return log_sum_exp(self.joint(points), axis=0)

    def steps(self, components: Array, random: np.random.Generator) -> Floats:
        """A draw about 0 from each of these components."""
        z = random.standard_normal((len(components), self.means.shape[1]))
        return np.asarray(np.einsum("nij,nj->ni", self.factors[components], z))


def fit_mixture(points: Floats, random: np.random.Generator) -> NormalMixture:
    """The number of components is the one that suits a held-out fifth of the points best."""
    points = random.permutation(points)[:_MAX_POINTS]
    # Copies of a point are its weight, and stay on one side of the split.
    distinct, owners = np.unique(points, axis=0, return_inverse=True)
    unseen = (random.permutation(len(distinct)) < len(distinct) // 5)[owners.ravel()]
    held_out, seen = points[unseen], points[~unseen]
    size, best, best_score = points.shape[1], None, -np.inf
    for count in (1, 4, 12, 32):
        if count > 1 and 0.8 * len(distinct) < count * (3 * size + 10):
            break
        mixture = _fit(seen, count, random)
        score = float(mixture.log_density(held_out).mean()) if len(held_out) else 0.0
        if best is not None and score < best_score + 0.03:
            break
        best, best_score = mixture, score
    assert best is not None
    return best


def _fit(points: Floats, count: int, random: np.random.Generator) -> NormalMixture:
    """Expectation maximisation, from centres that are spread out as in k-means++."""
    scaled = points / (points.std(axis=0) + 1e-12)
    distances = [np.square(scaled - scaled[0]).sum(axis=1)]
    for _ in range(count - 1):
        nearest = np.min(distances, axis=0)
        centre = scaled[random.choice(len(points), p=nearest / nearest.sum())]
        distances.append(np.square(scaled - centre).sum(axis=1))
    shares = (np.argmin(distances, axis=0) == np.arange(count)[:, None]).astype(float)
    for _ in range(_ITERATIONS if count > 1 else 1):
        totals = shares.sum(axis=1) + 1e-9
        means = shares @ points / totals[:, None]
        centred = points.T - means[:, :, None]
        scatter = (centred * shares[:, None]) @ np.swapaxes(centred, 1, 2)
        # A component with few points borrows from the others.
        pooled = scatter.sum(axis=0) / len(points)
        pooled += np.diag(1e-6 * np.diag(pooled) + 1e-14)
        covariances = (scatter + pooled) / totals[:, None, None].clip(1)
        mixture = NormalMixture(totals / totals.sum(), means, np.linalg.cholesky(covariances))
        joint = mixture.joint(points)
        shares = np.exp(np.maximum(joint - log_sum_exp(joint, axis=0), -50))
    return mixture
