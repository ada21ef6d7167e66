"""Looking at the stored runs: their state, one of them again, all of them as a table."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from amf.errors import InputError, unknown
from amf.pipeline.project import Project
from amf.pipeline.sample_stage import Where, count_statuses, run_tasks
from amf.progress import silent
from amf.properties.dataset import Dataset
from amf.results import MEASUREMENTS, RUNS, Results
from amf.sampling.failures import group_failures
from amf.sampling.merging import check_same_model, merge_runs
from amf.sampling.runs import Task
from amf.sampling.series_codec import decode_series
from amf.sampling.store import Run, RunStore
from amf.tables.writing import Columns, check_fits_format, write_table
from amf.workspace import Series

EXPORTS = ("dataset", "runs", "series")
_ROWS_A_PART = 100_000


def status(project: Project) -> dict[str, Any]:
    with project.open_store() as store:
        runs = project.runs_in_space(store)
        counts = count_statuses([run.status for run in runs])
        if not runs:
            settings, size = project.spec.tables.sample, project.spec.space.size
            counts["pending"] = (
                min(settings.points, size or settings.points) * settings.replications
            )
        before = project.stored_setup
        setups = (store.setups[key] for key in {run.setup for run in runs})
        return {
            "runs": counts,
            "failures": [_failure(run) for run in runs if run.status == "failed"],
            "causes": [asdict(cause) for cause in group_failures(project.spec.space, runs)],
            "kept_apart": store.finished_count() - counts["done"] - counts["failed"],
            "model_changes": store.setup.differences(before.model) if before else [],
            "seconds": sum(run.seconds or 0 for run in runs),
            "versions": {
                name: version for each in setups for name, version in each.versions.items()
            },
        }


def _failure(run: Run) -> dict[str, Any]:
    return {"run": run.id, "parameters": run.configuration, "seed": run.seed, "error": run.error}


def replay(project: Project, run_id: int, seed: int | None) -> dict[str, Any]:
    if seed is not None and not 0 <= seed < 2**31:
        raise InputError(f"a seed lies from 0 to {2**31 - 1}; got {seed}.")
    with project.open_store() as store:
        run = store.run(run_id)
        if run is None or run.status == "pending":
            raise InputError(f"there is no stored run {run_id}; amf export --what runs lists them.")
        stored = store.readings(run).series if run.status == "done" else None
        changed = project.current_setup.differences(store.setups[run.setup].setup.model)
    task = Task(run.configuration, run.seed if seed is None else seed)
    (outcome,) = run_tasks(project, [task], Where(workers=1), silent)
    series = None if outcome.series is None else decode_series(outcome.series)
    difference = _first_difference(stored, series) if stored and series else None
    alike = (stored is None) == (series is None) and run.error == outcome.error
    return {
        "run": run.id,
        "parameters": run.configuration,
        "seed": task.seed,
        "stored_seed": run.seed,
        "matched": alike and difference is None,
        "difference": difference,
        "model_changes": changed,
        "error": outcome.error,
        "trace": outcome.trace,
        "series": {name: each._asdict() for name, each in (series or {}).items()},
    }


def _first_difference(stored: dict[str, Series], again: dict[str, Series]) -> str | None:
    for name, (steps, values) in stored.items():
        if name not in again:
            return f"{name} is no longer observed"
        shared = min(len(values), len(again[name].values))
        ours, theirs = values[:shared], again[name].values[:shared]
        differs = (ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))
        if differs.any():
            return f"{name} differs from step {steps[differs.argmax()]:g}"
        if not np.array_equal(steps, again[name].steps):
            return f"{name} has other steps"
    return None


def export(project: Project, what: str, path: Path) -> int:
    """How many rows were written."""
    if what not in EXPORTS:
        raise InputError(unknown("table", what, EXPORTS))
    if what == "dataset":
        dataset = Dataset.load(project.results / MEASUREMENTS)
        check_fits_format(path, len(dataset.configurations))
        return write_table(path, [dataset.table()])
    with project.open_store() as store:
        runs = sorted(run for run in project.runs_in_space(store) if run.status != "pending")
        done = [run for run in runs if run.status == "done"]
        if not (runs if what == "runs" else done):
            raise InputError("has no runs yet.", file=str(project.results.folder))
        names = project.spec.space.names
        if what == "runs":
            check_fits_format(path, len(runs))
            return write_table(path, [_run_columns(runs, names)], {"error": str, "steps": float})
        check_fits_format(path, sum(len(_steps_of(store.readings(run).series)) for run in done))
        return write_table(path, _series_parts(store, done, names))


def _beside(own: Columns, users: Columns) -> Columns:
    """A parameter may be called "seed" or "run"; ours then give way."""
    return {f"amf.{name}" if name in users else name: own[name] for name in own} | dict(users)


def _run_columns(runs: Sequence[Run], parameters: list[str]) -> Columns:
    fields = ("replication", "seed", "status", "seconds", "steps", "error")
    own = {"run": [run.id for run in runs]} | {f: [getattr(run, f) for run in runs] for f in fields}
    configurations = [run.configuration for run in runs]
    return _beside(own, {name: [each[name] for each in configurations] for name in parameters})


def _steps_of(series: dict[str, Series]) -> Any:
    return np.unique(np.concatenate([each.steps for each in series.values()]))


def _series_parts(store: RunStore, runs: Sequence[Run], parameters: list[str]) -> Iterator[Columns]:
    """A row for each run and step, which a `[data]` study can read again."""
    observed = [name for name in store.readings(runs[0]).series if name not in parameters]
    own: dict[str, list[Any]] = {"run": [], "step": []}
    users: dict[str, list[Any]] = {name: [] for name in (*parameters, *observed)}
    for run in runs:
        series, configuration = store.readings(run).series, run.configuration
        steps = _steps_of(series)
        own["run"] += [run.id] * len(steps)
        own["step"] += steps.tolist()
        for name in parameters:
            users[name] += [configuration[name]] * len(steps)
        for name in observed:
            column = np.full(len(steps), np.nan)
            if name in series:
                column[np.searchsorted(steps, series[name].steps)] = series[name].values
            users[name] += column.tolist()
        if len(own["run"]) >= _ROWS_A_PART or run is runs[-1]:
            yield _beside(own, users)
            own, users = {name: [] for name in own}, {name: [] for name in users}


def shard_results(results: Results, index: int, count: int) -> Results:
    """Each shard has a folder of its own, since SQLite takes one writer."""
    return Results(results / "shards" / f"{index}-of-{count}")


def merge(project: Project, folders: Sequence[Path]) -> dict[str, Any]:
    target = project.results
    folders = folders or sorted((target / "shards").glob(f"*/{RUNS}"))
    sources = [Results.of(path.parent if path.name == RUNS else path) for path in folders]
    sources = [each for each in sources if each.folder.resolve() != target.folder.resolve()]
    if not sources:
        raise InputError("has no shards; name the folders to merge.", file=str(target.folder))
    setup = (project.recalled and project.stored_setup) or None
    setups = []
    for source in sources:
        if (theirs := Project.load(source.folder).stored_setup) is None:
            raise InputError("has no runs.", file=str(source.folder))
        setups.append(theirs)
    setup = setup or (setups[0] if project.recalled else project.current_setup)
    for source, theirs in zip(sources, setups, strict=True):
        check_same_model(setup, "the others" if project.recalled else "the study", theirs, source)
    added = merge_runs(target, sources, setup)
    project.record_study(setup)
    if added:
        project.note_new_runs()
    return {"added": added, "sources": [str(each.folder) for each in sources], **status(project)}
