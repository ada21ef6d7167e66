"""Inversion by a quad-tree (Miner 2010, section 10.2).

A cell is black if all of it is a solution, white if none is, and grey otherwise. Grey cells are
halved along every axis until the budget of predictions is spent.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from amf.errors import InputError, option
from amf.reverse.cloud import Cloud, cloud_of
from amf.reverse.descent import solutions_from
from amf.reverse.geometry import POOL, Geometry, Piece
from amf.reverse.problem import Problem
from amf.space import Floats, mesh

_MAX_CORNERS = 400_000
"""Predictions for one level of the tree. More resolve the boundary better and take longer."""
_MIN_WIDTH = 2**-10
"""Cells stop at about 0.1% of each range, which matches the tolerance on the targets."""
WHITE, GREY, BLACK = 0, 1, 2


class _Leaves(NamedTuple):
    lows: Floats
    widths: Floats
    colours: Floats


def invert_by_quadtree(problem: Problem) -> Geometry | None:
    leaves = _grow(problem)
    kept = _Leaves(*(part[leaves.colours != WHITE] for part in leaves))
    if not len(kept.lows):
        return None
    ordered = problem.view.ordered

    def starts(count: int, random: np.random.Generator) -> Floats:
        volumes = kept.widths ** ordered.sum()
        chosen = random.choice(len(volumes), count, p=volumes / volumes.sum())
        within = random.random((count, len(ordered))) * ordered
        return np.asarray(kept.lows[chosen] + within * kept.widths[chosen, None])

    found = cloud_of(
        problem, solutions_from(problem, starts(POOL, np.random.default_rng(0))), starts
    )
    if found is None:
        return None
    shape = _Tree(problem, found, kept)
    white, grey, black = np.bincount(leaves.colours.astype(int), minlength=3)
    shape.notes.append(
        f"The quad-tree has {black:,} black cells (inside the set), {grey:,} grey cells (on its "
        f"boundary) and {white:,} white cells (outside it)."
    )
    return shape


def _corners(problem: Problem) -> Floats:
    return mesh([np.array([0.0, 1.0] if cut else [0.0]) for cut in problem.view.ordered])


def _grow(problem: Problem) -> _Leaves:
    view = problem.view
    dimension = int(view.ordered.sum())
    choices = np.prod([p.level_count for p in view.space if p.categorical], dtype=float)
    if choices * 4.0**dimension > _MAX_CORNERS:
        raise InputError(
            f"A quad-tree cannot hold {len(view.space)} free parameters. Fix some with "
            f"{option('--fix')}, or leave out {option('--method')}."
        )
    # A peak between corners would go unseen, so the first cells are already small.
    per_axis = max(n for n in (2, 4, 8, 16) if n == 2 or choices * (2 * n) ** dimension <= 40_000)
    width, corners = 1 / per_axis, _corners(problem)
    lows = mesh(
        [p.level_positions() if p.categorical else np.arange(0, 1, width) for p in view.space]
    )
    leaves = []
    while True:
        points = (lows[:, None, :] + width * corners).reshape(-1, len(view.space))
        distinct, where = np.unique(points, axis=0, return_inverse=True)
        values = problem.values(distinct)[where].reshape(len(lows), len(corners), -1)
        lowest, highest = values.min(axis=1), values.max(axis=1)
        slack = problem.allowed * problem.exact
        low, high = problem.low - slack, problem.high + slack
        colours = ((highest >= low) & (lowest <= high)).all(axis=1).astype(float)
        colours += ((lowest >= low) & (highest <= high)).all(axis=1)
        grey = colours == GREY
        last = width <= _MIN_WIDTH or not 0 < grey.sum() * len(corners) ** 2 <= _MAX_CORNERS
        final = ~grey | last
        leaves.append(_Leaves(lows[final], np.full(final.sum(), width), colours[final]))
        if last:
            return _Leaves(*map(np.concatenate, zip(*leaves, strict=True)))
        width /= 2
        lows = (lows[grey][:, None, :] + width * corners).reshape(-1, len(view.space))


class _Tree(Cloud):
    def __init__(self, problem: Problem, found: Geometry, leaves: _Leaves) -> None:
        super().__init__(problem, found.points, found.starts)
        self.dimension, self.components, self.finite = (
            found.dimension,
            found.components,
            found.finite,
        )
        self._leaves = leaves

    def pieces(self) -> Iterator[Piece]:
        view, corners = self.problem.view, _corners(self.problem)
        for low, width, colour in zip(*self._leaves, strict=True):
            yield Piece(
                view.answers(low + width * corners),
                dimension=int(view.continuous.sum()),
                colour="black" if colour == BLACK else "grey",
            )
