"""An inverse query in numbers: bounds on some outputs, over the parameters that are left free."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from amf.errors import InputError
from amf.forward.mapping import ForwardMapping
from amf.reverse.targets import Target
from amf.space import Configuration, Floats, Space, show

TOLERANCE = 0.001
"""A solution meets each target within this fraction of the property's range.

The manual promises it. It is far below a surrogate's usual error, and far above rounding error.
"""
UNDEFINED = 1e30
"""Stands in for an undefined prediction: far from any target, but with a finite square."""
_SAFETY_FACTOR = 0.98
"""Solutions stay just inside the tolerance, so that they still meet it after rounding."""

Mask = NDArray[np.bool_]


def check_fixed(space: Space, fixed: Mapping[str, object]) -> Configuration:
    """Parses the values at which a user holds some parameters, and checks their ranges."""
    values = space.parse(fixed, partial=True)
    for name, value in values.items():
        if not space[name].admits(value):
            raise InputError(
                f"{name} cannot be fixed at {show(value)}: it is {space[name].describe()}. "
                "Choose a value that the study allows."
            )
    return values


class Slice:
    """The forward mapping with some parameters fixed. Its points have only the free axes."""

    def __init__(self, mapping: ForwardMapping, fixed: Mapping[str, object]) -> None:
        self.mapping = mapping
        self.fixed = check_fixed(mapping.space, fixed)
        self.free = [axis for axis, p in enumerate(mapping.space) if p.name not in self.fixed]
        self.space = Space(tuple(mapping.space.parameters[axis] for axis in self.free))
        self.continuous = np.array([p.continuous for p in self.space], dtype=bool)
        self.ordered = np.array([not p.categorical for p in self.space], dtype=bool)
        self._held = np.zeros(len(mapping.space))
        if self.fixed:
            self._held = mapping.space.to_unit([mapping.space.centre() | self.fixed])[0]

    def embed(self, points: Floats) -> Floats:
        """The points in the unit cube of all parameters, with the fixed ones filled in."""
        if not self.fixed:
            return points
        unit = np.tile(self._held, (len(points), 1))
        unit[:, self.free] = points
        return unit

    def raw(self, points: Floats, names: Sequence[str]) -> Floats:
        return self.mapping.raw(self.embed(points), names)

    def grid(self, axes: Sequence[Floats], names: Sequence[str]) -> list[NDArray[np.float32]]:
        """Predictions on a grid, as flat arrays in which the last axis changes fastest."""
        free = dict(zip(self.free, axes, strict=True))
        all_axes = [free.get(axis, self._held[[axis]]) for axis in range(len(self._held))]
        return [values.ravel() for values in self.mapping.grid(all_axes, names)]

    def configurations(self, points: Floats) -> list[Configuration]:
        return [each | self.fixed for each in self.mapping.space.configurations(self.embed(points))]

    @cached_property
    def sampled(self) -> Floats:
        """The training points projected onto the slice. A narrow peak would lie at one of them."""
        return np.clip(self.mapping.sampled[:, self.free], 0, 1)

    def uniform(self, count: int, random: np.random.Generator) -> Floats:
        """A Latin hypercube, which covers each axis more evenly than independent draws."""
        strata = random.permuted(np.tile(np.arange(count), (len(self.space), 1)), axis=1).T
        return self.space.snap((strata + random.random(strata.shape)) / count)


class Problem:
    """Targets on a slice. Values are divided by each property's range, so one tolerance fits."""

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
        # A fitted formula can be undefined in places.
        return np.where(np.isfinite(values), values, UNDEFINED)

    def residuals(self, values: Floats) -> Floats:
        """The signed distance of each value from its target interval, which is 0 inside it."""
        return np.asarray(values - np.minimum(np.maximum(values, self.low), self.high))

    def met(self, values: Floats) -> Mask:
        return np.asarray(
            (np.abs(self.residuals(values)) <= _SAFETY_FACTOR * self.allowed).all(axis=1)
        )

    def solves(self, points: Floats) -> Mask:
        return self.met(self.values(points))
