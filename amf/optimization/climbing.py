"""Hill climbing: go to the best of a batch of neighbours, and start afresh from a summit."""

from amf.optimization.moves import nudged, scattered
from amf.optimization.optimizer import Indices, Optimizer
from amf.space import Floats

_FIRST_STEP, _LAST_STEP = 0.2, 0.01


class Climbing(Optimizer):
    _here: int | None = None
    _step = _FIRST_STEP

    def propose(self) -> Floats:
        if self._here is None:
            return scattered(self.free, 2 * self.batch, self.random)
        return nudged(self.free, self.points[[self._here] * self.batch], self._step, self.random)

    def learn(self, proposed: Indices, costs: Floats) -> None:
        best = int(proposed[costs[proposed].argmin()])
        if self._here is None or costs[best] < costs[self._here]:
            self._here, self._step = best, min(1.2 * self._step, _FIRST_STEP)
        elif self._step > _LAST_STEP:
            self._step *= 0.7
        else:
            self._here, self._step = None, _FIRST_STEP
