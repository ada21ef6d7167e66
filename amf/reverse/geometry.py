"""What every way of inverting gives: a shape in the unit cube of the free parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from amf.reverse.descent import slopes_at, solutions_from
from amf.reverse.knots import Indices
from amf.reverse.problem import Mask, Problem
from amf.space import Configuration, Floats, show

POOL = 128
"""How many solutions are found at once, to choose suggestions from."""

_PLATEAU_WIDTH = 0.05
_POINT_WIDTH = 0.04
_PARALLEL = 0.02


@dataclass(frozen=True)
class Equation:
    """Within a piece, `name` is `constant` plus each coefficient times its parameter, and lies
    from `low` to `high`. A parameter on a log scale appears as `log(name)`."""

    name: str
    coefficients: dict[str, float]
    constant: float
    low: float
    high: float

    def __str__(self) -> str:
        terms = (f" {'-+'[c >= 0]} {show(abs(c))} * {x}" for x, c in self.coefficients.items())
        line = show(self.constant) + "".join(terms)
        if self.low == self.high:
            return f"{self.name}: {line} = {show(self.low)}"
        return f"{self.name}: {show(self.low)} <= {line} <= {show(self.high)}"


@dataclass(frozen=True)
class Piece:
    """A convex part of a solution set."""

    vertices: list[Configuration]
    equations: list[Equation] = field(default_factory=list)
    dimension: int = 0
    colour: str | None = None
    """For a quad-tree's cell: "black" (all solutions) or "grey" (some)."""


class Geometry:
    """By itself, a finite set of solutions."""

    finite = True

    def __init__(self, problem: Problem, points: Floats, components: int | None = None) -> None:
        self.problem = problem
        self.points = points
        """Solutions, checked on the forward mapping, with some in every component."""
        self.dimension = 0
        self.components = len(points) if components is None else components
        self.complete = True
        """False if the set is known only by a sample, which may have missed parts."""
        self.notes: list[str] = []

    def starts(self, count: int, random: np.random.Generator) -> Floats:
        """Points that are spread over the whole set, or near it."""
        return self.points[np.resize(random.permutation(len(self.points)), count)]

    def part_of(self, points: Floats) -> Indices:
        """Equal numbers for solutions in one component. Here only categories tell them apart."""
        categories = points * ~self.problem.view.ordered
        return np.asarray(np.unique(categories, axis=0, return_inverse=True)[1].ravel())

    def solve(self, starts: Floats) -> Floats:
        return starts if self.finite else solutions_from(self.problem, starts)

    def draw(self, count: int, random: np.random.Generator) -> Floats:
        """Solutions spread over the whole set. A finite set repeats itself if it must."""
        found = self._by_rejection(count, random)
        for _ in range(12):
            if len(found) >= count:
                return found[:count]
            starts = self.starts(int(1.3 * (count - len(found))) + 32, random)
            found = np.concatenate([found, self.solve(starts)])
        found = np.concatenate([found, self.points])
        return found[np.arange(count) % len(found)]

    def _by_rejection(self, count: int, random: np.random.Generator) -> Floats:
        """For a solid set, since moving outsiders in would crowd its surface."""
        view, found, tried = self.problem.view, self.points[:0], 0
        solid = not self.finite and self.dimension == view.continuous.sum() > 0
        while solid and len(found) < count and tried < 10_000 + 200 * len(found):
            batch = min(max(2 * count, tried), 100_000)
            starts = view.space.snap(self.starts(batch, random))
            found, tried = (
                np.concatenate([found, starts[self.problem.solves(starts)]]),
                tried + batch,
            )
        return found

    def share(self) -> float:
        """Of the free parameters' space."""
        view = self.problem.view
        if self.dimension < view.continuous.sum():
            return 0.0
        return float(self.problem.solves(view.uniform(20_000, np.random.default_rng(0))).mean())

    def pieces(self) -> Iterator[Piece]:
        for configuration in self.problem.view.configurations(self.points):
            yield Piece([configuration])


def binding_targets(problem: Problem, points: Floats) -> tuple[Mask, Mask]:
    """Which exact targets each take a dimension from the set, and which lie on a plateau.

    The rest follow from the others. Most of the given solutions decide.
    """
    binding, flat = np.zeros_like(problem.exact), np.zeros_like(problem.exact)
    if not (problem.exact.any() and problem.view.continuous.any()):
        return binding, flat
    slopes = slopes_at(problem, points, problem.view.continuous)
    directions = slopes / (np.linalg.norm(slopes, axis=2, keepdims=True) + 1e-300)
    for index in np.flatnonzero(problem.exact):
        sides = points + _PLATEAU_WIDTH * np.stack([directions[:, index], -directions[:, index]])
        inside = ((sides >= 0) & (sides <= 1)).all(axis=2)
        miss = problem.miss(problem.values(np.clip(sides, 0, 1).reshape(-1, points.shape[1])))
        level = np.abs(miss[:, index]).reshape(2, -1) <= problem.allowed[index]
        flat[index] = (level & inside).any(axis=0).mean() >= 0.5
        if not flat[index]:
            binding[index] = True
            ranks = np.linalg.matrix_rank(directions[:, binding], tol=_PARALLEL)
            binding[index] = np.mean(ranks == binding.sum()) > 0.5
    return binding, flat


def dimension_of(problem: Problem, points: Floats, binding: Mask) -> int:
    continuous = problem.view.continuous
    dimension = int(continuous.sum() - binding.sum())
    # At a summit or in a corner a level set shrinks further than its slopes tell.
    wide = int(np.sum(np.ptp(points[:, continuous], axis=0) > _POINT_WIDTH))
    if wide < dimension and binding.any() and problem.solves(points.mean(axis=0)[None, :])[0]:
        return wide
    return dimension


def distinct_points(problem: Problem, points: Floats) -> Floats:
    """One for each isolated solution: two are the same if the way between them solves it too."""
    points = points[np.argsort(np.abs(problem.miss(problem.values(points))).sum(axis=1))]
    kept = []
    while len(points):
        kept.append(points[0])
        same = np.abs(points - points[0]).max(axis=1) < 2 * _PLATEAU_WIDTH
        same &= (points == points[0])[:, ~problem.view.continuous].all(axis=1)
        same[same] = problem.solves((points[same] + points[0]) / 2)
        points = points[1:][~same[1:]]
    return np.unique(kept, axis=0)


def best_of(points: Floats, cost: Callable[[Floats], Floats], count: int) -> Floats:
    return points[np.argsort(cost(points), kind="stable")[:count]]


def label_linked(links: Sequence[Indices], count: int) -> Indices:
    """The connected component of each of `count` nodes. Each array of links has two rows."""
    from scipy.sparse import coo_array, csgraph

    first, second = np.concatenate([np.zeros((2, 0), dtype=np.intp), *links], axis=1)
    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), (count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.intp)
