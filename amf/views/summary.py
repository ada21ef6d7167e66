"""A study in words and numbers: what was run, and how far each property can be trusted."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from amf.forward.mapping import Output
from amf.space import Parameter, show
from amf.views.subject import Subject

_GRADES = ((0.9, "good"), (0.7, "fair"), (0.1, "rough"))


@dataclass(frozen=True)
class Trust:
    name: str
    unit: str
    definition: str
    grade: str
    """One of good, fair, rough, unpredictable, constant and empty."""
    output: Output
    noise: float | None
    """The usual standard deviation between replications."""


def trust_in(subject: Subject, name: str) -> Trust:
    output, dataset, noise = subject.forward.outputs[name], subject.dataset, None
    grade = next((word for least, word in _GRADES if output.quality.explained >= least), None)
    if name not in subject.varying:
        grade = "constant" if output.quality.configurations else "empty"
    if dataset is not None and not output.probability:
        deviations = dataset.deviations[:, dataset.properties.index(name)]
        noise = float(np.nanmedian(deviations)) if np.isfinite(deviations).any() else None
    definition = _definition(subject, name)
    return Trust(name, subject.unit(name), definition, grade or "unpredictable", output, noise)


def _definition(subject: Subject, name: str) -> str:
    entry = subject.study.get("properties", {}).get(name.partition(".")[0], "")
    if not isinstance(entry, dict):
        return "" if entry == name else str(entry)
    text = str(entry.get("value") or _without_folders(str(entry.get("function"))))
    return f"{text}, given {entry['given']}" if entry.get("given") else text * (text != name)


def _without_folders(path: str) -> str:
    """A page may be sent on, and the sender's folders are nobody else's business."""
    return re.split(r"[/\\]", path)[-1]


def source_of(subject: Subject) -> str:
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
