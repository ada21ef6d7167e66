"""Solution sets in words, and the tables that a notebook shows. No plotting library is needed."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

from amf.errors import counted, option
from amf.forward.mapping import ForwardMapping, Intervals
from amf.reverse.explanation import Explanation
from amf.reverse.notes import listed
from amf.reverse.relations import Relation
from amf.reverse.suggestions import Suggestion
from amf.space import Parameter, Space, Value, percent, show

_SHAPES = {1: "curve", 2: "surface"}


class SolutionSummary(NamedTuple):
    """What a notebook shows of a solution set. The fields mean what they do on `SolutionSet`."""

    space: Space
    targets: dict[str, tuple[float, float]]
    feasible: bool
    dimension: int
    components: int
    fraction: float
    bounds: dict[str, list[Value]]
    shown: list[Suggestion]
    """A few solutions, or the closest configuration if there is none."""
    single_run_targets: list[str]
    loosen: dict[str, float]
    notes: list[str]
    probability: float | None
    explanation: Explanation | None
    intervals: dict[str, Intervals]
    """Of the properties that have a target, at the solutions that are shown."""


class _Html(str):
    """A table cell that is already markup, and must not be escaped."""


def targets_in_words(
    targets: Mapping[str, tuple[float, float]], probability: float | None = None
) -> str:
    asked = ", ".join(f"{name} {_wanted(*ends)}" for name, ends in targets.items())
    return asked + how_often(probability)


def how_often(probability: float | None) -> str:
    """What follows the targets, if they are for single runs."""
    return "" if probability is None else f" in at least {show(100 * probability)}% of runs"


def chance_as_percent(chance: float | None) -> str:
    """Never 100%, which no surrogate can promise."""
    if chance is None or 0.001 <= chance < 0.995:
        return percent(chance)
    return ">99%" if chance > 0.5 else "<0.1%"


def _wanted(low: float, high: float) -> str:
    if low == high or math.isinf(high):
        return f"{'=' if low == high else '≥'} {show(low)}"
    return f"≤ {show(high)}" if math.isinf(low) else f"from {show(low)} to {show(high)}"


def shape_in_words(dimension: int, parts: int, share: float, known: int) -> str:
    """Describes a set with `parts` connected components that fills a fraction `share` of the space.

    `known` counts the distinct solutions at hand. With discrete parameters it can exceed `parts`,
    because solutions on neighbouring levels count as one component.
    """
    if share:
        return f"the solutions fill {percent(share)} of the space, in {counted(parts, 'region')}"
    if dimension == 0 and known > parts:
        return f"the solutions are separate points, in {counted(parts, 'group')}"
    if dimension == 0:
        return "there is one solution" if parts == 1 else f"there are {parts} separate solutions"
    size = "" if dimension in _SHAPES else f" of {dimension} dimensions"
    return f"the solutions form {counted(parts, _SHAPES.get(dimension, 'surface'))}{size}"


def chance_in_words(judged: list[str], targets: int) -> str:
    """Labels `Suggestion.chance`, naming the properties it covers if that is not all of them."""
    which = f" for {' and '.join(judged)}" if len(judged) < targets else ""
    return f"probability that one run is on target{which}"


def loosening_in_words(loosen: dict[str, float], probability: float | None = None) -> str:
    options = ", or ".join(f"for {name} to include {show(at, 4)}" for name, at in loosen.items())
    if probability is not None:
        widen = f"relax the target {options}" if loosen else "widen the ranges"
        return f"To get a solution, lower {option('--probability')}, or {widen}."
    if not loosen:
        return "Relaxing any one target is not enough. Relax several."
    return f"To get a solution, relax the target {options}."


def extent_in_words(ends: Sequence[Value]) -> str:
    numeric = len(ends) == 2 and not any(isinstance(end, str | bool) for end in ends)
    texts = list(dict.fromkeys(show(end, 4) for end in ends))
    return " to ".join(texts) if numeric else listed(texts, "or")


def explanation_rows(
    explanation: Explanation, bounds: Mapping[str, list[Value]]
) -> list[list[str]]:
    """A label and a statement for each fact. Bounds that equal a whole range are left out."""
    free, narrowed, rows = explanation["free"], explanation["narrowed"], []
    for name in explanation["pinned"]:
        rows.append(["Pinned:", f"{name} is {extent_in_words(bounds[name])}."])
    for name, ends in narrowed.items():
        if name not in free:
            rows.append(["Narrowed:", f"{name} is {extent_in_words(ends)}."])
    if free:
        each = [n + f" ({extent_in_words(narrowed[n])})" if n in narrowed else n for n in free]
        rows.append(["Free:", f"{listed(each)} can be chosen freely."])
    if names := explanation["interacting"]:
        every = len(names) > 2 and not (free or narrowed or explanation["pinned"])
        subject = "Each parameter" if every else listed(names)
        rows.append(["Interacting:", f"{subject} can take any value, if the others compensate."])
    rows += _relation_rows("Relation:", explanation["relation"], "the solutions")
    if steadiest := explanation["steadiest"]:
        rows.append(["Steadiest:", "Runs are most alike in this quarter of the solutions:"])
        for name, ends in steadiest["usual"].items():
            rows.append(["", f"{name} is mostly {extent_in_words(ends)}."])
        rows += _relation_rows("", steadiest["relation"], "these")
    labels = ["", *(label for label, _ in rows)]
    return [
        ["" if label == before else label, text]
        for before, (label, text) in zip(labels, rows, strict=False)
    ]


def _relation_rows(label: str, relation: Relation | None, members: str) -> list[list[str]]:
    if relation is None:
        return []
    elsewhere = percent(relation["elsewhere"]) if relation["elsewhere"] >= 0.01 else "under 1%"
    holds = f"{percent(relation['holds'])} of {members}, and for {elsewhere} of the"
    return [
        [label, relation["formula"]],
        ["", f"This holds for {holds} nearby configurations that miss the target."],
    ]


def _table(heading: str, rows: Sequence[Sequence[object]], notes: Sequence[str] = ()) -> str:
    """The first row is the header. The CSS classes stop MathJax reading users' dollar signs."""

    def cell(tag: str, value: object) -> str:
        text = "-" if isinstance(value, float) and math.isnan(value) else escape(show(value, 4))
        return (
            f'<{tag} style="text-align:left">{value if isinstance(value, _Html) else text}</{tag}>'
        )

    head, *body = (
        f"<tr>{''.join(cell('td' if index else 'th', value) for value in row)}</tr>"
        for index, row in enumerate(rows)
    )
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(heading)}</b></p>'
        f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
        f"{''.join(f'<p>{escape(note)}</p>' for note in notes)}</div>"
    )


