"""Where the model was run: the configurations, the failures, and an adaptive design's cells."""

import json
from typing import Any

import numpy as np

from amf.errors import InputError
from amf.files import check_format
from amf.forward.regressor import some_of
from amf.space import Floats, Parameter
from amf.text import read_bytes
from amf.views.axes import scattered
from amf.views.chart import BLACK, BLUE, GREY, ORANGE, RED, Chart, Dots, Ink, Mark, Panel, boxes
from amf.views.subject import CELLS, Focus, Subject, held_at

_CELLS_FORMAT = 1
_MOST_DOTS = 2000
_MOST_CELLS = 4000
_STATE_INKS = (Ink(BLUE, 0.5), Ink(ORANGE, 0.55), Ink(GREY, 0.12), Ink(BLUE, 0.18), Ink(BLACK, 0.6))


def sample_chart(subject: Subject, focus: Focus) -> Chart:
    space, status = subject.space, subject.status()
    failed = [each["parameters"] for each in status.get("failures", [])]
    if failed and not focus.parameters:
        places = [place for cause in status["causes"] for place in cause["where"]]
        blamed = [name for name in space.names if any(p.startswith(f"{name} is ") for p in places)]
        focus = Focus(parameters=blamed[:2])
    pair = subject.leading(subject.varying, 2, focus)
    marks = [dots(subject, pair, subject.forward.sampled, Ink(GREY, 0.6, 5), "a configuration")]
    if failed:
        marks.append(dots(subject, pair, space.to_unit(failed), Ink(RED, 1, 8, "cross"), "failed"))
    return Chart([pair_panel(subject, pair, list(marks))])


def dots(subject: Subject, pair: list[Parameter], unit: Floats, ink: Ink, label: str) -> Dots:
    """Points of the unit cube on one or two axes. On one, their height only keeps them apart."""
    unit = unit[some_of(len(unit), _MOST_DOTS)]
    axes = [subject.space.index(parameter.name) for parameter in pair]
    places = [scattered(p, unit[:, axis], axis) for p, axis in zip(pair, axes, strict=True)]
    places.append(np.random.default_rng(len(unit)).uniform(0.1, 0.9, len(unit)))
    return Dots(places[0], places[1], ink, label)


def pair_panel(
    subject: Subject, pair: list[Parameter], marks: list[Mark], title: str = ""
) -> Panel:
    return Panel(subject.axis(pair[0]), subject.axis(pair[1]) if pair[1:] else None, marks, title)


def has_cells(subject: Subject) -> bool:
    results = subject.meta._results
    return results is not None and (results / CELLS).exists()


def cells_chart(subject: Subject, focus: Focus) -> Chart:
    """With more than two parameters, the cells that a plane cuts."""
    names, low, high, states = _read_cells(subject)
    among = Focus(parameters=focus.parameters or names[:2] * (len(names) <= 2), at=focus.at)
    pair = subject.leading(subject.varying, 2, among)[: len(names)]
    if strangers := [parameter.name for parameter in pair if parameter.name not in names]:
        raise InputError(f"the cells do not divide {strangers[0]}; choose from {', '.join(names)}.")
    anchor, cut = subject.anchor(focus), np.ones(len(states), dtype=bool)
    held = {name: anchor[name] for name in names if subject.space[name] not in pair}
    for name, value in held.items():
        axis, place = names.index(name), subject.space[name].numbers([value])[0]
        # A value on a border belongs to one of the two cells.
        below = (place < high[:, axis]) | (place == low[:, axis]) | (place >= high[:, axis].max())
        cut &= (low[:, axis] <= place) & (place <= high[:, axis]) & below
    cut &= np.cumsum(cut) <= _MOST_CELLS
    sides = [
        np.column_stack([ends[:, names.index(p.name)] for ends in (low, high)])
        + np.array([-0.5, 0.5]) * p.categorical
        for p in pair
    ]
    sides.append(np.tile([0.0, 1.0], (len(states), 1)))
    marks: list[Mark] = []
    for index, state in enumerate(sorted(set(states))):
        own, ink = cut & (np.array(states) == state), _STATE_INKS[index % len(_STATE_INKS)]
        marks.append(boxes(sides[0][own], sides[1][own], ink, state, outlined=True))
    if not held:
        marks.append(dots(subject, pair, subject.forward.sampled, Ink(BLACK, 0.7, 3), "sampled"))
    return Chart([pair_panel(subject, pair, marks)], held_at(held, "The cells at"))


def _read_cells(subject: Subject) -> tuple[list[str], Floats, Floats, list[str]]:
    """The parameters, each cell's least and greatest corner, and its state."""
    if subject.meta._results is None or not has_cells(subject):
        raise InputError("there are no cells; only an adaptive design leaves them.")
    path = subject.meta._results / CELLS
    try:
        stored: dict[str, Any] = json.loads(read_bytes(path))
        check_format(path, stored.get("format"), _CELLS_FORMAT)
        names, cells = list(stored["parameters"]), stored["cells"]
        low, high = (
            np.column_stack(
                [subject.space[n].numbers([c[end][a] for c in cells]) for a, n in enumerate(names)]
            )
            for end in ("low", "high")
        )
        return names, low, high, [str(cell["state"]) for cell in cells]
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        if isinstance(error, InputError) and error.file:
            raise
        message = "is damaged, or belongs to another study. amf sample writes it again."
        raise InputError(message, file=str(path)) from error
