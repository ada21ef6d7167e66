"""Stochastic hill climbing, for the `hill-climb` design and the optimiser of the same name."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from amf.space import Floats

Move = Callable[[Floats, Floats], Floats]
"""Gives a random neighbour of each point, from the points and a step size for each."""


class Climbers:
    """Points in the unit cube that each try some neighbours a round, and move to the best one.

    A step size is multiplied by `grow` after an improvement, up to its first value, and by
    `shrink` otherwise. With `sideways`, a climber also accepts an equal cost, to cross a plateau.
    """

    def __init__(
        self,
        starts: Floats,
        move: Move,
        step: float,
        *,
        trials: int = 1,
        grow: float = 1.0,
        shrink: float = 1.0,
        sideways: bool = False,
    ) -> None:
        self.points, self.steps = starts, np.full(len(starts), step)
        self._move, self._max_step, self._trials = move, step, trials
        self._grow, self._shrink, self._sideways = grow, shrink, sideways

    def neighbours(self) -> Floats:
        """The points to try, with each climber's trials in consecutive rows."""
        return self._move(self.points.repeat(self._trials, axis=0), self.steps.repeat(self._trials))

    def advance(self, tried: Floats, costs: Floats, own_costs: Floats) -> NDArray[np.intp]:
        """Returns the row of `tried` that each climber moved to, or -1 if it stayed."""
        best = costs.reshape(-1, self._trials).argmin(axis=1)
        best += self._trials * np.arange(len(best))
        improved = costs[best] < own_costs
        moved = costs[best] <= own_costs if self._sideways else improved
        self.points = np.where(moved[:, None], tried[best], self.points)
        factors = np.where(improved, self._grow, self._shrink)
        self.steps = np.minimum(factors * self.steps, self._max_step)
        return np.where(moved, best, -1)
