"""Where the model was run: the configurations, the failures, and an adaptive design's cells."""

import json
from typing import Any

import numpy as np

from amf.errors import InputError
from amf.files import check_format
from amf.forward.regressor import subsample
from amf.space import Floats, Parameter
from amf.text import read_bytes
from amf.views.axes import scattered
from amf.views.chart import BLACK, BLANK, BLUE, GREY, RED, Chart, Dots, Ink, Mark, Panel, boxes
from amf.views.figure_data import CELLS, FigureData, Focus, held_at

_CELLS_FORMAT = 1
_MOST_DOTS = 2000
_MOST_CELLS = 10_000
_STATES = {
    "divisible": (Ink(BLUE, 0.1), "a cell"),
    "smallest": (Ink(BLUE, 0.6), "a cell of the least size"),
    "explored": (Ink(BLUE, 0.25), "explored: interpolation describes it"),
    "unexploitable": (Ink(RED, 0.75), "unexploitable: too sharp or noisy"),
    "unfinished": (Ink(BLANK), "unfinished"),
}


def sample_chart(subject: FigureData, focus: Focus) -> Chart:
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


def dots(subject: FigureData, pair: list[Parameter], unit: Floats, ink: Ink, label: str) -> Dots:
    """Points of the unit cube on one or two axes. On one, their height only keeps them apart."""
    unit = unit[subsample(len(unit), _MOST_DOTS)]
    axes = [subject.space.index(parameter.name) for parameter in pair]
    places = [scattered(p, unit[:, axis], axis) for p, axis in zip(pair, axes, strict=True)]
    places.append(np.random.default_rng(len(unit)).uniform(0.1, 0.9, len(unit)))
    return Dots(places[0], places[1], ink, label)


def pair_panel(
    subject: FigureData, pair: list[Parameter], marks: list[Mark], title: str = ""
) -> Panel:
    return Panel(subject.axis(pair[0]), subject.axis(pair[1]) if pair[1:] else None, marks, title)


def has_cells(subject: FigureData) -> bool:
    results = subject.surrogate.results
    return results is not None and (results / CELLS).exists()


def cells_chart(subject: FigureData, focus: Focus) -> Chart:
    """With more than two parameters, the cells that a plane cuts."""
    names, low, high, states = _read_cells(subject)
    ordered = [parameter.name for parameter in subject.space if not parameter.categorical]
    if not focus.parameters and len(ordered) <= 2:  # cells are not cut along choices
        focus = Focus(parameters=ordered, at=focus.at)
    pair = subject.leading(subject.varying, 2, focus)
    anchor, cut = subject.anchor(focus), np.ones(len(states), dtype=bool)
    held = {name: anchor[name] for name in names if subject.space[name] not in pair}
    for name, value in held.items():
        axis, place = names.index(name), subject.space[name].numbers([value])[0]
        # A value on a border belongs to one of the two cells.
        below = (place < high[:, axis]) | (place == low[:, axis]) | (place >= high[:, axis].max())
        cut &= (low[:, axis] <= place) & (place <= high[:, axis]) & below
    note = held_at(held, "The cells at")
    if cut.sum() > _MOST_CELLS:
        note += f" Only {_MOST_CELLS:,} of {cut.sum():,} cells are drawn."
        cut &= np.cumsum(cut) <= _MOST_CELLS
    sides = [
        np.column_stack([ends[:, names.index(p.name)] for ends in (low, high)])
        + np.array([-0.5, 0.5]) * p.categorical
        for p in pair
    ]
    sides.append(np.tile([0.0, 1.0], (len(states), 1)))
    marks: list[Mark] = []
    for state in sorted(set(states)):
        own, (ink, label) = (
            cut & (np.array(states) == state),
            _STATES.get(state, (Ink(GREY), state)),
        )
        marks.append(boxes(sides[0][own], sides[1][own], ink, label, outlined=True))
    if not held:
        marks.append(dots(subject, pair, subject.forward.sampled, Ink(BLACK, 0.7, 3), "sampled"))
    return Chart([pair_panel(subject, pair, marks)], note.strip())


def _read_cells(subject: FigureData) -> tuple[list[str], Floats, Floats, list[str]]:
    """The parameters, each cell's least and greatest corner, and its state."""
    if subject.surrogate.results is None or not has_cells(subject):
        raise InputError("there are no cells; only an adaptive design leaves them.")
    path = subject.surrogate.results / CELLS
    try:
        stored: dict[str, Any] = json.loads(read_bytes(path))
        check_format(path, stored.get("format"), _CELLS_FORMAT)
        names, cells = list(stored["parameters"]), stored["cells"]
        if names != subject.space.names:
            raise ValueError(names)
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