def _bar(start: float, stop: float, colour: str) -> _Html:
    """A bar that marks an interval within 0 to 1."""
    width = max(round(120 * (stop - start)), 2)
    left = min(round(120 * start), 120 - width)
    return _Html(
        '<div style="width:120px;height:9px;background-color:#d5dae0">'
        f'<div style="margin-left:{left}px;width:{width}px;height:9px;background-color:{colour}">'
        "</div></div>"
    )


def mapping_html(forward: ForwardMapping) -> str:
    rows: list[list[object]] = [
        ["property", "cross-validated R²", "", "median error", "observed means"]
    ]
    for name in forward.properties:
        output = forward.outputs[name]
        quality, ends = output.quality, f"{show(output.lowest, 4)} to {show(output.highest, 4)}"
        if not output.highest > output.lowest:
            seen = f"always {show(output.lowest, 4)}" if quality.configurations else "none"
            rows.append([name, "-", "", "-", seen])
            continue
        r2 = max(quality.explained, 0.0)
        drawn = _bar(0, r2, "#0072b2") if quality.predictable else "cannot be predicted"
        rows.append([name, f"{r2:.2f}", drawn, show(quality.median_error, 3), ends])
    ranges = "; ".join(f"{parameter.name} is {parameter.describe()}" for parameter in forward.space)
    heading = "A meta-model, with its accuracy on held-out configurations"
    return _table(heading, rows, [f"Parameters: {ranges}."])


def solution_html(summary: SolutionSummary) -> str:
    wanted, asked = summary.targets, targets_in_words(summary.targets, summary.probability)
    notes, shown = list(summary.notes), summary.shown
    if summary.feasible:
        names = [f"suggestion {number}" for number in range(1, len(shown) + 1)]
        shape = shape_in_words(summary.dimension, summary.components, summary.fraction, len(shown))
        heading = f"{asked}: {shape}."
        if summary.explanation is not None:  # The table has the bounds.
            brief: Explanation = {**summary.explanation, "pinned": {}, "narrowed": {}}
            notes[:0] = [" ".join(row).strip() for row in explanation_rows(brief, summary.bounds)]
    else:
        names, heading = (
            ["closest"],
            f"No configuration is predicted to give {asked} within these ranges.",
        )
        if summary.loosen or summary.probability or len(wanted) > 1:
            notes.insert(0, loosening_in_words(summary.loosen, summary.probability))
    rows: list[list[object]] = [["", "in the set" if summary.feasible else "", "", *names]]
    for parameter in summary.space:
        ends = summary.bounds.get(parameter.name)
        extent = _extent(parameter, ends) if ends else ["", ""]
        rows.append([parameter.name, *extent, *(e.parameters[parameter.name] for e in shown)])
    for name in summary.space.derived_names:
        extent = [extent_in_words(summary.bounds.get(name, [])), ""]
        rows.append([f"{name}, derived", *extent, *(each.parameters[name] for each in shown)])
    for name in sorted(shown[0].predicted, key=lambda name: name not in wanted):
        target = _wanted(*wanted[name]) if name in wanted else ""
        rows.append([f"{name}, predicted", target, "", *(each.predicted[name] for each in shown)])
        if (found := summary.intervals.get(name)) and not all(map(math.isnan, found.low)):
            pairs = zip(found.low.tolist(), found.high.tolist(), strict=True)
            rows.append([f"{name}, 90% confidence", "", "", *map(extent_in_words, pairs)])
    if shown[0].chance is not None:
        label = chance_in_words(summary.single_run_targets, len(wanted))
        rows.append([label, "", "", *(chance_as_percent(each.chance) for each in shown)])
    if any(each.extrapolated for each in shown):
        rows.append(["extrapolated", "", "", *("yes" if e.extrapolated else "no" for e in shown)])
    return _table(heading, rows, notes)


def _extent(parameter: Parameter, ends: list[Value]) -> list[str]:
    """The bounds in words, and as a bar within the parameter's range."""
    texts = dict.fromkeys(show(end, 4) for end in ends)
    if parameter.categorical:
        return [", ".join(texts), ""]
    start, stop = parameter.to_unit(parameter.numbers(ends)).tolist()
    return [" to ".join(texts), _bar(start, stop, "#e69f00")]
