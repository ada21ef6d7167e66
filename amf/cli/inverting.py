"""Which parameters make the model do this?"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from amf.cli.layout import cell, table
from amf.cli.shell import Answer, Json, Out, Scheduler, StudyPath, Workers, assignments, working_on
from amf.cli.viewing import Parameters, save_figure
from amf.errors import InputError, counted
from amf.space import percent

if TYPE_CHECKING:
    from amf.reverse.solutions import SolutionSet, Suggestion

_MOST_SIDE_BY_SIDE = 8


def invert(
    study: StudyPath,
    targets: Annotated[
        list[str],
        typer.Argument(
            metavar="PROPERTY=TARGET…", help="y=0.9, y=10..20, y=..5, y=true or y=false."
        ),
    ],
    fix: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a parameter; may be repeated."),
    ] = None,
    count: Annotated[int, typer.Option(metavar="N", help="How many suggestions.")] = 5,
    near: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Suggest what lies nearest; may be repeated."),
    ] = None,
    method: Annotated[
        str, typer.Option(help="auto, sci, quadtree, optimize, roots, direct or projection.")
    ] = "auto",
    granularity: Annotated[
        int | None, typer.Option(metavar="N", help="Cells along each axis of the grid.")
    ] = None,
    verify: Annotated[
        int | None, typer.Option(metavar="N", help="Run each suggestion N times on the model.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the set as .png, .svg or .pdf.")
    ] = None,
    parameters: Parameters = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Find the configurations that give a wanted behaviour."""
    from amf.pipeline.staleness import open_checked

    wanted, fixed, anchor = _targets(targets), assignments(fix), assignments(near)
    if plot is not None:
        from amf.api.viewing import check_figure_file

        check_figure_file(plot)
    elif parameters:
        raise InputError("--parameter chooses the axes of --plot. To hold one, use --fix.")
    meta = open_checked(study, out)
    solutions = meta.invert(wanted, fixed, method=method, granularity=granularity)
    document = solution_document(solutions, solutions.suggest(count, anchor or None))
    drawn = []
    if plot is not None:
        drawn.append(save_figure(plot, meta, solutions, parameters=parameters or ()))
        document["plot"] = str(plot)
    if verify is not None:
        add_observed(document, study, out, verify, workers, scheduler)
    return Answer(document, [*solution_lines(document), *drawn])


def _targets(given: list[str]) -> dict[str, str]:
    """y>5 and y<=5 are other ways to write y=5.. and y=..5."""

    def as_range(match: re.Match[str]) -> str:
        name, sign, number = match.groups()
        return f"{name}={number}.." if sign == ">" else f"{name}=..{number}"

    return assignments([re.sub(r"^([^=<>]+)([<>])=?([^=<>]+)$", as_range, text) for text in given])


def solution_document(solutions: "SolutionSet", suggestions: list["Suggestion"]) -> dict[str, Any]:
    document = {
        "feasible": solutions.feasible,
        "dimension": solutions.dimension,
        "components": solutions.components,
        "bounds": solutions.bounds,
        "share": solutions.share,
        "configurations": [dict(vars(each)) for each in suggestions],
        "wanted": {target.name: str(target) for target in solutions._problem.targets},
        "chance_of": solutions._chance_of,
        "method": solutions.method,
        "complete": solutions.complete,
        "notes": solutions.notes,
    }
    if solutions.closest is not None:
        document |= {"closest": dict(vars(solutions.closest)), "loosen": solutions.loosen}
    return document


def add_observed(
    document: dict[str, Any],
    study: Path,
    out: Path | None,
    runs: int,
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    from amf.execution.options import ExecutionOptions
    from amf.execution.verification import observe

    shown = document["configurations"] or [document["closest"]]
    with working_on(study, out) as (project, progress):
        configurations = [each["parameters"] for each in shown]
        observed = observe(
            project, configurations, runs, ExecutionOptions(workers, scheduler), progress
        )
    for each, means in zip(shown, observed, strict=True):
        each["observed"] = means
    document["verified_runs"] = runs


def solution_lines(document: dict[str, Any]) -> Iterator[str]:
    from amf.reverse.display import loosening_in_words, shape_in_words

    asked = ", ".join(f"{name}={target}" for name, target in document["wanted"].items())
    if not document["feasible"]:
        yield f"No configuration is predicted to give {asked}. This comes closest:"
        yield from _side_by_side([document["closest"]], document)
        yield loosening_in_words(document["loosen"])
    else:
        dimension, parts, share = document["dimension"], document["components"], document["share"]
        shape = shape_in_words(dimension, parts, share, len(document["configurations"]))
        yield f"{asked}: {shape}."
        if len(document["configurations"]) > 1 or document["dimension"]:
            yield from table([[name, _extent(ends)] for name, ends in document["bounds"].items()])
        yield "Suggestions:" if len(document["configurations"]) > 1 else "Suggestion:"
        yield from _side_by_side(document["configurations"], document)
    yield from (f"Note: {note}" for note in document["notes"])


def _extent(ends: list[Any]) -> str:
    texts = list(dict.fromkeys(map(cell, ends)))
    numeric = len(ends) == 2 and not any(isinstance(end, str | bool) for end in ends)
    return (" to " if numeric else ", ").join(texts)


def _side_by_side(shown: list[dict[str, Any]], document: dict[str, Any]) -> list[str]:
    from amf.reverse.display import chance_in_words

    rows: list[list[object]] = [["", "wanted", *range(1, len(shown) + 1)]]
    for name in shown[0]["parameters"]:
        rows.append([name, "", *(cell(each["parameters"][name], 5) for each in shown)])
    wanted = document["wanted"]
    for name in sorted(shown[0]["predicted"], key=lambda name: name not in wanted):
        rows.append(
            [f"{name}, predicted", wanted.get(name, ""), *(e["predicted"][name] for e in shown)]
        )
        if "observed" in shown[0] and name in wanted:
            label = f"{name}, observed in {counted(document['verified_runs'], 'run')}"
            rows.append([label, wanted[name], *(each["observed"].get(name) for each in shown)])
    if shown[0]["chance"] is not None:
        label = chance_in_words(document["chance_of"], len(wanted))
        rows.append([label, "", *(percent(each["chance"]) for each in shown)])
    return table(rows if len(shown) <= _MOST_SIDE_BY_SIDE else list(zip(*rows, strict=True)))
