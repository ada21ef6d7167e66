"""A search guided by a forward mapping that is learnt again after every batch.

It runs where the expected improvement (Jones, Schonlau and Welch 1998), times the chance of
meeting the constraints (Gardner et al. 2014), is greatest. Of every four runs, one goes to a long
shot instead, and one to the likely best. For the last quarter of the budget it closes in: it
forgets the farthest runs, which would have the fine shape of the summit taken for noise.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr
from threadpoolctl import ThreadpoolController

from amf.forward.regressor import subsample
from amf.optimization.belief import Belief, Outlook
from amf.optimization.goal import Goal
from amf.optimization.moves import nudged, scattered
from amf.optimization.optimizer import Indices, Optimizer
from amf.properties.dataset import Dataset
from amf.space import Floats, Space
from amf.study.sample_table import SampleTable

_CANDIDATES = 400
_LEADS = 8
_MOST_REMEMBERED = 400
_SAFE = np.log(0.9)
"""The winner should meet the constraints again when it is measured afresh."""
_DARING = 5
"""A long shot is the point that would be best if the mapping were off by so many errors."""
_DARING_UNTIL = 0.8
_CLOSING_FROM = 0.75
_KEPT_WHEN_CLOSING = 0.7
_LEAST_KEPT = 30
_THREADS = ThreadpoolController()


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
        self._cost = Belief()
        self._bounds = [Belief() for _ in goal.constraints]

    def propose(self) -> Floats:
        # More threads only wait for each other, and change the digits that resuming relies on.
        with _THREADS.limit(limits=1):
            if self._fit():
                return self._promising()
        opening = min(max(2 * len(self.free) + 2, self.budget // 5), 10 * len(self.free))
        return scattered(self.free, self.batch if self.tried else opening, self.random)

    def learn(self, proposed: Indices, costs: Floats) -> None:
        """The record is all that it needs."""

    def winner(self) -> int:
        """Judged with its neighbours' runs, so that one lucky run does not decide."""
        with _THREADS.limit(limits=1):
            if not self._fit():
                return super().winner()
            cost, chance = self._outlook(self.points)
        violations = self.goal.violations(self.means)
        safe = np.isfinite(violations) & (chance >= _SAFE) & self._remembered[: len(chance)]
        if not safe.any():
            met = violations == 0
            return int(np.where(met, chance, -np.inf).argmax()) if met.any() else super().winner()
        return int(np.where(safe, cost.mean, np.inf).argmin())

    def _whole(self, points: Floats) -> Floats:
        unit = np.repeat(self._held, len(points), axis=0)
        unit[:, self._free_axes] = points
        return unit

    def _evidence(self) -> tuple[Floats, dict[str, Floats], Floats]:
        unit, means = self._whole(self.points), self.means
        runs = np.full(len(unit), float(self.settings.replications))
        if (sample := self._sample) is not None:
            unit, runs = np.vstack([unit, sample.unit]), np.append(runs, sample.replications)
            columns = dict(zip(sample.properties, sample.means.T, strict=True))
            means = {name: np.append(own, columns[name]) for name, own in means.items()}
        kept = self._worth_remembering(unit, self.goal.costs(means))
        self._remembered = np.isin(np.arange(len(unit)), kept)
        return unit[kept], {name: each[kept] for name, each in means.items()}, runs[kept]

    def _worth_remembering(self, unit: Floats, costs: Floats) -> Indices:
        if self._closing:
            x = self.space.features(unit)
            distances = np.square(x - x[costs[: len(self.tried)].argmin()]).sum(axis=1)
            count = max(round(_KEPT_WHEN_CLOSING * len(unit)), _LEAST_KEPT)
            return np.argsort(distances, kind="stable")[: min(count, _MOST_REMEMBERED)]
        if len(unit) <= _MOST_REMEMBERED:
            return np.arange(len(unit))
        best, rest = np.split(np.argsort(costs), [_MOST_REMEMBERED // 2])
        return np.append(best, rest[subsample(len(rest), _MOST_REMEMBERED // 2)])

    @property
    def _closing(self) -> bool:
        return len(self.tried) >= max(_CLOSING_FROM * self.budget, _LEAST_KEPT)

    def _fit(self) -> bool:
        """Whether there is enough to learn from."""
        unit, means, runs = self._evidence()
        known = np.isfinite(self.goal.violations(means))
        if known.sum() < 3:
            return False
        x, costs = self.space.features(unit), self.goal.sign * means[self.goal.name]
        # A place where runs fail, or the property has no value, is as bad as the worst.
        costs = _tamed(np.where(known, costs, costs[known].max()))
        self._cost.fit(x, costs, runs, len(self.tried), retune=self._closing)
        for belief, target in zip(self._bounds, self.goal.constraints, strict=True):
            belief.fit(x[known], means[target.name][known], runs[known], len(self.tried))
        self._seen = self.free.snap(np.clip(unit[:, self._free_axes], 0, 1))
        return True

    def _outlook(self, points: Floats) -> tuple[Outlook, Floats]:
        """The cost, and the logarithm of the chance that the constraints are met."""
        x = self.space.features(self._whole(points))
        chance = np.zeros(len(points))
        for belief, target in zip(self._bounds, self.goal.constraints, strict=True):
            bound = belief.at(x)
            low, high = ((end - bound.mean) / bound.error for end in (target.low, target.high))
            near, far = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
            chance += near + np.log(np.maximum(-np.expm1(far - near), 1e-300))
        return self._cost.at(x), chance

    def _promising(self) -> Floats:
        cost, chance = self._outlook(self._seen)
        likely = chance >= np.log(0.5)
        to_beat = float(cost.mean[likely].min()) if likely.any() else None
        leads = self._seen[np.lexsort((np.where(likely, cost.mean, -chance), ~likely))[:_LEADS]]
        points = np.vstack([scattered(self.free, _CANDIDATES, self.random), self._around(leads)])
        for _ in range(2):
            best = np.argsort(-_merit(*self._outlook(points), to_beat))
            points = np.vstack([points[best[:_CANDIDATES]], self._around(points[best[:_LEADS]])])
        spare = scattered(self.free, _CANDIDATES, self.random), self._around(leads)[::2]
        points = np.unique(np.vstack([points, *spare]), axis=0)
        cost, chance = self._outlook(points)
        untried = self._open_among(points)
        chosen = []
        for place in range(min(self.batch, max(int(untried.sum()), 1))):
            merit, turn = _merit(cost, chance, to_beat), len(self.tried) + place + 1
            safe, likely = untried & (chance >= _SAFE), untried & (chance >= np.log(0.5))
            if turn % 4 == 0 and safe.any():  # the winner must be a point that was run
                merit = np.where(safe, -cost.mean, -np.inf)
            elif turn % 4 == 2 and turn < _DARING_UNTIL * self.budget and likely.any():
                merit = np.where(likely, _DARING * cost.error - cost.mean, -np.inf)
            chosen.append(int(np.where(untried, merit, -np.inf).argmax()))
            untried[chosen[-1]] = False
            cost.suppose_run(chosen[-1], self.settings.replications)
            if to_beat is not None and likely[chosen[-1]]:
                to_beat = min(to_beat, cost.mean[chosen[-1]])
        return points[chosen]

    def _open_among(self, points: Floats) -> NDArray[np.bool_]:
        """Untried and, when closing in, within the remembered runs."""
        tried = {row.tobytes() for row in np.round(self.points, 9)}
        untried = np.array([row.tobytes() not in tried for row in np.round(points, 9)])
        low, high = np.quantile(self._seen, [0.05, 0.95], axis=0, method="nearest")
        near = untried & ((points >= low - 0.03) & (points <= high + 0.03)).all(axis=1)
        return np.asarray(near if self._closing and near.sum() >= self.batch else untried)

    def _around(self, leads: Floats) -> Floats:
        starts = leads[self.random.integers(len(leads), size=_CANDIDATES)]
        sizes = 10 ** self.random.uniform(-2.3, -0.6, _CANDIDATES)
        return nudged(self.free, starts, sizes, self.random, min(1, 5 / len(self.free)))


def _merit(cost: Outlook, chance: Floats, to_beat: float | None) -> Floats:
    """As a logarithm. Until something is likely to meet the constraints, only they count."""
    if to_beat is None:
        return chance
    lead = (to_beat - cost.mean) / cost.error
    gain = cost.error * (lead * ndtr(lead) + np.exp(-(lead**2) / 2) / np.sqrt(2 * np.pi))
    # A run teaches little where noise outweighs what is still unknown (Huang et al. 2006).
    gain *= 1 - cost.noise / np.hypot(cost.noise, cost.error)
    return np.asarray(np.log(np.maximum(gain, 1e-300)) + chance)


def _tamed(costs: Floats) -> Floats:
    """The worse half on a logarithmic scale: how dreadful a place is should not shape the fit."""
    middle = np.median(costs)
    scale = middle - costs.min() or 1.0
    return np.asarray(
        np.minimum(costs, middle) + scale * np.log1p(np.maximum(costs - middle, 0) / scale)
    )
