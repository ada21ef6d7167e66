"""Halves the cells whose corners differ most (Taillandier and Amblard 2011)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from amf.designs.adaptive import Key, Steps
from amf.designs.cells import CellDesign, cut
from amf.errors import InputError, counted
from amf.space import Floats

_LEAST_SIZE = 1 / 256
_TOURNAMENT = 4
_IDLE_ROUNDS = 20

Cut = tuple[int, int, float]
"""A cell's index, an axis, and a position along it."""


class Dichotomy(CellDesign):
    """The paper's K, R and S are `splits`, `random_splits` and `points`."""

    keys = frozenset({"indicators", "least_size", "first_cells", "criterion", "splits"}) | {
        "random_splits",
        "selection",
        "by_volume",
    }

    def prepare(self) -> list[str]:
        settings = self.settings
        key = "sample.first_cells" if settings.first_cells else "sample.method"
        self.check_affordable(settings.first_cells or 1, key)
        if not settings.splits + settings.random_splits:
            raise InputError("is 0, and so is random_splits: nothing is cut.", "sample.splits")
        if settings.criterion == "vnl" and len(self.axes) == 1:
            raise InputError(
                'vnl compares parallel edges, and one range has none. Use "acvd".',
                "sample.criterion",
            )
        self._least_size = settings.least_size or _LEAST_SIZE
        self._cells = np.empty((0, 2, len(self.space)))
        return self.indicators()

    def _first_divisions(self) -> int:
        """A power of two, so that a larger budget starts with the same corners and more."""
        divisions = 1
        while (
            self.corner_count(divisions) < self.corner_count(2 * divisions) <= self.left / 3
            and 2 * divisions * self._least_size <= 1
        ):
            divisions *= 2
        return divisions

    def explore(self) -> Steps:
        cells = self.grid(self.settings.first_cells or self._first_divisions())
        yield from self.measure(self.corners(cells))
        self._cells, variation, idle = cells, self._variation(cells), 0
        while self.left and idle < _IDLE_ROUNDS:
            before, new = len(cells), dict[Key, None]()
            cells, halved = self._apply(
                cells, self._promising(variation), self.settings.splits, new
            )
            changed = halved
            for _ in range(self.settings.random_splits):
                cells, split = self._apply(cells, self._random_cuts(cells), 1, new)
                changed += split
            if new:
                yield list(new)
            self._cells, idle = cells, idle + 1 if len(cells) == before else 0
            variation = np.resize(variation, (len(cells), *variation.shape[1:]))
            if changed:
                variation[changed] = self._variation(cells[changed])

    def _apply(
        self, cells: Floats, cuts: Iterator[Cut], count: int, new: dict[Key, None]
    ) -> tuple[Floats, list[int]]:
        """Makes the first `count` cuts that the budget allows, and notes their corners in `new`."""
        changed: list[int] = []
        for index, axis, at in cuts if count else ():
            halves = cut(cells[[index]], axis, at)
            corners = [key for key in self.unknown(self.corners(halves)) if key not in new]
            if len(new) + len(corners) <= self.left:
                new |= dict.fromkeys(corners)
                changed += [index, len(cells)]
                cells = np.concatenate([cells, halves[1:]])
                cells[index] = halves[0]
            if len(changed) == 2 * count or len(new) == self.left:
                break
        return cells, changed

    def _variation(self, cells: Floats) -> Floats:
        """The criterion by cell, axis and property; infinite where a property's values end."""
        values = self.values_at(self.corners(cells))
        found = []
        for place in range(len(self.axes)):
            rises = np.abs(self.rises(values, place))
            ends = self.rises(np.isnan(values) * 1.0, place).any(axis=1)
            rises = np.nan_to_num(rises)
            acvd = self.settings.criterion == "acvd"
            found.append(np.where(ends, np.inf, rises.mean(axis=1) if acvd else rises.var(axis=1)))
        return np.stack(found, axis=1)

    def _promising(self, variation: Floats) -> Iterator[Cut]:
        cells, power = self._cells, 1 if self.settings.criterion == "acvd" else 2
        shares = np.where(np.isinf(variation), 0.5**power, variation / self.spans() ** power)
        sizes = self.sizes(cells)
        # Where nothing varies, the largest cells go first, along their longest side.
        by_axis = (shares.max(axis=2) + 1e-12 * sizes) * self.can_halve(cells, self._least_size)
        scores = by_axis.max(axis=1) * (sizes.prod(axis=1) if self.settings.by_volume else 1)
        middles = self.middles(cells)
        for index in self._selected(scores):
            axis = self.axes[int(by_axis[index].argmax())]
            yield index, axis, float(middles[index, axis])

    def _selected(self, scores: Floats) -> Iterator[int]:
        """Every cell that can be halved, once."""
        open_cells = np.flatnonzero(scores > 0)
        if self.settings.selection == "tournament":
            pool = open_cells.tolist()
            while pool:
                drawn = self.random.integers(len(pool), size=_TOURNAMENT)
                yield pool.pop(max(drawn, key=lambda place: scores[pool[place]]))
            return
        ranks = scores[open_cells]
        if (
            self.settings.selection == "roulette"
        ):  # a race that each wins as often as its score says
            ranks = ranks / self.random.exponential(size=len(ranks))
        yield from open_cells[np.argsort(-ranks, kind="stable")].tolist()

    def _random_cuts(self, cells: Floats) -> Iterator[Cut]:
        """Through a random point, along a random axis on which it is clear of the cell's faces."""
        point = self.scattered(1)[0]
        inside = ((cells[:, 0] <= point + 1e-12) & (point - 1e-12 <= cells[:, 1])).all(axis=1)
        index = int(inside.argmax())
        room = np.abs(cells[index] - point).min(axis=0)[self.axes] / self.extents
        for place in self.random.permutation(len(self.axes)):
            if room[place] >= self._least_size:
                yield index, self.axes[place], float(point[self.axes[place]])

    def cells(self) -> tuple[Floats, list[str]]:
        divisible = self.can_halve(self._cells, self._least_size).any(axis=1)
        return self._cells, np.where(divisible, "divisible", "smallest").tolist()

    def summary(self) -> dict[str, Any]:
        cells, states = self.cells()
        text = f"The space is cut into {counted(len(cells), 'cell')}."
        if smallest := states.count("smallest"):
            text += f" {smallest:,} cannot be halved again."
        return {"cells": len(cells), "text": text}
