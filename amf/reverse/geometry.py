"""What every inverter returns: the geometry of a set in the unit cube of the free parameters."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from amf.reverse.descent import jacobian_at, solutions_from
from amf.reverse.knots import Indices
from amf.reverse.problem import Mask, Problem
from amf.space import Configuration, Floats, show

POOL = 128
"""How many solutions are found at once, to choose suggestions from.

More cover the set better and slow every query, which benchmarks/reverse_speed.py times.
"""
SPARE = POOL // 16
"""So many of a pool's slowest descents are dropped. They would take as many steps as the rest."""
_VOLUME_SAMPLES, _VOLUME_SAMPLES_OF_PROBABILITY = 20_000, 4000
"""Monte Carlo points for a set's volume. The standard error of a fraction is at most 0.0035, or
0.008 where each point needs a costly probability."""
RANK_SAMPLES = 12
"""Solutions that vote on the rank of the Jacobian, so that one singular point cannot decide."""

# These three are judgements of what counts as flat, as a point and as parallel. The first two are
# distances in the unit cube. tests/reverse/test_level_sets.py checks them on known level sets.
_PLATEAU_WIDTH = 0.05
"""An exact target that still holds this far along its gradient lies on a plateau."""
_POINT_WIDTH = 0.04
"""A set that is narrower than this along an axis has no extent along it."""
_RANK_TOLERANCE = 0.02
"""Unit gradients count as linearly dependent if a singular value is below this."""


@dataclass(frozen=True)
class Equation:
    """The linear approximation of a property within one piece, and the target that it meets.

    Attributes
    ----------
    name : str
        The property.
    coefficients : dict
        The coefficient of each free numeric parameter. A parameter on a log scale appears as
        ``log(name)``.
    constant : float
        The intercept.
    low, high : float
        The ends of the target, which are equal for an exact value.

    Examples
    --------
    >>> equation = next(meta.invert({"y": 1.5}).pieces()).equations[0]
    >>> {name: round(value) for name, value in equation.coefficients.items()}
    {'a': 2, 'b': 1}
    """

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
    """A convex part of a solution set, as `SolutionSet.pieces` gives it.

    Attributes
    ----------
    vertices : list of dict
        The configurations at its corners.
    equations : list of Equation
        For each target, the linear equation or inequality that holds within the piece. Only the
        method "sci" gives them, and only for targets on means.
    dimension : int
        0 for a point, 1 for a line segment, 2 for a polygon and so on.
    colour : str or None
        With the method "quadtree", "black" if the whole cell is a solution and "grey" if only
        part of it is. Otherwise None.

    Examples
    --------
    >>> piece = next(meta.invert({"y": 1.5}).pieces())
    >>> [round(2 * vertex["a"] + vertex["b"], 1) for vertex in piece.vertices]
    [1.5, 1.5]
    """

    vertices: list[Configuration]
    equations: list[Equation] = field(default_factory=list)
    dimension: int = 0
    colour: str | None = None


class Geometry:
    """A finite set of solutions, and the base class of infinite ones."""

    finite = True

    def __init__(self, problem: Problem, points: Floats, components: int | None = None) -> None:
        self.problem = problem
        self.points = points
        """Solutions, checked on the forward mapping, with some in every component."""
        self.dimension = 0
        self.components = len(points) if components is None else components
        self.complete = True
        """False if the set is known only from a sample, which may have missed components."""
        self.notes: list[str] = []

    def starts(self, count: int, random: np.random.Generator) -> Floats:
        """Points that are spread over the whole set, or near it."""
        return self.points[np.resize(random.permutation(len(self.points)), count)]

    def component_of(self, points: Floats) -> Indices:
        """Labels each solution with its component. This class can only tell categories apart."""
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
        """Rejection sampling, for a set with volume. Projection would crowd its boundary."""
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

    def fraction(self) -> float:
        """The fraction of the free parameters' feasible space that the set fills."""
        view = self.problem.view
        if self.dimension < view.continuous.sum():
            return 0.0
        points = view.uniform(volume_samples(self.problem), np.random.default_rng(0))
        return float(self.problem.solves(points).mean())

    def pieces(self) -> Iterator[Piece]:
        for configuration in self.problem.view.answers(self.points):
            yield Piece([configuration])


def volume_samples(problem: Problem) -> int:
    return _VOLUME_SAMPLES if problem.probability is None else _VOLUME_SAMPLES_OF_PROBABILITY


def binding_targets(problem: Problem, points: Floats) -> tuple[Mask, Mask]:
    """Which exact targets each take a dimension from the set, and which lie on a plateau.

    Any other exact target is implied by those. The majority of the given solutions decides.
    """
    binding, flat = np.zeros_like(problem.exact), np.zeros_like(problem.exact)
    if not (problem.exact.any() and problem.view.continuous.any()):
        return binding, flat
    jacobian = jacobian_at(problem, points, problem.view.continuous)
    directions = jacobian / (np.linalg.norm(jacobian, axis=2, keepdims=True) + 1e-300)
    exact = np.flatnonzero(problem.exact)
    steps = _PLATEAU_WIDTH * np.swapaxes(directions[:, exact], 0, 1)
    # The halfway points tell a plateau from a ridge with another solution on its far side.
    sides = points + np.stack([steps, -steps, steps / 2, -steps / 2], axis=1)
    residuals = problem.residuals(problem.values(np.clip(sides, 0, 1).reshape(-1, points.shape[1])))
    for index, own, off in zip(exact, sides, np.split(residuals, len(exact)), strict=True):
        inside = ((own[:2] >= 0) & (own[:2] <= 1)).all(axis=2)
        level = (np.abs(off[:, index]).reshape(2, 2, -1) <= problem.allowed[index]).all(axis=0)
        flat[index] = (level & inside).any(axis=0).mean() >= 0.5
        if not flat[index]:
            binding[index] = True
            ranks = np.linalg.matrix_rank(directions[:, binding], tol=_RANK_TOLERANCE)
            binding[index] = np.mean(ranks == binding.sum()) > 0.5
    return binding, flat


def dimension_of(problem: Problem, points: Floats, binding: Mask) -> int:
    continuous = problem.view.continuous
    dimension = int(continuous.sum() - binding.sum())
    # At an extremum or in a corner, a level set has fewer dimensions than the Jacobian suggests.
    wide = int(np.sum(np.ptp(points[:, continuous], axis=0) > _POINT_WIDTH))
    if wide < dimension and binding.any() and problem.solves(points.mean(axis=0)[None, :])[0]:
        return wide
    return dimension


def distinct_points(problem: Problem, points: Floats) -> Floats:
    """One point for each isolated solution. Two are the same if their midpoint is a solution."""
    points = points[np.argsort(np.abs(problem.residuals(problem.values(points))).sum(axis=1))]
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
    """Labels the connected components of a graph. Each array of edges has two rows of nodes."""
    from scipy.sparse import coo_array, csgraph

    first, second = np.concatenate([np.zeros((2, 0), dtype=np.intp), *links], axis=1)
    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), (count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.intp)
