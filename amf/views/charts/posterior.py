"""A posterior: the data over the predictive bands, and a pair plot with the priors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.calibration.posterior import Inference, repeatable_numerics
from amf.calibration.predictive import replicated_data
from amf.calibration.targets import Target, places
from amf.space import Floats, Parameter, find_name, show
from amf.views.axes import Axis, axis_around, has_few_levels, jittered, parameter_axis
from amf.views.chart import (
    BLACK,
    BLUE,
    GREY,
    ORANGE,
    Chart,
    Dots,
    Line,
    Mark,
    Panel,
    Shapes,
    Style,
    band,
    boxes,
)

_MAX_PARAMETERS = 6
_MAX_TARGETS = 12
"""More panels would not be legible on a page."""
_MAX_DOTS = 1000
_BINS = 25
_DATA = Style(ORANGE, size=7)


def posterior_chart(inference: Inference, names: Sequence[str]) -> Chart:
    """`names` are the parameters to show. By default they are the first few."""
    problem, entries = inference.density.problem, inference.project.spec.tables.parameters
    free = problem.free_names
    shown = [find_name("calibrated parameter", name, free) for name in names]
    shown = shown or free[:_MAX_PARAMETERS]
    columns = max(len(shown), min(len(problem.targets), 3))
    panels = _data_panels(inference)[:_MAX_TARGETS]
    # The data go into the empty corner of the pair plot if they fit, and above it otherwise.
    spots = [(row, column) for row in range(len(shown)) for column in range(columns - 1, row, -1)]
    spots, top = sorted(spots[: len(panels)]), 0
    if len(spots) < len(panels):
        spots = [divmod(index, columns) for index in range(len(panels))]
        top = spots[-1][0] + 1
    axes, dots = list[Axis](), list[Floats]()
    for row, name in enumerate(shown):
        parameter, at = problem.unknowns[name], free.index(name)
        unit = entries[name].unit if name in entries else None
        draws = inference.draws[:, at]
        own = _marginal(
            parameter, f"{name} ({unit})" if unit else name, draws, inference.prior[:, at]
        )
        axes.append(own.x)
        dots.append(jittered(parameter, draws[:_MAX_DOTS], row))
        for column in range(row):
            cloud = Dots(dots[column], dots[row], Style(BLUE, 0.25, 3.5))
            panels.append(Panel(axes[column], own.x, [cloud]))
        panels.append(own)
        spots += [(top + row, column) for column in range(row + 1)]
    notes = ["The model does not produce these data."] * (not inference.result["fits"])
    if left := [name for name in free if name not in shown]:
        notes.append(f"Not shown: {', '.join(left)}.")
    if len(problem.targets) > _MAX_TARGETS:
        notes.append(f"Only the first {_MAX_TARGETS} targets are shown.")
    return Chart(panels, " ".join(notes), columns, spots)


def _marginal(parameter: Parameter, title: str, draws: Floats, prior: Floats) -> Panel:
    """The axis spans the posterior and as much again, so that a narrow one can be seen."""
    low, high = np.quantile(draws, [0.001, 0.999])
    low, high = max(low - (high - low) / 2, 0), min(high + (high - low) / 2, 1)
    borders = np.linspace(low, high, 2 * _BINS + 1)
    if count := parameter.level_count:
        first, last = parameter.level_at(np.array([low, high])).tolist()
        if has_few_levels(parameter):
            first, last = 0, count - 1
        stride = (last - first) // (2 * _BINS) + 1
        borders = parameter.level_position(np.arange(first, last + stride + 1, stride) - 0.5)
    heights = np.histogram(draws, borders)[0] / len(draws) / np.diff(borders)
    # Few draws of the prior fall in each bin, so its density is taken over a wider window.
    centres = (borders[1:] + borders[:-1]) / 2
    reach = np.maximum(np.diff(borders) / 2, 0 if has_few_levels(parameter) else 0.08)
    starts, ends = np.maximum(centres - reach, 0), np.minimum(centres + reach, 1)
    before = np.diff(np.searchsorted(np.sort(prior), [starts, ends]), axis=0)[0] / len(prior)
    before = before / (ends - starts)
    top, across = max(heights.max(), before.max()), parameter.from_unit(borders)
    x = axis_around(title, across, log=parameter.log, margin=0.01)
    if not x.ticks:  # a narrow posterior has long labels, so it gets few
        ticks = {at: show(at) for at in x.levels(5).tolist() if x.low <= at <= x.high}
        x = replace(x, ticks=ticks)
    line = Line(
        parameter.from_unit(centres), before / top, Style(BLACK, 0.8, 1.5, "dashed"), "prior"
    )
    bars = _bars(across, heights / top, Style(BLUE, 0.7), "posterior")
    return Panel(
        parameter_axis(parameter, title) if has_few_levels(parameter) else x, None, [bars, line]
    )


def _bars(borders: Floats, heights: Floats, style: Style, label: str) -> Shapes:
    across = np.column_stack([borders[:-1], borders[1:]])
    return boxes(across, np.column_stack([0 * heights, heights]), style, label)


def _data_panels(inference: Inference) -> list[Panel]:
    targets = inference.density.problem.targets
    with repeatable_numerics():
        predicted = replicated_data(inference.density, inference.runs, inference.draws[:_MAX_DOTS])
    fresh = predicted[:0] if inference.fresh is None else inference.fresh
    return [
        (_number_panel if each.steps is None else _series_panel)(
            each, predicted[:, at], fresh[:, at]
        )
        for each, at in zip(targets, places(targets), strict=True)
    ]


def _series_panel(target: Target, predicted: Floats, fresh: Floats) -> Panel:
    assert target.steps is not None
    known = np.isfinite(predicted).any(axis=0)
    steps, marks = target.steps[known], list[Mark]()
    if known.any():
        ends = np.nanquantile(predicted[:, known], [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
        marks += [
            band(steps, ends[0], ends[4], Style(BLUE, 0.15), "90% predictive band"),
            band(steps, ends[1], ends[3], Style(BLUE, 0.3), "50% predictive band"),
            Line(steps, ends[2], Style(BLUE)),
        ]
    marks += [Line(target.steps, run, Style(GREY, 0.4, 1), "fresh run") for run in fresh[:10]]
    marks.append(Dots(target.steps, target.low, _DATA, "data"))
    y = axis_around(target.name, *(mark.y for mark in marks))
    return Panel(axis_around("step", target.steps), y, marks)


def _number_panel(target: Target, predicted: Floats, fresh: Floats) -> Panel:
    values = predicted[np.isfinite(predicted)]
    central = np.quantile(values, [0.005, 0.995]) if len(values) else values
    x = axis_around(target.name, central, target.low, target.high, fresh)
    counts, borders = np.histogram(values, _BINS, (x.low, x.high))
    marks: list[Mark] = [
        _bars(borders, counts / max(counts.max(), 1), Style(BLUE, 0.3), "predicted")
    ]
    if target.is_range:
        ends = np.clip([[target.low[0], target.high[0]]], x.low, x.high)
        marks.append(boxes(ends, np.array([[0, 1.05]]), Style(ORANGE, 0.3), "range of the data"))
    else:
        marks.append(Dots(target.low, np.zeros(1), _DATA, "data"))
    marks.append(Dots(fresh[:, 0], np.full(len(fresh), -0.05), Style(GREY, 0.6, 4), "fresh run"))
    return Panel(x, None, marks)
