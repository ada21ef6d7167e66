"""Simulated annealing, with a chain for each run of a batch."""

import numpy as np

from amf.optimization.moves import nudged, scattered
from amf.optimization.optimizer import Indices, Optimizer
from amf.space import Floats

_STEPS = 0.3, 0.02
_TEMPERATURES = 0.3, 0.003
"""At the start and at the end, as shares of the spread of the first costs."""
_STARTS_A_CHAIN = 3


class Annealing(Optimizer):
    _chains: Indices | None = None
    _first = 0

    def propose(self) -> Floats:
        if self._chains is None:
            return scattered(self.free, _STARTS_A_CHAIN * self.batch, self.random)
        return nudged(self.free, self.points[self._chains], self._cooled(*_STEPS), self.random)

    def learn(self, proposed: Indices, costs: Floats) -> None:
        if self._chains is None:
            self._chains = proposed[np.argsort(costs[proposed], kind="stable")[: self.batch]]
            self._first = len(costs)
            return
        # The better half, since a few dreadful starts would keep the chains hot to the end.
        scale = np.median(costs[: self._first]) - costs[: self._first].min()
        tolerated = self._cooled(*_TEMPERATURES) * scale * self.random.exponential(size=self.batch)
        accepted = costs[proposed] - costs[self._chains] <= tolerated
        self._chains = np.where(accepted, proposed, self._chains)

    def _cooled(self, start: float, end: float) -> float:
        return float(start * (end / start) ** (len(self.tried) / self.budget))
