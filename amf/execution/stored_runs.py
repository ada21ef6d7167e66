"""Repeating a few stored runs alone, to see whether they come out as they were stored."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from amf.errors import AmfError, command, warn
from amf.execution.comparison import outcome_difference
from amf.execution.independence import CheckedExecutor
from amf.store.recorder import Recorder
from amf.store.records import Finished, Outcome, Start, Task
from amf.store.runs import Check, Run, RunStore
from amf.store.series_codec import encode_series

# The repeats after a sample take at most 3% of its time, or half a second. That keeps within the
# 5% that the sampling benchmarks allow, and spares a short sample of a slow model.
_MAX_NEW_REPEATS = 3
_MAX_FRACTION_OF_TIME = 0.03
_MIN_SECONDS_FOR_NEW = 0.5
# Runs of the first release were never checked, so more of them are repeated, once. If half of them
# are wrong, twelve repeats miss that with a probability of 1 in 4,096.
_MAX_OLD_REPEATS = 12
_MAX_SECONDS_FOR_OLD = 10

_Item = TypeVar("_Item")


class DependentRunsError(AmfError):
    """Stored runs depended on each other and have been set aside, so sampling must start again."""


class NewRuns:
    """The latest successful run of a sample, and a few that are spread evenly before it."""

    def __init__(self) -> None:
        self._spread: Finished = []
        self._latest: Finished = []
        self._count, self._stride = 0, 1

    def add(self, finished: Finished) -> None:
        for run in finished:
            if run[1].series is None:
                continue
            self._count += 1
            self._latest = [] if self._count % self._stride == 0 else [run]
            self._spread += [] if self._latest else [run]
            if len(self._spread) == 2 * _MAX_NEW_REPEATS:
                self._spread, self._stride = self._spread[1::2], 2 * self._stride

    @property
    def kept(self) -> Finished:
        return self._spread + self._latest


def check_new_runs(
    executor: CheckedExecutor, recorder: Recorder, new: NewRuns, seconds: float
) -> None:
    """`seconds` is the time that the sample took."""
    allowed = max(_MAX_FRACTION_OF_TIME * seconds, _MIN_SECONDS_FOR_NEW)
    chosen = _choose(new.kept, _MAX_NEW_REPEATS, allowed, lambda run: run[1].seconds)
    if not executor.repeatable or _find_wrong_run(executor, chosen) is None:
        return
    if executor.start_of_runs != Start.WARM:
        recorder.note_check(Check.FAILED, executor.report)
        return
    recorder.set_aside_runs()
    raise DependentRunsError(
        "A stored run came out differently when it was repeated alone, so some runs of this model "
        "affect later ones. The stored runs are set aside. Start again, and each run will get "
        "fresh state."
    )


def check_old_runs(executor: CheckedExecutor, recorder: Recorder, more_to_make: bool) -> bool:
    """Checks runs that were stored without a check, and returns whether it set them aside."""
    store = recorder.store
    if not store.has_runs_with(Check.UNKNOWN):
        return False
    done = (run for run in store.runs().values() if run.status == "done")
    unchecked = [run for run in done if store.setups[run.setup].check == Check.UNKNOWN]
    chosen = _choose(unchecked, _MAX_OLD_REPEATS, _MAX_SECONDS_FOR_OLD, lambda r: r.seconds or 0)
    if unchecked and not chosen and not more_to_make:
        warn(
            "The stored runs come from an earlier version of AMF, which did not check that a run "
            f"is independent of the others. Check one with {command('replay')}, such as run "
            f"{unchecked[-1].id}. The next new run also brings that check."
        )
        return False
    runs = [_as_finished(store, run) for run in chosen or unchecked[-1:]]
    try:
        wrong = _find_wrong_run(executor, runs)
        dependent = wrong is not None and _shows_dependence(executor, wrong, runs)
    except AmfError:
        if more_to_make:
            raise
        return False  # stored runs can be used on a machine that cannot run the model
    if dependent:
        recorder.set_aside_runs()
        warn(
            "The stored runs are wrong: an earlier version of AMF let this model's runs affect "
            "each other, through left-over state or a shared file. They are set aside and made "
            "again. Do not use results that came from them."
        )
    elif runs or more_to_make:
        recorder.note_check(Check.FAILED if wrong else Check.PASSED, executor.report)
    return dependent


def _choose(
    runs: Sequence[_Item], limit: int, seconds: float, seconds_of: Callable[[_Item], float]
) -> list[_Item]:
    """Runs spread over the sample that fit in the time. The last had the most runs before it."""
    places = np.linspace(len(runs) - 1, 0, limit, endpoint=False).round().astype(int)
    chosen = []
    for place in dict.fromkeys(places.tolist() if runs else []):
        if seconds_of(runs[place]) <= seconds:
            seconds -= seconds_of(runs[place])
            chosen.append(runs[place])
    return chosen


def _as_finished(store: RunStore, run: Run) -> tuple[Task, Outcome]:
    series = encode_series(store.readings(run).series)
    task = Task(run.configuration, run.seed, run.point, run.replication)
    return task, Outcome(run.seconds or 0, run.steps, series)


def _find_wrong_run(executor: CheckedExecutor, runs: Finished) -> Task | None:
    """The first run that differs from its repeat, provided that the model repeats itself."""
    for task, stored in runs:
        if outcome_difference(stored, executor.repeat_with_fresh_state(task, stored.seconds)):
            one, other = executor.repeat([task] * 2, Start.NEW_PROCESS)
            if difference := outcome_difference(one, other):
                executor.note_not_repeatable(difference)
                return None
            if outcome_difference(stored, one):
                return task
    return None


def _shows_dependence(executor: CheckedExecutor, task: Task, runs: Finished) -> bool:
    """Whether the model has a habit that made runs wrong when they were not kept apart."""
    if executor.report.uses_scratch_files:
        return True
    other = next((each for each, _ in runs if each.point != task.point), task)
    alone, _ = executor.repeat([task, other], Start.NEW_PROCESS)
    later = executor.repeat([task] * 2, Start.WARM)
    return any(outcome_difference(alone, each) for each in later)
