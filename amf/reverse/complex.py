"""Simplicial complex inversion (Miner 2010, section 7.1).

The complex says where solutions can lie and how they connect. The forward mapping has the last
word: a component counts only once a point in it has been corrected to meet the targets.
"""

from collections.abc import Iterator

import numpy as np

from amf.reverse.cells import Cells, find_cells, onto_complex
from amf.reverse.descent import settle
from amf.reverse.geometry import (
    POOL,
    Geometry,
    Piece,
    binding_targets,
    dimension_of,
    distinct_points,
)
from amf.reverse.knots import Indices, Knots
from amf.reverse.pieces import pieces_of
from amf.reverse.problem import Problem
from amf.space import Floats

_TRIES_A_COMPONENT = 3
_MOST_COMPONENTS = 500
_MOST_STARTS_FOR_POINTS = 2000
_REFINED_KNOTS = 60_000
_REFINED_SPAN = 16


def invert_complex(problem: Problem, knots: Knots) -> Geometry | None:
    cells = find_cells(knots, problem)
    if not len(cells.ids):
        return None
    random = np.random.default_rng(0)
    points = _first_solutions(problem, cells, random)
    if not len(points):
        return None
    binding, flat = binding_targets(problem, points[:12])
    dimension = dimension_of(problem, points, binding)
    if dimension == 0 and (problem.view.ordered == problem.view.continuous).all():
        return Geometry(
            problem, distinct_points(problem, _all_isolated(problem, cells, points, random))
        )
    patches, points = _refined(problem, cells, points, random)
    shape = Complex(problem, patches, points)
    shape.dimension, shape.binding, shape.flat = dimension, binding, flat
    return shape


def _evenly(ids: Indices, count: int, random: np.random.Generator) -> Indices:
    """Cells picked at even steps through the list, in random order."""
    return random.permutation(
        ids[((np.arange(count) + random.random()) * len(ids) / count).astype(int)]
    )


def _inside(knots: Knots, ids: Indices, random: np.random.Generator) -> Floats:
    return knots.position(ids, random.random((len(ids), len(knots.axes))))


def _solve(problem: Problem, knots: Knots, starts: Floats) -> Floats:
    """By way of the complex, whose slopes leave few predictions to be made."""
    points, slopes = onto_complex(knots, problem, starts)
    points, values = settle(problem, points, slopes, rounds=8, reach=knots.cell_width)
    return points[problem.met(values)]


def _search(problem: Problem, knots: Knots, starts: Floats) -> Floats:
    """On the forward mapping alone, where the complex may not show what is there."""
    points, values = settle(problem, starts, rounds=25, reach=knots.cell_width / 2)
    return points[problem.met(values)]


