"""Response curves: a property along one parameter, with the others held."""

from collections.abc import Sequence

import numpy as np

from amf.forward.mapping import Intervals
from amf.forward.regressor import subsample
from amf.space import Configuration, Floats, Parameter
from amf.views.axes import axis_around, jittered, sweep
from amf.views.chart import (
    BLACK,
    BLUE,
    GREY,
    Chart,
    Dots,
    Line,
    Mark,
    Panel,
    Style,
    band,
    boxes,
    remark,
)
from amf.views.figure_data import FigureData, Focus, held_at

HERE = Style(BLACK, 1, 11, "ring")
_MAX_PARAMETERS = 6
"""The columns that fit across a page."""
_MAX_DOTS = 1500
"""More runs would add to the size of the file, but not to the picture."""


def response_chart(data: FigureData, focus: Focus, marked: bool = False) -> Chart:
    """A row for each property. With `marked`, a ring marks the current configuration."""
    names, anchor = data.shown(focus), data.anchor(focus)
    parameters = data.leading(names, len(focus.parameters) or _MAX_PARAMETERS, focus)
    panels = response_panels(data, names, parameters, anchor, marked)
    if len(parameters) == 1:
        del anchor[parameters[0].name]
    columns = len(parameters) if len(parameters) > 1 else 3
    return Chart(panels, held_at(anchor, "Other parameters are held at"), columns)


def response_panels(
    data: FigureData,
    names: Sequence[str],
    parameters: Sequence[Parameter],
    anchor: Configuration,
    marked: bool = False,
) -> list[Panel]:
    space = data.space
    here = space.to_unit([anchor])
    sweeps = [sweep(parameter, 161 if len(parameters) == 1 else 41) for parameter in parameters]
    lines = [np.repeat(here, len(positions), axis=0) for positions in sweeps]
    for parameter, line, positions in zip(parameters, lines, sweeps, strict=True):
        line[:, space.index(parameter.name)] = positions
    found = data.forward.intervals(np.vstack([here, *lines]))
    cuts = np.cumsum([1, *map(len, sweeps)])[:-1]
    panels = []
    for name in names:
        probability = data.forward.outputs[name].probability
        observed = _observed(data, name)
        extent = [np.array([0.0, 1.0])] if probability else list(found[name])
        y = axis_around(data.title(name), *extent, *(each.y for each in observed))
        first, *parts = map(Intervals._make, np.split(np.array(found[name]), cuts, axis=1))
        for parameter, positions, part in zip(parameters, sweeps, parts, strict=True):
            x = data.axis(parameter)
            *bands, mean = _predicted(parameter, positions, part, probability)
            marks = [*bands, *observed, mean]
            if np.isnan(part.mean).all():
                marks.append(remark(x, y, "no value here"))
            if marked:
                place = parameter.numbers([anchor[parameter.name]])
                marks.append(Dots(place, first.mean, HERE, "this configuration"))
            panels.append(Panel(x, y, marks))
    return panels


def _predicted(
    parameter: Parameter, positions: Floats, found: Intervals, probability: bool
) -> list[Mark]:
    x = parameter.from_unit(positions)
    spans = [(found.low, found.high, Style(BLUE, 0.3), "90% confidence interval (mean)")]
    if not probability:  # A single run of a boolean property gives only 0 or 1.
        spans.insert(
            0,
            (found.run_low, found.run_high, Style(BLUE, 0.12), "90% prediction interval (one run)"),
        )
    if not parameter.categorical:
        return [*(band(x, *span) for span in spans), Line(x, found.mean, Style(BLUE), "predicted")]
    across = x[:, None] + [-0.2, 0.2]
    bars = [boxes(across, np.column_stack(span[:2]), *span[2:]) for span in spans]
    ticks = np.column_stack([across, np.full(len(x), np.nan)]).ravel()
    return [*bars, Line(ticks, np.repeat(found.mean, 3), Style(BLUE), "predicted")]


def _observed(data: FigureData, name: str) -> list[Dots]:
    """The runs, if there is only one parameter. With more, no run lies on the curve."""
    dataset = data.dataset
    if dataset is None or len(data.space) > 1:
        return []
    column, label = dataset.properties.index(name), "a run"
    unit, values = dataset.unit[dataset.owner, 0], dataset.values[:, column]
    # Runs that were reconstructed from a table of means were never observed.
    if name in dataset.probabilities or dataset.reconstructed:
        unit, values = dataset.unit[:, 0], dataset.means[:, column]
        label = "fraction of runs" if name in dataset.probabilities else "mean of runs"
    kept = subsample(len(values), _MAX_DOTS)
    x = jittered(data.space.parameters[0], unit[kept], 0)
    return [Dots(x, values[kept], Style(GREY, 0.55, 4), label)]
