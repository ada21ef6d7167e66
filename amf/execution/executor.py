"""The contract of an executor: it takes a job and tasks, and gives outcomes as they finish."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from amf.errors import InputError, in_shell
from amf.space import Space
from amf.store.records import Finished, Task
from amf.workspace import ModelSpec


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
    in_shell: bool = field(default_factory=in_shell)
    """Whether the worker's messages should advise commands or Python calls."""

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
