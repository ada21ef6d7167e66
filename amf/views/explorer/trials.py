"""What the explorer needs of a model, to compare a prediction with fresh runs."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from amf.space import Configuration
from amf.workspace import Series


class Trial(NamedTuple):
    values: dict[str, float]
    series: dict[str, Series]
    """What each curve is fitted to."""
    error: str | None = None


class Trials(ABC):
    obstacle: str | None = None
    """Why there can be no runs, if so."""

    @abstractmethod
    def run(self, configuration: Configuration, count: int) -> list[Trial]: ...

    @abstractmethod
    def close(self) -> None:
        """Also ends runs that are under way."""
