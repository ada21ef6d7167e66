"""Bayesian optimisation, under the name "guided": a Gaussian process is fitted after each batch.

It runs where the expected improvement (Jones, Schonlau and Welch 1998), times the probability of
meeting the constraints (Gardner et al. 2014), is greatest. Of every four runs, one goes to the best
confidence bound instead, and one to the best predicted mean. For the last quarter of the budget it
refines locally: it drops the farthest runs, which would make the detail at the optimum look like
noise. The constants are judgements, and `benchmarks/optimising.py` measures their joint result.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr
from threadpoolctl import ThreadpoolController

from amf.forward.posterior import Posterior, Prediction
from amf.forward.regressor import subsample
from amf.forward.regressors.gaussian_process import GaussianProcess
from amf.optimization.goal import Goal
from amf.optimization.moves import latin_hypercube, perturb
from amf.optimization.optimizer import Indices, Optimizer
from amf.properties.dataset import Dataset
from amf.space import Floats, Space
from amf.study.sample_table import SampleTable

# The acquisition function is maximised over random candidates, some of them near the best few
# points. More of either finds a better maximum, but takes longer.
_CANDIDATES, _STARTING_POINTS = 400, 8
# Tuning and conditioning take cubic time, so each uses at most this many points.
_MAX_TUNING_POINTS, _MAX_POINTS = 250, 400
# Hyperparameters change slowly, so they are tuned again only after the data grow by this factor.
_GROWTH_BEFORE_TUNING = 1.15
# Few runs can make a weak parameter look irrelevant, and it would then never be varied again.
_MAX_LENGTH_SCALE = 0.8
# The winner should meet the constraints again in new runs, nine times in ten.
_LOG_SAFE_PROBABILITY = np.log(0.9)
# The confidence bound lies this many standard errors from the mean, wide enough to find a second
# optimum. It is used for this fraction of the budget, after which a find could not be refined.
_EXPLORATION_WIDTH, _EXPLORE_UNTIL = 5, 0.8
# Local refinement starts at this fraction of the budget. It keeps this fraction of the points,
# but never fewer than it takes to tune a process.
_REFINE_FROM, _KEPT_WHEN_REFINING, _MIN_KEPT = 0.75, 0.7, 30
# Steps run from 0.5% to 25% of a range, to suit both a narrow optimum and a broad one.
_LOG10_STEP_RANGE = -2.3, -0.6
_THREADS = ThreadpoolController()


class _Surrogate:
    """The Gaussian process of one property. Tuning is costly, so it waits for the data to grow."""

    posterior: Posterior
    _tuned_at = 0

    def fit(self, x: Floats, y: Floats, runs: Floats, tried: int, retune: bool = False) -> None:
        """`tried` counts the search's own configurations, of which `x` may hold only some."""
        if retune or not self._tuned_at or tried >= _GROWTH_BEFORE_TUNING * self._tuned_at + 4:
            some = subsample(len(y), _MAX_TUNING_POINTS)
            self._process = GaussianProcess().fit(x[some], y[some], runs[some])
            self._tuned_at = max(tried, 1) if np.ptp(y) else 0
        self.posterior = Posterior(self._process, x, y, runs, max_length=_MAX_LENGTH_SCALE)


