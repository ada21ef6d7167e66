"""Repeating a few stored runs alone, to see whether they come out as they were stored."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from amf.errors import AmfError, command, counted, option, warn
from amf.execution.comparison import outcome_difference
from amf.execution.independence import CheckedExecutor
from amf.store.recorder import Recorder
from amf.store.records import Outcome, Start, Task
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

_ENDED_WITHOUT_VALUE = re.compile(r" ended as (NaN|infinity) at step ")


class DependentRunsError(AmfError):
    """Stored runs depended on each other and have been set aside, so sampling must start again."""


def check_old_runs(executor: CheckedExecutor, recorder: Recorder, more_to_make: bool) -> bool:
    """Checks runs that were stored without a check, and returns whether it set them aside."""
    store = recorder.store
    if not store.has_runs_with(Check.UNKNOWN):
        return False
    unchecked = [
        run
        for run in store.runs().values()
        if run.status == "done" and store.setups[run.setup].check == Check.UNKNOWN
    ]
    if not unchecked:
        return False
    chosen = _choose(unchecked, _MAX_OLD_REPEATS, _MAX_SECONDS_FOR_OLD)
    chosen = chosen or (unchecked[-1:] if more_to_make else [])
    if not chosen:
        warn(
            "The stored runs come from an earlier version of AMF, which did not check that a run "
            f"is independent of the others. Check one with {command('replay')}, such as run "
            f"{unchecked[-1].id}. The next new run also brings that check."
        )
        return False
    try:
        run = _find_wrong_run(executor, recorder, chosen)
        dependent = run is not None and _shows_dependence(executor, run, chosen)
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
    else:
        recorder.note_check(Check.FAILED if run else Check.PASSED, executor.report)
    return dependent


def check_new_runs(
    executor: CheckedExecutor, recorder: Recorder, keys: Collection[tuple[str, int]], seconds: float
) -> None:
    """`keys` name the runs that were just made, in so many `seconds`."""
    if not keys or not executor.repeatable:
        return
    new = [run for key, run in recorder.runs().items() if key in keys and run.status == "done"]
    allowed = max(_MAX_FRACTION_OF_TIME * seconds, _MIN_SECONDS_FOR_NEW)
    if _find_wrong_run(executor, recorder, _choose(new, _MAX_NEW_REPEATS, allowed)) is None:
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


def warn_of_stored_runs(store: RunStore, runs: Sequence[Run], allow_nan: bool) -> None:
    if store.has_runs_with(Check.FAILED):
        warn(
            "A stored run came out differently when it was repeated alone, so the stored runs may "
            "be wrong. Perhaps an input file or a library has changed, they were made on another "
            "kind of machine, or parallel runs shared a file by an absolute path. To be safe, "
            f"rename the results folder and sample again with {option('--workers', 1)}."
        )
    errors = (run.error or "" for run in runs if run.status == "failed")
    if allow_nan and (count := sum(bool(_ENDED_WITHOUT_VALUE.search(each)) for each in errors)):
        warn(
            f"The store holds {counted(count, 'run')} that failed only because a reading had no "
            "value at the end. Leaving such runs out biases the other properties, so they are now "
            f"kept. Make them again with {option('--retry-failed', True)}."
        )


def _choose(runs: Sequence[Run], limit: int, seconds: float) -> list[Run]:
    """Runs spread over the sample that fit in the time. The last had the most runs before it."""
    places = np.linspace(len(runs) - 1, 0, limit, endpoint=False).round().astype(int)
    chosen = []
    for place in dict.fromkeys(places.tolist() if runs else []):
        if (runs[place].seconds or 0) <= seconds:
            seconds -= runs[place].seconds or 0
            chosen.append(runs[place])
    return chosen


def _task(run: Run) -> Task:
    return Task(run.configuration, run.seed, run.point, run.replication)


def _find_wrong_run(
    executor: CheckedExecutor, recorder: Recorder, runs: Sequence[Run]
) -> Run | None:
    """The first run that differs from its repeat, provided that the model repeats itself."""
    for run in runs:
        stored = Outcome(0, series=encode_series(recorder.store.readings(run).series))
        if outcome_difference(
            stored, executor.repeat_with_fresh_state(_task(run), run.seconds or 0)
        ):
            one, other = executor.repeat([_task(run)] * 2, Start.NEW_PROCESS)
            if difference := outcome_difference(one, other):
                executor.note_not_repeatable(difference)
                return None
            if outcome_difference(stored, one):
                return run
    return None


def _shows_dependence(executor: CheckedExecutor, run: Run, others: Sequence[Run]) -> bool:
    """Whether the model has a habit that made runs wrong when they were not kept apart."""
    if executor.report.uses_scratch_files:
        return True
    other = next((each for each in others if each.point != run.point), run)
    (alone,) = executor.repeat([_task(run)], Start.NEW_PROCESS)
    executor.repeat([_task(other)], Start.NEW_PROCESS)
    later = executor.repeat([_task(run)] * 2, Start.WARM)
    return any(outcome_difference(alone, each) for each in later)
