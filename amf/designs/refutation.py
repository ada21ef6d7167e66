"""Weaver's loop: grow a tree, and try to refute its weakest leaves (Hales 2001, section 7.4)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from amf.designs.adaptive import AdaptiveDesign, FirstPoints, Steps
from amf.designs.condition import Condition
from amf.designs.design import Design, DesignSummary
from amf.designs.tree import Booleans, Box, Leaf, grow_leaves
from amf.errors import InputError, command, counted
from amf.forward.neighbours import nearest
from amf.space import Floats
from amf.study.table import Positive

# A trade-off: less pruning follows noise, and more pruning overlooks small regions.
_PRUNING = 0.35
# Random points at which successive trees are compared. A region of 1% of the space holds 40.
_PROBES = 4000
# In a discrete space a round may find no new point. This many in succession end the design.
_MAX_IDLE_ROUNDS = 10
# The fraction of experiments that are placed at random in their leaf, to find what is unexpected.
_RANDOM_FRACTION = 1 / 3


class RefutationSummary(DesignSummary):
    matching: int
    stable: bool


class Refutation(AdaptiveDesign):
    class Options(Design.Options):
        condition: str | None = None
        first_points: FirstPoints | None = None
        batch: Positive | None = None
        stable_change: Annotated[float, Field(ge=0, le=1)] = 0.03
        stable_rounds: Positive = 3

    options: Options

    def prepare(self) -> None:
        if self.options.condition is None:
            raise InputError(
                "Refutation needs a behaviour to explain. Add a line such as "
                'condition = "NAME > 0.5".',
                "sample.method",
            )
        try:
            self._condition = Condition(self.options.condition, *self.measured)
        except InputError as error:
            raise InputError(error.message, "sample.condition") from None
        self._first = self.first_count(self.options.first_points, 20 + 5 * len(self.space))
        self._stable_rounds = 0
        self.watched = self._condition.properties

    def explore(self) -> Steps:
        probes = self.space.features(self.random_points(_PROBES))
        yield from self.measure(self.random_points(self._first))
        before, idle = np.zeros(_PROBES, dtype=bool), 0
        while idle < _MAX_IDLE_ROUNDS:
            unit, matches = self._evidence()
            leaves = grow_leaves(self.space.features(unit), matches, _PRUNING)
            predicted = np.zeros_like(before)
            for leaf in leaves:
                predicted |= leaf.matches and leaf.box.holds(probes)
            # The change is relative to the rarer outcome, or a small region would look stable.
            rarer = min(predicted.sum(), (~predicted).sum())
            unchanged = rarer and (predicted != before).sum() <= self.options.stable_change * rarer
            before, self._stable_rounds = predicted, self._stable_rounds + 1 if unchanged else 0
            if self._stable or not self.left:
                return
            count = self.options.batch or max(10, len(unit) // 8)
            yield from self.measure(self._experiments(leaves, unit, matches, count))
            idle = idle + 1 if len(self.known) == len(unit) else 0

    @property
    def _stable(self) -> bool:
        return self._stable_rounds >= self.options.stable_rounds

    def _evidence(self) -> tuple[Floats, Booleans]:
        unit, values = self.observations()
        return unit, self._condition.holds(dict(zip(self.watched, values.T, strict=True))) == 1

    def _experiments(
        self, leaves: list[Leaf], unit: Floats, matches: Booleans, count: int
    ) -> Floats:
        """Places each experiment in the leaf that may misclassify the largest volume."""
        x = self.space.features(unit)
        insides = [leaf.box.holds(x) for leaf in leaves]
        evidence = np.array([inside.sum() for inside in insides])
        against = [
            (matches[own] != leaf.matches).sum() for leaf, own in zip(leaves, insides, strict=True)
        ]
        candidates = self.random_points(_PROBES) if self.space.constrained else None
        volumes = [self._volume(leaf.box, candidates) for leaf in leaves]
        # The square root favours small leaves, which often hold the behaviour itself.
        uncertainty = np.sqrt(volumes) * np.sqrt(np.add(against, 1))
        planned = np.zeros(len(leaves))
        experiments = []
        for _ in range(count):
            index = int(np.argmax(uncertainty / (evidence + 2 + 4 * planned)))
            planned[index] += 1
            leaf = leaves[index]
            experiments.append(self._test_of(leaf, unit[matches != leaf.matches], candidates))
        return self.space.snap(np.array(experiments))

    def _test_of(self, leaf: Leaf, counter_examples: Floats, candidates: Floats | None) -> Floats:
        """A random point in the leaf, or a past counter-example moved just inside it.

        With constraints, random points are taken from the feasible `candidates`.
        """
        point, low, high = self._point_in(leaf.box)
        if candidates is not None:
            point = self.random.choice(candidates[leaf.box.holds(self.space.features(candidates))])
            categorical = [parameter.categorical for parameter in self.space]
            low, high = np.where(categorical, point, low), np.where(categorical, point, high)
        if not len(counter_examples) or self.random.random() < _RANDOM_FRACTION:
            return point
        past = counter_examples[
            nearest(self.space.features(point[None]), self.space.features(counter_examples), 1)[
                0, 0
            ]
        ]
        past = np.clip(past, low, high)
        between = past + (point - past) * self.random.random() ** 2
        return np.asarray(self.space.nearest_feasible(between[None], point[None])[0])

    def _sides(self, box: Box) -> list[Floats]:
        """For each parameter, the ends of its interval, or the positions of its allowed choices."""
        sides = []
        for parameter, part in zip(self.space, box.by_parameter(self.space), strict=True):
            ends = np.clip([part.low[0], part.high[0]], 0, 1)
            sides.append(part.choices(parameter) if parameter.categorical else ends)
        return sides

    def _volume(self, box: Box, candidates: Floats | None) -> float:
        if candidates is not None:
            return float(box.holds(self.space.features(candidates)).mean())
        pairs = zip(self.space, self._sides(box), strict=True)
        return float(
            np.prod([len(s) / p.level_count if p.categorical else np.ptp(s) for p, s in pairs])
        )

    def _point_in(self, box: Box) -> tuple[Floats, Floats, Floats]:
        """A random point, and the corners of the part of the box that has the same choices."""
        pairs = zip(self.space, self._sides(box), strict=True)
        low, high = np.array(
            [[self.random.choice(s)] * 2 if p.categorical else s for p, s in pairs]
        ).T
        return self.random.uniform(low, high), low, high

    def summary(self) -> RefutationSummary:
        matches = self._evidence()[1]
        text = (
            f"The condition held in {matches.sum():,} of {counted(len(matches), 'configuration')}"
        )
        if not matches.any():
            text += '. To look for a rare behaviour, use method = "hill-climb".'
        elif matches.all():
            text += "."
        else:
            state = "is stable" if self._stable else "was still changing"
            text += f", and the tree {state}. Use {command('regions')} to see its rules."
        return {"matching": int(matches.sum()), "stable": self._stable, "text": text}
