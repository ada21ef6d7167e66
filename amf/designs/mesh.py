"""Halves every mesh that interpolation does not describe (Klein, Bourjot and Chevrier 2005)."""

from collections.abc import Generator
from typing import Any

import numpy as np

from amf.designs.adaptive import Key, Steps, keys_of, mean_of_known
from amf.designs.cells import CellDesign, cut
from amf.errors import InputError, counted
from amf.space import Floats, mesh

_LEAST_SIZE = 1 / 16
_FLOOR = 0.1
"""Errors are relative to a mesh's mean output, or to this share of the range if that is more."""
_MOST_VALIDATION = 30
STATES = ("explored", "unexploitable", "unfinished")


class Mesh(CellDesign):
    """One size after another, and within a size the worst first, so it can be stopped any time."""

    keys = frozenset({"indicators", "least_size", "delta", "check_centre", "validation_points"})

    def prepare(self) -> list[str]:
        settings = self.settings
        self._least_size = settings.least_size or _LEAST_SIZE
        divisions = 2 if self._least_size <= 0.5 else 1
        self.check_affordable(divisions, "sample.method")
        self._reserved = settings.validation_points or 0
        spare = settings.points - self.corner_count(divisions)
        if settings.validation_points is None:
            self._reserved = min(_MOST_VALIDATION, settings.points // 10, spare)
        elif self._reserved > spare:
            raise InputError(
                f"leaves too few of the {settings.points:,} points for the mesh; at most "
                f"{spare:,} can be spared.",
                "sample.validation_points",
            )
        self._none = np.empty((0, 2, len(self.space)))
        self._meshes = dict.fromkeys(STATES, self._none)
        self._validation: dict[str, Any] = {"points": 0, "errors": {}}
        return self.indicators()

    def explore(self) -> Steps:
        meshes = self.grid(1)
        yield from self.measure(self.corners(meshes))
        while len(meshes):
            stranded = self._meshes["unfinished"]
            self._meshes["unfinished"] = np.concatenate([stranded, meshes])
            misfit = yield from self._evaluator(meshes)
            passed = misfit < self.settings.delta
            failed = misfit >= self.settings.delta
            divisible = self.can_halve(meshes, self._least_size).any(axis=1)
            self._settle("explored", meshes[passed])
            self._settle("unexploitable", meshes[failed & ~divisible])
            stranded = np.concatenate([stranded, meshes[np.isnan(misfit)]])
            order = np.argsort(-misfit, kind="stable")
            wanted = meshes[order[(failed & divisible)[order]]]
            self._meshes["unfinished"] = np.concatenate([stranded, wanted])
            meshes, unaffordable = yield from self._divide(wanted)
            self._meshes["unfinished"] = np.concatenate([stranded, unaffordable])
        yield from self._validate()

    def _settle(self, state: str, meshes: Floats) -> None:
        self._meshes[state] = np.concatenate([self._meshes[state], meshes])

    def _evaluator(self, meshes: Floats) -> Generator[list[Key], None, Floats]:
        """Each mesh's relative distance from linearity; NaN if the budget does not reach to it."""
        values = self.values_at(self.corners(meshes))
        scale = np.fmax(np.abs(mean_of_known(values, axis=1)), _FLOOR * self.spans())
        rises = (self.rises(values, place) for place in range(len(self.axes)))
        twist = np.max([np.abs(r - r.mean(axis=1, keepdims=True)).mean(axis=1) for r in rises], 0)
        nowhere = np.asarray(np.isnan(values).all(axis=1))
        misfit = _worst(np.where(nowhere, 0, twist) / scale)
        if not self.settings.check_centre:
            return misfit
        # Levels do not halve evenly, so with them a mesh has no neighbours of its own size.
        even = all(self.space.parameters[axis].continuous for axis in self.axes)
        centred = self.can_halve(meshes, self._least_size).any(axis=1) | (not even)
        smallest = (misfit < self.settings.delta) & ~centred
        bend = self._bend(meshes[smallest]) / scale[smallest]
        misfit[smallest] = np.maximum(misfit[smallest], _worst(bend))
        doubted = np.flatnonzero((misfit < self.settings.delta) & centred)
        centres = self.middles(meshes[doubted])
        if new := self.unknown(centres)[: max(self.left - self._reserved, 0)]:
            yield new
        found = self.values_at(centres)
        missed = np.abs(found - self.interpolate(meshes[doubted], values[doubted], centres))
        missed[nowhere[doubted] & np.isnan(found)] = 0
        run = [key in self.known for key in keys_of(centres)]
        misfit[doubted] = np.where(
            run, np.maximum(misfit[doubted], _worst(missed / scale[doubted])), np.nan
        )
        return misfit

    def _bend(self, meshes: Floats) -> Floats:
        """For the smallest meshes, whose centres are not run: the bulge of a parabola through the
        neighbours' corners. The straighter side counts, as a jump is on one only."""
        total = np.zeros((len(meshes), len(self.watched)))
        if not len(meshes):
            return total
        own = self.values_at(self.corners(meshes))
        for place, axis in enumerate(self.axes):
            bends = []
            for direction in (-1, 1):
                beside = meshes.copy()
                beside[:, :, axis] += direction * np.diff(meshes[:, :, axis])
                change = self.rises(self.values_at(self.corners(beside)) - own, place)
                bends.append(np.abs(mean_of_known(change, axis=1)) / 8)
            total += np.nan_to_num(np.fmin(*bends))
        return total

    def _divide(self, meshes: Floats) -> Generator[list[Key], None, tuple[Floats, Floats]]:
        """The parts of the meshes that the budget allows to divide, and the other meshes."""
        parts, unaffordable = [self._none], []
        new: dict[Key, None] = {}
        along, middles = self.can_halve(meshes, self._least_size), self.middles(meshes)
        for index, whole in enumerate(meshes):
            pieces, planes = whole[None], [np.unique(ends) for ends in whole.T]
            for axis in np.compress(along[index], self.axes):
                pieces = cut(pieces, axis, middles[index, axis])
                planes[axis] = np.append(planes[axis], middles[index, axis])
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
        """At random points of the explored meshes, which the interpolation has not seen."""
        explored = self._meshes["explored"]
        if not (len(explored) and self._reserved):
            return
        volumes = self.sizes(explored).prod(axis=1)
        meshes = self.random.choice(explored, self._reserved, p=volumes / volumes.sum())
        points = self.space.snap(self.random.uniform(meshes[:, 0], meshes[:, 1]))
        fresh = [key not in self.known for key in keys_of(points)]
        meshes, points = meshes[fresh], points[fresh]
        if not len(points):
            return
        yield from self.measure(points)
        found = self.values_at(points)
        predicted = self.interpolate(meshes, self.values_at(self.corners(meshes)), points)
        error, size = (mean_of_known(np.abs(each), axis=0) for each in (predicted - found, found))
        relative = error / np.fmax(size, _FLOOR * self.spans())
        errors = zip(self.watched, error.tolist(), relative.tolist(), strict=True)
        self._validation = {
            "points": len(points),
            "errors": {name: {"mean": e, "relative": r} for name, e, r in errors if e == e},
        }

    def cells(self) -> tuple[Floats, list[str]]:
        states = [state for state, meshes in self._meshes.items() for _ in meshes]
        return np.concatenate(list(self._meshes.values())), states

    def summary(self) -> dict[str, Any]:
        volumes = {state: self.sizes(own).prod(axis=1).sum() for state, own in self._meshes.items()}
        shares = {state: float(v / (sum(volumes.values()) or 1)) for state, v in volumes.items()}
        text = f"{shares['explored']:.0%} of the space is explored: interpolation describes it."
        if shares["unexploitable"]:
            text += (
                f" {_percent(shares['unexploitable'])} is unexploitable: too sharp or too noisy "
                "even for the smallest meshes."
            )
        if shares["unfinished"]:
            text += f" {_percent(shares['unfinished'])} is unfinished; more points would carry on."
        if errors := self._validation["errors"]:
            listed = ", ".join(f"{name} by {each['relative']:.1%}" for name, each in errors.items())
            points = counted(self._validation["points"], "random point")
            text += f" At {points} in explored meshes it misses {listed}."
        return {"shares": shares, "validation": self._validation, "text": text}


def _worst(misfits: Floats) -> Floats:
    """Over the indicators. One that has a value in only part of a mesh fails it."""
    return np.asarray(np.nan_to_num(misfits, nan=np.inf).max(axis=1))


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "Under 1%"
