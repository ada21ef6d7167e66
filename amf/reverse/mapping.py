"""The reverse mapping: the knots, and the choice of a way to invert."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from amf.errors import InputError, unknown
from amf.files import open_archive, save_archive
from amf.forward.mapping import ForwardMapping
from amf.reverse.closest import Promising, closest_points, jump_at, loosenings, promising_among
from amf.reverse.cloud import cloud_of, invert_by_projection
from amf.reverse.complex import invert_complex
from amf.reverse.geometry import Geometry
from amf.reverse.knots import Knots, check_fits, default_granularity, even_axes
from amf.reverse.lattice import Lattice
from amf.reverse.pointwise import invert_by_optimisation, invert_by_regression, invert_by_roots
from amf.reverse.problem import Problem, Slice
from amf.reverse.quadtree import invert_by_quadtree
from amf.reverse.solutions import SolutionSet
from amf.reverse.targets import read_targets

FORMAT = 1

_OTHER_METHODS: dict[str, Callable[[Problem], Geometry | None]] = {
    "projection": invert_by_projection,
    "quadtree": invert_by_quadtree,
    "optimize": invert_by_optimisation,
    "roots": invert_by_roots,
    "direct": invert_by_regression,
}
METHODS = ("auto", "sci", *_OTHER_METHODS)

_KNOTS = 1_500_000
_KNOTS_WHEN_SLOW = 120_000
_KNOTS_OF_A_SLICE = 120_000
_SLICES_KEPT = 4


class ReverseMapping:
    def __init__(self, forward: ForwardMapping, granularity: int | None = None) -> None:
        self.forward = forward
        self._asked = granularity
        if granularity is not None:
            check_fits(forward.space, granularity, len(forward.outputs))
        slow = any(regressor.slow for regressor in forward.regressors(list(forward.outputs)))
        self._budget = _KNOTS_WHEN_SLOW if slow else _KNOTS
        self.granularity = granularity or default_granularity(forward.space, self._budget)
        self._whole = Slice(forward, {})
        self.knots = self._grid(self._whole, self.granularity)
        self._slices: dict[tuple[object, ...], Knots | None] = {}

    @staticmethod
    def _grid(view: Slice, granularity: int | None) -> Knots | None:
        return None if granularity is None else Knots(view, even_axes(view.space, granularity))

    def prepare(self) -> None:
        """Does now what the first query for each property would have to."""
        if self.knots is not None:
            self.knots.envelopes(list(self.forward.outputs))

    def save(self, path: Path) -> None:
        names = list(self.forward.outputs) if self.knots else []
        content = {
            "granularity": self.granularity,
            "axes": self.knots.axes if self.knots else [],
            "outputs": names,
            "values": self.knots.values(names) if self.knots else [],
        }
        save_archive(path, FORMAT, content)

    def restore(self, path: Path) -> bool:
        """Takes over stored knots, if they are those of this grid and this forward mapping."""
        knots, names = self.knots, list(self.forward.outputs)
        try:
            with open_archive(path, FORMAT, "") as stored:
                if knots is None or stored["granularity"] != self.granularity:
                    return stored["granularity"] is self.granularity
                values = np.array(stored["values"])
                if stored["outputs"] != names or values.shape != (len(names), knots.size):
                    return False
        except InputError:  # nothing is lost: the knots follow from the forward mapping
            return False
        some = np.random.default_rng(0).integers(knots.size, size=32)
        expected = self.forward.raw(knots.position(some), names)
        spans = [self.forward.outputs[name].span for name in names]
        if not np.allclose(values[:, some].T / spans, expected / spans, 1e-6, 1e-5, equal_nan=True):
            return False
        knots.stored = dict(zip(names, values, strict=True))
        return True

    def _knots_of(self, view: Slice) -> Knots | None:
        if not view.fixed:
            return self.knots
        key = tuple(view.fixed.items())
        if key not in self._slices:
            granularity = self._asked or default_granularity(view.space, _KNOTS_OF_A_SLICE)
            if len(self._slices) == _SLICES_KEPT:
                del self._slices[next(iter(self._slices))]
            self._slices[key] = self._grid(view, granularity)
        return self._slices[key]

    def invert(
        self, wanted: Mapping[str, object], fixed: Mapping[str, object], method: str = "auto"
    ) -> SolutionSet:
        if method not in METHODS:
            raise InputError(unknown("method", method, METHODS))
        targets = read_targets(wanted, self.forward)
        problem = Problem(Slice(self.forward, fixed) if fixed else self._whole, targets)
        view, notes = problem.view, self._doubts(problem)
        countable = 0 < view.space.size <= self._budget
        if not view.free or (countable and method in ("auto", "sci")):
            lattice = Lattice(problem)
            return _answer(problem, lattice.solutions(), "lattice", notes, lattice.nearest_misses)
        knots = self._knots_of(view) if method in ("auto", "sci") else None
        if knots is not None:
            return _answer(problem, invert_complex(problem, knots), "sci", notes, None, knots)
        if method == "sci":
            raise InputError(
                f"no useful grid can hold {len(view.space)} free parameters. Fix some, give a "
                "granularity, or leave the method to be chosen."
            )
        if method == "auto":
            method = "projection"
            notes.append(
                f"No grid can hold {len(view.space)} free parameters, so many starts were "
                "projected onto the solution set. The answer is a sample: its bounds and "
                "components are estimates, and a small part may have been missed."
            )
        return _answer(problem, _OTHER_METHODS[method](problem), method, notes)

    def _doubts(self, problem: Problem) -> list[str]:
        return [
            f"{target.name} cannot be predicted from these runs, so do not rely on this answer."
            for target in problem.targets
            if not self.forward.outputs[target.name].quality.predictable
        ]


def _answer(
    problem: Problem,
    shape: Geometry | None,
    method: str,
    notes: list[str],
    promising: Promising | None = None,
    knots: Knots | None = None,
) -> SolutionSet:
    """Before saying that there is no solution, searches the forward mapping itself."""
    if shape is not None:
        return SolutionSet(problem, shape, method, notes)
    search = promising or _promising(problem, knots)
    points = closest_points(problem, search)
    if not problem.solves(points[:1])[0] and (miss := jump_at(problem, points)):
        problem = Problem(problem.view, problem.targets, tolerance=1.1 * miss)
        notes.append(
            "This regressor's predictions jump over the target; the answer is where they do, and "
            f"is off by up to {problem.tolerance:.1%} of the range."
        )
        if knots is not None and (shape := invert_complex(problem, knots)) is not None:
            return SolutionSet(problem, shape, method, notes)
    if (shape := cloud_of(problem, points[problem.solves(points)])) is not None:
        return SolutionSet(problem, shape, method, notes)
    levelled = [parameter.name for parameter in problem.view.space if parameter.step]
    if levelled and problem.exact.sum() > problem.view.continuous.sum():
        notes.append(
            f"{', '.join(levelled)} can take only separate values, so an exact target is seldom "
            'met. Ask for a range, or give a parameter type = "real" if the model accepts that.'
        )
    return SolutionSet(problem, None, method, notes, points[0], lambda: loosenings(problem, search))


def _promising(problem: Problem, knots: Knots | None) -> Promising:
    view = problem.view
    points = np.vstack([view.sampled[:2000], view.uniform(1000, np.random.default_rng(0))])
    values = problem.values(points)
    if knots is not None:
        some = np.random.default_rng(0).choice(knots.size, min(knots.size, 50_000), replace=False)
        at_knots = np.stack([each[some] for each in knots.values(problem.names)], axis=1)
        points = np.vstack([points, knots.position(some)])
        values = np.vstack([values, np.nan_to_num(at_knots / problem.spans, nan=1e30)])
    return promising_among(problem, points, values)
