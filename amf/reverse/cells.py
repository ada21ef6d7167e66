"""The cells that can hold a solution, and how they hang together."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amf.reverse.descent import inner_miss, shortest_step
from amf.reverse.geometry import label_linked
from amf.reverse.knots import Indices, Knots
from amf.reverse.problem import Problem
from amf.space import Floats

_MOST_FLAGGED = 32
_CORNERS_A_BITE = 100_000


@dataclass(frozen=True)
class Cells:
    knots: Knots
    ids: Indices
    """Ascending."""
    component: Indices

    def only(self, kept: NDArray[np.bool_]) -> "Cells":
        return Cells(self.knots, self.ids[kept], self.component[kept])

    def component_at(self, points: Floats) -> Indices:
        """-1 for a point in none of the cells."""
        if not len(self.ids):
            return np.full(len(points), -1)
        cells = self.knots.cell_at(points)
        at = np.minimum(np.searchsorted(self.ids, cells), len(self.ids) - 1)
        return np.where((self.ids[at] == cells) & self.knots.holds(points), self.component[at], -1)


def find_cells(knots: Knots, problem: Problem, within: Cells | None = None) -> Cells:
    """Every cell whose envelope reaches all the targets, which keeps hits on corners and plateaus.

    `within` confines the search to some cells of a coarser grid.
    """
    flags, every = _flags(knots, problem)
    ids = np.flatnonzero((knots.over_corners(flags, np.bitwise_or) == every) & knots.is_cell)
    if within is not None:
        ids = ids[within.component_at(knots.position(ids, 0.5)) >= 0]
    for pair in combinations(range(len(problem.names)), 2):
        if problem.exact[list(pair)].any():
            bites = np.array_split(ids, 1 + (len(ids) << len(knots.cut)) // _CORNERS_A_BITE)
            ids = np.concatenate(
                [bite[_meet_together(knots, problem, bite, pair)] for bite in bites]
            )
    return Cells(knots, ids, _components(knots, ids, flags, every))


def _flags(knots: Knots, problem: Problem) -> tuple[NDArray[Any], int]:
    """Two bits for each target at each knot: whether it gets high enough, and low enough."""
    envelopes = knots.envelopes(problem.names)[:_MOST_FLAGGED]
    kind = np.min_scalar_type(4 ** len(envelopes) - 1).type
    flags, every = np.zeros(knots.size, dtype=kind), 0
    least = (problem.low - problem.allowed) * problem.spans
    most = (problem.high + problem.allowed) * problem.spans
    for index, envelope in enumerate(envelopes):
        # Rounding to single precision keeps the order of numbers, so it loses no cell.
        sides = ((envelope.high, np.greater_equal, least), (envelope.low, np.less_equal, most))
        for side, (reached, reaches, bounds) in enumerate(sides):
            if np.isfinite(bounds[index]):
                bit = 1 << (2 * index + side)
                flags |= reaches(reached, np.float32(bounds[index])).view(np.uint8) * kind(bit)
                every |= bit
    return flags, every


def _meet_together(
    knots: Knots, problem: Problem, ids: Indices, pair: tuple[int, int]
) -> NDArray[np.bool_]:
    """Two level sets can both cross a cell and yet never meet there. That happens where they run
    side by side, so the corners' values are tested along the direction in which they vary least."""
    names, corners = [problem.names[index] for index in pair], knots.corners(ids)
    at_corners = [values.take(corners) for values in knots.values(names)]
    centres = [values.mean(axis=0) for values in at_corners]
    for values, centre, index in zip(at_corners, centres, pair, strict=True):
        values -= centre
        values /= np.float32(problem.spans[index])
    first, second = at_corners
    sums = [
        np.einsum("ij,ij->j", a, b) for a, b in ((first, first), (second, second), (first, second))
    ]
    angle = 0.5 * np.arctan2(2 * sums[2], sums[0] - sums[1])
    normal = (-np.sin(angle), np.cos(angle))
    across = first * normal[0] + second * normal[1]
    least, most = -across.max(axis=0).astype(float), -across.min(axis=0).astype(float)
    for index, centre, weight, envelope in zip(
        pair, centres, normal, knots.envelopes(names), strict=True
    ):
        span = problem.spans[index]
        give = problem.allowed[index] + envelope.wobble[ids] / span
        low = np.maximum(problem.low[index] - centre / span - give, -1e6) * weight
        high = np.minimum(problem.high[index] - centre / span + give, 1e6) * weight
        least += np.minimum(low, high)
        most += np.maximum(low, high)
    return np.asarray(~((least > 0) | (most < 0)))


def _components(knots: Knots, ids: Indices, flags: NDArray[Any], every: int) -> Indices:
    """Two cells are joined if the face between them can hold a solution too."""
    if not len(ids):
        return ids
    chosen = np.zeros(knots.size, dtype=bool)
    chosen[ids] = True

    def joined_to_next(axis: int) -> NDArray[np.bool_]:
        following = ids + knots.strides[axis]
        faces = knots.over_corners(flags, np.bitwise_or, skip=axis)
        return np.asarray(chosen[following] & (faces[following] == every))

    # Rows of cells along the last axis become one node, which makes the graph far smaller.
    last = len(knots.axes) - 1
    starts_row = ~joined_to_next(last)[:-1] if last in knots.cut else np.ones(len(ids) - 1, bool)
    row = np.concatenate([[0], np.cumsum(starts_row)])
    row_of = np.empty(knots.size, dtype=np.int32)
    row_of[ids] = row
    links = []
    for axis in knots.cut[knots.cut != last]:
        joined = joined_to_next(axis)
        pairs = np.stack([row[joined], row_of[ids[joined] + knots.strides[axis]]])
        links.append(pairs[:, (np.diff(pairs, prepend=-1) != 0).any(axis=0)])
    return np.asarray(label_linked(links, row[-1] + 1)[row])


def onto_complex(knots: Knots, problem: Problem, points: Floats) -> tuple[Floats, Floats]:
    """Points moved towards the complex's own solutions, which costs no prediction, and its slopes
    there."""
    missing = inner_miss(problem)
    for _ in range(3):
        values, slopes = knots.interpolate(points, problem.names)
        miss, slopes = missing(values / problem.spans), slopes / problem.spans[:, None]
        active = slopes * ((miss != 0) | problem.exact)[:, :, None]
        points = shortest_step(points, active, miss, 1e-9, knots.cell_width / 2)
    return points, slopes
