"""Climbs from random starts, to find a behaviour that is rare (Hales 2001, section 7.5)."""

from typing import TypedDict

import numpy as np

from amf.designs.adaptive import AdaptiveDesign, Steps
from amf.designs.climbers import Climbers
from amf.designs.design import Design, DesignSummary
from amf.errors import InputError, command, counted, option
from amf.space import Configuration, Floats, show, show_configuration
from amf.study.table import Fraction, Positive

# A trade-off: more climbers keep more workers busy, but each gets less of the budget.
_DEFAULT_CLIMBERS = 8
# In a discrete space a step may find no new point. This many in succession end the design.
_MAX_IDLE_STEPS = 200
# How often a step draws a categorical parameter again. Most steps keep it, to refine the others.
_REDRAW_PROBABILITY = 1 / 3
# More would keep climbers off the boundary of the constraints, where the best point often lies.
_MAX_REDRAWS = 2


class BestPoint(TypedDict):
    parameters: Configuration
    observed: dict[str, float]


class HillClimbSummary(DesignSummary):
    climbs: int
    best: BestPoint | None


class HillClimb(AdaptiveDesign):
    """Each of `batch` climbers tries one neighbour a step, and moves there unless it is worse."""

    class Options(Design.Options):
        maximize: str | None = None
        minimize: str | None = None
        batch: Positive | None = None
        climb_steps: Positive | None = None
        stride: Fraction = 0.1

    options: Options

    def prepare(self) -> None:
        options = self.options
        if (options.maximize is None) == (options.minimize is None):
            raise InputError(
                'Hill climbing needs exactly one property. Give either maximize = "NAME" or '
                'minimize = "NAME".',
                "sample.method",
            )
        self._climbs = 0
        self._sign, key = (-1, "maximize") if options.minimize is None else (1, "minimize")
        self.watched = [self.property_named(getattr(options, key), key)]

    def explore(self) -> Steps:
        steps = self.options.climb_steps or 15 + 5 * len(self.space)
        idle = 0
        while self.left and idle < _MAX_IDLE_STEPS:
            starts = self.random_points(self.options.batch or _DEFAULT_CLIMBERS)
            climbers = Climbers(starts, self._neighbours, self.options.stride, sideways=True)
            self._climbs += min(len(starts), self.left)
            yield from self.measure(starts)
            for _ in range(steps):
                if not self.left:
                    return
                tried, before = climbers.neighbours(), len(self.known)
                yield from self.measure(tried)
                idle = idle + 1 if len(self.known) == before else 0
                costs, own = (self._costs(self.values_at(p)) for p in (tried, climbers.points))
                climbers.advance(tried, costs, own)

    def _costs(self, values: Floats) -> Floats:
        return np.asarray(np.nan_to_num(self._sign * values[:, 0], nan=np.inf))

    def _neighbours(self, here: Floats, strides: Floats) -> Floats:
        """A step that leaves the constraints is drawn again, and at last cut short."""
        there = self._stepped(here, strides)
        for _ in range(_MAX_REDRAWS):
            if (outside := ~self.space.feasible(there)).any():
                there[outside] = self._stepped(here[outside], strides[outside])
        return self.space.nearest_feasible(there, here)

    def _stepped(self, here: Floats, strides: Floats) -> Floats:
        """A uniform step within the stride. A discrete parameter can reach its next level."""
        reach = strides[:, None] * self.space.widths
        there = here + reach * self.random.uniform(-1, 1, here.shape)
        for axis, parameter in enumerate(self.space):
            if parameter.continuous:
                continue
            level, last = parameter.level_at(here[:, axis]), parameter.level_count - 1
            if parameter.categorical:
                other = self.random.integers(last + 1, size=len(here))
                level = np.where(self.random.random(len(here)) < _REDRAW_PROBABILITY, other, level)
            else:
                level += self.random.integers(-1, 2, len(here))
                far = parameter.level_at(np.clip(there[:, axis], 0, 1))
                wide = np.abs(far - parameter.level_at(here[:, axis])) > 1
                level = np.where(wide, far, level)
            there[:, axis] = parameter.level_position(np.clip(level, 0, last))
        return np.clip(there, 0, 1)

    def summary(self) -> HillClimbSummary:
        (unit, values), (name,) = self.observations(), self.watched
        if np.isnan(values).all():
            return {"climbs": self._climbs, "best": None, "text": f"{name} never had a value."}
        index = int(self._costs(values).argmin())
        best, value = self.space.configurations(unit[[index]])[0], float(values[index, 0])
        best = self.space.with_derived(best)
        return {
            "climbs": self._climbs,
            "best": {"parameters": best, "observed": {name: value}},
            "text": f"In {counted(self._climbs, 'climb')}, {name} reached {show(value, 4)}, at "
            f"{show_configuration(best)}. To see where the climbs led, use {command('regions')} "
            f"with {option('--method', 'clusters')}.",
        }
