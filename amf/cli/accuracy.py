"""How far can the two mappings be trusted?"""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from amf.cli.layout import cell, table
from amf.cli.shell import Answer, Decimal, Encoding, Json, Out, StudyPath, working_on
from amf.progress import duration
from amf.space import percent


def evaluate(
    study: StudyPath,
    test: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of runs that training did not see.")
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Measure the accuracy and the speed of both mappings."""
    from amf.pipeline import evaluate_stage

    options = {key: value for key, value in (("decimal", decimal), ("encoding", encoding)) if value}
    with working_on(study, out) as (project, progress):
        report = evaluate_stage.evaluate(project, test, options, progress)
    return Answer(report, [*_forward_lines(report), *_reverse_lines(report)])


def _quartiles(summary: dict[str, float], span: float) -> list[str]:
    lower, upper = (percent(summary[key] / span) for key in ("lower_quartile", "upper_quartile"))
    return [percent(summary["median"] / span), f"{lower} to {upper}"]


def _forward_lines(report: dict[str, Any]) -> Iterator[str]:
    forward = report["forward"]
    source = "of the test table" if report["tested_on"] == "test table" else "that were held out"
    yield f"Errors on {report['configurations']:,} configurations {source}, as shares of the range:"
    rows: list[list[object]] = [
        [
            "property",
            "median",
            "quartiles",
            "in its units",
            "guessing the mean",
            "runs in the 90% interval",
        ]
    ]
    for name, each in forward.items():
        guessing = percent(each["error_of_the_mean"]["median"] / each["range"])
        own_units, inside = cell(each["error"]["median"], 3), percent(each["runs_in_interval"])
        rows.append([name, *_quartiles(each["error"], each["range"]), own_units, guessing, inside])
    yield from table(rows)
    for name, errors in report["curves"].items():
        yield f"  The curve {name} is off by a median {cell(errors['median'], 3)} along its length."
    yield "Mean error by the number of training configurations:"
    sizes = [each["configurations"] for each in next(iter(forward.values()))["by_size"]]
    rows = [["property", *sizes, "would more help?"]]
    for name, each in forward.items():
        errors = [percent(size["mean"] / each["range"]) for size in each["by_size"]]
        rows.append([name, *errors, "yes" if each["more_runs_would_help"] else "hardly"])
    yield from table(rows)


def _reverse_lines(report: dict[str, Any]) -> Iterator[str]:
    reverse, times = report["reverse"], report["times"]
    if grids := reverse["by_granularity"]:
        yield "Median error of the uncorrected grid against the forward mapping, by granularity:"
        rows: list[list[object]] = [["property", *(grid["granularity"] for grid in grids)]]
        for name, each in report["forward"].items():
            rows.append(
                [name, *(percent(g["error"][name]["median"] / each["range"]) for g in grids)]
            )
        yield from table(
            [*rows, ["time to prepare", *(duration(grid["seconds"]) for grid in grids)]]
        )
    yield "Distance from a true configuration to the solutions for its behaviour, in ranges:"
    rows = [["property", "median", "quartiles", "answered"]]
    for name, each in reverse["distance"].items():
        rows.append([name, *_quartiles(each, 1), f"{each['answered']} of {each['asked']}"])
    yield from table(rows)
    yield (
        f"Once: {duration(times['train'])} to train, {duration(times['prepare'])} to prepare. "
        f"A query: {duration(times['predict'])} to predict, {duration(times['invert'])} to invert."
    )
