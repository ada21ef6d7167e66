"""The pipeline and its stages: run, sample, map, train."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import typer

from amf.cli.layout import cell, quoted, table
from amf.cli.shell import Answer, Json, Out, Scheduler, StudyPath, Workers, working_on
from amf.errors import InputError, counted
from amf.progress import duration
from amf.space import percent

Points = Annotated[
    int | None, typer.Option(metavar="N", help="Configurations, if not the study's.")
]
Retry = Annotated[bool, typer.Option("--retry-failed", help="Try the failed runs again.")]


def run(
    study: StudyPath,
    points: Points = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: Retry = False,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Sample, map, train, invert and report, doing only what is stale."""
    from amf.pipeline.stages import run_all

    with working_on(study, out, points) as (project, progress):
        meta, report = run_all(project, workers, scheduler, retry_failed, progress)
    centre = meta._forward.space.centre()
    name, quality = min(meta.quality.items(), key=lambda each: not each[1]["explained"] >= 0.5)
    where = quoted(study if out is None else out)
    hints = [
        "",
        "Now ask:",
        f"  amf predict {where} " + " ".join(quoted(f"{n}={cell(v)}") for n, v in centre.items()),
        f"  amf invert {where} {quoted(name + '=' + cell(sum(quality['range']) / 2, 3))}",
        f"  amf explore {where}",
    ]
    return Answer(report, [*pipeline_lines(report), *hints])


def pipeline_lines(report: dict[str, Any]) -> Iterator[str]:
    if "sample" in report:
        yield _sample_line(report["sample"])
    yield _map_line(report["map"])
    yield from _train_lines(report["train"])
    yield f"Results are in {report['results']}."
    if report["report"]["path"] is not None:
        yield f"The report is {report['report']['path']}."


def sample(
    study: StudyPath,
    points: Points = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    retry_failed: Retry = False,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Run one of N parts; amf merge joins them.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Run the model, and store the runs that are missing."""
    from amf.execution.sampler import Shard
    from amf.pipeline.stages import sample_checked
    from amf.store.merging import shard_results

    part = None if shard is None else Shard.parse(shard)
    with working_on(study, out, points) as (project, progress):
        if part is not None and out is None:
            project = replace(
                project, results=shard_results(project.results, part.index, part.count)
            )
        report = sample_checked(project, workers, scheduler, retry_failed, progress, part)
    return Answer(report, [_sample_line(report), f"Results are in {report['results']}."])


def _sample_line(report: dict[str, Any]) -> str:
    runs = report["runs"]
    made = f"{counted(report['new'], 'new run')} in {duration(report['seconds'])}"
    failed = f" and {runs['failed']:,} failed (amf status says why)" if runs["failed"] else ""
    return f"Sample: {made if report['new'] else 'up to date'}; {runs['done']:,} stored{failed}."


def map_(study: StudyPath, out: Out = None, as_json: Json = False) -> Answer:
    """Measure the properties of the stored runs, or of a table, into dataset.csv."""
    from amf.pipeline.map_stage import map_runs
    from amf.store.results import DATASET

    with working_on(study, out) as (project, progress):
        report = map_runs(project, progress)
    return Answer(report, [_map_line(report), f"The dataset is {project.results / DATASET}."])


def _map_line(report: dict[str, Any]) -> str:
    left_out = f", leaving out {report['left_out']:,} that failed" if report["left_out"] else ""
    return (
        f"Map: {'' if report['redone'] else 'up to date; '}"
        f"{counted(report['configurations'], 'configuration')} from "
        f"{counted(report['runs'], 'run')}{left_out}."
    )


def train(
    study: StudyPath,
    regressor: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="auto, gp, knn, loess, network, trees, mesh or module:Class."
        ),
    ] = None,
    formula: Annotated[
        str | None, typer.Option(metavar="TEXT", help='Fit a formula, such as "a * density + b".')
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Learn the forward mapping, and say how good it is."""
    from amf.pipeline.stages import train_current

    if regressor and formula:
        raise InputError("give --regressor or --formula, not both.")
    with working_on(study, out) as (project, progress):
        report = train_current(project, {"formula": formula} if formula else regressor, progress)[1]
    return Answer(report["train"], _train_lines(report["train"]))


def _train_lines(report: dict[str, Any]) -> Iterator[str]:
    yield f"Train: {'' if report['redone'] else 'up to date; '}errors by cross-validation:"
    rows: list[list[object]] = [["property", "median error", "of range", "explained", "regressor"]]
    shown = {}
    for name, quality in report["properties"].items():
        if "curve" in quality:
            whole = f"{name.rpartition('.')[0]}, the whole curve"
            shown[whole] = quality["curve"] | {"regressor": "from its coefficients"}
        shown[name] = quality
    yield from table([*rows, *(_quality_row(*each) for each in shown.items())])


def _quality_row(name: str, quality: dict[str, Any]) -> list[object]:
    span = quality["range"][1] - quality["range"][0]
    share = percent(quality["median_error"] / span) if span > 0 else "-"
    chosen = quality["regressor"]
    if not quality["predictable"]:
        chosen = "CANNOT BE PREDICTED: " + (chosen if quality["configurations"] else "no values")
    elif span == 0:
        chosen = f"always {cell(quality['range'][0])}"
    explained = percent(max(quality["explained"], 0)) if span > 0 else "-"
    return [name, cell(quality["median_error"], 3), share, explained, chosen]
