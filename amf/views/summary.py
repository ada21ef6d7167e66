"""A study in words and numbers: what was run, and how far each property can be trusted."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from amf.forward.mapping import Output, WholeCurve
from amf.space import Parameter, show
from amf.views.figure_data import FigureData

_GRADES = ((0.9, "good"), (0.7, "fair"), (0.1, "rough"))


@dataclass(frozen=True)
class Trust:
    name: str
    unit: str
    definition: str
    grade: str
    """One of good, fair, rough, unpredictable, constant and empty."""
    output: Output | WholeCurve
    noise: float | None
    """The usual standard deviation between replications."""

    @property
    def observed(self) -> str:
        low, high = self.output.lowest, self.output.highest
        if not high > low:
            return "–" if self.grade == "empty" else show(low, 3)  # noqa: RUF001
        ends = (0.0 if abs(end) < 1e-9 * (high - low) else end for end in (low, high))
        return " to ".join(show(end, 3) for end in ends)


def trusts_in(subject: FigureData) -> list[Trust]:
    """For each property, and before a curve's coefficients for the whole curve."""
    found = {}
    for name in subject.forward.properties:
        if (whole := subject.forward.whole_curve_of(name)) is not None:
            title, definition = (
                f"{name.rpartition('.')[0]}, the whole curve",
                _definition(subject, name),
            )
            found[title] = Trust(title, "", definition, _grade(whole), whole, None)
        found[name] = trust_in(subject, name)
    return list(found.values())


def _grade(judged: Output | WholeCurve) -> str:
    explained = judged.quality.explained
    shown = round(explained, 2) if judged.quality.predictable else explained
    return next((word for least, word in _GRADES if shown >= least), "unpredictable")


def trust_in(subject: FigureData, name: str) -> Trust:
    output, dataset, noise = subject.forward.outputs[name], subject.dataset, None
    grade = _grade(output)
    if name not in subject.varying:
        grade = "constant" if output.quality.configurations else "empty"
    if dataset is not None and not output.probability:
        deviations = dataset.deviations[:, dataset.properties.index(name)]
        noise = float(np.nanmedian(deviations)) if np.isfinite(deviations).any() else None
    definition = _definition(subject, name)
    return Trust(name, subject.unit(name), definition, grade, output, noise)


def _definition(subject: FigureData, name: str) -> str:
    entry = subject.study.get("properties", {}).get(name.partition(".")[0], "")
    if not isinstance(entry, dict):
        return "" if entry == name else str(entry)
    text = str(entry.get("value") or _without_folders(str(entry.get("function"))))
    return f"{text}, given {entry['given']}" if entry.get("given") else text * (text != name)


def _without_folders(path: str) -> str:
    """A page may be sent on, and the sender's folders are nobody else's business."""
    return re.split(r"[/\\]", path)[-1]


def source_of(subject: FigureData) -> str:
    """The model or the table; empty for a mapping alone."""
    table: dict[str, Any] = subject.study.get("model") or subject.study.get("data") or {}
    words = table.get("command") or [table.get("path") or "<handed over from Python>"]
    return " ".join(map(_without_folders, words)).strip("<>") if subject.study else ""


def range_of(parameter: Parameter) -> str:
    if parameter.categorical:
        return ", ".join(map(show, parameter.choices))
    whole = parameter.kind == "int" and parameter.step == 1
    words = f"{show(parameter.low)} to {show(parameter.high)}, whole numbers"
    return (words if whole else parameter.describe()) + ", on a log scale" * parameter.log