def _first_solutions(problem: Problem, cells: Cells, random: np.random.Generator) -> Floats:
    """A pool spread over all the cells, then a harder look at components that it left empty."""
    knots = cells.knots
    points = _solve(problem, knots, _inside(knots, _evenly(cells.ids, POOL, random), random))
    empty = np.setdiff1d(np.arange(cells.component.max() + 1), cells.component_at(points))
    if not len(empty):
        return points
    rest = cells.only(np.isin(cells.component, empty[:_MOST_COMPONENTS]))
    order = np.argsort(rest.component, kind="stable")
    groups = np.split(rest.ids[order], np.flatnonzero(np.diff(rest.component[order])) + 1)
    tries = max(_TRIES_A_COMPONENT, (0 if len(points) else 2 * POOL) // len(groups))
    starts = _inside(knots, np.concatenate([_evenly(g, tries, random) for g in groups]), random)
    probes = knots.probes[rest.component_at(knots.probes) >= 0][:POOL]
    return np.concatenate([points, _search(problem, knots, np.vstack([starts, probes]))])


def _all_isolated(
    problem: Problem, cells: Cells, points: Floats, random: np.random.Generator
) -> Floats:
    """One cell may hold several isolated solutions, so each is tried from several starts."""
    ids = _evenly(cells.ids, min(max(4 * len(cells.ids), 32), _MOST_STARTS_FOR_POINTS), random)
    starts = _inside(cells.knots, ids, random)
    return np.concatenate([points, _search(problem, cells.knots, starts)])


def _refined(
    problem: Problem, cells: Cells, points: Floats, random: np.random.Generator
) -> tuple[list[Cells], Floats]:
    """The components that hold a solution. Small ones get a finer grid of their own, on which a
    peak takes shape and what seemed one component may part."""
    knots, owner = cells.knots, cells.component_at(points)
    budget = _REFINED_KNOTS // (6 if problem.slow else 1)
    sizes = np.bincount(cells.component)
    patches, coarse, found = [], [], [points]
    for component in sorted(np.unique(owner[owner >= 0]), key=lambda each: sizes[each]):
        axes = None
        if 0 < sizes[component] << len(knots.cut) <= budget:
            own = cells.only(cells.component == component)
            axes = _finer_axes(own, budget)
        if axes is None:
            coarse.append(component)
            continue
        fine = Knots(problem.view, axes, points[owner == component])
        budget -= fine.size
        patch = find_cells(fine, problem, within=own)
        if len(patch.ids):
            found.append(_first_solutions(problem, patch, random))
        patches.append(patch.only(np.isin(patch.component, patch.component_at(np.vstack(found)))))
    patches.append(cells.only(np.isin(cells.component, coarse)))
    points = np.concatenate(found)
    patches = [patch for patch in patches if len(patch.ids)] or [cells]
    covered = np.any([patch.component_at(points) >= 0 for patch in patches], axis=0)
    return patches, points[covered] if covered.any() else points


def _finer_axes(cells: Cells, budget: int) -> list[Floats] | None:
    knots = cells.knots
    indices = knots.indices(cells.ids)
    first, spans = indices.min(axis=0), (np.ptp(indices, axis=0) + 1) * knots.view.ordered
    for factor in range(min(8, _REFINED_SPAN // max(int(spans.max()), 1)), 1, -1):
        if np.prod(spans * factor + 1.0) <= budget:
            return [
                np.linspace(axis[start], axis[start + span], span * factor + 1)
                for axis, start, span in zip(knots.axes, first, spans, strict=True)
            ]
    return None


class Complex(Geometry):
    finite = False

    def __init__(self, problem: Problem, patches: list[Cells], points: Floats) -> None:
        count = sum(np.count_nonzero(np.bincount(patch.component)) for patch in patches)
        super().__init__(problem, points, int(count))
        self.patches = patches
        self.binding = self.flat = np.zeros_like(problem.exact)

    def _volumes(self) -> Floats:
        """Of one cell of each patch."""
        view = self.problem.view
        levels = np.prod([p.level_count for p in view.space if p.categorical], dtype=float)
        return np.array([p.knots.spacing[view.ordered].prod() / levels for p in self.patches])

    def starts(self, count: int, random: np.random.Generator) -> Floats:
        # A cell holds a share of a surface that goes with its side to the surface's dimension.
        power = 1 - self.binding.sum() / max(self.problem.view.ordered.sum(), 1)
        extents = self._volumes() ** power * [len(patch.ids) for patch in self.patches]
        counts = np.diff(np.rint(np.cumsum([0, *extents]) / extents.sum() * count)).astype(int)
        parts = [
            _inside(patch.knots, _evenly(patch.ids, share, random), random)
            for patch, share in zip(self.patches, counts, strict=True)
            if share
        ]
        return random.permutation(np.concatenate(parts))

    def part_of(self, points: Floats) -> Indices:
        parts = np.full(len(points), -1)
        for index, patch in enumerate(self.patches):
            owner = patch.component_at(points)
            parts = np.where(owner >= 0, owner * len(self.patches) + index, parts)
        return parts

    def solve(self, starts: Floats) -> Floats:
        solve = _solve if self.binding.any() else _search
        found, left = [], np.ones(len(starts), dtype=bool)
        for patch in self.patches:
            own = left & (patch.knots.holds(starts) | (patch is self.patches[-1]))
            if own.any():
                found.append(solve(self.problem, patch.knots, starts[own]))
            left &= ~own
        return np.random.default_rng(0).permutation(np.concatenate([starts[:0], *found]))

    def share(self) -> float:
        view = self.problem.view
        if self.binding.any() or (view.ordered != view.continuous).any():
            return super().share()
        volume = float(self._volumes() @ [len(patch.ids) for patch in self.patches])
        inside = self.problem.solves(self.starts(20_000, np.random.default_rng(0)))
        return min(volume * float(inside.mean()), 1.0)

    def pieces(self) -> Iterator[Piece]:
        for patch in self.patches:
            owner = patch.component_at(self.points)
            for component in np.unique(patch.component):
                own = patch.only(patch.component == component)
                empty = True
                for piece in pieces_of(self.problem, own, self.binding, self.flat, self.dimension):
                    empty = False
                    yield piece
                if empty:  # too small for even the finer grid
                    points = self.points[owner == component][:1]
                    yield from Geometry(self.problem, points).pieces()
