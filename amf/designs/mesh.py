"""Halves every mesh that interpolation does not describe (Klein, Bourjot and Chevrier 2005)."""

from collections.abc import Generator
from typing import Annotated, TypedDict

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from amf.designs.adaptive import Indicators, Key, Steps, keys_of, mean_of_known
from amf.designs.cells import CellDesign, LeastSize, cut
from amf.designs.design import Design, DesignSummary
from amf.errors import InputError, counted
from amf.space import Floats, mesh
from amf.study.table import Count

# Four halvings. Each further one multiplies the corners along a sharp boundary.
_DEFAULT_MIN_SIZE = 1 / 16
# Errors are relative to a mesh's mean output, or to this fraction of the property's range if that
# is larger. Otherwise no mesh could pass where the output is near 0.
_MIN_SCALE = 0.1
# A trade-off: enough points for a rough mean error, which are then not available for the mesh.
_MAX_VALIDATION_POINTS = 30
# A plane is tested at this many points for each of its coefficients. Fewer would fit by chance.
_POINTS_PER_COEFFICIENT = 2
STATES = ("explored", "unexploitable", "unfinished")


class InterpolationError(TypedDict):
    mean: float
    relative: float


class Validation(TypedDict):
    points: int
    errors: dict[str, InterpolationError]


class MeshSummary(DesignSummary):
    shares: dict[str, float]
    """The fraction of the space that is in each state."""
    validation: Validation


