"""Climbs from random starts, to find a behaviour that is rare (Hales 2001, section 7.5)."""

from typing import Any

import numpy as np

from amf.designs.adaptive import AdaptiveDesign, Steps
from amf.errors import InputError, counted
from amf.space import Floats, show, show_configuration

_CLIMBERS = 8
_IDLE_STEPS = 200


class HillClimb(AdaptiveDesign):
    """Each of `batch` climbers tries one neighbour a step, and moves there unless it is worse."""

    keys = frozenset({"maximize", "minimize", "batch", "climb_steps", "stride"})

    def prepare(self) -> list[str]:
        settings = self.settings
        if (settings.maximize is None) == (settings.minimize is None):
            raise InputError(
                'hill-climb needs one property to climb: give maximize = "NAME" or else '
                'minimize = "NAME".',
                "sample.method",
            )
        self._climbs = 0
        self._sign, key = (1, "maximize") if settings.minimize is None else (-1, "minimize")
        return [self.property_named(getattr(settings, key), key)]

    def explore(self) -> Steps:
        steps = self.settings.climb_steps or 15 + 5 * len(self.space)
        idle = 0
        while self.left and idle < _IDLE_STEPS:
            here = self.scattered(self.settings.batch or _CLIMBERS)
            self._climbs += min(len(here), self.left)
            yield from self.measure(here)
            for _ in range(steps):
                if not self.left:
                    return
                there, before = self._neighbours(here), len(self.known)
                yield from self.measure(there)
                idle = idle + 1 if len(self.known) == before else 0
                # Moving on level ground too is what gets a climber off a plateau.
                rises = self._heights(self.values_at(there)) >= self._heights(self.values_at(here))
                here = np.where(rises[:, None], there, here)

    def _heights(self, values: Floats) -> Floats:
        return np.asarray(np.nan_to_num(self._sign * values[:, 0], nan=-np.inf))

    def _neighbours(self, here: Floats) -> Floats:
        """Within one stride on any number of axes; along levels, at least as far as the next."""
        there = here + self.settings.stride * self.random.uniform(-1, 1, here.shape)
        for axis, parameter in enumerate(self.space):
            if parameter.continuous:
                continue
            level, last = parameter.level_at(here[:, axis]), parameter.level_count - 1
            if parameter.categorical:
                other = self.random.integers(last + 1, size=len(here))
                level = np.where(self.random.random(len(here)) < 1 / 3, other, level)
            else:
                level += self.random.integers(-1, 2, len(here))
                far = parameter.level_at(np.clip(there[:, axis], 0, 1))
                wide = np.abs(far - parameter.level_at(here[:, axis])) > 1
                level = np.where(wide, far, level)
            there[:, axis] = parameter.level_position(np.clip(level, 0, last))
        return np.clip(there, 0, 1)

    def summary(self) -> dict[str, Any]:
        (unit, values), (name,) = self.so_far(), self.watched
        if np.isnan(values).all():
            return {"climbs": self._climbs, "best": None, "text": f"{name} never had a value."}
        index = int(self._heights(values).argmax())
        best, value = self.space.configurations(unit[[index]])[0], float(values[index, 0])
        return {
            "climbs": self._climbs,
            "best": {"parameters": best, "observed": {name: value}},
            "text": f"In {counted(self._climbs, 'climb')}, {name} reached {show(value, 4)}, at "
            f"{show_configuration(best)}. amf regions --method clusters shows where they led.",
        }
