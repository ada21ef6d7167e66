"""The cells that can hold a solution, and how they are connected."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amf.reverse.descent import inner_residuals, shortest_step
from amf.reverse.geometry import label_linked
from amf.reverse.knots import Indices, Knots
from amf.reverse.problem import Problem
from amf.space import Floats

_MAX_FLAGGED = 32
"""Each target takes two bits of a 64-bit integer. Later targets are checked only on points."""
_CORNERS_PER_CHUNK = 100_000
"""Cells are tested in chunks, to keep the temporary arrays small."""


@dataclass(frozen=True)
class Cells:
    knots: Knots
    ids: Indices
    """In ascending order."""
    component: Indices

    def only(self, kept: NDArray[np.bool_]) -> "Cells":
        return Cells(self.knots, self.ids[kept], self.component[kept])

    def component_at(self, points: Floats) -> Indices:
        """The component of each point, or -1 for a point in none of the cells."""
        if not len(self.ids):
            return np.full(len(points), -1)
        cells = self.knots.cell_at(points)
        at = np.minimum(np.searchsorted(self.ids, cells), len(self.ids) - 1)
        return np.where((self.ids[at] == cells) & self.knots.holds(points), self.component[at], -1)


def find_cells(knots: Knots, problem: Problem, within: Cells | None = None) -> Cells:
    """Every cell whose envelope reaches all the targets, even at a corner or on a plateau.

    `within` confines the search to some cells of a coarser grid.
    """
    flags, required = _flags(knots, problem)
    ids = np.flatnonzero((knots.over_corners(flags, np.bitwise_or) == required) & knots.is_cell)
    if within is not None:
        ids = ids[within.component_at(knots.position(ids, 0.5)) >= 0]
    for pair in combinations(range(len(problem.columns)), 2):
        if problem.exact[list(pair)].any():
            chunks = np.array_split(ids, 1 + (len(ids) << len(knots.cut)) // _CORNERS_PER_CHUNK)
            ids = np.concatenate(
                [chunk[_meet_together(knots, problem, chunk, pair)] for chunk in chunks]
            )
    return Cells(knots, ids, _components(knots, ids, flags, required))


def _flags(knots: Knots, problem: Problem) -> tuple[NDArray[Any], int]:
    """Two bits for each target at each knot: whether it gets high enough, and low enough."""
    envelopes = knots.envelopes(problem.columns)[:_MAX_FLAGGED]
    kind = np.min_scalar_type(4 ** len(envelopes) - 1).type
    flags, required = np.zeros(knots.size, dtype=kind), 0
    lower = (problem.low - problem.allowed) * problem.spans
    upper = (problem.high + problem.allowed) * problem.spans
    for index, envelope in enumerate(envelopes):
        # Rounding to single precision keeps the order of numbers, so it loses no cell.
        sides = ((envelope.high, np.greater_equal, lower), (envelope.low, np.less_equal, upper))
        for side, (reached, reaches, bounds) in enumerate(sides):
            if np.isfinite(bounds[index]):
                bit = 1 << (2 * index + side)
                flags |= reaches(reached, np.float32(bounds[index])).view(np.uint8) * kind(bit)
                required |= bit
    return flags, required


def _meet_together(
    knots: Knots, problem: Problem, ids: Indices, pair: tuple[int, int]
) -> NDArray[np.bool_]:
    """Whether two targets can hold at the same point of each cell.

    Two level sets that run side by side can both cross a cell without meeting. So this is a
    separating-axis test, along the direction in which the corners' values vary least.
    """
    columns, corners = [problem.columns[index] for index in pair], knots.corners(ids)
    at_corners = [values.take(corners) for values in knots.values(columns)]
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
    lower, upper = -across.max(axis=0).astype(float), -across.min(axis=0).astype(float)
    for index, centre, weight, envelope in zip(
        pair, centres, normal, knots.envelopes(columns), strict=True
    ):
        span = problem.spans[index]
        slack = problem.allowed[index] + envelope.max_error[ids] / span
        low = np.maximum(problem.low[index] - centre / span - slack, -1e6) * weight
        high = np.minimum(problem.high[index] - centre / span + slack, 1e6) * weight
        lower += np.minimum(low, high)
        upper += np.maximum(low, high)
    return np.asarray(~((lower > 0) | (upper < 0)))


def _components(knots: Knots, ids: Indices, flags: NDArray[Any], required: int) -> Indices:
    """Two cells are joined if the face between them can hold a solution too."""
    if not len(ids):
        return ids
    chosen = np.zeros(knots.size, dtype=bool)
    chosen[ids] = True

    def joined_to_next(axis: int) -> NDArray[np.bool_]:
        following = ids + knots.strides[axis]
        faces = knots.over_corners(flags, np.bitwise_or, skip=axis)
        return np.asarray(chosen[following] & (faces[following] == required))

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
    """Newton steps on the interpolant, which need no prediction. Also gives its Jacobian."""
    residuals_of = inner_residuals(problem)
    for _ in range(3):
        values, jacobian = knots.interpolate(points, problem.columns)
        residuals, jacobian = (
            residuals_of(values / problem.spans),
            jacobian / problem.spans[:, None],
        )
        active = jacobian * ((residuals != 0) | problem.exact)[:, :, None]
        points = shortest_step(points, active, residuals, 1e-9, knots.cell_width / 2)
    return points, jacobian
