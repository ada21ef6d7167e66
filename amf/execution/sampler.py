"""Asks a design for configurations, makes the runs that are not yet stored, and stores them."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from amf.errors import InputError, unknown
from amf.execution.executor import Executor
from amf.execution.independence import CheckedExecutor
from amf.execution.stored_runs import NewRuns, check_new_runs, check_old_runs
from amf.progress import Progress
from amf.properties.measurer import Measurer
from amf.space import Configuration, Floats
from amf.store.recorder import Recorder
from amf.store.records import Task, point_key, run_seed
from amf.study.sample_table import SampleTable

# A trade-off: a kill loses at most this much finished work, and quick runs share one write.
_SECONDS_BETWEEN_WRITES = 0.25
# A round adds a third to the replications. Smaller rounds waste fewer runs, but idle more workers.
_REPLICATION_GROWTH_DIVISOR = 3


class Proposer(Protocol):
    """What the sampler needs of a design or a search. `amf.designs.Design` explains each member."""

    @property
    def settings(self) -> SampleTable: ...

    @property
    def adaptive(self) -> bool: ...

    @property
    def done(self) -> bool: ...

    def ask(self) -> list[Configuration]: ...

    def tell(self, batch: Sequence[Configuration], means: Mapping[str, Floats]) -> None: ...

    def replications(self, configuration: Configuration) -> int: ...


@dataclass(frozen=True)
class Shard:
    """Every `count`-th configuration. Shards 1..N cover a design, and so do 0..N-1."""

    index: int = 1
    count: int = 1

    @classmethod
    def parse(cls, text: str) -> "Shard":
        index, _, count = text.partition("/")
        if not (index.isdecimal() and count.isdecimal() and 0 < int(count) >= int(index)):
            raise InputError(
                f"The shard {text!r} is not valid. Write it as I/N, such as 3/8, with I at most N."
            )
        return cls(int(index) or int(count), int(count))

    def select(self, batch: Sequence[Configuration]) -> Sequence[Configuration]:
        return batch[self.index - 1 :: self.count]


def check_tolerances(settings: SampleTable, measurer: Measurer) -> None:
    for name in settings.tolerance:
        if name not in measurer.properties:
            raise InputError(unknown("property", name, measurer.properties), "sample.tolerance")
    if settings.tolerance and not 2 <= settings.replications <= settings.max_replications:
        raise InputError(
            "With a tolerance, replications is the number of runs that each configuration starts "
            f"with. Set it between 2 and max_replications ({settings.max_replications}).",
            "sample.replications",
        )


@dataclass
class Sampler:
    design: Proposer
    measurer: Measurer
    executor: Executor
    recorder: Recorder
    progress: Progress
    shard: Shard
    retry_failed: bool = False

    def run(self) -> None:
        if self.design.adaptive and self.shard.count > 1:
            raise InputError(
                "An adaptive design cannot be split into shards, because each batch depends on "
                "the results so far. Run it in one piece, or choose a fixed design.",
                "sample.method",
            )
        started = time.monotonic()
        self._known: dict[tuple[str, int], str] = {}
        self._read_statuses()
        self._new = NewRuns()
        self._finished = 0
        self._counts: dict[str, int] = {}
        """The number of runs that each configuration has been given, by its key."""
        while not self.design.done:
            batch = self.design.ask()
            own = self.shard.select(batch)
            self._complete(
                self._first_tasks(own), self._first_tasks(batch) if own != batch else None
            )
            if self.design.settings.tolerance:
                self._replicate_to_tolerance(own)
            self.design.tell(batch, self._means(batch) if self.design.adaptive else {})
        if isinstance(self.executor, CheckedExecutor):
            check_new_runs(self.executor, self.recorder, self._new, time.monotonic() - started)

    def _read_statuses(self) -> None:
        self._known = {key: run.status for key, run in self.recorder.runs().items()}

    def _check_old_runs(self, tasks: list[Task]) -> None:
        executor, more = self.executor, bool(self._not_stored(tasks))
        if isinstance(executor, CheckedExecutor) and check_old_runs(executor, self.recorder, more):
            self._read_statuses()

    def _task(self, configuration: Configuration, point: str, replication: int) -> Task:
        seed = run_seed(self.design.settings.seed, point, replication)
        return Task(configuration, seed, point, replication)

    def _first_tasks(self, batch: Sequence[Configuration]) -> list[Task]:
        """Every point runs once before any is repeated, so half a sample covers the space."""
        wanted = [(each, point_key(each), self.design.replications(each)) for each in batch]
        return [
            self._task(configuration, point, replication)
            for replication in range(max((count for *_, count in wanted), default=0))
            for configuration, point, count in wanted
            if replication < count
        ]

    def _not_stored(self, tasks: list[Task]) -> list[Task]:
        settled = ("done",) if self.retry_failed else ("done", "failed")
        return [t for t in tasks if self._known.get((t.point, t.replication)) not in settled]

    def _complete(self, tasks: list[Task], planned: list[Task] | None = None) -> None:
        if not self._counts or self._not_stored(tasks):
            self._check_old_runs(tasks)
        for task in tasks:
            self._counts[task.point] = max(self._counts.get(task.point, 0), task.replication + 1)
        tasks = self._not_stored(tasks)
        self.recorder.plan(tasks if planned is None else self._not_stored(planned))
        if not tasks:
            return
        total, written = self._finished + len(tasks) + self._still_to_ask(), time.monotonic()
        self.progress("Sampling", self._finished, total)
        with ExitStack() as on_leaving:
            on_leaving.callback(self.recorder.write)  # Ctrl-C loses nothing that has finished
            for finished in self.executor.run(tasks):
                self.recorder.take(finished, self.executor.report)
                self._new.add(finished)
                self._finished += len(finished)
                if time.monotonic() - written > _SECONDS_BETWEEN_WRITES:
                    self.recorder.write()
                    self.progress("Sampling", self._finished, total)
                    written = time.monotonic()
        self.progress("Sampling", self._finished, total)
        self.recorder.check_some_succeeded()
        self._known |= {(task.point, task.replication): "done" for task in tasks}

    def _still_to_ask(self) -> int:
        """The runs that an adaptive design may yet ask for, which the progress total includes."""
        settings = self.design.settings
        budget = settings.points * settings.replications if self.design.adaptive else 0
        return max(budget - sum(self._counts.values()), 0)

    def _measure_function(self) -> Callable[[Configuration, int], Floats]:
        """Returns a function that measures a configuration's first runs, with a row for each."""
        runs = self.recorder.runs()

        def measure(configuration: Configuration, count: int) -> Floats:
            point = point_key(configuration)
            found = (runs.get((point, replication)) for replication in range(count))
            rows = [
                self.measurer.measure(configuration, self.recorder.store.readings(run))
                for run in found
                if run is not None and run.status == "done"
            ]
            return np.array(rows).reshape(-1, len(self.measurer.properties))

        return measure

    def _replicate_to_tolerance(self, batch: Sequence[Configuration]) -> None:
        """Adds replications in rounds until each standard error is within its tolerance.

        A round has a fixed size and ignores later runs, so resuming makes the same decisions.
        """
        settings = self.design.settings
        columns = [self.measurer.properties.index(name) for name in settings.tolerance]
        count = settings.replications
        while batch and count < settings.max_replications:
            measure = self._measure_function()
            batch = [
                each
                for each in batch
                if _too_noisy(measure(each, count)[:, columns], list(settings.tolerance.values()))
            ]
            grown = min(
                count + max(1, count // _REPLICATION_GROWTH_DIVISOR), settings.max_replications
            )
            self._complete(
                [
                    self._task(each, point_key(each), r)
                    for r in range(count, grown)
                    for each in batch
                ]
            )
            count = grown

    def _means(self, batch: Sequence[Configuration]) -> dict[str, Floats]:
        measure = self._measure_function()
        rows = (measure(each, self._counts[point_key(each)]) for each in batch)
        means = np.array([np.ma.masked_invalid(row).mean(axis=0).filled(np.nan) for row in rows])
        means = means.reshape(len(batch), len(self.measurer.properties))
        return dict(zip(self.measurer.properties, means.T, strict=True))


def _too_noisy(values: Floats, tolerances: list[float]) -> bool:
    for column, tolerance in zip(values.T, tolerances, strict=True):
        known = column[np.isfinite(column)]
        if len(known) == 1 or (len(known) and known.std(ddof=1) / len(known) ** 0.5 > tolerance):
            return True
    return False
