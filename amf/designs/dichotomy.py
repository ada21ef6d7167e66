"""Halves the cells whose corners differ most (Taillandier and Amblard 2011)."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from amf.designs.adaptive import Indicators, Key, Steps, mean_of_known
from amf.designs.cells import CellDesign, LeastSize, cut
from amf.designs.design import Design, DesignSummary
from amf.errors import InputError, counted
from amf.space import Floats
from amf.study.table import Count, Positive

# Eight halvings. Without a limit, noise would have one cell split for ever.
_DEFAULT_MIN_SIZE = 1 / 256
# A trade-off: larger tournaments approach greedy selection, and smaller ones random selection.
_TOURNAMENT_SIZE = 4
# A random cut can fail by chance, so only many rounds without a cut show that none is left.
_MAX_IDLE_ROUNDS = 20
# Constraints can be too thin for corners to hit. These limits then end the cutting: the cells for
# each point of the budget, and the cells of the first grid, inside the constraints or not.
_MAX_CELLS_PER_POINT, _MAX_FIRST_CELLS = 4, 1024

Cut = tuple[int, int, float]
"""A cell's index, an axis, and a position along it."""


class DichotomySummary(DesignSummary):
    cells: int


class Dichotomy(CellDesign):
    """The paper's K, R and S are `splits`, `random_splits` and `points`."""

    class Options(Design.Options):
        indicators: Indicators | None = None
        least_size: LeastSize | None = None
        first_cells: Positive | None = None
        criterion: Literal["acvd", "vnl"] = "acvd"
        splits: Count = 10
        random_splits: Count = 1
        selection: Literal["greedy", "roulette", "tournament"] = "greedy"
        by_volume: bool = True

    options: Options

    def prepare(self) -> None:
        options = self.options
        key = "sample.first_cells" if options.first_cells else "sample.method"
        self.check_affordable(options.first_cells or 1, key)
        if not options.splits + options.random_splits:
            raise InputError(
                "splits and random_splits are both 0, so nothing is cut. Raise one of them.",
                "sample.splits",
            )
        if options.criterion == "vnl" and len(self.axes) == 1:
            raise InputError(
                'The criterion "vnl" compares parallel edges, and a space with one range has none. '
                'Use "acvd".',
                "sample.criterion",
            )
        self._min_size = options.least_size or _DEFAULT_MIN_SIZE
        self._cells = np.empty((0, 2, len(self.space)))
        self._spread = 0
        self._tested: dict[bytes, float] = {}
        self.watched = self.indicators(options.indicators)

    def _first_divisions(self) -> int:
        """A power of two, so that a larger budget starts with the same corners and more."""
        divisions = 1
        while (
            self.corner_count(divisions) < self.corner_count(2 * divisions) <= self.left / 3
            and 2 * divisions * self._min_size <= 1
            and not (
                self.space.constrained and (2 * divisions) ** len(self.axes) > _MAX_FIRST_CELLS
            )
        ):
            divisions *= 2
        return divisions

    def explore(self) -> Steps:
        cells = self.grid(self.options.first_cells or self._first_divisions())
        yield from self.measure(self.corners(cells))
        self._cells, variation, idle = cells, self._variation(cells), 0
        limit = _MAX_CELLS_PER_POINT * self.settings.points if self.space.constrained else np.inf
        while self.left and idle < _MAX_IDLE_ROUNDS and len(cells) < limit:
            new: dict[Key, None] = {}
            cells, halved = self._apply(cells, self._promising(variation), self.options.splits, new)
            changed = halved
            for _ in range(self.options.random_splits):
                cells, split = self._apply(cells, self._random_cuts(cells), 1, new)
                changed += split
            if new:
                yield list(new)
            self._cells, idle = cells, 0 if changed else idle + 1
            variation = np.resize(variation, (len(cells), *variation.shape[1:]))
            if changed:
                variation[changed] = self._variation(cells[changed])
        if self.space.constrained and self.left and not self.options.least_size:
            before = len(self.known)
            yield from self.measure(self.even_points(self.settings.points))
            self._spread = len(self.known) - before

    def _apply(
        self, cells: Floats, cuts: Iterator[Cut], count: int, new: dict[Key, None]
    ) -> tuple[Floats, list[int]]:
        """Makes the first `count` cuts that the budget allows, and notes their corners in `new`."""
        changed: list[int] = []
        made = 0
        for index, axis, at in cuts if count else ():
            halves = cut(cells[[index]], axis, at)
            halves = halves[self.feasible_fractions(halves) > 0]
            corners = [key for key in self.unknown(self.corners(halves)) if key not in new]
            if len(halves) and len(new) + len(corners) <= self.left:
                new |= dict.fromkeys(corners)
                changed += [index, len(cells)][: len(halves)]
                made += 1
                cells = np.concatenate([cells, halves[1:]])
                cells[index] = halves[0]
            if made == count or len(new) == self.left:
                break
        return cells, changed

    def _variation(self, cells: Floats) -> Floats:
        """The criterion by cell, axis and property; infinite where a property's values end."""
        values = self.values_at(self.corners(cells))
        outside = np.where(self.feasible_corners(cells), 0.0, np.nan)[:, :, None]
        found = []
        for place in range(len(self.axes)):
            crossing = np.isnan(self.edge_differences(outside, place))
            ends = (self.edge_differences(np.isnan(values) * 1.0, place) * ~crossing).any(axis=1)
            differences = np.nan_to_num(np.abs(self.edge_differences(values, place)))
            acvd = self.options.criterion == "acvd"
            variation = differences.mean(axis=1) if acvd else differences.var(axis=1)
            if crossing.any():
                # Only edges inside the constraints count. With too few, a straight line is assumed.
                inside = np.where(crossing, np.nan, differences)
                variation = mean_of_known(inside, axis=1)
                assumed = self.sizes(cells)[:, [place]] * self.value_ranges()
                if not acvd:
                    variation = mean_of_known((inside - variation[:, None]) ** 2, axis=1)
                    assumed = (assumed / 2) ** 2
                variation = np.where(
                    (~crossing).sum(axis=1) < (1 if acvd else 2), assumed, variation
                )
            found.append(np.where(ends, np.inf, variation))
        return np.stack(found, axis=1)

    def _promising(self, variation: Floats) -> Iterator[Cut]:
        cells, power = self._cells, 1 if self.options.criterion == "acvd" else 2
        relative = np.where(
            np.isinf(variation), 0.5**power, variation / self.value_ranges() ** power
        )
        sizes = self.sizes(cells)
        # Where nothing varies, the largest cells go first, along their longest side.
        by_axis = (relative.max(axis=2) + 1e-12 * sizes) * self.can_halve(cells, self._min_size)
        scores = by_axis.max(axis=1) * (sizes.prod(axis=1) if self.options.by_volume else 1)
        scores *= self._fractions(cells)
        middles = self.middles(cells)
        for index in self._selected(scores):
            axis = self.axes[int(by_axis[index].argmax())]
            yield index, axis, float(middles[index, axis])

    def _fractions(self, cells: Floats) -> Floats:
        """Like `feasible_fractions`, but each cell is tested only once."""
        if not self.space.constrained:
            return np.ones(len(cells))
        keys = [cell.tobytes() for cell in cells]
        new = [index for index, key in enumerate(keys) if key not in self._tested]
        found = self.feasible_fractions(cells[new]).tolist()
        self._tested |= {keys[index]: each for index, each in zip(new, found, strict=True)}
        return np.array([self._tested[key] for key in keys])

    def _selected(self, scores: Floats) -> Iterator[int]:
        """Yields each cell that can be halved, in the order of selection."""
        open_cells = np.flatnonzero(scores > 0)
        if self.options.selection == "tournament":
            pool = open_cells.tolist()
            while pool:
                drawn = self.random.integers(len(pool), size=_TOURNAMENT_SIZE)
                yield pool.pop(max(drawn, key=lambda place: scores[pool[place]]))
            return
        ranks = scores[open_cells]
        if self.options.selection == "roulette":
            # This puts a cell first with a probability that is proportional to its score.
            ranks = ranks / self.random.exponential(size=len(ranks))
        yield from open_cells[np.argsort(-ranks, kind="stable")].tolist()

    def _random_cuts(self, cells: Floats) -> Iterator[Cut]:
        """Cuts through a random point, along a random axis on which it is clear of the faces."""
        point = self.random_points(1)[0]
        inside = ((cells[:, 0] <= point + 1e-12) & (point - 1e-12 <= cells[:, 1])).all(axis=1)
        index = int(inside.argmax())
        room = np.abs(cells[index] - point).min(axis=0)[self.axes] / self.extents
        for place in self.random.permutation(len(self.axes)):
            if inside[index] and room[place] >= self._min_size:
                yield index, self.axes[place], float(point[self.axes[place]])

    def cells(self) -> tuple[Floats, list[str]]:
        divisible = self.can_halve(self._cells, self._min_size).any(axis=1)
        return self._cells, np.where(divisible, "divisible", "smallest").tolist()

    def summary(self) -> DichotomySummary:
        cells, states = self.cells()
        text = f"The space is cut into {counted(len(cells), 'cell')}."
        if smallest := states.count("smallest"):
            text += f" {smallest:,} cannot be halved again."
        if self._spread:
            text += (
                f" Few corners lie inside the constraints, so {self._spread:,} configurations were "
                "spread evenly there instead."
            )
        return {"cells": len(cells), "text": text}