class Mesh(CellDesign):
    """Works through one mesh size after another, the worst first, so it can stop at any time."""

    class Options(Design.Options):
        indicators: Indicators | None = None
        least_size: LeastSize | None = None
        delta: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 0.1
        check_centre: bool = True
        validation_points: Count | None = None

    options: Options

    def prepare(self) -> None:
        options, points = self.options, self.settings.points
        self._min_size = options.least_size or _DEFAULT_MIN_SIZE
        divisions = 2 if self._min_size <= 0.5 else 1
        self.check_affordable(divisions, "sample.method")
        self._reserved = options.validation_points or 0
        spare = points - self.corner_count(divisions)
        if options.validation_points is None:
            budget = min(points, self.space.size or points) if self.space.constrained else points
            self._reserved = min(_MAX_VALIDATION_POINTS, budget // 10, spare)
        elif self._reserved > spare:
            raise InputError(
                f"validation_points leaves too few of the {points:,} points for the mesh. Set it "
                f"to at most {spare:,}, or raise points.",
                "sample.validation_points",
            )
        self._none = np.empty((0, 2, len(self.space)))
        self._meshes = dict.fromkeys(STATES, self._none)
        self._validation: Validation = {"points": 0, "errors": {}}
        self.watched = self.indicators(options.indicators)

    def explore(self) -> Steps:
        meshes = self.grid(1)
        yield from self.measure(self.corners(meshes))
        while len(meshes):
            unfinished = self._meshes["unfinished"]
            self._meshes["unfinished"] = np.concatenate([unfinished, meshes])
            misfit = np.empty(len(meshes))
            whole = self.feasible_corners(meshes).all(axis=1) & self._has_centre(meshes)
            if whole.any():
                misfit[whole] = yield from self._nonlinearity(meshes[whole])
            if not whole.all():
                misfit[~whole] = yield from self._distance_from_planes(meshes[~whole])
            passed = misfit < self.options.delta
            failed = misfit >= self.options.delta
            divisible = self.can_halve(meshes, self._min_size).any(axis=1)
            self._settle("explored", meshes[passed])
            self._settle("unexploitable", meshes[failed & ~divisible])
            unfinished = np.concatenate([unfinished, meshes[np.isnan(misfit)]])
            order = np.argsort(-misfit, kind="stable")
            wanted = meshes[order[(failed & divisible)[order]]]
            self._meshes["unfinished"] = np.concatenate([unfinished, wanted])
            meshes, unaffordable = yield from self._divide(wanted)
            self._meshes["unfinished"] = np.concatenate([unfinished, unaffordable])
        yield from self._validate()

    def _settle(self, state: str, meshes: Floats) -> None:
        self._meshes[state] = np.concatenate([self._meshes[state], meshes])

    def _nonlinearity(self, meshes: Floats) -> Generator[list[Key], None, Floats]:
        """Each mesh's relative distance from linearity; NaN if the budget ran out first."""
        values = self.values_at(self.corners(meshes))
        scale = np.fmax(np.abs(mean_of_known(values, axis=1)), _MIN_SCALE * self.value_ranges())
        differences = (self.edge_differences(values, place) for place in range(len(self.axes)))
        twist = np.max(
            [np.abs(r - r.mean(axis=1, keepdims=True)).mean(axis=1) for r in differences], 0
        )
        undefined = np.asarray(np.isnan(values).all(axis=1))
        misfit = _worst(np.where(undefined, 0, twist) / scale)
        if not self.options.check_centre:
            return misfit
        # Levels do not halve evenly, so with them a mesh has no neighbours of its own size.
        even = all(self.space.parameters[axis].continuous for axis in self.axes)
        centred = self.can_halve(meshes, self._min_size).any(axis=1) | (not even)
        smallest = (misfit < self.options.delta) & ~centred
        bend = self._curvature_error(meshes[smallest]) / scale[smallest]
        misfit[smallest] = np.maximum(misfit[smallest], _worst(bend))
        to_check = np.flatnonzero((misfit < self.options.delta) & centred)
        centres = self.middles(meshes[to_check])
        if new := self.unknown(centres)[: max(self.left - self._reserved, 0)]:
            yield new
        found = self.values_at(centres)
        residuals = np.abs(found - self.interpolate(meshes[to_check], values[to_check], centres))
        residuals[undefined[to_check] & np.isnan(found)] = 0
        run = [key in self.known for key in keys_of(centres)]
        misfit[to_check] = np.where(
            run, np.maximum(misfit[to_check], _worst(residuals / scale[to_check])), np.nan
        )
        return misfit

    def _has_centre(self, meshes: Floats) -> NDArray[np.bool_]:
        return self.space.feasible(self.middles(meshes))

    def _distance_from_planes(self, meshes: Floats) -> Generator[list[Key], None, Floats]:
        """Like `_nonlinearity`, for meshes that a constraint cuts. It runs points inside them."""
        wanted = _POINTS_PER_COEFFICIENT * (len(self.axes) + 1)
        new: dict[Key, None] = {}
        known, tested = self.observations()[0], np.ones(len(meshes), dtype=bool)
        for index, cell in enumerate(meshes):
            inside = self.feasible_points[self.within(cell, self.feasible_points)]
            lacking = max(wanted - self.within(cell, known).sum(), 1)
            added = dict.fromkeys(self.unknown(inside)[:lacking])
            tested[index] = len(new | added) <= max(self.left - self._reserved, 0)
            new |= added if tested[index] else {}
        if new:
            yield list(new)
        misfit, floor = np.full(len(meshes), np.nan), _MIN_SCALE * self.value_ranges()
        unit, values = self.observations()
        for index in np.flatnonzero(tested).tolist():
            own = self.within(meshes[index], unit)
            found = values[own]
            residuals = np.abs(found - self._plane(unit[own], found, unit[own]))
            errors = np.where(np.isnan(found).all(axis=0), 0, residuals.max(axis=0, initial=0))
            misfit[index] = _worst(errors[None] / np.fmax(np.abs(mean_of_known(found, 0)), floor))[
                0
            ]
        return misfit

    def _plane(self, unit: Floats, values: Floats, at: Floats) -> Floats:
        """The least-squares plane through some points; NaN for a property that lacks a value."""
        middle = unit.mean(axis=0) if len(unit) else 0.0
        x, new = (np.column_stack([np.ones(len(each)), each - middle]) for each in (unit, at))
        return np.asarray(new @ np.linalg.pinv(x, rcond=1e-9) @ values)

    def _curvature_error(self, meshes: Floats) -> Floats:
        """Estimates the interpolation error in the smallest meshes, whose centres are not run.

        It fits a parabola through each neighbour's corners. The straighter side counts, because a
        jump lies on one side only.
        """
        total = np.zeros((len(meshes), len(self.watched)))
        if not len(meshes):
            return total
        own = self.values_at(self.corners(meshes))
        for place, axis in enumerate(self.axes):
            bends = []
            for direction in (-1, 1):
                beside = meshes.copy()
                beside[:, :, axis] += direction * np.diff(meshes[:, :, axis])
                change = self.edge_differences(self.values_at(self.corners(beside)) - own, place)
                bends.append(np.abs(mean_of_known(change, axis=1)) / 8)
            total += np.nan_to_num(np.fmin(*bends))
        return total

    def _divide(self, meshes: Floats) -> Generator[list[Key], None, tuple[Floats, Floats]]:
        """The parts of the meshes that the budget allows to divide, and the other meshes."""
        parts, unaffordable = [self._none], []
        new: dict[Key, None] = {}
        along, middles = self.can_halve(meshes, self._min_size), self.middles(meshes)
        for index, parent in enumerate(meshes):
            pieces, planes = parent[None], [np.unique(ends) for ends in parent.T]
            for axis in np.compress(along[index], self.axes):
                pieces = cut(pieces, axis, middles[index, axis])
                planes[axis] = np.append(planes[axis], middles[index, axis])
            pieces = pieces[self.feasible_fractions(pieces) > 0]
            corners = [key for key in self.unknown(mesh(planes)) if key not in new]
            if len(new) + len(corners) > self.left - self._reserved:
                unaffordable.append(index)
                continue
            parts.append(pieces)
            new |= dict.fromkeys(corners)
        if new:
            yield list(new)
        return np.concatenate(parts), meshes[unaffordable]

    def _validate(self) -> Steps:
        """Measures the interpolation error at new random points in the explored meshes."""
        explored = self._meshes["explored"]
        if not (len(explored) and self._reserved):
            return
        meshes, points = self._random_points_in(explored)
        fresh = [key not in self.known for key in keys_of(points)]
        meshes, points = meshes[fresh], points[fresh]
        if not len(points):
            return
        unit, values = self.observations()
        yield from self.measure(points)
        found = self.values_at(points)
        predicted = self.interpolate(meshes, self.values_at(self.corners(meshes)), points)
        for index in np.flatnonzero(~self.feasible_corners(meshes).all(axis=1)):
            own = self.within(meshes[index], unit)
            predicted[index] = self._plane(unit[own], values[own], points[[index]])[0]
        error, size = (mean_of_known(np.abs(each), axis=0) for each in (predicted - found, found))
        relative = error / np.fmax(size, _MIN_SCALE * self.value_ranges())
        errors = zip(self.watched, error.tolist(), relative.tolist(), strict=True)
        self._validation = {
            "points": len(points),
            "errors": {name: {"mean": e, "relative": r} for name, e, r in errors if e == e},
        }

    def _random_points_in(self, meshes: Floats) -> tuple[Floats, Floats]:
        """The mesh of each point, and the points."""
        if self.space.constrained:
            points = self.random_points(len(self.feasible_points))
            inside = np.array([self.within(cell, points) for cell in meshes])
            kept = np.flatnonzero(inside.any(axis=0))[: self._reserved]
            return meshes[inside[:, kept].argmax(axis=0)], points[kept]
        volumes = self._volumes(meshes)
        chosen = self.random.choice(meshes, self._reserved, p=volumes / volumes.sum())
        return chosen, self.space.snap(self.random.uniform(chosen[:, 0], chosen[:, 1]))

    def _volumes(self, meshes: Floats) -> Floats:
        """Only their ratios count. With constraints, they are those of the feasible parts."""
        if self.space.constrained:
            return np.array([self.within(cell, self.feasible_points).mean() for cell in meshes])
        return np.asarray(self.sizes(meshes).prod(axis=1))

    def cells(self) -> tuple[Floats, list[str]]:
        states = [state for state, meshes in self._meshes.items() for _ in meshes]
        return np.concatenate(list(self._meshes.values())), states

    def summary(self) -> MeshSummary:
        volumes = {state: self._volumes(own).sum() for state, own in self._meshes.items()}
        fractions = {state: float(v / (sum(volumes.values()) or 1)) for state, v in volumes.items()}
        text = f"{fractions['explored']:.0%} of the space is explored: interpolation describes it."
        if fractions["unexploitable"]:
            text += (
                f" {_percent(fractions['unexploitable'])} is unexploitable: the output is too "
                "sharp or too noisy there even for the smallest meshes."
            )
        if fractions["unfinished"]:
            text += f" {_percent(fractions['unfinished'])} is unfinished. Raise points to go on."
        if errors := self._validation["errors"]:
            listed = ", ".join(
                f"{each['relative']:.1%} for {name}" for name, each in errors.items()
            )
            points = counted(self._validation["points"], "random point")
            text += f" At {points} in explored meshes, the error is {listed}."
        return {"shares": fractions, "validation": self._validation, "text": text}


def _worst(misfits: Floats) -> Floats:
    """The maximum over the indicators. One that is missing in part of a mesh fails it."""
    return np.asarray(np.nan_to_num(misfits, nan=np.inf).max(axis=1))


def _percent(fraction: float) -> str:
    return f"{fraction:.0%}" if fraction >= 0.01 else "Under 1%"
