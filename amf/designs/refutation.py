"""Weaver's loop: grow a tree, and try to refute its weakest leaves (Hales 2001, section 7.4)."""

from typing import Any

import numpy as np

from amf.designs.adaptive import AdaptiveDesign, Steps
from amf.designs.condition import Condition
from amf.designs.tree import Box, Leaf, Truths, grow_leaves
from amf.errors import InputError, counted
from amf.forward.neighbours import nearest
from amf.space import Floats

_PRUNING = 0.35
_PROBES = 4000
_IDLE_ROUNDS = 10


class Refutation(AdaptiveDesign):
    keys = frozenset({"condition", "first_points", "batch", "stable_change", "stable_rounds"})

    def prepare(self) -> list[str]:
        if self.settings.condition is None:
            raise InputError(
                'refutation needs a behaviour to explain: give condition = "NAME > 0.5".',
                "sample.method",
            )
        try:
            self._condition = Condition(self.settings.condition, *self.measured)
        except InputError as error:
            raise InputError(error.message, "sample.condition") from None
        self._first = self.first_count(20 + 5 * len(self.space))
        self._calm = 0
        return self._condition.properties

    def explore(self) -> Steps:
        probes = self.space.features(self.scattered(_PROBES))
        yield from self.measure(self.scattered(self._first))
        before, idle = np.zeros(_PROBES, dtype=bool), 0
        while idle < _IDLE_ROUNDS:
            unit, matches = self._evidence()
            leaves = grow_leaves(self.space.features(unit), matches, _PRUNING)
            theory = np.zeros_like(before)
            for leaf in leaves:
                theory |= leaf.matches and leaf.box.holds(probes)
            # Against the rarer outcome, or a small region would always look settled.
            rarer = min(theory.sum(), (~theory).sum())
            calm = rarer and (theory != before).sum() <= self.settings.stable_change * rarer
            before, self._calm = theory, self._calm + 1 if calm else 0
            if self._stable or not self.left:
                return
            count = self.settings.batch or max(10, len(unit) // 8)
            yield from self.measure(self._experiments(leaves, unit, matches, count))
            idle = idle + 1 if len(self.known) == len(unit) else 0

    @property
    def _stable(self) -> bool:
        return self._calm >= self.settings.stable_rounds

    def _evidence(self) -> tuple[Floats, Truths]:
        unit, values = self.so_far()
        return unit, self._condition.holds(dict(zip(self.watched, values.T, strict=True))) == 1

    def _experiments(self, leaves: list[Leaf], unit: Floats, matches: Truths, count: int) -> Floats:
        """Each goes to the leaf that, for all the evidence in it, may be wrong about the most."""
        x = self.space.features(unit)
        insides = [leaf.box.holds(x) for leaf in leaves]
        evidence = np.array([inside.sum() for inside in insides])
        against = [
            (matches[own] != leaf.matches).sum() for leaf, own in zip(leaves, insides, strict=True)
        ]
        volumes = [self._volume(leaf.box) for leaf in leaves]
        # The root of the volume gives a small leaf, which is often the behaviour itself, its turn.
        doubt = np.sqrt(volumes) * np.sqrt(np.add(against, 1))
        planned = np.zeros(len(leaves))
        experiments = []
        for _ in range(count):
            index = int(np.argmax(doubt / (evidence + 2 + 4 * planned)))
            planned[index] += 1
            experiments.append(self._test_of(leaves[index], unit[matches != leaves[index].matches]))
        return self.space.snap(np.array(experiments))

    def _test_of(self, leaf: Leaf, contrary: Floats) -> Floats:
        """A random point of the leaf, or a past experiment that came out the other way, changed
        little more than it takes to lie in the leaf."""
        point, low, high = self._point_in(leaf.box)
        if not len(contrary) or self.random.random() < 1 / 3:
            return point
        past = contrary[
            nearest(self.space.features(point[None]), self.space.features(contrary), 1)[0, 0]
        ]
        past = np.clip(past, low, high)
        return np.asarray(past + (point - past) * self.random.random() ** 2)

    def _sides(self, box: Box) -> list[Floats]:
        """For each parameter, the ends of its stretch, or the positions of the admitted choices."""
        sides = []
        for parameter, part in zip(self.space, box.by_parameter(self.space), strict=True):
            ends = np.clip([part.low[0], part.high[0]], 0, 1)
            sides.append(part.choices(parameter) if parameter.categorical else ends)
        return sides

    def _volume(self, box: Box) -> float:
        pairs = zip(self.space, self._sides(box), strict=True)
        return float(
            np.prod([len(s) / p.level_count if p.categorical else np.ptp(s) for p, s in pairs])
        )

    def _point_in(self, box: Box) -> tuple[Floats, Floats, Floats]:
        """With the corners of the part of the box that has its choices."""
        pairs = zip(self.space, self._sides(box), strict=True)
        low, high = np.array(
            [[self.random.choice(s)] * 2 if p.categorical else s for p, s in pairs]
        ).T
        return self.random.uniform(low, high), low, high

    def summary(self) -> dict[str, Any]:
        matches = self._evidence()[1]
        text = (
            f"The condition held in {matches.sum():,} of {counted(len(matches), 'configuration')}"
        )
        if not matches.any():
            text += '; method = "hill-climb" looks for a rare behaviour.'
        elif matches.all():
            text += "."
        else:
            state = "is stable" if self._stable else "was still changing"
            text += f", and the tree {state}. amf regions puts it into words."
        return {"matching": int(matches.sum()), "stable": self._stable, "text": text}
