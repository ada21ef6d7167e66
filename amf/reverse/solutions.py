"""`SolutionSet`, the answer to an inverse query."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from amf.errors import AmfError, InputError, counted
from amf.reverse.closest import Relaxation, cautiously
from amf.reverse.display import SolutionSummary, solution_html
from amf.reverse.explanation import Explanation, explain
from amf.reverse.geometry import POOL, Geometry, Piece
from amf.reverse.knots import Indices
from amf.reverse.notes import (
    closest_notes,
    mean_only_notes,
    place_notes,
    quality_notes,
)
from amf.reverse.problem import Problem
from amf.reverse.searches import bounds_of, nearest_points, outermost
from amf.reverse.suggestions import (
    Candidates,
    Suggestion,
    as_suggestions,
    assess,
    best_few,
    testable_by_one_run,
)
from amf.space import Configuration, Floats, Value

if TYPE_CHECKING:
    from pandas import DataFrame

__all__ = ["SolutionSet", "Suggestion", "internals_of", "problem_of", "single_run_targets"]

_MAX_COUNT = 1_000_000
"""The most solutions that may be asked for at once, so that a typing error cannot fill memory."""
_SUGGESTIONS_IN_NOTEBOOK = 3
"""As many columns as fit beside the bounds in a notebook's width."""
_USUAL_COUNT = 5
"""The notes are about so many suggestions, as many as a user gets without asking."""


