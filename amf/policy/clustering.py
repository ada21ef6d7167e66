"""From an optimum for each scenario to a few configurations that serve them all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amf.optimization.goal import Goal
from amf.policy.runtime import nearest
from amf.space import Configuration, Floats, Space
from amf.store.records import point_key

Measure = Callable[[list[Configuration]], list[dict[str, float]]]
"""The properties of complete configurations: by the forward mapping, or by runs of the model."""

_CANDIDATES, _CANDIDATES_BY_RUNS = 100, 3
"""Representatives to try for a cluster. Predictions cost nothing, but runs of the model do."""
_MAX_CLUSTERS_BY_RUNS = 30
"""Each number of clusters that is tried costs new runs in every scenario."""


@dataclass(frozen=True)
class Cluster:
    centre: Configuration
    """Its central scenario."""
    parameters: Configuration
    members: NDArray[np.intp]
    losses: Floats
    """For each member, how much worse this is than its own optimum; infinite without a value."""
    broken: int
    """In how many members it breaks a constraint that their own optimum meets."""


class LossEvaluator:
    """Compares a configuration with each scenario's own optimum. Nothing is measured twice."""

    def __init__(
        self,
        goal: Goal,
        scenarios: Sequence[Configuration],
        optima: Sequence[Configuration],
        measure: Measure,
    ) -> None:
        self.goal, self.scenarios, self.optima, self._measure = goal, scenarios, optima, measure
        self._known: dict[str, dict[str, float]] = {}

    def at_own_optima(self) -> list[dict[str, float]]:
        """Each scenario's properties under its own optimum."""
        return self._values(list(enumerate(self.optima)))

    def _values(self, trials: Sequence[tuple[int, Configuration]]) -> list[dict[str, float]]:
        """For pairs of a scenario's index and a configuration."""
        complete = [self.scenarios[index] | parameters for index, parameters in trials]
        keys = list(map(point_key, complete))
        if new := {k: each for k, each in zip(keys, complete, strict=True) if k not in self._known}:
            self._known.update(zip(new, self._measure(list(new.values())), strict=True))
        return [self._known[key] for key in keys]

    def check(
        self, candidates: Sequence[tuple[Configuration, Configuration, NDArray[np.intp]]]
    ) -> list[Cluster]:
        """For each centre, configuration and members. All are measured in one batch."""
        trials = [(index, each) for _, each, members in candidates for index in members.tolist()]
        values = self._values([*enumerate(self.optima), *trials])
        rest = iter(values[len(self.optima) :])
        goal, checked = self.goal, []
        for centre, parameters, members in candidates:
            pairs = [(values[index], next(rest)) for index in members]
            own, found = np.array([[each[goal.name] for each in pair] for pair in pairs]).T
            losses = np.where(np.isfinite(found), goal.sign * (found - own) + 0.0, np.inf)
            losses[~np.isfinite(own)] = 0
            broken = sum(bool(goal.broken_by(b)) and not goal.broken_by(a) for a, b in pairs)
            checked.append(Cluster(centre, parameters, members, losses, broken))
        return checked


class Clustering:
    """With `by_runs` a single loss is too noisy to act on, so a cluster's mean loss counts."""

    def __init__(
        self, scenario: Space, controls: Space, evaluator: LossEvaluator, by_runs: bool
    ) -> None:
        self._scenario, self._controls, self._evaluator = scenario, controls, evaluator
        self._by_runs = by_runs
        self._places = scenario.to_unit(evaluator.scenarios)
        self._optima = controls.to_unit(evaluator.optima)
        self._features = controls.features(self._optima)
        self.distinct = len(np.unique(self._features, axis=0))

    def loss(self, cluster: Cluster) -> float:
        return float(cluster.losses.mean() if self._by_runs else cluster.losses.max())

    def shortfall(self, clusters: Sequence[Cluster], admitted: float) -> tuple[int, float]:
        """(0, 0) if the clusters are good enough."""
        excess = max(self.loss(each) for each in clusters) - admitted
        return sum(each.broken for each in clusters), max(excess, 0.0)

    def fewest(self, admitted: float) -> list[Cluster]:
        """The fewest clusters that are good enough, or else those that come nearest."""
        tried = []
        for count in self._counts():
            tried.append(self.into(count, admitted))
            if not any(self.shortfall(tried[-1], admitted)):
                break
        return min(tried, key=lambda clusters: self.shortfall(clusters, admitted))

    def _counts(self) -> Iterator[int]:
        count, limit = (
            1,
            min(self.distinct, _MAX_CLUSTERS_BY_RUNS) if self._by_runs else self.distinct,
        )
        while count < limit:
            yield count
            count += max(1, count // 20)
        yield limit

    def into(self, count: int, admitted: float = np.inf) -> list[Cluster]:
        """A scenario belongs to the nearest centre, as it will at run time: that is what must be
        checked, even where k-means put its optimum elsewhere."""
        labels = self._labels(min(count, self.distinct))
        centres = [self._scenario.middle_of(self._places[labels == n]) for n in np.unique(labels)]
        centres.sort(key=lambda centre: self._scenario.to_unit([centre]).tolist())
        features = self._scenario.features
        served = nearest(features(self._scenario.to_unit(centres)), features(self._places))
        groups = [(centres[n], np.flatnonzero(served == n)) for n in np.unique(served)]
        candidates = [(at, each, own) for at, own in groups for each in self._candidates(own)]
        checked = self._evaluator.check(candidates)
        return [
            min(
                (each for each in checked if each.members is members),
                key=lambda each: (each.broken, self.loss(each) > admitted, each.losses.mean()),
            )
            for _, members in groups
        ]

    def _labels(self, count: int) -> NDArray[np.intp]:
        from sklearn.cluster import KMeans
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1):
            return np.asarray(KMeans(count, n_init=5, random_state=0).fit_predict(self._features))

    def _candidates(self, members: NDArray[np.intp]) -> list[Configuration]:
        """The middle of the members' optima, and the optima nearest to it."""
        features = self._features[members]
        order = np.argsort(np.square(features - features.mean(axis=0)).sum(axis=1), kind="stable")
        distinct = {
            point_key(each): each for each in (self._evaluator.optima[i] for i in members[order])
        }
        near = list(distinct.values())[: _CANDIDATES_BY_RUNS if self._by_runs else _CANDIDATES]
        return [*near, self._controls.middle_of(self._optima[members])]
