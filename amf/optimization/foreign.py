"""A user's own optimiser: anything with `ask()` and `tell(points, costs)` in the unit cube."""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from amf.errors import InputError
from amf.optimization.goal import Goal
from amf.optimization.optimizer import Indices, Optimizer
from amf.space import Floats, Space
from amf.study.sample_table import SampleTable


class Foreign(Optimizer):
    """A class is made as `Class(dimensions, seed)`. An object is copied, so it can serve again."""

    def __init__(self, space: Space, settings: SampleTable, goal: Goal, given: Any) -> None:
        super().__init__(space, settings, goal)
        self.name = (given if isinstance(given, type) else type(given)).__name__
        if not all(callable(getattr(given, method, None)) for method in ("ask", "tell")):
            raise InputError(
                f"an optimizer has the methods ask() and tell(points, costs); got {given!r:.60}."
            )
        if isinstance(given, type):
            with self._blaming("(dimensions, seed)"):
                self._theirs = given(len(self.free), settings.seed % 2**31)
        else:
            with self._blaming(", on being copied,"):
                self._theirs = copy.deepcopy(given)

    def propose(self) -> Floats:
        with self._blaming(".ask()"):
            self._given = self._theirs.ask()
        try:
            points = np.array(self._given, dtype=float)
        except (TypeError, ValueError):
            points = np.empty(0)
        shaped = len(points.shape) == 2 and len(points) and points.shape[1] == len(self.free)
        if not (shaped and ((points >= 0) & (points <= 1)).all()):
            raise InputError(
                f"{self.name}.ask() must give a list of points, each a number from 0 to 1 for each "
                f"of {', '.join(self.free.names)}; got {self._given!r:.80}."
            )
        return points

    def learn(self, proposed: Indices, costs: Floats) -> None:
        with self._blaming(".tell(points, costs)"):
            self._theirs.tell(self._given, costs[proposed].tolist())

    @contextmanager
    def _blaming(self, call: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise InputError(f"{self.name}{call} raised {type(error).__name__}: {error}") from error
