"""Which configuration is right at this moment of a run."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

import amf
from amf.cli.layout import cell, table
from amf.cli.shell import (
    Answer,
    Fix,
    Json,
    Out,
    StudyPath,
    assignments,
    target_assignments,
)
from amf.errors import InputError

if TYPE_CHECKING:
    from amf.api.results import ControlResult

_ROWS_SHOWN = 20


def control(
    study: StudyPath,
    targets: Annotated[
        list[str], typer.Argument(metavar="PROPERTY=TARGET…", help="y=0.9, y=10..20 or y=..5.")
    ],
    change: Annotated[
        list[str] | None,
        typer.Option(
            metavar="STEP:NAME=VALUE",
            help="A disturbance that the controller is not told of; may be repeated.",
        ),
    ] = None,
    fix: Fix = None,
    near: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Start from the solution nearest to this."),
    ] = None,
    steps: Annotated[
        int | None,
        typer.Option(metavar="N", help="The run's length; ten times the study's by default."),
    ] = None,
    every: Annotated[
        int | None, typer.Option(metavar="N", help="The number of steps between corrections.")
    ] = None,
    gain: Annotated[
        float,
        typer.Option(help="From 0 to 1. A lower gain is steadier, a higher one reacts sooner."),
    ] = 0.4,
    seed: Annotated[int, typer.Option(metavar="N", help="The run's seed.")] = 1,
    compare: Annotated[
        bool, typer.Option("--compare", help="Also make the same run without corrections.")
    ] = False,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Run a Mesa or NetLogo model, and steer it so that a property holds its target."""

    changes, meta = _changes(change or []), amf.load(study, out)
    controller = amf.Controller(
        meta, target_assignments(targets), assignments(fix), near=assignments(near), gain=gain
    )
    result = amf.control(
        study,
        controller,
        steps=steps,
        every=every,
        changes=changes,
        seed=seed,
        compare=compare,
        out=out,
    )
    return Answer(result, _lines(result))


def _changes(given: list[str]) -> dict[int, dict[str, Any]]:
    by_step: dict[int, list[str]] = {}
    for text in given:
        step, _, rest = text.partition(":")
        if not (step.strip().isdecimal() and "=" in rest):
            raise InputError(f"Write {text!r} as STEP:NAME=VALUE, such as 500:wind=10.")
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


def _lines(result: "ControlResult") -> Iterator[str]:
    wanted, found = result["wanted"], result["controlled"]["measurements"]
    compared = result["uncontrolled"]["measurements"] if "uncontrolled" in result else []
    uncontrolled = {each["step"]: each for each in compared}
    yield f"Holding {', '.join(f'{name}={target}' for name, target in wanted.items())}:"
    rows: list[list[object]] = [
        ["step", *result["final"], *wanted, *(f"{n}, uncontrolled" for n in wanted if uncontrolled)]
    ]
    for each in [*found[: -1 : math.ceil(len(found) / _ROWS_SHOWN)], found[-1]]:
        runs = [each, *([uncontrolled[each["step"]]] if each["step"] in uncontrolled else [])]
        measured = [run["measured"][name] for run in runs for name in wanted]
        rows.append([each["step"], *each["parameters"].values(), *measured])
    yield from table(rows)
    for change in result["changes"]:
        made = ", ".join(f"{name}={cell(value)}" for name, value in change["values"].items())
        yield f"The controller was not told of {made} from step {change['step']}."
    for name, error in result["controlled"]["remaining_error"].items():
        since = result["controlled"]["remaining_from"]
        line = f"From step {since}, the mean error of {name} is {cell(error, 3)}"
        if uncontrolled:
            without = result["uncontrolled"]["remaining_error"][name]
            line += f"; without control it is {cell(without, 3)}"
        yield f"{line}."
    if not result["within_reach"]:
        yield "Note: At the end the target was out of reach within the parameters' ranges."
