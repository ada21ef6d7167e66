"""Stands between finished runs and the disk.

Nothing is written until the first good run has been measured, so a mistake in the study changes
nothing on disk. That run is the trial; it is kept like any other.
"""

import shutil
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import Self

import filelock

from amf.errors import AmfError, InputError, counted, size_in_words, warn
from amf.properties.measurer import Measurer
from amf.space import show_configuration
from amf.store.failures import commonest_cause
from amf.store.identity import Setup
from amf.store.records import Finished, Outcome, Task
from amf.store.results import RUNS, Results
from amf.store.runs import Run, RunStore
from amf.store.series_codec import decode_series
from amf.workspace import Readings

_ALL_OF_FIRST = 12
_NEARLY_ALL_OF_FIRST = (18, 20)


def sampling_lock(results: Results) -> filelock.BaseFileLock:
    """Taken at once or not at all. The system frees it when its holder dies."""
    lock = filelock.FileLock(results / ".sampling.lock", blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise AmfError(
            f"another process is already sampling into {results.folder}. Let it finish, or stop "
            "it; to share the work, use --shard."
        ) from None
    except OSError as error:
        raise AmfError(f"{results.folder} cannot be written: {error.strerror}.") from error
    return lock


class Recorder:
    def __init__(
        self,
        results: Results,
        setup: Setup,
        measurer: Measurer,
        on_first_write: Callable[[], None],
        before_writing: Callable[[], None],
    ) -> None:
        self._results, self._setup, self._measurer = results, setup, measurer
        self._on_first_write, self._before_writing = on_first_write, before_writing
        self._resources = ExitStack()
        self._locked = self._tried = False
        self._setup_id: int | None = None
        self._versions: Mapping[str, str] = {}
        self._planned: list[Task] = []
        self._unwritten: Finished = []
        self._first: Finished = []
        self.done = self.failed = 0

    def __enter__(self) -> Self:
        with ExitStack() as self._resources:
            if self._results.folder.is_dir():
                self._lock()
            self.store = self._resources.enter_context(RunStore(self._results / RUNS, self._setup))
            self._proven = any(run.status == "done" for run in self.runs().values())
            self._resources = self._resources.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._resources.close()

    def runs(self) -> dict[tuple[str, int], Run]:
        return self.store.runs()

    def plan(self, tasks: list[Task]) -> None:
        self._planned += tasks

    def take(self, finished: Finished, versions: Mapping[str, str]) -> None:
        self._versions = versions
        for task, outcome in finished:
            if not self._tried:
                self._judge_trial(task, outcome)
            self._unwritten.append((task, outcome))
            self.done += outcome.series is not None
            self.failed += outcome.series is None
            if not self._proven and len(self._first) < _NEARLY_ALL_OF_FIRST[1]:
                self._first.append((task, outcome))
                so_far = (self.failed, len(self._first))
                hopeless = self.failed >= _NEARLY_ALL_OF_FIRST[0]
                if hopeless or so_far == (_ALL_OF_FIRST, _ALL_OF_FIRST):
                    self._give_up()

    def check_some_succeeded(self) -> None:
        if self.failed and not self.done and not self._proven:
            self._give_up()

    def write(self) -> None:
        if not self._tried or not self._unwritten:
            return
        self._before_writing()
        first = self._setup_id is None
        if self._setup_id is None:
            self._setup_id = self._open_for_writing()
        if self._planned:
            self.store.plan(self._setup_id, self._planned, afresh=first)
            self._planned = []
        self.store.record(self._setup_id, self._unwritten)
        self._unwritten = []  # only now: after Ctrl-C in the midst of this, it is simply done again

    def _judge_trial(self, task: Task, outcome: Outcome) -> None:
        if outcome.bad_input is not None and not self._proven:
            raise outcome.bad_input
        if outcome.series is None:
            self._tried = self._proven
            return
        readings = Readings(decode_series(outcome.series), outcome.steps or 0.0)
        self._measurer.check_names(readings.series)
        self._measurer.measure(task.configuration, readings)
        self._check_room(len(outcome.series) * len(self._planned))
        self._tried = True

    def _check_room(self, needed: int) -> None:
        folder = self._results.folder.absolute()
        free = shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
        if needed > free:
            raise InputError(
                f"{counted(len(self._planned), 'run')} would take about {size_in_words(needed)}, "
                f"and the disk has {size_in_words(free)} free. Run fewer, or observe less often: "
                'name = { value = "…", every = 10 }.',
                "sample.points",
            )

    def _give_up(self) -> None:
        self._tried = True
        self.write()
        failed = [(task, outcome) for task, outcome in self._first if outcome.error]
        task, outcome = failed[commonest_cause([str(outcome.error) for _, outcome in failed])]
        raise AmfError(
            f"{len(failed)} of the first {counted(len(self._first), 'run')} failed, so sampling "
            f"stopped. With {show_configuration(task.configuration)} and seed {task.seed}:\n"
            f"  {outcome.error}\nMend the model or narrow the ranges. amf status lists the "
            "failures, and --retry-failed runs them again."
        )

    def _lock(self) -> None:
        if not self._locked:
            self._resources.callback(sampling_lock(self._results).release)
            self._locked = True

    def _open_for_writing(self) -> int:
        self._results.create()
        self._lock()
        self._on_first_write()
        store = RunStore(self._results / RUNS, self._setup, create=True)
        self.store = self._resources.enter_context(store)
        setup_id = store.register(self._versions)
        before = store.setups[setup_id].versions
        for name, version in self._versions.items():
            if before.get(name, version) != version:
                warn(f"the stored runs were made with {name} {before[name]}; this is {version}.")
        return setup_id
