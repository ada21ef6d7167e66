"""The configurations that a summary of a mapping should cover."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from amf.feasible import uniform_batches
from amf.forward.mapping import ForwardMapping
from amf.forward.validity import MOSTLY_FAILS
from amf.space import Configuration, Floats

# Runs that fail in less of the space than this make the parameters hardly dependent.
_MIN_FAILING_FRACTION = 0.02
# Runs at the centre finish nearly as often as at the median sampled configuration.
_NEARLY = 0.95
_BATCH_SIZE = 2048
# If so many batches do not give enough points where runs finish, those found are used repeatedly.
_MAX_BATCHES = 40
# Draws along an axis that ignore earlier misses, so that they find separate feasible intervals.
_BLIND_DRAWS = 12
# After that each miss about halves the interval, so this many reach any width.
_SHRINKING_DRAWS = 60


@dataclass(frozen=True)
class Domain:
    """Inside the constraints, where runs mostly finish, and where a table's relations hold."""

    forward: ForwardMapping

    @cached_property
    def _failing_fraction(self) -> float | None:
        """None if failures do not mark off a part of the space."""
        forward = self.forward
        if forward.validity is None or not forward.validity.varies:
            return None
        failing = forward.valid(forward.space.snap(forward.space.typical_points)) < MOSTLY_FAILS
        return None if failing.all() else float(failing.mean())

    @cached_property
    def dependences(self) -> list[str]:
        """A clause for each reason why the parameters do not vary independently."""
        required = " and ".join(each.formula for each in self.forward.space.formulas.constraints)
        found = [f"the study requires {required}"] * bool(required)
        found += [f"{each.description} of the table" for each in self.forward.coverage.relations]
        failing = (self._failing_fraction or 0) > _MIN_FAILING_FRACTION
        return found + ["runs finish in only a part of the space"] * failing

    def can_run(self, unit: Floats) -> NDArray[np.bool_]:
        """Whether each point meets the constraints, and is not where runs mostly fail."""
        if self._failing_fraction is not None:
            return self.forward.valid(unit) >= MOSTLY_FAILS
        return self.forward.space.feasible(unit)

    def contains(self, unit: Floats) -> NDArray[np.bool_]:
        unit = self.forward.space.snap(unit)
        return self.can_run(unit) & (self.forward.coverage.relation_values(unit) <= 0).all(axis=1)

    def _violation(self, unit: Floats) -> Floats:
        space = self.forward.space
        relations = self.forward.coverage.relation_values(space.snap(unit))
        return np.asarray(np.hstack([space.constraint_values(unit), relations]).clip(0).sum(axis=1))

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """Uniform points. If none can be found, they are sampled configurations."""
        space = self.forward.space
        batches = (
            uniform_batches(self._violation, len(space), _BATCH_SIZE, random)
            if self.forward.coverage.relations
            else space.feasible_batches(random, _BATCH_SIZE)
        )
        found = np.empty((0, len(space)))
        for _, batch in zip(range(_MAX_BATCHES), batches, strict=False):
            found = np.vstack([found, batch[self.contains(batch)]])
            if len(found) >= count:
                break
        return space.snap(
            np.resize(found if len(found) else self.forward.sampled, (count, len(space)))
        )

    def redrawn(self, unit: Floats, axis: int, random: np.random.Generator) -> Floats:
        """The points with a new uniform value on one axis, among those that the others allow.

        This is the shrinkage procedure of slice sampling (Neal 2003).
        """
        moved, waiting = unit.copy(), np.arange(len(unit))
        low, high = np.zeros(len(unit)), np.ones(len(unit))
        for draw in range(_BLIND_DRAWS + _SHRINKING_DRAWS):
            tried = unit[waiting]
            tried[:, axis] = positions = random.uniform(low[waiting], high[waiting])
            inside = self.contains(tried)
            moved[waiting[inside]] = tried[inside]
            waiting, positions = waiting[~inside], positions[~inside]
            if not len(waiting):
                break
            if draw >= _BLIND_DRAWS:
                below = positions < unit[waiting, axis]
                low[waiting[below]], high[waiting[~below]] = positions[below], positions[~below]
        return self.forward.space.snap(moved)

    @cached_property
    def _points(self) -> Floats:
        return self.sample(_BATCH_SIZE, np.random.default_rng(0))

    def _is_typical(self, unit: Floats) -> NDArray[np.bool_]:
        """In the domain, clear of where runs begin to fail, and no extrapolation."""
        forward, unit = self.forward, self.forward.space.snap(unit)
        typical = self.contains(unit) & ~forward.extrapolated(unit)
        if self._failing_fraction is not None:
            typical &= forward.valid(unit) >= _NEARLY * np.median(forward.valid(forward.sampled))
        return typical

    def centre(self, held: Configuration) -> Configuration:
        """A configuration in the middle, with some values held."""
        space = self.forward.space
        if len(held) == len(space):
            return space.parse(held)
        centre = space.parse(space.holding(held).centre() | held)
        unit, axes = space.to_unit([centre]), [space.index(name) for name in held]
        for suits in (self._is_typical, self.contains):
            if suits(unit)[0]:
                break
            points = np.vstack([self._points, self.forward.sampled[:_BATCH_SIZE]])
            points[:, axes] = unit[0, axes]
            if len(points := points[suits(points)]):
                middle = space.to_unit([space.middle_of(points)])
                nearest = points[[np.square(points - middle).sum(axis=1).argmin()]]
                # People read and type the centre, so it has as few digits as stay inside.
                tried = np.vstack([middle.round(2), middle, nearest.round(2), nearest])
                return space.configurations(tried[[suits(tried).argmax()]])[0] | held
        return centre
