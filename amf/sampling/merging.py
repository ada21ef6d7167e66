"""Runs from several results folders, gathered in one."""

from collections.abc import Sequence
from contextlib import ExitStack
from itertools import islice

from amf.errors import InputError
from amf.results import RUNS, Results
from amf.sampling.identity import Setup
from amf.sampling.recorder import sampling_lock
from amf.sampling.runs import Outcome, Task
from amf.sampling.store import Run, RunStore

_BITE = 1000


def check_same_model(ours: Setup, name: str, theirs: Setup, source: Results) -> None:
    differences = ours.differences(theirs.model)
    differences += ["[observe]"] if ours.observe != theirs.observe else []
    differences += ["sample.seed"] if ours.seed != theirs.seed else []
    if differences:
        raise InputError(
            f"holds runs of a different model than {name}: they differ in "
            f"{', '.join(differences)}. Nothing was merged.",
            file=str(source.folder),
        )


def merge_runs(target: Results, sources: Sequence[Results], setup: Setup) -> int:
    """Copies what the target lacks, and says how many runs that was."""
    with ExitStack() as resources:
        stores = [resources.enter_context(RunStore(source / RUNS, setup)) for source in sources]
        target.create()
        resources.callback(sampling_lock(target).release)
        merged = resources.enter_context(RunStore(target / RUNS, setup, create=True))
        return sum(_copy(store, merged) for store in stores)


def _copy(source: RunStore, target: RunStore) -> int:
    have = {key: run.status for key, run in target.runs().items()}
    worth = {None: 0, "pending": 1, "failed": 2, "done": 3}
    new = [run for key, run in source.runs().items() if worth[run.status] > worth[have.get(key)]]
    for source_id in dict.fromkeys(run.setup for run in new):
        setup, versions = source.setups[source_id]
        target_id = target.register(versions, setup)
        runs = [run for run in new if run.setup == source_id]
        target.plan(target_id, map(_task, runs))
        finished = ((_task(run), _outcome(source, run)) for run in runs if run.status != "pending")
        while bite := list(islice(finished, _BITE)):
            target.record(target_id, bite)
    return sum(run.status != "pending" for run in new)


def _task(run: Run) -> Task:
    return Task({}, run.seed, run.point, run.replication)


def _outcome(store: RunStore, run: Run) -> Outcome:
    if run.status == "done":
        return Outcome(run.seconds or 0.0, run.steps, store.stored_series(run))
    return Outcome(run.seconds or 0.0, error=run.error, trace=store.trace(run))
