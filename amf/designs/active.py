"""Runs go where they most reduce the doubt about the mapping, or about a target's solution set."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from amf.designs.adaptive import AdaptiveDesign, Key, Steps, keys_of
from amf.designs.doubt import Doubt, Prospects
from amf.errors import InputError, counted
from amf.forward.neighbours import nearest
from amf.reverse.targets import Target, read_target
from amf.space import Configuration, Floats

_PROBES = 2048
_CANDIDATES = 300
_MOST_REPEATED = 100
_BAND = 0.7
"""In standard errors: how near a target a probe must be predicted for its doubt to count."""
_NARROWEST_BAND = 0.02
"""At least this share of the probes counts as near a target, however sure the mapping is."""
_REPEAT_BONUS = 1.05
"""A replication also shows the noise, and adds nothing to the cost of training."""
_BARREN = 0.02
_SURE_ROUNDS = 2


class _View(NamedTuple):
    """One property at the probes."""

    column: int
    doubt: Doubt
    mean: Floats
    error: Floats
    size: Floats
    defined: Floats
    span: float


class Active(AdaptiveDesign):
    """The budget is `points` helpings of `replications` runs, each for a new or a known point."""

    keys = frozenset({"indicators", "target", "accuracy", "first_points", "batch"})

    def prepare(self) -> list[str]:
        settings = self.settings
        if settings.tolerance:
            raise InputError(
                "active decides itself where to replicate. Give accuracy instead.",
                "sample.tolerance",
            )
        if settings.target and settings.indicators:
            raise InputError("a target names its properties; remove one.", "sample.indicators")
        self._targets = [self._target(name, wanted) for name, wanted in settings.target.items()]
        self._first = self.first_count(8 + 4 * len(self.space))
        self._helpings: Counter[Key] = Counter()
        self._wanted: dict[tuple[object, ...], int] = {}
        self._error: float | None = None
        self._sure = 0
        watched = [target.name for target in self._targets] or self.indicators()
        if len(set(watched)) < len(watched):
            raise InputError("names a property twice.", "sample.target")
        return watched

    def _target(self, name: str, wanted: object) -> Target:
        name = self.property_named(name, "target")
        try:
            return read_target(name, wanted, name in self.measured.probabilities)
        except InputError as error:
            raise InputError(error.message, "sample.target") from None

    def replications(self, configuration: Configuration) -> int:
        return self._wanted[tuple(configuration.values())] * self.settings.replications

    def explore(self) -> Steps:
        from scipy.stats import qmc

        sequence = qmc.Sobol(len(self.space), rng=self.settings.seed)
        spread = self.space.snap(sequence.random(2 ** math.ceil(math.log2(self._first + 1))))
        doubts = [Doubt() for _ in self.watched]
        chosen = self.unknown(spread)[: self._first]
        while chosen := chosen[: self.settings.points - self._helpings.total()]:
            self._helpings.update(chosen)
            asked = list(dict.fromkeys(chosen))
            batch = self.space.configurations(self.positions(asked))
            self._wanted = {
                tuple(each.values()): self._helpings[key]
                for key, each in zip(asked, batch, strict=True)
            }
            yield asked
            with threadpool_limits(1):  # more threads change the last digits, and so the points
                chosen = self._choose(doubts)

    def _choose(self, doubts: list[Doubt]) -> list[Key]:
        count = self.settings.batch or max(4, self._helpings.total() // 10)
        probes = self.scattered(_PROBES)
        views = [self._view(doubt, column, probes) for column, doubt in enumerate(doubts)]
        seen = [view for view in views if view is not None]
        if not seen or (self._targets and len(seen) < len(views)):
            return self._farthest(probes, count)
        weights, self._error = self._near_targets(seen) if self._targets else _everywhere(seen)
        self._sure = self._sure + 1 if self._error <= (self.settings.accuracy or -1) else 0
        if self._sure >= _SURE_ROUNDS:
            return []
        # Probes are drawn by their doubt, and weighted back so that the sum stays what it was.
        stakes = sum(w * view.error**2 for w, view in zip(weights, seen, strict=True)) + 1e-300
        chances = np.minimum(_CANDIDATES * stakes / np.sum(stakes), 1)
        drawn = self.random.random(_PROBES) < chances
        known = self.so_far()[0]
        beside = nearest(self.space.features(probes[drawn]), self.space.features(known), 1)[:, 0]
        again = known[[index for index, _ in Counter(beside.tolist()).most_common(_MOST_REPEATED)]]
        candidates = np.concatenate([probes[drawn], again])
        x = self.space.features(candidates)
        prospects = []
        for weight, view in zip(weights, seen, strict=True):
            worth = np.pad((weight * view.size / chances)[drawn], (0, len(again)))
            fruitful = np.append(
                view.defined[drawn], np.isfinite(self.values_at(again)[:, view.column])
            )
            prospects.append(Prospects(view.doubt, x, worth, fruitful))
        return self._greedily(keys_of(candidates), prospects, count)

    def _greedily(self, keys: list[Key], prospects: list[Prospects], count: int) -> list[Key]:
        bonus = np.where([key in self.known for key in keys], _REPEAT_BONUS, 1.0)
        chosen = []
        for _ in range(count):
            best = int(np.argmax(bonus * sum(each.gains() for each in prospects)))
            chosen.append(keys[best])
            for each in prospects:
                each.suppose_run(best)
        return chosen

    def _view(self, doubt: Doubt, column: int, probes: Floats) -> _View | None:
        """None while the property has shown no variation to learn from."""
        unit, values = self.so_far()
        x, y, at = self.space.features(unit), values[:, column], self.space.features(probes)
        defined = np.isfinite(y)
        if defined.sum() < 2 or not np.ptp(y[defined]):
            return None
        helpings = np.array([self._helpings[key] for key in self.known], dtype=float)
        doubt.fit(x[defined], y[defined], helpings[defined])
        mean, error, size = doubt.at(at)
        near = defined[nearest(at, x, 1)[:, 0]]
        if near.any() and not near.all():
            # Where runs fail or give no value, the doubt would grow without end.
            shrink = np.where(near, 1, np.median(error[near]) / error).clip(max=1)
            error, size = error * shrink, size * shrink**2
        span = float(np.ptp(y[defined]))
        return _View(
            column, doubt, mean, error + 1e-12 * span, size, np.maximum(near, _BARREN), span
        )

    def _near_targets(self, views: list[_View]) -> tuple[list[Floats], float]:
        """The worth of each property's variance at each probe, and the share of the space that is
        expected to be put on the wrong side of the solution set's boundary."""
        from scipy.special import ndtr

        edges, possible, wrong = [], [], []
        for target, view in zip(self._targets, views, strict=True):
            ends = np.array([[target.low], [target.high]])
            distance = (np.abs(ends - view.mean) / view.error).min(axis=0)
            widened = distance / (_BAND * max(1, np.quantile(distance, _NARROWEST_BAND)))
            met = (target.low <= view.mean) & (view.mean <= target.high)
            edges.append(np.exp(-0.5 * widened**2))
            possible.append(np.where(met, 1, edges[-1] + 1e-9) * view.defined)
            wrong.append(ndtr(-distance))
        weights, error = [], 0.0
        for index, view in enumerate(views):
            others = np.prod([*possible[:index], *possible[index + 1 :], view.defined], axis=0)
            weights.append(edges[index] * others / view.error)
            error += float(np.mean(wrong[index] * others))
        return weights, error

    def _farthest(self, probes: Floats, count: int) -> list[Key]:
        from scipy.spatial.distance import cdist

        at = self.space.features(probes)
        gaps = cdist(at, self.space.features(self.so_far()[0])).min(axis=1)
        chosen = []
        for _ in range(count):
            chosen.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, cdist(at, at[chosen[-1:]])[:, 0])
        return self.unknown(probes[chosen])

    def summary(self) -> dict[str, Any]:
        repeats = (self._helpings.total() - len(self._helpings)) * self.settings.replications
        text = f"{counted(len(self._helpings), 'configuration')} were chosen"
        text += f", and {counted(repeats, 'run')} went to further replications." if repeats else "."
        if self._error is None:
            text += " What it watches never varied, so they are spread evenly."
        else:
            what = "the space is misjudged" if self._targets else "the range is the usual error"
            text += f" By its own estimate, {100 * self._error:.2g}% of {what}."
        reached = self._sure >= _SURE_ROUNDS
        if self.settings.accuracy:
            text += " That is as wanted." if reached else " The budget ended the search."
        return {"error": self._error, "reached": reached, "further_runs": repeats, "text": text}


def _everywhere(views: list[_View]) -> tuple[list[Floats], float]:
    """Each property's variance counts as a share of its range; the error is the worst one's."""
    errors = [np.average(view.error, weights=view.defined) / view.span for view in views]
    return [view.defined / view.span**2 for view in views], float(max(errors))
