"""Where a behaviour lives, and what drives it."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from amf.cli.layout import cell, table
from amf.cli.shell import Answer, Json, Out, StudyPath, working_on
from amf.errors import counted
from amf.space import percent

_BAR = 20


def regions(
    study: StudyPath,
    condition: Annotated[
        str, typer.Argument(metavar="CONDITION", help='In quotes, such as "burned > 0.9".')
    ],
    method: Annotated[str, typer.Option(metavar="NAME", help="tree or clusters.")] = "tree",
    clusters: Annotated[
        int | None, typer.Option(metavar="K", help="How many clusters; chosen by default.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Say in which ranges of the parameters a behaviour occurs."""
    from amf.explain.regions import find_regions
    from amf.pipeline.stages import current_dataset

    with working_on(study, out) as (project, progress):
        dataset = current_dataset(project, progress)
    found = find_regions(dataset, condition, method, clusters)
    return Answer(found, _region_lines(found))


def _region_lines(found: dict[str, Any]) -> Iterator[str]:
    sample = counted(found["configurations"], "configuration")
    yield f"{cell(found['condition'])} holds in {found['matching']:,} of {sample}."
    if found["undefined"]:
        yield f"It counts as not holding in {found['undefined']:,} where a property has no value."
    if not found["regions"]:
        if found["matching"]:
            yield "They are too few or too scattered to make a region."
        for name, seen in found["seen"].items():
            if seen:
                yield f"In this sample, {cell(name)} goes from {cell(seen[0])} to {cell(seen[1])}."
        return
    for number, region in enumerate(found["regions"], 1):
        yield from ["", f"Region {number}: {cell(region['text'])}"]
        if "centre" in region:
            centre = ", ".join(f"{cell(n)}={cell(v)}" for n, v in region["centre"].items())
            yield f"  centre: {centre}"
        yield f"  {_scores(region)}"
    if len(found["regions"]) > 1:
        yield from ["", f"Together: {_scores(found['together'])}"]
    yield ""
    yield "Precision: how often it holds inside. Coverage: how many of its cases lie inside."
    yield f"Both are measured on {found['held_out']:,} configurations that the search did not see."


def _scores(region: dict[str, Any]) -> str:
    precision = "unknown" if region["precision"] is None else percent(region["precision"])
    return (
        f"precision {precision}, coverage {percent(region['coverage'])}, "
        f"{counted(region['support'], 'configuration')} inside"
    )


def sensitivity(
    study: StudyPath,
    properties: Annotated[
        list[str] | None, typer.Argument(metavar="[PROPERTY]...", help="All by default.")
    ] = None,
    out: Out = None,
    bare_json: Json = False,
) -> Answer:
    """Say how much of each property's variation is due to each parameter."""
    from amf.explain import sensitivity as sobol
    from amf.pipeline.staleness import open_checked

    indices = sobol.sensitivity(open_checked(study, out)._forward, properties)
    # Every key of this document is a property, so it cannot take the usual "warnings".
    lines = [json.dumps(indices, allow_nan=False)] if bare_json else _index_lines(indices)
    return Answer(indices, lines)


def _index_lines(indices: dict[str, dict[str, dict[str, float]]]) -> Iterator[str]:
    for name, by_parameter in indices.items():
        yield f"Shares of the variance of {cell(name)}:"
        ranked = sorted(by_parameter.items(), key=lambda item: -item[1]["total"])
        rows = [
            [parameter, _share(each, "first"), _share(each, "total"), _bar(each)]
            for parameter, each in ranked
        ]
        yield from table([["parameter", "alone", "in all"], *rows])
        yield ""
    yield "Alone (#) is the first-order Sobol index; in all (# and +) adds what the parameter does"
    yield "together with others. The ranges allow for what the mapping does not explain."


def _share(index: dict[str, float], order: str) -> str:
    return (
        f"{index[order]:4.0%} ({100 * index[order + '_low']:.0f} to {index[order + '_high']:.0%})"
    )


def _bar(index: dict[str, float]) -> str:
    return ("#" * round(_BAR * index["first"])).ljust(round(_BAR * index["total"]), "+")


COMMANDS = (regions, sensitivity)
