"""The first minute: demo, init, doctor."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import amf
from amf.api.formatting import duration, quoted
from amf.cli.inverting import solution_lines
from amf.cli.layout import table
from amf.cli.predicting import prediction_lines
from amf.cli.shell import (
    Answer,
    Decimal,
    Encoding,
    Json,
    Points,
    Workers,
)
from amf.cli.stages import pipeline_lines, typed_command

if TYPE_CHECKING:
    from amf.api.results import InitResult


def demo(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help="The study to run; see --list.")
    ] = "fire",
    listed: Annotated[bool, typer.Option("--list", help="List the bundled studies.")] = False,
    points: Points = None,
    workers: Workers = None,
    as_json: Json = False,
) -> Answer:
    """Copy a bundled study into a new folder here, run it, and ask it two questions."""
    if listed:
        about = amf.demos()
        return Answer({"demos": about}, table(list(about.items())))
    result = amf.demo(name, points=points, workers=workers)
    study, questions, solutions = result["study"], result["questions"], result["solutions"]
    options = (
        f"--count {len(solutions['configurations']) or 1} --verify {solutions['verified_runs']}"
    )
    lines = [
        *pipeline_lines(result),
        *("", f"> {typed_command('predict', study, questions['predict'])}"),
        *prediction_lines(result["predictions"]),
        *("", f"> {typed_command('invert', study, questions['invert'])} {options}"),
        *solution_lines(solutions),
    ]
    return Answer(result, lines)


def init(
    source: Annotated[
        str,
        typer.Argument(
            metavar="MODEL_OR_TABLE",
            help="model.nlogo, library:NAME, model.py:Class, package.module:Class or results.csv.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The study file to write.")
    ] = Path("study.toml"),
    experiment: Annotated[
        str | None, typer.Option(metavar="NAME", help="Follow this BehaviorSpace experiment.")
    ] = None,
    parameters: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The columns of a table that are its parameters."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The worksheet of an Excel file.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> Answer:
    """Write a study for a model or for a table of results."""
    result = amf.init(
        source,
        output,
        experiment=experiment,
        parameters=parameters,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        force=force,
    )
    return Answer(result, _draft_lines(result))


def _draft_lines(result: "InitResult") -> Iterator[str]:
    yield f"Wrote {result['study']}."
    if columns := result["columns"]:
        rows = [
            [each["name"], each["role"] + ("" if each["sure"] else " (UNSURE)"), each["reason"]]
            for each in columns
        ]
        yield from (*table([["column", "role", "why"], *rows]), "")
    yield from table(
        [
            ["parameters", ", ".join(result["parameters"])],
            ["properties", ", ".join(result["properties"])],
        ]
    )
    yield from (f"Note: {note}" for note in result["notes"])
    if result["runs"] and result["sample_seconds"]:
        seconds = duration(max(result["sample_seconds"], 1))
        yield f"The sample has {result['runs']:,} runs, which will take about {seconds} here."
    yield f"Look it over, then run it with: amf run {quoted(result['study'])}"


def doctor(as_json: Json = False) -> Answer:
    """Show what was found (NetLogo, Java, Mesa), and how to install what is missing."""
    result, rows = amf.doctor(), []
    for finding in result["findings"]:
        absent = "optional" if finding["optional"] else "MISSING"
        rows.append(["ok" if finding["ok"] else absent, finding["subject"], finding["detail"]])
        rows += [["", "", finding["mend"]]] if finding["mend"] else []
    return Answer(result, table(rows))
