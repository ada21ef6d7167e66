"""Runs from several results folders, gathered in one."""

from collections.abc import Sequence
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

from amf.errors import InputError
from amf.store.project import Project
from amf.store.recorder import sampling_lock
from amf.store.records import Outcome, Task
from amf.store.results import RUNS, Results
from amf.store.runs import Run, RunStore
from amf.store.setups import Setup
from amf.store.status import StatusResult, status

# A judgement: it bounds the series that are in memory at once, and keeps the commits few.
_RUNS_PER_CHUNK = 1000


class MergeResult(StatusResult):
    """What was merged, and the stored runs afterwards."""

    added: int
    sources: list[str]
    results: str
    """The results folder that received the runs."""


def check_same_model(ours: Setup, name: str, theirs: Setup, source: Results) -> None:
    differences = ours.differences(theirs.model)
    differences += ["[observe]"] if ours.observe != theirs.observe else []
    differences += ["sample.seed"] if ours.seed != theirs.seed else []
    if differences:
        raise InputError(
            f"This folder holds runs of a different model than {name}: they differ in "
            f"{', '.join(differences)}. Nothing was merged. Leave this folder out, or sample "
            "it again.",
            file=str(source.folder),
        )


def merge_runs(target: Results, sources: Sequence[Results], setup: Setup) -> int:
    """Copies what the target lacks, and says how many runs that was."""
    with ExitStack() as resources:
        stores = [resources.enter_context(RunStore(source / RUNS, setup)) for source in sources]
        target.create()
        resources.callback(sampling_lock(target).release)
        merged = resources.enter_context(RunStore(target / RUNS, setup, create=True))
        merged.extend_inputs(setup)
        return sum(_copy(store, merged) for store in stores)


def _copy(source: RunStore, target: RunStore) -> int:
    statuses = {key: run.status for key, run in target.runs().items()}
    rank = {None: 0, "pending": 1, "failed": 2, "done": 3}
    new = [run for key, run in source.runs().items() if rank[run.status] > rank[statuses.get(key)]]
    for source_id in dict.fromkeys(run.setup for run in new):
        stored = source.setups[source_id]
        target_id = target.register(stored.versions, stored)
        runs = [run for run in new if run.setup == source_id]
        target.plan(target_id, map(_task, runs))
        finished = ((_task(run), _outcome(source, run)) for run in runs if run.status != "pending")
        while chunk := list(islice(finished, _RUNS_PER_CHUNK)):
            target.record(target_id, chunk)
    return sum(run.status != "pending" for run in new)


def _task(run: Run) -> Task:
    return Task({}, run.seed, run.point, run.replication)


def _outcome(store: RunStore, run: Run) -> Outcome:
    if run.status == "done":
        return Outcome(run.seconds or 0.0, run.steps, store.stored_series(run))
    return Outcome(run.seconds or 0.0, error=run.error, trace=store.trace(run))


def shard_results(results: Results, index: int, count: int) -> Results:
    """Each shard has a folder of its own, since SQLite takes one writer."""
    return Results(results / "shards" / f"{index}-of-{count}")


def _common_setup(project: Project, setups: Sequence[Setup]) -> Setup:
    """The setup of the merged runs. Each source may have read input files that others have not."""
    inputs = {name: digest for each in setups for name, digest in each.inputs.items()}
    if not project.recalled:
        project.identity.add_stored_inputs(inputs)
        return project.current_setup
    setup = project.stored_setup or setups[0]
    return setup.with_inputs(inputs | setup.inputs)


def merge(project: Project, folders: Sequence[Path]) -> MergeResult:
    target = project.results
    folders = folders or sorted((target / "shards").glob(f"*/{RUNS}"))
    sources = [Results.of(path.parent if path.name == RUNS else path) for path in folders]
    sources = [each for each in sources if each.folder.resolve() != target.folder.resolve()]
    if not sources:
        message = "This results folder has no shards. Name the folders to merge."
        raise InputError(message, file=str(target.folder))
    setups = []
    for source in sources:
        if (theirs := Project.load(source.folder).stored_setup) is None:
            raise InputError("This folder has no runs. Leave it out.", file=str(source.folder))
        setups.append(theirs)
    setup = _common_setup(project, setups)
    for source, theirs in zip(sources, setups, strict=True):
        check_same_model(setup, "the others" if project.recalled else "the study", theirs, source)
    added = merge_runs(target, sources, setup)
    project.record_study(setup)
    if added:
        project.note_new_runs()
    names = [str(each.folder) for each in sources]
    return {"added": added, "sources": names, "results": str(target.folder), **status(project)}