class SolutionSet:
    """All the configurations whose predicted behaviour meets some targets.

    `MetaModel.invert` returns it. It is true if there is a solution, and
    ``configuration in solutions`` tests one configuration. A solution meets each target within
    0.1% of the property's range, according to the surrogate. It also meets the study's
    constraints, and lies where runs mostly finish and, unless there is no other, near some run.

    Attributes
    ----------
    feasible : bool
        Whether there is any solution. If not, see `closest` and `loosen`.
    dimension : int or None
        0 for isolated points, 1 for curves, 2 for surfaces and so on, counting only continuous
        parameters. It is None if there is no solution.
    components : int
        The number of connected components.
    complete : bool
        False if the set is known only from a sample, which may have missed components.
    method : str
        The inverter that was used.
    probability : float or None
        The least probability with which one run meets the targets. None if they are for means.

    Examples
    --------
    >>> solutions = meta.invert({"y": 1.5})
    >>> solutions.feasible, solutions.dimension, solutions.components
    (True, 1, 1)
    >>> {"a": 0.5, "b": 0.5} in meta.invert({"y": (1, 2)})
    True
    """

    def __init__(
        self,
        problem: Problem,
        shape: Geometry | None,
        method: str,
        notes: list[str],
        closest: Floats | None = None,
        loosen: Callable[[], list[Relaxation]] = list,
    ) -> None:
        self._problem, self._shape, self._closest, self._loosen = problem, shape, closest, loosen
        self._assessed: Candidates | None = None
        self.method = method
        self._notes = notes + (shape.notes if shape else [])
        self.probability = problem.probability
        self.feasible = shape is not None
        self.dimension = shape.dimension if shape else None
        self.components = shape.components if shape else 0
        self.complete = shape is None or shape.complete

    @property
    def targets(self) -> dict[str, tuple[float, float]]:
        """The interval that was asked for each property.

        Returns
        -------
        dict
            The lower and upper end by property. An open end is infinite.

        Examples
        --------
        >>> meta.invert({"y": (2, None)}).targets
        {'y': (2.0, inf)}
        """
        return {target.name: (target.low, target.high) for target in self._problem.targets}

    @cached_property
    def notes(self) -> list[str]:
        """What a reader should know before relying on this answer.

        Returns
        -------
        list of str
            Whole sentences: that the surrogate is poor, that a part of the space was left out,
            that single runs do not give the mean, that a wider range may help, and so on.

        Examples
        --------
        >>> meta.invert({"y": 5}).notes[0]
        'The closest configuration is at the end of the range of a and b. A wider range may ...'
        """
        problem = self._problem
        if self._closest is not None:
            shown = self._closest[None, :]
        else:
            found, chosen = self._best(_USUAL_COUNT)
            shown = found.points[chosen]
        notes = quality_notes(problem.view.mapping, list(self.targets), problem.view.embed(shown))
        notes += self._notes
        if self._closest is not None:
            notes += closest_notes(cautiously(problem), self._closest)
            return [*notes, *place_notes(problem, shown)]
        return [*notes, *place_notes(problem, shown), *mean_only_notes(problem, shown)]

    @cached_property
    def explanation(self) -> Explanation | None:
        """What the solutions have in common.

        Returns
        -------
        dict or None
            `free` lists the parameters that may be changed by themselves without leaving the set.
            `pinned` gives the value of those that can hardly vary, and `narrowed` the bounds of the
            others that cover only a part of their range. `relation` is the tightest short `formula`
            among the rest, or None if none holds. It `holds` for that fraction of the solutions,
            and for the fraction `elsewhere` of the other configurations within the bounds.
            Without a relation, `steadiest` may describe the solutions at which runs vary least.
            It is None if there is no solution.

        Examples
        --------
        >>> meta.invert({"y": 1.5}).explanation["relation"]["formula"]
        '1.49 <= 2 * a + b <= 1.51'
        """
        if self._shape is None:
            return None
        return explain(self._problem, self._shape, self._outermost, self.bounds)

    def __bool__(self) -> bool:
        return self.feasible

    def __repr__(self) -> str:
        asked = ", ".join(f"{target.name}={target}" for target in self._problem.targets)
        found = f"dimension {self.dimension}, {counted(self.components, 'component')}"
        return f"<SolutionSet {asked}: {found if self else 'no solution'}>"

    def _repr_html_(self) -> str:
        mapping = self._problem.view.mapping
        shown = [self.closest] if self.closest else self.suggest(_SUGGESTIONS_IN_NOTEBOOK)
        unit = mapping.space.to_unit([each.parameters for each in shown])
        summary = SolutionSummary(
            space=mapping.space,
            targets=self.targets,
            feasible=self.feasible,
            dimension=self.dimension or 0,
            components=self.components,
            fraction=self.share,
            bounds=self.bounds,
            shown=shown,
            single_run_targets=testable_by_one_run(self._problem),
            loosen=self.loosen,
            notes=self.notes,
            probability=self.probability,
            explanation=self.explanation,
            intervals=mapping.intervals(unit, list(self.targets)),
        )
        return solution_html(summary)

    def __contains__(self, configuration: Mapping[str, Value]) -> bool:
        view = self._problem.view
        given = view.mapping.space.parse(configuration, partial=True)
        given = view.mapping.space.parse(view.fixed | given)
        if not view.mapping.space.admits(given) or given != given | view.fixed:
            return False
        return bool(self._problem.solves(view.mapping.space.to_unit([given])[:, view.free])[0])

    @cached_property
    def bounds(self) -> dict[str, list[Value]]:
        """The extent of the set along each parameter.

        Returns
        -------
        dict
            For a numeric parameter, its lowest and highest value in the set. For a categorical
            one, the choices that occur. Derived parameters come last. It is empty if there is no
            solution.

        Examples
        --------
        >>> [round(end, 2) for end in meta.invert({"y": 1.5}).bounds["a"]]
        [0.25, 0.75]
        """
        if self._shape is None:
            return {}
        return bounds_of(self._shape, self._outermost)

    @cached_property
    def _outermost(self) -> Floats:
        assert self._shape is not None
        return outermost(self._shape)

    @cached_property
    def share(self) -> float:
        """The fraction of the free parameters' space, within the constraints, that the set fills.

        Returns
        -------
        float
            A number from 0 to 1. It is 0 for a set without volume, such as a curve in a plane.

        Examples
        --------
        >>> round(meta.invert({"y": (1, 2)}).share, 1)
        0.5
        """
        return self._shape.fraction() if self._shape else 0.0

    @cached_property
    def closest(self) -> Suggestion | None:
        """The configuration that comes closest to the targets, if none meets them.

        Returns
        -------
        Suggestion or None
            None if there is a solution.

        Examples
        --------
        >>> round(meta.invert({"y": 5}).closest.predicted["y"], 1)
        3.0
        """
        return None if self._closest is None else self._in_order(self._closest[None, :])[0]

    @cached_property
    def loosen(self) -> dict[str, float]:
        """How to relax a single target so that there is a solution.

        Returns
        -------
        dict
            For each target whose relaxation is enough, the value that it would have to include,
            with the smallest change first. It is empty if there is already a solution, or if no
            single relaxation is enough.

        Examples
        --------
        >>> round(meta.invert({"y": 5}).loosen["y"], 1)
        3.0
        """
        return dict(self._loosen())

    def suggest(self, count: int = 5, near: Mapping[str, Value] | None = None) -> list[Suggestion]:
        """Suggest solutions that are reliably predicted and far apart.

        Parameters
        ----------
        count : int, default 5
            The largest number of suggestions to give.
        near : dict, optional
            Values of some or all parameters. If given, the suggestions are the solutions nearest
            to them.

        Returns
        -------
        list of Suggestion
            The best comes first. The list is empty if there is no solution.

        Examples
        --------
        >>> [round(each.predicted["y"], 2) for each in meta.invert({"y": 1.5}).suggest(3)]
        [1.5, 1.5, 1.5]
        """
        _check_count(count)
        if near is not None:
            return self._in_order(nearest_points(self._problem, self._shape, near)[:count])
        return [] if self._shape is None else as_suggestions(self._problem, *self._best(count))

    def _best(self, count: int) -> tuple[Candidates, Indices]:
        problem, shape, random = self._problem, self._shape, np.random.default_rng(1)
        assert shape is not None
        points = shape.points
        # The first solutions lie mostly on the set's rim, where a probability is just enough.
        needed = 1.25 * count if problem.probability is None else max(4 * POOL, 3 * count)
        if len(points) > max(8 * POOL, 2 * count):
            points = points[random.choice(len(points), max(8 * POOL, 2 * count), replace=False)]
        elif not shape.finite and len(points) < 0.88 * needed:
            points = np.vstack([points, shape.draw(int(needed) - len(points), random)])
        if self._assessed is None or not np.array_equal(self._assessed.points, points):
            self._assessed = assess(problem, points)
        return self._assessed, best_few(problem, self._assessed, shape.component_of(points), count)

    def sample(self, count: int, seed: int | None = None) -> "DataFrame":
        """Draw random solutions from the whole set.

        Parameters
        ----------
        count : int
            The number of solutions. A finite set with fewer members repeats them.
        seed : int, optional
            The same seed gives the same sample.

        Returns
        -------
        pandas.DataFrame
            A row for each solution and a column for each parameter. It has no rows if there is no
            solution.

        Examples
        --------
        >>> meta.invert({"y": 1.5}).sample(100, seed=0).shape
        (100, 2)
        """
        from pandas import DataFrame

        _check_count(count)
        view, rows = self._problem.view, []
        if self._shape is not None:
            rows = view.answers(self._shape.draw(count, np.random.default_rng(seed)))
        space = view.mapping.space
        return DataFrame(rows, columns=[*space.names, *space.derived_names])

    def nearest(self, configuration: Mapping[str, Value]) -> Configuration:
        """Find the solution nearest to a configuration.

        Distances are measured with each parameter's range scaled to 1.

        Parameters
        ----------
        configuration : dict
            Values of some or all parameters. Those that are left out may take any value.

        Returns
        -------
        dict
            The value of every parameter.

        Raises
        ------
        AmfError
            If there is no solution.

        Examples
        --------
        >>> round(meta.invert({"y": 1.5}).nearest({"a": 0.6})["b"], 1)
        0.3
        """
        points = nearest_points(self._problem, self._shape, configuration)
        if not len(points):
            raise AmfError(
                "There is no solution. Use SolutionSet.closest for the configuration that comes "
                "closest to the targets."
            )
        return self._problem.view.answers(points[:1])[0]

    def pieces(self) -> Iterator[Piece]:
        """Describe the set as convex pieces, which are computed as they are needed.

        Returns
        -------
        iterator of Piece
            Each piece has its vertices and, with the method "sci", its linear equations.

        Examples
        --------
        >>> piece = next(meta.invert({"y": 1.5}).pieces())
        >>> piece.dimension, len(piece.vertices)
        (1, 2)
        """
        return self._shape.pieces() if self._shape else iter(())

    def _in_order(self, points: Floats) -> list[Suggestion]:
        if not len(points):
            return []
        return as_suggestions(self._problem, assess(self._problem, points), np.arange(len(points)))


class Internals(NamedTuple):
    """What a solution set is computed from."""

    problem: Problem
    geometry: Geometry | None
    closest: Floats | None
    """If there is no solution, the point of the free parameters that comes closest."""


def internals_of(solutions: SolutionSet) -> Internals:
    """For the rest of AMF. It is not an attribute, because those are all public API."""
    return Internals(solutions._problem, solutions._shape, solutions._closest)  # noqa: SLF001, RUF100


def problem_of(solutions: SolutionSet) -> Problem:
    return internals_of(solutions).problem


def single_run_targets(solutions: SolutionSet) -> list[str]:
    """The properties that `Suggestion.chance` covers."""
    return testable_by_one_run(problem_of(solutions))


def _check_count(count: int) -> None:
    if not 1 <= count <= _MAX_COUNT:
        raise InputError(f"Ask for between 1 and {_MAX_COUNT:,} solutions, not {count}.")
