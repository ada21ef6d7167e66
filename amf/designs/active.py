"""Active learning: each run goes where it most reduces the surrogate's predictive variance.

The variance is summed over the whole space, or near the boundary of a target's solution set.
The constants are judgements, and `benchmarks/adaptive_active.py` measures their joint result.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from amf.designs.adaptive import AdaptiveDesign, FirstPoints, Indicators, Key, Steps, keys_of
from amf.designs.design import Design, DesignSummary
from amf.designs.variance_reduction import VarianceReduction
from amf.errors import InputError, counted
from amf.forward.neighbours import nearest
from amf.forward.posterior import JITTER, Posterior
from amf.forward.regressor import subsample
from amf.forward.regressors.gaussian_process import GaussianProcess
from amf.reverse.targets import Target, read_target
from amf.space import Configuration, Floats
from amf.study.table import Fraction, Positive

# The random points at which the variance is evaluated, and the new and the known points that
# compete for a run. More of them choose better, but the time grows with the square of the last two.
_PROBES, _NEW_CANDIDATES, _MAX_KNOWN_CANDIDATES = 2048, 300, 100
# Tuning and conditioning take cubic time, so each uses at most this many points.
_MAX_TUNING_POINTS, _MAX_POINTS = 200, 1500
# Hyperparameters change slowly, so they are tuned again only after the data grow by this factor.
_GROWTH_BEFORE_TUNING = 1.1
# The width of the band around a target, in standard errors. A wider band explores more.
_BAND_WIDTH = 0.7
# At least this fraction of the probes is in the band, so that a confident fit is still tested.
_MIN_BAND_FRACTION = 0.02
# A replication is slightly preferred, since it also measures the noise and costs no training time.
_REPLICATION_BONUS = 1.05
# The probability of a value closest a run that gave none. It is above 0 so that no area is lost.
_MIN_VALID_PROBABILITY = 0.02
# The accuracy must be met in this many successive rounds, since one estimate can be low by chance.
_ACCURATE_ROUNDS = 2


class ActiveSummary(DesignSummary):
    error: float | None
    reached: bool
    further_runs: int


class _Estimate(NamedTuple):
    """The surrogate of one property, evaluated at the probes."""

    column: int
    posterior: Posterior
    mean: Floats
    error: Floats
    signal_variance: Floats
    defined: Floats
    span: float


class Active(AdaptiveDesign):
    """The budget is `points` sets of `replications` runs, each at a new or a known point."""

    class Options(Design.Options):
        indicators: Indicators | None = None
        target: dict[str, Any] = Field(default_factory=dict)
        accuracy: Fraction | None = None
        first_points: FirstPoints | None = None
        batch: Positive | None = None

    options: Options
    # It replicates where that pays, and elsewhere a new point is more informative.
    default_replications = 1

    def prepare(self) -> None:
        options = self.options
        if self.settings.tolerance:
            raise InputError(
                'tolerance cannot be used with method = "active", which chooses its own '
                "replications. Remove it. To stop at a given error, set for example "
                "accuracy = 0.02.",
                "sample.tolerance",
            )
        if options.target and options.indicators:
            raise InputError(
                "indicators cannot be used with target, which already names the properties to "
                "watch. Remove one of them.",
                "sample.indicators",
            )
        self._targets = [self._target(name, wanted) for name, wanted in options.target.items()]
        self._first = self.first_count(options.first_points, 8 + 4 * len(self.space))
        self._sets: Counter[Key] = Counter()
        """How many sets of replications each point has been given."""
        self._wanted: dict[tuple[object, ...], int] = {}
        self._tuned: dict[int, tuple[GaussianProcess, float]] = {}
        """Each property's process, and the number of sets on which it was tuned."""
        self._error: float | None = None
        self._accurate_rounds = 0
        self.watched = [each.name for each in self._targets] or self.indicators(options.indicators)
        if len(set(self.watched)) < len(self.watched):
            raise InputError("target names a property twice. Remove one.", "sample.target")

    def _target(self, name: str, wanted: object) -> Target:
        name = self.property_named(name, "target")
        try:
            return read_target(name, wanted, name in self.measured.probabilities)
        except InputError as error:
            raise InputError(error.message, "sample.target") from None

    def replications(self, configuration: Configuration) -> int:
        return self._wanted[tuple(configuration.values())] * self.settings.replications

    def explore(self) -> Steps:
        chosen = self.unknown(self.even_points(self._first))[: self._first]
        while chosen := chosen[: self.settings.points - self._sets.total()]:
            self._sets.update(chosen)
            asked = list(dict.fromkeys(chosen))
            batch = self.space.configurations(self.positions(asked))
            self._wanted = {
                tuple(each.values()): self._sets[key]
                for key, each in zip(asked, batch, strict=True)
            }
            yield asked
            with threadpool_limits(1):  # more threads change the last digits, and so the points
                chosen = self._choose()

    def _choose(self) -> list[Key]:
        count = self.options.batch or max(4, self._sets.total() // 10)
        probes = self.random_points(_PROBES)
        estimates = [self._estimate(column, probes) for column in range(len(self.watched))]
        fitted = [estimate for estimate in estimates if estimate is not None]
        if not fitted or (self._targets and len(fitted) < len(estimates)):
            return self._farthest(probes, count)
        weights, self._error = self._near_targets(fitted) if self._targets else _everywhere(fitted)
        accurate = self._error <= (self.options.accuracy or -1)
        self._accurate_rounds = self._accurate_rounds + 1 if accurate else 0
        if self._accurate_rounds >= _ACCURATE_ROUNDS:
            return []
        # Importance sampling: probes are drawn by their variance, and reweighted in the sum.
        importance = sum(w * e.error**2 for w, e in zip(weights, fitted, strict=True)) + 1e-300
        probabilities = np.minimum(_NEW_CANDIDATES * importance / np.sum(importance), 1)
        drawn = self.random.random(_PROBES) < probabilities
        known = self.observations()[0]
        closest = nearest(
            self.space.stretched_features(probes[drawn]), self.space.stretched_features(known), 1
        )[:, 0]
        commonest = Counter(closest.tolist()).most_common(_MAX_KNOWN_CANDIDATES)
        again = known[[index for index, _ in commonest]]
        candidates = np.concatenate([probes[drawn], again])
        x = self.space.stretched_features(candidates)
        reductions = []
        for weight, estimate in zip(weights, fitted, strict=True):
            importance_weights = np.pad(
                (weight * estimate.signal_variance / probabilities)[drawn], (0, len(again))
            )
            valid = np.append(
                estimate.defined[drawn], np.isfinite(self.values_at(again)[:, estimate.column])
            )
            reductions.append(VarianceReduction(estimate.posterior, x, importance_weights, valid))
        return self._greedily(keys_of(candidates), reductions, count)

    def _greedily(
        self, keys: list[Key], reductions: list[VarianceReduction], count: int
    ) -> list[Key]:
        bonus = np.where([key in self.known for key in keys], _REPLICATION_BONUS, 1.0)
        chosen = []
        for _ in range(count):
            best = int(np.argmax(bonus * sum(each.gains() for each in reductions)))
            chosen.append(keys[best])
            for each in reductions:
                each.condition_on(best)
        return chosen

    def _estimate(self, column: int, probes: Floats) -> _Estimate | None:
        """None while the property has shown no variation to learn from."""
        unit, values = self.observations()
        x, y, at = (
            self.space.stretched_features(unit),
            values[:, column],
            self.space.stretched_features(probes),
        )
        defined = np.isfinite(y)
        if defined.sum() < 2 or not np.ptp(y[defined]):
            return None
        sets = np.array([self._sets[key] for key in self.known], dtype=float)
        posterior = self._posterior(column, x[defined], y[defined], sets[defined])
        prediction, signal = posterior.at(at), posterior.local_signal_variance(at)
        mean, error = prediction.mean, np.sqrt(signal * prediction.variance)
        near = defined[nearest(at, x, 1)[:, 0]]
        if near.any() and not near.all():
            # Where runs fail or give no value, the variance would grow without end.
            shrink = np.where(near, 1, np.median(error[near]) / error).clip(max=1)
            error, signal = error * shrink, signal * shrink**2
        span = float(np.ptp(y[defined]))
        return _Estimate(
            column,
            posterior,
            mean,
            error + 1e-12 * span,
            signal,
            np.maximum(near, _MIN_VALID_PROBABILITY),
            span,
        )

    def _posterior(self, column: int, x: Floats, y: Floats, weights: Floats) -> Posterior:
        process, tuned_at = self._tuned.get(column) or (GaussianProcess(), 0.0)
        if weights.sum() >= _GROWTH_BEFORE_TUNING * tuned_at:
            some = subsample(len(y), _MAX_TUNING_POINTS)
            self._tuned[column] = process.fit(x[some], y[some], weights[some]), weights.sum()
        return Posterior(
            process, x, y, weights, max_points=_MAX_POINTS, extra_noise=JITTER, jitter=0
        )

    def _near_targets(self, estimates: list[_Estimate]) -> tuple[list[Floats], float]:
        """Returns the weight of each property's variance at each probe, and the expected error.

        The error is the fraction of the space on the wrong side of the solution set's boundary.
        """
        from scipy.special import ndtr

        edges, possible, wrong = [], [], []
        for target, estimate in zip(self._targets, estimates, strict=True):
            ends = np.array([[target.low], [target.high]])
            distance = (np.abs(ends - estimate.mean) / estimate.error).min(axis=0)
            widened = distance / (_BAND_WIDTH * max(1, np.quantile(distance, _MIN_BAND_FRACTION)))
            met = (target.low <= estimate.mean) & (estimate.mean <= target.high)
            edges.append(np.exp(-0.5 * widened**2))
            possible.append(np.where(met, 1, edges[-1] + 1e-9) * estimate.defined)
            wrong.append(ndtr(-distance))
        weights, error = [], 0.0
        for index, estimate in enumerate(estimates):
            others = np.prod([*possible[:index], *possible[index + 1 :], estimate.defined], axis=0)
            weights.append(edges[index] * others / estimate.error)
            error += float(np.mean(wrong[index] * others))
        return weights, error

    def _farthest(self, probes: Floats, count: int) -> list[Key]:
        from scipy.spatial.distance import cdist

        at = self.space.stretched_features(probes)
        gaps = cdist(at, self.space.stretched_features(self.observations()[0])).min(axis=1)
        chosen = []
        for _ in range(count):
            chosen.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, cdist(at, at[chosen[-1:]])[:, 0])
        return self.unknown(probes[chosen])

    def summary(self) -> ActiveSummary:
        repeats = (self._sets.total() - len(self._sets)) * self.settings.replications
        text = f"The design chose {counted(len(self._sets), 'configuration')}"
        text += f", and {counted(repeats, 'run')} went to further replications." if repeats else "."
        if self._error is None:
            text += " The properties that it watches never varied, so the points are spread evenly."
        else:
            percent = f"{100 * self._error:.2g}%"
            text += (
                f" It estimates that {percent} of the space is misclassified."
                if self._targets
                else f" It estimates the typical error at {percent} of the property's range."
            )
        reached = self._accurate_rounds >= _ACCURATE_ROUNDS
        if self.options.accuracy:
            text += " That meets the accuracy." if reached else " The budget ran out first."
        return {"error": self._error, "reached": reached, "further_runs": repeats, "text": text}


def _everywhere(estimates: list[_Estimate]) -> tuple[list[Floats], float]:
    """Weights each property's variance by its range. The error is that of the worst property."""
    errors = [
        np.average(estimate.error, weights=estimate.defined) / estimate.span
        for estimate in estimates
    ]
    return [estimate.defined / estimate.span**2 for estimate in estimates], float(max(errors))
