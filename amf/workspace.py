"""What a simulator must offer: a loaded model that runs a configuration with a seed."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from amf.errors import InputError
from amf.space import Floats, Space, Value

MOST_READINGS = 10_000_000
"""The maximum number of readings in one run, over all its series. They take 80 MB as floats."""


@dataclass(frozen=True)
class Observation:
    """One thing to read from a run: `value` in the model's own language, and how often.

    `every = n` reads at steps 0, n, 2n … and always at the last step; `"end"` only there.
    """

    value: str
    every: int | Literal["end"] = 1

    def due(self, step: int, last: bool) -> bool:
        return last or (self.every != "end" and step % self.every == 0)


@dataclass(frozen=True)
class ModelSpec:
    """A study's `[model]` and `[observe]` tables. Paths are relative to `folder`."""

    folder: Path
    path: str | None = None
    live: Any = None
    """A class or function that was handed over from Python in place of `path`."""
    command: tuple[str, ...] = ()
    steps: int | None = None
    stop: str | None = None
    setup: str | None = None
    go: str | None = None
    template: str | None = None
    output: str | None = None
    workspace: str | None = None
    """The adapter's name, where the study does not leave it to be recognised."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """`[model.options]`, which only the adapter reads and checks."""
    files: tuple[str, ...] | None = None
    """Patterns of the data files that the model reads. With None, the adapter guesses them."""
    fixed: Mapping[str, Any] = field(default_factory=dict)
    observe: Mapping[str, Observation] = field(default_factory=dict)
    after_setup: tuple[str, ...] = ()
    """The parameters that get their values after the model's own setup has run."""


class Series(NamedTuple):
    """One observation over a run. Steps ascend; NaN is a reading that has no value."""

    steps: Floats
    values: Floats


class Readings(NamedTuple):
    """What one run gave: its series by name, and how many steps it took."""

    series: dict[str, Series]
    steps: float


@dataclass(frozen=True)
class Description:
    """What a loaded model says of itself. None stands for "cannot tell without running it"."""

    parameters: list[str] | None = None
    outputs: list[str] | None = None
    versions: Mapping[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    """What the user should know before sampling. `describe` is called after `check`."""


class LiveRun(ABC):
    """A run that is taken step by step, and whose parameters may change on the way."""

    @abstractmethod
    def step(self) -> bool:
        """Take one step; False if the model has stopped instead. It has no limit of steps."""

    @abstractmethod
    def read(self, name: str) -> float:
        """The present value of the observation of that name; NaN if it has none."""

    @abstractmethod
    def check(self, name: str, value: Value) -> None:
        """Raise `InputError` if the running model would refuse or ignore such a change."""

    @abstractmethod
    def change(self, name: str, value: Value) -> None:
        """Set any parameter of the model, also one that the study does not vary."""


class Workspace(ABC):
    """A loaded model. It lives in a worker process, and one thread uses it for many runs.

    It need not watch the time: a run that exceeds its timeout is ended with its process.
    """

    @abstractmethod
    def describe(self) -> Description: ...

    @abstractmethod
    def check(self, space: Space) -> None:
        """Raise `InputError`, with its key, for a parameter or value that the model would refuse
        or ignore."""

    @abstractmethod
    def run(self, parameters: Mapping[str, Value], seed: int) -> Readings:
        """Run the model with these parameters and the fixed values; 0 <= seed < 2**31.

        The result depends on nothing else, and in particular not on earlier runs. `InputError`
        says that the study is wrong; `RunError`, or any other exception, that this run failed.
        """

    def live(self, parameters: Mapping[str, Value], seed: int) -> AbstractContextManager[LiveRun]:
        """Optional: the same run as `run` would make, set up and waiting at step 0."""
        raise InputError(
            "This kind of model cannot be changed while it runs, as Mesa and NetLogo models can. "
            "From Python, amf.Controller steers anything that you can measure.",
            "model",
        )

    def files_read(self) -> set[Path]:
        """Optional: the absolute paths of the input files that all runs so far have read.

        It includes files that a run looked for in vain, but not those that a run wrote itself.
        AMF sees by itself what Python code opens, unless the adapter is `threaded`.
        """
        return set()

    def close(self) -> None:  # noqa: B027 - many workspaces hold nothing
        """Release whatever the model holds. Calling it twice is harmless."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
