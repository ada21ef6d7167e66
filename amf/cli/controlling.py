"""Which configuration is right at this moment of a run."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

import typer

from amf.cli.deciding import Fix
from amf.cli.layout import cell, table
from amf.cli.shell import Answer, Json, Out, StudyPath, assignments
from amf.errors import InputError


def control(
    study: StudyPath,
    targets: Annotated[
        list[str], typer.Argument(metavar="PROPERTY=TARGET…", help="y=0.9, y=10..20 or y=..5.")
    ],
    change: Annotated[
        list[str] | None,
        typer.Option(metavar="STEP:NAME=VALUE", help="A hidden change; may be repeated."),
    ] = None,
    fix: Fix = None,
    near: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Start nearest to this.")
    ] = None,
    steps: Annotated[
        int | None, typer.Option(metavar="N", help="Ten times the study's by default.")
    ] = None,
    every: Annotated[
        int | None, typer.Option(metavar="N", help="Steps between corrections.")
    ] = None,
    gain: Annotated[float, typer.Option(help="0 to 1: lower is calmer, higher is quicker.")] = 0.4,
    seed: Annotated[int, typer.Option(metavar="N", help="The run's seed.")] = 1,
    compare: Annotated[bool, typer.Option("--compare", help="Also run it uncontrolled.")] = False,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Run a Mesa or NetLogo model, and steer it so that a property holds its target."""
    from amf.api.loading import Source
    from amf.controller.feedback import Controller
    from amf.controller.live_run import ControlOptions, steer_model

    subject, trip = (
        Source(study, out),
        ControlOptions(steps, every, _changes(change or []), seed, compare),
    )
    wanted, fixed, anchor = assignments(targets), assignments(fix), assignments(near)
    controller = Controller(subject.meta, wanted, fixed, near=anchor, gain=gain)
    document = steer_model(subject, controller, trip)
    return Answer(document, _lines(document))


def _changes(given: list[str]) -> dict[int, dict[str, Any]]:
    by_step: dict[int, list[str]] = {}
    for text in given:
        step, _, rest = text.partition(":")
        if not (step.strip().isdecimal() and "=" in rest):
            raise InputError(f"write {text!r} as STEP:NAME=VALUE, such as 500:wind=10.")
        by_step.setdefault(int(step), []).append(rest)
    return {
        step: {name: _typed(value) for name, value in assignments(texts).items()}
        for step, texts in by_step.items()
    }


def _typed(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            if math.isfinite(number := kind(text)):
                return number
    return {"true": True, "false": False}.get(text.lower(), text)


def _lines(document: dict[str, Any]) -> Iterator[str]:
    wanted, found = document["wanted"], document["controlled"]["measurements"]
    alone = {e["step"]: e for e in document.get("uncontrolled", {}).get("measurements", [])}
    yield f"Holding {', '.join(f'{name}={target}' for name, target in wanted.items())}:"
    rows = [["step", *document["final"], *wanted, *(f"{n}, uncontrolled" for n in wanted if alone)]]
    for each in [*found[: -1 : math.ceil(len(found) / 20)], found[-1]]:
        runs = [each, *([alone[each["step"]]] if each["step"] in alone else [])]
        measured = [run["measured"][name] for run in runs for name in wanted]
        rows.append([each["step"], *each["parameters"].values(), *measured])
    yield from table(rows)
    for each in document["changes"]:
        made = ", ".join(f"{name}={cell(value)}" for name, value in each["values"].items())
        yield f"Hidden from the controller: {made} from step {each['step']}."
    for name, error in document["controlled"]["remaining_error"].items():
        since = document["controlled"]["remaining_from"]
        line = f"From step {since}, {name} misses by {cell(error, 3)} on average"
        if alone:
            unhelped = document["uncontrolled"]["remaining_error"][name]
            line += f"; uncontrolled, by {cell(unhelped, 3)}"
        yield f"{line}."
    if not document["within_reach"]:
        yield "Note: at the end the target was out of reach within the parameters' ranges."
