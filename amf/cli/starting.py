"""The first minute: demo, init, doctor."""

import platform
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

import amf
from amf.cli.inverting import add_observed, solution_document, solution_lines
from amf.cli.layout import quoted, table
from amf.cli.predicting import prediction_lines, predictions_of
from amf.cli.shell import Answer, Decimal, Encoding, Json, Workers, working_on
from amf.cli.stages import Points, pipeline_lines

_VERIFYING_RUNS = 10
_EXTRAS = {"pyarrow": "Parquet files", "openpyxl": "Excel files", "distributed": "Dask clusters"}


def demo(
    name: Annotated[str, typer.Argument(metavar="[NAME]", help="Which one; see --list.")] = "fire",
    listed: Annotated[bool, typer.Option("--list", help="List the bundled studies.")] = False,
    points: Points = None,
    workers: Workers = None,
    as_json: Json = False,
) -> Answer:
    """Copy a bundled study into a new folder here, run it, and ask it two questions."""
    from amf.pipeline.stages import run_all
    from amf.scaffold.demos import bundled_demos, find_demo

    if listed:
        about = {name: each.about for name, each in bundled_demos().items()}
        return Answer({"demos": about}, table(list(about.items())))
    chosen = find_demo(name)
    study = chosen.copy_into(Path())
    print(f"{chosen.about}. The study is {study}.", file=sys.stderr, flush=True)
    with working_on(study, None, points) as (project, progress):
        meta, report = run_all(project, workers, None, False, progress)
    predictions = predictions_of(meta, [meta._forward.space.parse(chosen.predict)])
    solutions = meta.invert(chosen.invert)
    answer = solution_document(solutions, solutions.suggest(3))
    add_observed(answer, study, None, _VERIFYING_RUNS, workers)

    def typed(command: str, values: dict[str, object], more: str = "") -> list[str]:
        words = " ".join(quoted(f"{name}={value}") for name, value in values.items())
        return ["", f"> amf {command} {quoted(study)} {words}{more}"]

    lines = [
        *pipeline_lines(report),
        *typed("predict", chosen.predict),
        *prediction_lines(predictions),
    ]
    lines += typed("invert", chosen.invert, f" --count 3 --verify {_VERIFYING_RUNS}")
    document = report | {"study": str(study), "predictions": predictions, "solutions": answer}
    return Answer(document, [*lines, *solution_lines(answer)])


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
        str | None, typer.Option(metavar="NAME", help="Take over this BehaviorSpace experiment.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: Json = False,
) -> Answer:
    """Write a study for a model or for a table of results."""
    from amf.scaffold.drafting import write_draft
    from amf.tables import TableOptions

    options = TableOptions(decimal=decimal, encoding=encoding)
    draft = write_draft(source, output, experiment, options, force)
    names = {key: list(draft.tables[key]) for key in ("parameters", "properties")}
    lines = [f"Wrote {output}.", *table([[key, ", ".join(each)] for key, each in names.items()])]
    lines += [f"Note: {note}" for note in draft.notes]
    lines.append(f"Look it over, then: amf run {quoted(output)}")
    return Answer({"study": str(output), **names, "notes": draft.notes}, lines)


def doctor(as_json: Json = False) -> Answer:
    """Show what was found (NetLogo, Java, Mesa), and how to mend what is missing."""
    from amf.adapter import Finding, installed_adapters
    from amf.execution.local import core_count

    system = f"Python {platform.python_version()} on {platform.system()}, {core_count()} cores"
    findings = [Finding("AMF", True, f"{amf.__version__}, {system}")]
    findings += [each for adapter in installed_adapters().values() for each in adapter.diagnose()]
    for package, use in _EXTRAS.items():
        found = find_spec(package) is not None
        findings.append(Finding(use, found, package, "" if found else f"pip install {package}"))
    rows = []
    for finding in findings:
        absent = "optional" if finding.subject in _EXTRAS.values() else "MISSING"
        rows.append(["ok" if finding.ok else absent, finding.subject, finding.detail])
        rows += [["", "", finding.mend]] if finding.mend else []
    return Answer({"findings": [finding._asdict() for finding in findings]}, table(rows))
