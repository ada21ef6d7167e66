"""The answer to an inverse query, as users hold it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from amf.errors import AmfError, InputError
from amf.reverse.choosing import far_apart, reliability
from amf.reverse.closest import Loosening
from amf.reverse.descent import settle, slide
from amf.reverse.geometry import POOL, Geometry, Piece, best_of
from amf.reverse.problem import Problem
from amf.space import Configuration, Floats, Value

if TYPE_CHECKING:
    from pandas import DataFrame

_STARTS_TO_SEARCH = 20_000
_LEADS = 3


@dataclass(frozen=True)
class Suggestion:
    """A configuration that the model accepts, and what is expected of it."""

    parameters: Configuration
    predicted: dict[str, float]
    chance: float | None = None
    """That a single run lands in the asked ranges; None if only exact values were asked."""


class SolutionSet:
    """All the configurations whose predicted behaviour meets the targets."""

    def __init__(
        self,
        problem: Problem,
        shape: Geometry | None,
        method: str,
        notes: list[str],
        closest: Floats | None = None,
        loosen: Callable[[], list[Loosening]] = list,
    ) -> None:
        self._problem, self._shape, self._closest, self._loosen = problem, shape, closest, loosen
        self.method = method
        self.notes = notes + (shape.notes if shape else [])
        """What a reader should know about how far to trust this answer."""
        self.feasible = shape is not None
        self.dimension = shape.dimension if shape else None
        """0 for isolated points, 1 for curves … Only continuous parameters count."""
        self.components = shape.components if shape else 0
        """How many separate parts there are."""
        self.complete = shape is None or shape.complete
        """False if the set is known only by a sample, which may have missed parts."""

    @property
    def targets(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value that was asked of each property."""
        return {target.name: (target.low, target.high) for target in self._problem.targets}

    @property
    def _chance_of(self) -> list[str]:
        """The targets that a single run can meet or miss."""
        outputs = self._problem.view.mapping.outputs
        return [
            target.name
            for target in self._problem.targets
            if target.truth is not None or not (target.exact or outputs[target.name].probability)
        ]

    def __bool__(self) -> bool:
        return self.feasible

    def __repr__(self) -> str:
        asked = ", ".join(f"{target.name}={target}" for target in self._problem.targets)
        found = f"dimension {self.dimension}, {self.components} component(s)"
        return f"<SolutionSet {asked}: {found if self else 'no solution'}>"

    def _repr_html_(self) -> str:
        from amf.reverse.display import solution_html

        return solution_html(self)

    def __contains__(self, configuration: Mapping[str, Value]) -> bool:
        view = self._problem.view
        given = view.mapping.space.parse({**view.fixed, **configuration})
        if not view.mapping.space.admits(given) or given != given | view.fixed:
            return False
        return bool(self._problem.solves(view.mapping.space.to_unit([given])[:, view.free])[0])

    @cached_property
    def bounds(self) -> dict[str, list[Value]]:
        """Each parameter's least and greatest value in the set; a categorical one's values."""
        if self._shape is None:
            return {}
        view = self._problem.view
        points = np.vstack([self._shape.points, *self._extremes(self._shape)])
        bounds: dict[str, list[Value]] = {}
        for parameter, column in zip(view.mapping.space, view.whole(points).T, strict=True):
            kept = (
                np.unique(column)
                if parameter.categorical
                else np.array([column.min(), column.max()])
            )
            bounds[parameter.name] = parameter.values(kept)
            if parameter.name in view.fixed:
                bounds[parameter.name] = [view.fixed[parameter.name]] * len(kept)
        return bounds

    def _extremes(self, shape: Geometry) -> list[Floats]:
        axes = np.eye(len(self._problem.view.space))[self._problem.view.ordered]
        if shape.finite or not len(axes):
            return []
        directions = np.vstack([axes, -axes])
        starts = shape.starts(_STARTS_TO_SEARCH, np.random.default_rng(0))
        outermost = starts[np.argsort(starts @ directions.T, axis=0)[: 4 * _LEADS].ravel()]
        points = np.vstack([shape.points, shape.solve(outermost)])
        leads = points[np.argsort(points @ directions.T, axis=0)[:_LEADS].ravel()]
        aims = np.tile(directions, (len(leads) // len(directions), 1))
        return [slide(self._problem, leads, lambda at: np.sum(at * aims, axis=1), lambda at: -aims)]

    @cached_property
    def share(self) -> float:
        """Of the free parameters' space; 0 for a surface, a curve or points."""
        return self._shape.share() if self._shape else 0.0

    @cached_property
    def closest(self) -> Suggestion | None:
        """If there is no solution, the configuration whose behaviour comes nearest."""
        return None if self._closest is None else self._suggestions(self._closest[None, :])[0]

    @cached_property
    def loosen(self) -> dict[str, float]:
        """If there is no solution: each target that alone stands in the way, with the value that
        it would have to admit. The smallest change comes first."""
        return dict(self._loosen())

    def suggest(self, count: int = 5, near: Mapping[str, Value] | None = None) -> list[Suggestion]:
        """Up to `count` solutions that are reliable and far apart, or else nearest to `near`."""
        _check_count(count)
        if near is not None:
            return self._suggestions(self._nearest_points(near)[:count])
        if self._shape is None:
            return []
        shape, random = self._shape, np.random.default_rng(1)
        points = shape.points
        if len(points) > max(8 * POOL, 2 * count):
            points = points[random.choice(len(points), max(8 * POOL, 2 * count), replace=False)]
        elif not shape.finite and len(points) < 1.1 * count:
            points = np.vstack([points, shape.draw(int(1.25 * count) - len(points), random)])
        return self._suggestions(points, count)

    def sample(self, count: int, seed: int | None = None) -> "DataFrame":
        """`count` solutions spread over the whole set; no rows if there is no solution."""
        from pandas import DataFrame

        _check_count(count)
        view, rows = self._problem.view, []
        if self._shape is not None:
            rows = view.configurations(self._shape.draw(count, np.random.default_rng(seed)))
        return DataFrame(rows, columns=view.mapping.space.names)

    def nearest(self, configuration: Mapping[str, Value]) -> Configuration:
        """The solution nearest to a configuration, with each parameter's range counting as 1.

        Parameters that are left out may take any value.
        """
        points = self._nearest_points(configuration)
        if not len(points):
            raise AmfError("there is no solution; `closest` has the nearest behaviour.")
        return self._problem.view.configurations(points[:1])[0]

    def pieces(self) -> Iterator[Piece]:
        """The set as convex pieces, with their vertices and equations, made on demand."""
        return self._shape.pieces() if self._shape else iter(())

    def _nearest_points(self, configuration: Mapping[str, Value]) -> Floats:
        problem, view, shape = self._problem, self._problem.view, self._shape
        space = view.mapping.space
        given = space.parse(configuration, partial=True)
        anchor = space.to_unit([space.centre() | given])[0, view.free]
        counts = np.array([name in given for name in view.space.names], dtype=bool)
        if shape is None:
            return np.empty((0, len(anchor)))

        def distance(points: Floats) -> Floats:
            gaps = np.where(view.ordered, points - anchor, points != anchor)
            return np.asarray(np.linalg.norm(gaps * counts, axis=1))

        if shape.finite:
            return best_of(shape.points, distance, len(shape.points))
        starts = shape.starts(_STARTS_TO_SEARCH, np.random.default_rng(0))
        direct = np.where(counts, np.clip(anchor, 0, 1), shape.points[: 2 * _LEADS])
        direct, values = settle(problem, direct)
        found = [
            shape.points,
            direct[problem.met(values)],
            shape.solve(best_of(starts, distance, POOL)),
        ]
        points = np.vstack(found)
        leads = best_of(points, distance, 2 * _LEADS)
        slid = slide(problem, leads, distance, lambda at: (anchor - at) * counts)
        points = best_of(np.vstack([slid, points]), distance, 8 * POOL)
        return points[np.sort(np.unique(np.floor(points * 200), axis=0, return_index=True)[1])]

    def _suggestions(self, points: Floats, count: int | None = None) -> list[Suggestion]:
        """All the points in their order, or the `count` best of them."""
        if not len(points):
            return []
        problem, view = self._problem, self._problem.view
        unit = view.whole(points)
        raw = view.mapping.raw_by_name(unit)
        values = np.stack([raw[name] for name in problem.names], axis=1) / problem.spans
        spread, chance = reliability(problem, points, values)
        chosen = np.arange(len(points))
        if count is not None and self._shape is not None:
            places, parts = view.mapping.space.features(unit), self._shape.part_of(points)
            chosen = far_apart(places, parts, spread, chance, count)
        predicted = view.mapping.where_defined(raw)
        rows = np.stack(list(predicted.values()), axis=1)[chosen].tolist()
        chances = [None] * len(chosen) if chance is None else chance[chosen].tolist()
        return [
            Suggestion(parameters, dict(zip(predicted, row, strict=True)), each)
            for parameters, row, each in zip(
                view.configurations(points[chosen]), rows, chances, strict=True
            )
        ]


def problem_of(solutions: SolutionSet) -> Problem:
    """For the rest of AMF. It is no attribute, since those are all part of the public API."""
    return solutions._problem


def single_run_targets(solutions: SolutionSet) -> list[str]:
    """The properties whose targets a single run can meet or miss."""
    return solutions._chance_of


def _check_count(count: int) -> None:
    if not 1 <= count <= 1_000_000:
        raise InputError(f"ask for 1 to 1,000,000 solutions; got {count}.")
