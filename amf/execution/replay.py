"""Making a stored run again, to see whether it comes out the same."""

from typing import TypedDict

from amf.errors import InputError, command, option
from amf.execution.comparison import first_difference
from amf.execution.options import ExecutionOptions
from amf.execution.verification import run_tasks
from amf.progress import silent
from amf.space import Configuration
from amf.store.project import Project
from amf.store.records import Task
from amf.store.series_codec import decode_series


class SeriesRecord(TypedDict):
    steps: list[float]
    values: list[float]


class ReplayResult(TypedDict):
    """A stored run, made again."""

    run: int
    parameters: Configuration
    seed: int
    stored_seed: int
    matched: bool
    """Whether it gave the stored series, or failed with the stored error."""
    difference: str | None
    """Where it first differs from the stored run."""
    model_changes: list[str]
    error: str | None
    trace: str | None
    series: dict[str, SeriesRecord]


def replay(project: Project, run_id: int, seed: int | None) -> ReplayResult:
    if seed is not None and not 0 <= seed < 2**31:
        raise InputError(f"Give a seed from 0 to {2**31 - 1}, not {seed}.")
    with project.open_store() as store:
        run = store.run(run_id)
        if run is None or run.status == "pending":
            export = f"{command('export')} with {option('--what', 'runs')}"
            raise InputError(f"There is no stored run {run_id}. To list the runs, use {export}.")
        stored = store.readings(run).series if run.status == "done" else None
        changed = project.current_setup.differences(store.setups[run.setup].setup.model)
    task = Task(run.configuration, run.seed if seed is None else seed)
    (outcome,) = run_tasks(project, [task], ExecutionOptions(workers=1), silent)
    series = None if outcome.series is None else decode_series(outcome.series)
    difference = first_difference(stored, series) if stored and series else None
    same_ending = (stored is None) == (series is None) and run.error == outcome.error
    space = project.spec.space
    derivable = space.in_ranges(run.configuration)
    return {
        "run": run.id,
        "parameters": space.with_derived(run.configuration) if derivable else run.configuration,
        "seed": task.seed,
        "stored_seed": run.seed,
        "matched": same_ending and difference is None,
        "difference": difference,
        "model_changes": changed,
        "error": outcome.error,
        "trace": outcome.trace,
        "series": {
            name: SeriesRecord(steps=each.steps.tolist(), values=each.values.tolist())
            for name, each in (series or {}).items()
        },
    }
