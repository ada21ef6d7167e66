"""Predicted paths over time. This needs only numpy."""

from dataclasses import dataclass
from typing import Self

from amf.forward.regressor import State


@dataclass(frozen=True)
class Paths:
    """What a mapping knows of whole time series."""

    def state(self) -> State:
        return {}

    @classmethod
    def from_state(cls, state: State) -> Self:
        return cls()
