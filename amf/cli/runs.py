"""The stored runs: status, replay, merge, export."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from amf.cli.layout import cell, table
from amf.cli.shell import Answer, Json, Out, StudyPath, working_on
from amf.errors import counted
from amf.progress import duration

_CAUSES_SHOWN = 10
_STEPS_SHOWN = 12


def status(study: StudyPath, out: Out = None, as_json: Json = False) -> Answer:
    """Count the stored runs, and group the failures by cause."""

    from amf.store.status import status as run_status

    with working_on(study, out) as (project, _):
        report = run_status(project)
    return Answer(report, _status_lines(report))


def _status_lines(report: dict[str, Any]) -> Iterator[str]:
    counts = ", ".join(f"{count:,} {state}" for state, count in report["runs"].items())
    spent = f"; {duration(report['seconds'])} of model time" if report["seconds"] else ""
    yield f"Runs: {counts}{spent}."
    if report["kept_apart"]:
        yield f"Kept apart: {counted(report['kept_apart'], 'run')} of another model, seed or range."
    if report["model_changes"]:
        yield f"Changed since the last sample: {', '.join(report['model_changes'])}."
    for cause in report["causes"][:_CAUSES_SHOWN]:
        runs = cause["runs"]
        listed = ", ".join(map(str, runs[:5])) + (" …" if len(runs) > 5 else "")
        yield f"{counted(len(runs), 'run')} ({listed}): {cause['error']}"
        if cause["where"]:
            yield f"  They gather where {' and '.join(cause['where'])}."
    if len(report["causes"]) > _CAUSES_SHOWN:
        yield f"… and {len(report['causes']) - _CAUSES_SHOWN} more causes; --json has them all."
    if report["causes"]:
        yield "amf replay STUDY RUN shows one again; amf sample --retry-failed tries them all."


def replay(
    study: StudyPath,
    run: Annotated[int, typer.Argument(metavar="RUN", help="A run's id.")],
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Another seed than its own.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Run a stored run again, and say whether it came out the same."""

    from amf.execution.replay import replay as replay_run

    with working_on(study, out) as (project, _):
        report = replay_run(project, run, seed)
    return Answer(report, _replay_lines(report))


def _replay_lines(report: dict[str, Any]) -> Iterator[str]:
    parameters = ", ".join(f"{name}={cell(v, 12)}" for name, v in report["parameters"].items())
    yield f"Run {report['run']} with {parameters} and seed {report['seed']}:"
    if report["error"]:
        yield from (report["trace"] or "").splitlines()
        yield f"It failed: {report['error']}"
    series = {
        n: dict(zip(s["steps"], s["values"], strict=True)) for n, s in report["series"].items()
    }
    if steps := sorted({step for readings in series.values() for step in readings}):
        shown = dict.fromkeys([*steps[:: len(steps) // _STEPS_SHOWN + 1], steps[-1]])
        rows = ([cell(step, 9), *(each.get(step) for each in series.values())] for step in shown)
        yield from table([["step", *series], *rows])
    if report["matched"]:
        yield "It matches the stored run."
        return
    how = f": {report['difference']}" if report["difference"] else ""
    yield f"It does not match the stored run{how}."
    if report["seed"] != report["stored_seed"]:
        yield f"That run had seed {report['stored_seed']}."
    elif report["model_changes"]:
        yield f"The model has changed since: {', '.join(report['model_changes'])}."
    elif report["difference"]:
        yield "The model draws on something besides its seed, such as the clock."


def merge(
    study: StudyPath,
    sources: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FOLDER…", help="Results folders; by default the study's shards."),
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Gather the runs of shards, or of other results folders, in one."""
    from amf.store.merging import merge as merge_runs
    from amf.store.results import Results

    into_new = study.is_dir() and out is not None
    with working_on(study, None if into_new else out) as (project, _):
        if into_new and out is not None:
            project, sources = replace(project, results=Results(out)), [study, *(sources or [])]
        report = merge_runs(project, sources or [])
    added = (
        f"Added {counted(report['added'], 'run')} from {counted(len(report['sources']), 'folder')}"
    )
    return Answer(report, [f"{added} to {project.results.folder}.", *_status_lines(report)])


def export(
    study: StudyPath,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="A .csv, .tsv, .xlsx or .parquet."),
    ],
    what: Annotated[str, typer.Option(help="dataset, runs or series.")] = "dataset",
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Write the dataset, the runs or their series as a table."""

    from amf.pipeline import stages
    from amf.store.export import export as export_table

    with working_on(study, out) as (project, progress):
        if what == "dataset":
            stages.map_if_possible(project, progress)
        rows = export_table(project, what, output)
    return Answer(
        {"file": str(output), "rows": rows}, [f"Wrote {counted(rows, 'row')} to {output}."]
    )
