"""Which parameters make the model do this?"""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import amf
from amf.cli.advice import Advice
from amf.cli.layout import cell, table
from amf.cli.shell import (
    Answer,
    Fix,
    Json,
    Out,
    Parameters,
    Scheduler,
    StudyPath,
    Workers,
    assignments,
    target_assignments,
)
from amf.errors import counted

if TYPE_CHECKING:
    from amf.api.results import InvertResult, SuggestedConfiguration

_NEARLY_ALWAYS = 0.95
"""If runs finish at least so often, a row that says so would only be clutter."""
_MAX_SIDE_BY_SIDE = 8
"""More columns would not fit a terminal, so the table is then turned."""

Probability = Annotated[
    float | None,
    typer.Option(
        metavar="P", help="One run, not the mean, must meet the ranges with this probability."
    ),
]


def invert(
    study: StudyPath,
    targets: Annotated[
        list[str],
        typer.Argument(
            metavar="PROPERTY=TARGET…", help="y=0.9, y=10..20, y=..5, y=true or y=false."
        ),
    ],
    fix: Fix = None,
    probability: Probability = None,
    count: Annotated[int, typer.Option(metavar="N", help="The number of suggestions.")] = 5,
    near: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Suggest the solutions nearest to this; may be repeated."
        ),
    ] = None,
    method: Annotated[
        str,
        typer.Option(
            help="The inverter: auto, sci, quadtree, optimize, roots, direct or projection."
        ),
    ] = "auto",
    granularity: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of cells along each axis of the grid."),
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
    result = amf.invert(
        study,
        target_assignments(targets),
        assignments(fix),
        probability=probability,
        count=count,
        near=assignments(near) or None,
        method=method,
        granularity=granularity,
        verify=verify,
        plot=plot,
        parameters=parameters or (),
        workers=workers,
        scheduler=scheduler,
        out=out,
    )
    advice = Advice(study, out).after_invert(result)
    drawn = [] if plot is None else [f"The figure is {plot}."]
    return Answer(result, chain(solution_lines(result), drawn, advice))


def solution_lines(result: "InvertResult") -> Iterator[str]:
    from amf.api.inverting import explanation_rows, how_often, loosening_in_words, shape_in_words

    asked = ", ".join(f"{name}={target}" for name, target in result["wanted"].items())
    asked += how_often(result["probability"])
    if not result["feasible"]:
        yield f"No configuration is predicted to give {asked} within these ranges."
        yield "This comes closest:"
        yield from _side_by_side([result["closest"]], result)
        if result["loosen"] or result["probability"] or len(result["wanted"]) > 1:
            yield loosening_in_words(result["loosen"], result["probability"])
    else:
        dimension, shown = result["dimension"] or 0, result["configurations"]
        shape = shape_in_words(dimension, result["components"], result["share"], len(shown))
        yield f"{asked}: {shape}."
        # Bounds around separate solutions would read as a range of solutions.
        all_shown = not dimension and len(shown) in (1, result["components"])
        explanation = None if all_shown else result["explanation"]
        if rows := explanation and explanation_rows(explanation, result["bounds"]):
            yield from table(rows)
        yield "Suggestions:" if len(shown) > 1 else "Suggestion:"
        yield from _side_by_side(shown, result)
    yield from (f"Note: {note}" for note in result["notes"])


def _side_by_side(shown: list["SuggestedConfiguration"], result: "InvertResult") -> list[str]:
    from amf.api.inverting import chance_as_percent, chance_in_words

    heads = [f"no. {number}" for number in range(1, len(shown) + 1)]
    if len(shown) == 1:
        heads = ["suggested" if result["feasible"] else "closest"]
    rows: list[list[object]] = [["", "wanted", *heads]]
    for name in shown[0]["parameters"]:
        rows.append([name, "", *(cell(each["parameters"][name], 5) for each in shown)])
        around = [each.get("parameter_intervals", {}).get(name) for each in shown]
        for side, word in enumerate(("from", "to") if any(around) else ()):
            limits = (each and each[side] for each in around)
            rows.append([f"{name}, 90% confidence {word}", "", *limits])
    wanted = result["wanted"]
    for name in sorted(shown[0]["predicted"], key=lambda name: name not in wanted):
        rows.append(
            [f"{name}, predicted", wanted.get(name, ""), *(e["predicted"][name] for e in shown)]
        )
        if name in shown[0]["intervals"]:
            ends = [each["intervals"][name] for each in shown]
            rows.append([f"{name}, 90% confidence from", "", *(each["low"] for each in ends)])
            rows.append([f"{name}, 90% confidence to", "", *(each["high"] for each in ends)])
        if "observed" in shown[0] and name in wanted:
            label = f"{name}, observed in {counted(result['verified_runs'], 'run')}"
            rows.append([label, wanted[name], *(each["observed"].get(name) for each in shown)])
    if shown[0]["chance"] is not None:
        label = chance_in_words(result["chance_of"], len(wanted))
        rows.append([label, "", *(chance_as_percent(each["chance"]) for each in shown)])
    if "hits" in shown[0]:
        runs = result["verified_runs"]
        rows.append(["runs that were on target", "", *(f"{e['hits']} of {runs}" for e in shown)])
    if any(each["valid"] < _NEARLY_ALWAYS for each in shown):
        label = "probability that a run finishes"
        rows.append([label, "", *(chance_as_percent(each["valid"]) for each in shown)])
    if any(each["extrapolated"] for each in shown):
        rows.append(["extrapolated", "", *("yes" if e["extrapolated"] else "no" for e in shown)])
    return table(rows if len(shown) <= _MAX_SIDE_BY_SIDE else list(zip(*rows, strict=True)))
