"""An inverse query as numbers: bounds on some outputs, over the parameters that are left free."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from amf.errors import InputError
from amf.forward.mapping import ForwardMapping
from amf.reverse.targets import Target
from amf.space import Configuration, Floats, Space, show

TOLERANCE = 0.001
"""A solution meets each target within this share of the property's range."""

Mask = NDArray[np.bool_]


class Slice:
    """The forward mapping with some parameters held. Its points have only the free axes."""

    def __init__(self, mapping: ForwardMapping, fixed: Mapping[str, object]) -> None:
        self.mapping = mapping
        self.fixed = mapping.space.parse(fixed, partial=True)
        for name, value in self.fixed.items():
            if not mapping.space[name].admits(value):
                allowed = mapping.space[name].describe()
                raise InputError(f"{name} cannot be fixed at {show(value)}: it is {allowed}.")
        self.free = [axis for axis, p in enumerate(mapping.space) if p.name not in self.fixed]
        self.space = Space(tuple(mapping.space.parameters[axis] for axis in self.free))
        self.continuous = np.array([p.continuous for p in self.space], dtype=bool)
        self.ordered = np.array([not p.categorical for p in self.space], dtype=bool)
        self._held = np.zeros(len(mapping.space))
        if self.fixed:
            self._held = mapping.space.to_unit([mapping.space.centre() | self.fixed])[0]

    def whole(self, points: Floats) -> Floats:
        if not self.fixed:
            return points
        unit = np.tile(self._held, (len(points), 1))
        unit[:, self.free] = points
        return unit

    def raw(self, points: Floats, names: Sequence[str]) -> Floats:
        return self.mapping.raw(self.whole(points), names)

    def grid(self, axes: Sequence[Floats], names: Sequence[str]) -> list[NDArray[np.float32]]:
        """Flat arrays, the last axis changing fastest."""
        free = dict(zip(self.free, axes, strict=True))
        all_axes = [free.get(axis, self._held[[axis]]) for axis in range(len(self._held))]
        return [values.ravel() for values in self.mapping.grid(all_axes, names)]

    def configurations(self, points: Floats) -> list[Configuration]:
        return [each | self.fixed for each in self.mapping.space.configurations(self.whole(points))]

    @cached_property
    def sampled(self) -> Floats:
        """The training points, moved onto the slice: where a narrow peak would stand."""
        return np.clip(self.mapping.sampled[:, self.free], 0, 1)

    def uniform(self, count: int, random: np.random.Generator) -> Floats:
        """A Latin hypercube, which covers each axis more evenly than independent draws."""
        strata = random.permuted(np.tile(np.arange(count), (len(self.space), 1)), axis=1).T
        return self.space.snap((strata + random.random(strata.shape)) / count)


class Problem:
    """Values here are in units of each property's range, so that one tolerance serves all."""

    def __init__(
        self, view: Slice, targets: Sequence[Target], tolerance: float = TOLERANCE
    ) -> None:
        self.view, self.targets, self.tolerance = view, list(targets), tolerance
        outputs = view.mapping.outputs
        conditions = {
            output.defined_by: Target(
                output.defined_by, output.defined_from + 2 * TOLERANCE, np.inf
            )
            for output in (outputs[target.name] for target in targets)
            if output.defined_by is not None
        }
        bounds = [*targets, *conditions.values()]
        self.names = [each.name for each in bounds]
        self.spans = np.array([outputs[name].span for name in self.names])
        self.low = np.array([each.low for each in bounds]) / self.spans
        self.high = np.array([each.high for each in bounds]) / self.spans
        self.exact = np.array([each.exact for each in bounds])
        self.allowed = np.array([tolerance] * len(targets) + [TOLERANCE] * len(conditions))
        regressors = view.mapping.regressors(self.names)
        self.stepwise = any(regressor.stepwise for regressor in regressors)
        self.slow = any(regressor.slow for regressor in regressors)

    def values(self, points: Floats) -> Floats:
        values = self.view.raw(points, self.names) / self.spans
        # A formula can be undefined in places; that is as far from any target as can be.
        return np.where(np.isfinite(values), values, 1e30)

    def miss(self, values: Floats) -> Floats:
        return np.asarray(values - np.minimum(np.maximum(values, self.low), self.high))

    def met(self, values: Floats) -> Mask:
        return np.asarray((np.abs(self.miss(values)) <= 0.98 * self.allowed).all(axis=1))

    def solves(self, points: Floats) -> Mask:
        return self.met(self.values(points))
