"""The contract of an executor: it takes a job and tasks, and gives outcomes as they finish."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from amf.errors import InputError, in_shell
from amf.space import Space
from amf.store.inputs import is_installed
from amf.store.records import Finished, ModelReport, Task
from amf.workspace import ModelSpec

SLOW_RUN_SECONDS = 10
"""A judgement: beside a run this long, the second or two that a new process takes is little."""


@dataclass(frozen=True)
class Job:
    """All that a worker needs to open the model."""

    model: ModelSpec
    space: Space
    timeout: float | None = None
    allow_nan: bool = True
    threaded: bool = False
    files: tuple[Path, ...] = ()
    """The files that the adapter and the study name."""
    search_path: tuple[str, ...] = ()
    inputs: tuple[Path, ...] = ()
    """The other files that earlier runs have read."""
    private: bool = False
    """Whether each worker opens the model in a private copy of its folder."""
    live: bytes | None = None
    """`model.live`, pickled, so that only the process that runs the model needs to import it."""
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
                f"The model cannot be sent to a worker process ({error}). Put it in a .py file.",
                "model",
            ) from error
        return replace(self, model=replace(self.model, live=None), live=live)

    def absolute_paths(self) -> dict[str, Path]:
        """The absolute paths in the study and on the search path that lead to the model's files."""
        model = self.model
        files = {path.resolve() for path in self.files if not is_installed(path)}
        folders = {parent for path in files for parent in path.parents}
        texts = [*filter(None, [model.path, model.template]), *model.command]
        texts += [text.rpartition(":")[0] for text in texts]
        return {
            text: Path(text).resolve()
            for candidates, wanted in ((texts, files), (self.search_path, folders))
            for text in candidates
            if Path(text).is_absolute() and Path(text).resolve() in wanted
        }

    def moved(self, folder: Path, places: Mapping[str, Path]) -> "Job":
        """The job in another folder, with new places for its `absolute_paths`."""

        def move(text: str) -> str:
            path, colon, name = (text, "", "") if text in places else text.rpartition(":")
            return f"{places[path]}{colon}{name}" if path in places else text

        model = replace(
            self.model,
            folder=folder,
            path=self.model.path and move(self.model.path),
            template=self.model.template and move(self.model.template),
            command=tuple(map(move, self.model.command)),
        )
        return replace(self, model=model, search_path=tuple(map(move, self.search_path)))


class Executor(ABC):
    report = ModelReport()
    """It covers at least the runs whose outcomes have been given."""

    def start(self, task_count: int) -> None:  # noqa: B027 - only a head start
        """Lets workers load the model while the caller does something else."""

    @abstractmethod
    def run(self, tasks: Sequence[Task]) -> Iterator[Finished]:
        """Every task's outcome, once, as they finish, and an empty list now and then meanwhile.

        Raises `InputError` if the model cannot be opened as described.
        """

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class QueueExecutor(Executor):
    """An executor whose waiting tasks the caller may change between two results of `run`."""

    def __init__(self) -> None:
        self.waiting: deque[Task] = deque()
        self._urgent: set[int] = set()

    def run_next(self, tasks: Sequence[Task]) -> None:
        """Adds tasks that go before the waiting ones, and are not sent along with others."""
        self.waiting.extendleft(reversed(tasks))
        self._urgent.update(map(id, tasks))

    @property
    @abstractmethod
    def busy(self) -> bool:
        """Whether any task has left the queue and not yet finished."""

    def _next_is_urgent(self) -> bool:
        return id(self.waiting[0]) in self._urgent

    def _take(self, count: int) -> list[Task]:
        if self._next_is_urgent():
            self._urgent.remove(id(self.waiting[0]))
            count = 1
        return [self.waiting.popleft() for _ in range(min(count, len(self.waiting)))]
