"""What is asked of a worker, and what comes back."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

from amf.errors import InputError
from amf.space import Configuration, Space, Value
from amf.workspace import ModelSpec


def point_key(configuration: Mapping[str, Value]) -> str:
    """A configuration as text that does not depend on the order of its parameters."""
    return json.dumps(configuration, sort_keys=True, separators=(",", ":"))


def run_seed(study_seed: int, point: str, replication: int) -> int:
    """31 bits, since NetLogo's seeds are signed 32-bit numbers. Stored runs depend on this rule."""
    digest = hashlib.sha256(f"{study_seed}|{point}|{replication}".encode()).digest()
    return int.from_bytes(digest[:4], "big") >> 1


class Task(NamedTuple):
    configuration: Configuration
    seed: int
    point: str = ""
    replication: int = 0


class Outcome(NamedTuple):
    """A finished run: it has either series, encoded for the store, or an error."""

    seconds: float
    steps: float | None = None
    series: bytes | None = None
    error: str | None = None
    trace: str | None = None
    bad_input: InputError | None = None


Finished = list[tuple[Task, Outcome]]


@dataclass(frozen=True)
class Job:
    """All that a worker needs to open the model."""

    model: ModelSpec
    space: Space
    timeout: float | None = None
    allow_nan: bool = False
    threaded: bool = False
    files: tuple[Path, ...] = ()
    search_path: tuple[str, ...] = ()
    live: bytes | None = None
    """`model.live`, packed: only the process that runs the model may need to import it."""

    def packed(self) -> "Job":
        if self.model.live is None:
            return self
        import cloudpickle

        try:
            live = cloudpickle.dumps(self.model.live)
        except Exception as error:
            raise InputError(
                f"cannot be sent to a worker process ({error}). Put it in a .py file.", "model"
            ) from error
        return replace(self, model=replace(self.model, live=None), live=live)


class Executor(ABC):
    versions: Mapping[str, str] = {}
    """The platform's versions, known once a worker has opened the model."""

    def start(self, task_count: int) -> None:  # noqa: B027 - only a head start
        """Lets workers load the model while the caller does something else."""

    @abstractmethod
    def run(self, tasks: Sequence[Task]) -> Iterator[Finished]:
        """Every task's outcome, once, as they finish; an empty list now and then while waiting.

        Raises `InputError` if the model cannot be opened as described.
        """

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
