"""Solution sets in words, and what a notebook shows. No plotting library is needed."""

import math
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from amf.errors import counted
from amf.forward.mapping import ForwardMapping
from amf.space import Parameter, Value, percent, show

if TYPE_CHECKING:
    from amf.reverse.solutions import SolutionSet

_SHAPES = {0: "isolated point", 1: "curve", 2: "surface"}
_SUGGESTIONS = 3


class _Html(str):
    """A table's cell that is markup already."""


def targets_in_words(solutions: "SolutionSet") -> str:
    return ", ".join(f"{name} {_wanted(*ends)}" for name, ends in solutions.targets.items())


def _wanted(low: float, high: float) -> str:
    if low == high or math.isinf(high):
        return f"{'=' if low == high else '≥'} {show(low)}"
    return f"≤ {show(high)}" if math.isinf(low) else f"from {show(low)} to {show(high)}"


def shape_in_words(dimension: int, parts: int, share: float, known: int) -> str:
    """`known` is how many solutions are at hand: more than its parts, if levels stand in rows."""
    if share:
        return f"the solutions fill {percent(share)} of the space, in {counted(parts, 'part')}"
    if dimension == 0 and known > parts:
        return f"the solutions are separate points, in {counted(parts, 'row')}"
    size = "" if dimension in _SHAPES else f" of {dimension} dimensions"
    return f"the solutions form {counted(parts, _SHAPES.get(dimension, 'surface'))}{size}"


def chance_in_words(judged: list[str], targets: int) -> str:
    return "chance for one run" + (f", of {' and '.join(judged)}" if len(judged) < targets else "")


def loosening_in_words(loosen: dict[str, float]) -> str:
    if not loosen:
        return "Loosening one target alone is not enough."
    options = ", or ".join(f"{name} to admit {show(value, 4)}" for name, value in loosen.items())
    return f"For a solution, loosen {options}."


def _table(heading: str, rows: Sequence[Sequence[object]], notes: Sequence[str] = ()) -> str:
    """A table whose first row is its head. The classes keep MathJax off users' dollar signs."""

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
    """A stretch of 0..1."""
    width = max(round(120 * (stop - start)), 2)
    left = min(round(120 * start), 120 - width)
    return _Html(
        '<div style="width:120px;height:9px;background-color:#d5dae0">'
        f'<div style="margin-left:{left}px;width:{width}px;height:9px;background-color:{colour}">'
        "</div></div>"
    )


def mapping_html(forward: ForwardMapping) -> str:
    rows: list[list[object]] = [["property", "explained", "", "median error", "observed means"]]
    for name in forward.properties:
        output = forward.outputs[name]
        quality, ends = output.quality, f"{show(output.lowest, 4)} to {show(output.highest, 4)}"
        if not output.highest > output.lowest:
            seen = f"always {show(output.lowest, 4)}" if quality.configurations else "none"
            rows.append([name, "-", "", "-", seen])
            continue
        share = max(quality.explained, 0.0)
        drawn = _bar(0, share, "#0072b2") if quality.predictable else "cannot be predicted"
        rows.append([name, percent(share), drawn, show(quality.median_error, 3), ends])
    ranges = "; ".join(f"{parameter.name} is {parameter.describe()}" for parameter in forward.space)
    heading = "A meta-model, judged on configurations that were held out"
    return _table(heading, rows, [f"Parameters: {ranges}."])


def solution_html(solutions: "SolutionSet") -> str:
    wanted, asked = solutions.targets, targets_in_words(solutions)
    notes, space = list(solutions.notes), solutions._problem.view.mapping.space
    if solutions.closest is not None:
        shown, names = [solutions.closest], ["closest"]
        heading = f"No configuration is predicted to give {asked}."
        notes.insert(0, loosening_in_words(solutions.loosen))
    else:
        shown = solutions.suggest(_SUGGESTIONS)
        names = [f"suggestion {number}" for number in range(1, len(shown) + 1)]
        dimension, parts = solutions.dimension or 0, solutions.components
        heading = f"{asked}: {shape_in_words(dimension, parts, solutions.share, len(shown))}."
    rows: list[list[object]] = [["", "in the set" if solutions else "", "", *names]]
    for parameter in space:
        extent = _extent(parameter, solutions.bounds[parameter.name]) if solutions else ["", ""]
        rows.append([parameter.name, *extent, *(e.parameters[parameter.name] for e in shown)])
    for name in sorted(shown[0].predicted, key=lambda name: name not in wanted):
        target = _wanted(*wanted[name]) if name in wanted else ""
        rows.append([f"{name}, predicted", target, "", *(each.predicted[name] for each in shown)])
    if shown[0].chance is not None:
        label = chance_in_words(solutions._chance_of, len(wanted))
        rows.append([label, "", "", *(percent(each.chance) for each in shown)])
    return _table(heading, rows, notes)


def _extent(parameter: Parameter, ends: list[Value]) -> list[str]:
    """In words, and as a stretch of the parameter's range."""
    texts = dict.fromkeys(show(end, 4) for end in ends)
    if parameter.categorical:
        return [", ".join(texts), ""]
    start, stop = parameter.to_unit(parameter.numbers(ends)).tolist()
    return [" to ".join(texts), _bar(start, stop, "#e69f00")]