class Guided(Optimizer):
    def __init__(
        self,
        space: Space,
        settings: SampleTable,
        goal: Goal,
        batch: int | None = None,
        sample: Dataset | None = None,
    ) -> None:
        """With the `sample` that the study's mapping was trained on, it starts from that."""
        super().__init__(space, settings, goal, batch)
        self._sample = sample
        self._free_axes = [space.index(name) for name in self.free.names]
        self._held = space.to_unit([space.centre() | goal.fixed])
        self._cost = _Surrogate()
        self._bounds = [_Surrogate() for _ in goal.constraints]

    def propose(self) -> Floats:
        # More threads only wait for each other, and change the digits that resuming relies on.
        with _THREADS.limit(limits=1):
            if self._fit():
                return self._next_batch()
        initial = min(max(2 * len(self.free) + 2, self.budget // 5), 10 * len(self.free))
        return latin_hypercube(self.free, self.batch if self.tried else initial, self.random)

    def learn(self, proposed: Indices, costs: Floats) -> None:
        """Nothing to do: the surrogates are fitted to the whole record."""

    def winner(self) -> int:
        """Chosen by the posterior mean, so that one lucky run does not decide."""
        with _THREADS.limit(limits=1):
            if not self._fit():
                return super().winner()
            cost, log_feasible = self._predict(self.points)
        violations = self.goal.violations(self.means)
        safe = np.isfinite(violations) & (log_feasible >= _LOG_SAFE_PROBABILITY)
        safe &= self._kept[: len(safe)]
        if not safe.any():
            if not (met := violations == 0).any():
                return super().winner()
            return int(np.where(met, log_feasible, -np.inf).argmax())
        return int(np.where(safe, cost.mean, np.inf).argmin())

    def _with_fixed(self, points: Floats) -> Floats:
        unit = np.repeat(self._held, len(points), axis=0)
        unit[:, self._free_axes] = points
        return unit

    def _training_data(self) -> tuple[Floats, dict[str, Floats], Floats]:
        unit, means = self._with_fixed(self.points), self.means
        runs = np.full(len(unit), float(self.settings.replications))
        if (sample := self._sample) is not None:
            unit, runs = np.vstack([unit, sample.unit]), np.append(runs, sample.replications)
            columns = dict(zip(sample.properties, sample.means.T, strict=True))
            means = {name: np.append(own, columns[name]) for name, own in means.items()}
        kept = self._points_to_keep(unit, self.goal.costs(means))
        self._kept = np.isin(np.arange(len(unit)), kept)
        return unit[kept], {name: each[kept] for name, each in means.items()}, runs[kept]

    def _points_to_keep(self, unit: Floats, costs: Floats) -> Indices:
        if self._refining:
            x = self.space.stretched_features(unit)
            distances = np.square(x - x[costs[: len(self.tried)].argmin()]).sum(axis=1)
            count = max(round(_KEPT_WHEN_REFINING * len(unit)), _MIN_KEPT)
            return np.argsort(distances, kind="stable")[: min(count, _MAX_POINTS)]
        if len(unit) <= _MAX_POINTS:
            return np.arange(len(unit))
        best, rest = np.split(np.argsort(costs), [_MAX_POINTS // 2])
        return np.append(best, rest[subsample(len(rest), _MAX_POINTS // 2)])

    @property
    def _refining(self) -> bool:
        return len(self.tried) >= max(_REFINE_FROM * self.budget, _MIN_KEPT)

    def _fit(self) -> bool:
        """Fits the surrogates, and returns whether there were enough runs to do so."""
        unit, means, runs = self._training_data()
        known = np.isfinite(self.goal.violations(means))
        if known.sum() < 3:
            return False
        x, costs = self.space.stretched_features(unit), self.goal.sign * means[self.goal.name]
        # A place where runs fail, or the property has no value, is as bad as the worst.
        costs = _compress_worst(np.where(known, costs, costs[known].max()))
        self._cost.fit(x, costs, runs, len(self.tried), retune=self._refining)
        for surrogate, target in zip(self._bounds, self.goal.constraints, strict=True):
            surrogate.fit(x[known], means[target.name][known], runs[known], len(self.tried))
        seen = self.free.snap(np.clip(unit[:, self._free_axes], 0, 1))
        self._seen = self.free.nearest_feasible(seen)
        return True

    def _predict(self, points: Floats) -> tuple[Prediction, Floats]:
        """The cost, and the logarithm of the probability that the constraints are met."""
        x = self.space.stretched_features(self._with_fixed(points))
        log_feasible = np.zeros(len(points))
        for surrogate, target in zip(self._bounds, self.goal.constraints, strict=True):
            bound = surrogate.posterior.at(x)
            low, high = (
                (end - bound.mean) / bound.standard_error for end in (target.low, target.high)
            )
            near, far = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
            log_feasible += near + np.log(np.maximum(-np.expm1(far - near), 1e-300))
        return self._cost.posterior.at(x), log_feasible

    def _next_batch(self) -> Floats:
        cost, log_feasible = self._predict(self._seen)
        likely = log_feasible >= np.log(0.5)
        incumbent = float(cost.mean[likely].min()) if likely.any() else None
        ranking = np.lexsort((np.where(likely, cost.mean, -log_feasible), ~likely))
        points = self._candidates(self._seen[ranking[:_STARTING_POINTS]], incumbent)
        cost, log_feasible = self._predict(points)
        untried = self._eligible(points)
        chosen = []
        for place in range(min(self.batch, max(int(untried.sum()), 1))):
            score, turn = _acquisition(cost, log_feasible, incumbent), len(self.tried) + place + 1
            safe = untried & (log_feasible >= _LOG_SAFE_PROBABILITY)
            likely = untried & (log_feasible >= np.log(0.5))
            if turn % 4 == 0 and safe.any():  # the winner must be a point that was run
                score = np.where(safe, -cost.mean, -np.inf)
            elif turn % 4 == 2 and turn < _EXPLORE_UNTIL * self.budget and likely.any():
                bound = cost.mean - _EXPLORATION_WIDTH * cost.standard_error
                score = np.where(likely, -bound, -np.inf)
            chosen.append(int(np.where(untried, score, -np.inf).argmax()))
            untried[chosen[-1]] = False
            cost.condition_on(chosen[-1], self.settings.replications)
            if incumbent is not None and likely[chosen[-1]]:
                incumbent = min(incumbent, cost.mean[chosen[-1]])
        return points[chosen]

    def _candidates(self, starts: Floats, incumbent: float | None) -> Floats:
        """Points that two rounds of random search found promising, and some new random ones."""
        points = np.vstack([self._anywhere(), self._around(starts)])
        for _ in range(2):
            best = points[np.argsort(-_acquisition(*self._predict(points), incumbent))]
            points = np.vstack([best[:_CANDIDATES], self._around(best[:_STARTING_POINTS])])
        return np.unique(np.vstack([points, self._anywhere(), self._around(starts)[::2]]), axis=0)

    def _anywhere(self) -> Floats:
        return latin_hypercube(self.free, _CANDIDATES, self.random)

    def _eligible(self, points: Floats) -> NDArray[np.bool_]:
        """Which points are untried and, during local refinement, among the kept runs."""
        tried = {row.tobytes() for row in np.round(self.points, 9)}
        untried = np.array([row.tobytes() not in tried for row in np.round(points, 9)])
        low, high = np.quantile(self._seen, [0.05, 0.95], axis=0, method="nearest")
        margin = 0.03 * self.free.widths
        near = untried & ((points >= low - margin) & (points <= high + margin)).all(axis=1)
        return np.asarray(near if self._refining and near.sum() >= self.batch else untried)

    def _around(self, best_points: Floats) -> Floats:
        starts = best_points[self.random.integers(len(best_points), size=_CANDIDATES)]
        sizes = 10 ** self.random.uniform(*_LOG10_STEP_RANGE, _CANDIDATES)
        return perturb(self.free, starts, sizes, self.random, min(1, 5 / len(self.free)))


def _acquisition(cost: Prediction, log_feasible: Floats, incumbent: float | None) -> Floats:
    """The log of the expected improvement. Until a point is likely feasible, only that counts."""
    if incumbent is None:
        return log_feasible
    z = (incumbent - cost.mean) / cost.standard_error
    gain = cost.standard_error * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
    # A run teaches little where noise outweighs what is still unknown (Huang et al. 2006).
    gain *= 1 - cost.noise_sd / np.hypot(cost.noise_sd, cost.standard_error)
    return np.asarray(np.log(np.maximum(gain, 1e-300)) + log_feasible)


def _compress_worst(costs: Floats) -> Floats:
    """Puts the worse half on a logarithmic scale, so that very poor points do not dominate."""
    middle = np.median(costs)
    scale = middle - costs.min() or 1.0
    return np.asarray(
        np.minimum(costs, middle) + scale * np.log1p(np.maximum(costs - middle, 0) / scale)
    )
