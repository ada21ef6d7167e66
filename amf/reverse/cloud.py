"""A solution set that is known only from a sample of points, as when no grid fits the space."""

from collections.abc import Callable

import numpy as np

from amf.forward.neighbours import nearest
from amf.reverse.descent import descend
from amf.reverse.geometry import (
    POOL,
    RANK_SAMPLES,
    Geometry,
    binding_targets,
    dimension_of,
    distinct_points,
    label_linked,
)
from amf.reverse.problem import Mask, Problem
from amf.space import Floats

Starts = Callable[[int, np.random.Generator], Floats]


def cloud_of(problem: Problem, points: Floats, starts: Starts | None = None) -> Geometry | None:
    """The set that some solutions represent. More are sought from `starts`, or near them."""
    if not len(points):
        return None
    shape: Geometry = Cloud(problem, points, starts)
    if len(points) < POOL // 4:
        more = shape.solve(shape.starts(POOL, np.random.default_rng(0)))
        points = shape.points = np.concatenate([points, more])
    shape.dimension = dimension_of(
        problem, points, binding_targets(problem, points[:RANK_SAMPLES])[0]
    )
    if shape.dimension == 0 and (problem.view.ordered == problem.view.continuous).all():
        shape = Geometry(problem, distinct_points(problem, points))
    else:
        shape.components = _count_components(problem, points)
    shape.complete = False
    return shape


class Cloud(Geometry):
    finite = False

    def __init__(self, problem: Problem, points: Floats, starts: Starts | None) -> None:
        super().__init__(problem, points)
        self._starts = starts

    def starts(self, count: int, random: np.random.Generator) -> Floats:
        if self._starts is not None:
            return self._starts(count, random)
        around = super().starts(count, random)
        width = np.maximum(self.points.std(axis=0) / 2, 0.02) * self.problem.view.ordered
        return np.asarray(np.clip(around + width * random.normal(size=around.shape), 0, 1))


def _count_components(problem: Problem, points: Floats) -> int:
    """An estimate: two solutions are connected if a path between them stays on the set."""
    points = np.unique(points[: 2 * POOL], axis=0)
    choices = (
        10.0
        * points[:, ~problem.view.ordered]
        * [p.level_count for p in problem.view.space if p.categorical]
    )
    placed = np.hstack([points[:, problem.view.ordered], choices])
    neighbours = nearest(placed, placed, min(len(points), POOL))
    labels = np.arange(len(points))
    links = []
    tried = np.zeros(neighbours.shape, dtype=bool)
    for _ in range(8):
        # Each group tests its three shortest untested edges to other groups.
        untested = (labels[neighbours] != labels[:, None]) & ~tried
        rows = np.flatnonzero(untested.any(axis=1))
        ranks = untested[rows].argmax(axis=1)
        order = np.argsort(np.linalg.norm(placed[rows] - placed[neighbours[rows, ranks]], axis=1))
        groups = labels[rows[order]]
        order = order[[np.sum(groups[:at] == group) < 3 for at, group in enumerate(groups)]]
        if not len(order):
            break
        rows, ranks = rows[order], ranks[order]
        tried[rows, ranks] = True
        pairs = np.stack([rows, neighbours[rows, ranks]])
        links.append(pairs[:, _connected(problem, points[pairs[0]], points[pairs[1]])])
        labels = label_linked(links, len(points))
    return len(np.unique(labels))


def _connected(problem: Problem, first: Floats, second: Floats, halvings: int = 2) -> Mask:
    """Projects midpoints onto the set. Across a gap, a midpoint falls back towards one end."""
    ordered = problem.view.ordered
    length = np.linalg.norm(first - second, axis=1)
    middle, values = descend(problem, (first + second) / 2, ordered, rounds=12)
    farther = np.maximum(*(np.linalg.norm(middle - end, axis=1) for end in (first, second)))
    joined = problem.met(values) & (farther <= 0.75 * length + 1e-3)
    joined &= (first == second)[:, ~ordered].all(axis=1)
    if halvings > 1 and joined.any():
        ends = np.vstack([first[joined], second[joined]])
        halves = _connected(problem, ends, np.tile(middle[joined], (2, 1)), halvings - 1)
        joined[joined] = halves.reshape(2, -1).all(axis=0)
    return np.asarray(joined)
