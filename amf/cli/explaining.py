"""Where a behaviour lives, and what drives it."""

import json
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import TYPE_CHECKING, Annotated

import typer

import amf
from amf.api.formatting import percent
from amf.cli.advice import Advice
from amf.cli.layout import cell, table
from amf.cli.screening import screening_lines
from amf.cli.shell import (
    Answer,
    Json,
    Out,
    StudyPath,
)
from amf.errors import counted

if TYPE_CHECKING:
    from amf.api.results import RegionScore, RegionsResult, SobolIndex

_BAR_WIDTH = 20
_MAX_ROWS = 12
"""With more parameters, those that can be fixed are only named, below the tables."""


def regions(
    study: StudyPath,
    condition: Annotated[
        str,
        typer.Argument(metavar="CONDITION", help='A condition in quotes, such as "burned > 0.9".'),
    ],
    method: Annotated[
        str, typer.Option(metavar="NAME", help="tree (a decision tree) or clusters (k-means).")
    ] = "tree",
    clusters: Annotated[
        int | None,
        typer.Option(metavar="K", help="The number of clusters; chosen from the data by default."),
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Say in which ranges of the parameters a behaviour occurs."""
    found = amf.regions(study, condition, method=method, clusters=clusters, out=out)
    return Answer(found, chain(_region_lines(found), Advice(study, out).after_regions(found)))


def _region_lines(found: "RegionsResult") -> Iterator[str]:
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
    yield "Precision is how often it holds inside. Coverage is the fraction of its cases inside."
    yield f"Both are measured on {found['held_out']:,} configurations that the search did not see."


def _scores(region: "RegionScore") -> str:
    precision = "unknown" if region["precision"] is None else percent(region["precision"])
    return (
        f"precision {precision}, coverage {percent(region['coverage'])}, "
        f"{region['matching']:,} of the {counted(region['support'], 'configuration')} inside match"
    )


def sensitivity(
    study: StudyPath,
    properties: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PROPERTY]...", help="The properties; all by default."),
    ] = None,
    out: Out = None,
    bare_json: Json = False,
) -> Answer:
    """Say how much of each property's variance is due to each parameter (Sobol indices)."""
    meta = amf.load(study, out)
    indices = amf.sensitivity(meta, properties)
    # Every key of this document is a property, so it cannot take the usual "warnings".
    if bare_json:
        return Answer(indices, [json.dumps(indices, allow_nan=False)])
    lines = list(_index_lines(indices))
    if any("can_be_fixed" in each for found in indices.values() for each in found.values()):
        verdicts = list(screening_lines(meta.screening))
        lines += [""] * bool(verdicts) + verdicts
    return Answer(indices, lines)


def _index_lines(indices: Mapping[str, Mapping[str, "SobolIndex"]]) -> Iterator[str]:
    for name, by_parameter in indices.items():
        yield f"Sobol indices of {cell(name)}, as percentages of its variance:"
        ranked = sorted(by_parameter.items(), key=lambda item: -_larger(item[1]))
        rows = [
            [
                parameter,
                _with_interval(each["first"], each["first_low"], each["first_high"]),
                _with_interval(each["total"], each["total_low"], each["total_high"]),
                _bar(each),
            ]
            for parameter, each in ranked
            if len(ranked) <= _MAX_ROWS or not each.get("can_be_fixed")
        ]
        yield from table([["parameter", "first-order", "total"], *rows])
        if left_out := len(ranked) - len(rows):
            yield f"  This leaves out the {counted(left_out, 'parameter')} that can be fixed."
        yield ""
    if any("dependent" in each for found in indices.values() for each in found.values()):
        yield "The first-order index (#) is the variance that knowing only this parameter explains."
        yield "The total index is the variance that is left when all the others are known."
        yield "The intervals allow for the variance that the surrogate leaves out."
        return
    yield "The first-order index is the parameter's own effect. The total adds its interactions."
    part = f"{1 / _BAR_WIDTH:.0%}"
    yield f"A bar has a # for each {part} of own effect, and a + for each {part} of interactions."
    yield "The intervals allow for the variance that the surrogate leaves out."


def _larger(index: "SobolIndex") -> float:
    return max(index["first"], index["total"])


def _with_interval(index: float, low: float, high: float) -> str:
    return f"{index:4.0%} ({100 * low:.0f} to {high:.0%})"


def _bar(index: "SobolIndex") -> str:
    first, total = round(_BAR_WIDTH * index["first"]), round(_BAR_WIDTH * index["total"])
    return ("#" * first).ljust(total, "+")
