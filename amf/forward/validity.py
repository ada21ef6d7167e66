"""Where the model can run: the probability that a run finishes. It needs only numpy."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from amf.errors import command, counted, warn
from amf.forward.regressor import Regressor, State
from amf.forward.regressors import from_stored, to_stored
from amf.space import Floats, Space

MOSTLY_FAILS = 0.5
"""Below this probability of finishing, no answer should be given."""
_PLACES = 9
"""Positions in the unit cube that agree to so many decimals are the same configuration."""


def boundary_terms(features: Floats, curved: bool) -> Floats:
    """A constant and the centred features; for a curved boundary, their products too."""
    centred = 2 * features - 1
    columns = [np.ones((len(centred), 1)), centred]
    if curved:
        left, right = np.triu_indices(centred.shape[1])
        columns.append(centred[:, left] * centred[:, right])
    return np.hstack(columns)


@dataclass(frozen=True)
class Boundaries:
    """A run finishes if it is on the right side of every boundary and does not fail at random."""

    ceiling: float
    """The probability of finishing far from all boundaries."""
    weights: Floats
    """A row for each boundary: the coefficients of a logistic function of `boundary_terms`."""
    curved: bool = False

    def predict(self, features: Floats) -> Floats:
        if not len(self.weights):
            return np.full(len(features), self.ceiling)
        logits = boundary_terms(features, self.curved) @ self.weights.T
        return np.asarray(self.ceiling * np.exp(-np.logaddexp(0, -logits).sum(axis=1)))


@dataclass(frozen=True)
class Validity:
    """What the failed runs say. Without arguments, it stands for a sample in which none failed."""

    model: Boundaries | Regressor = field(default_factory=lambda: Boundaries(1.0, np.empty((0, 0))))
    exceptions: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """Configurations whose own runs contradict the model: a row has a point, then a probability."""
    condition: str | None = None
    """A formula that holds just where runs finished, if there is a simple one."""

    @property
    def varies(self) -> bool:
        """Whether failures depend on the parameters."""
        return not isinstance(self.model, Boundaries) or len(self.model.weights) > 0

    @cached_property
    def _by_point(self) -> dict[bytes, float]:
        return {_key(row[:-1]): float(row[-1]) for row in self.exceptions}

    def at(self, space: Space, unit: Floats) -> Floats:
        found = np.clip(self.model.predict(space.features(unit)), 0, 1)
        if len(self.exceptions):
            first = np.round(self.exceptions[:, 0], _PLACES)
            for row in np.flatnonzero(np.isin(np.round(unit[:, 0], _PLACES), first)):
                found[row] = self._by_point.get(_key(unit[row]), found[row])
        return found

    def state(self) -> State:
        stored: State = {"exceptions": self.exceptions, "condition": self.condition}
        if isinstance(self.model, Regressor):
            return stored | {"regressor": to_stored(self.model)}
        model = self.model
        return stored | {"ceiling": model.ceiling, "weights": model.weights, "curved": model.curved}

    @classmethod
    def from_state(cls, state: State) -> Self:
        if "regressor" in state:
            return cls(from_stored(state["regressor"]), state["exceptions"], state["condition"])
        model = Boundaries(state["ceiling"], state["weights"], state["curved"])
        return cls(model, state["exceptions"], state["condition"])


def _key(point: Floats) -> bytes:
    return (np.round(point, _PLACES) + 0.0).tobytes()


def probability_of_finishing(space: Space, validity: Validity | None, unit: Floats) -> Floats:
    """`validity` is None in a mapping that was stored without it."""
    learnt = np.ones(len(unit)) if validity is None else validity.at(space, unit)
    return np.where(space.feasible(unit), learnt, 0.0)


def runs_mostly_fail(space: Space, validity: Validity | None, unit: Floats) -> NDArray[np.bool_]:
    """Not where they fail at random, however often: that says nothing against a configuration."""
    limit = MOSTLY_FAILS
    if validity is not None and isinstance(validity.model, Boundaries) and not validity.varies:
        limit = min(limit, validity.model.ceiling)
    return probability_of_finishing(space, validity, unit) < limit


def warn_if_runs_fail(space: Space, validity: Validity | None, unit: Floats) -> None:
    def where(marked: NDArray[np.bool_]) -> str:
        several = f"{marked.sum():,} of these {counted(len(unit), 'configuration')}"
        return several if len(unit) > 1 else "this configuration"

    feasible = space.feasible(unit)
    if not feasible.all():
        broken = space.violated(space.configurations(unit[~feasible][:1])[0])
        warn(
            f"The constraints rule out {where(~feasible)}, so the prediction is not to be trusted. "
            f"Choose values that meet {broken[0].describe() if broken else 'them'}."
        )
    if (failing := runs_mostly_fail(space, validity, unit) & feasible).any():
        warn(
            f"Runs mostly fail at {where(failing)}, so the prediction is not to be trusted. "
            f"Use {command('status')} to see why they fail."
        )
