"""What the explorer needs of a model, to compare a prediction with new runs."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from amf.space import Configuration
from amf.workspace import Series


class Trial(NamedTuple):
    values: dict[str, float]
    series: dict[str, Series]
    """The series that each curve is fitted to."""
    error: str | None = None


class Trials(ABC):
    obstacle: str | None = None
    """Why the model cannot be run, or None if it can."""

    @abstractmethod
    def run(self, configuration: Configuration, count: int) -> list[Trial]: ...

    @abstractmethod
    def close(self) -> None:
        """Closes the model, and stops any runs in progress."""
