"""Fitted curves and series over their runs."""

import ast
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.errors import InputError
from amf.expression import parse
from amf.forward.regressor import subsample
from amf.forward.series_prediction import predict_path
from amf.properties.dataset import Curve, Dataset
from amf.space import Configuration, Floats, show
from amf.views.axes import Axis, axis_around
from amf.views.chart import (
    BLACK,
    BLUE,
    GREY,
    Chart,
    Line,
    Mark,
    Panel,
    Shapes,
    Style,
    band,
    joined,
    remark,
)
from amf.views.figure_data import FigureData, Focus
from amf.workspace import Series

_EXAMPLES = 4
"""Configurations shown for each curve: one row of panels."""
_MAX_RUNS = 5
"""Runs in one panel. More would hide each other."""
_MAX_READINGS = 1000
"""Points per run. A panel is fewer pixels wide than this."""
_NAMED_PARAMETERS = 4
"""Parameters in a panel's title, which would otherwise outgrow the panel."""


def curves_chart(data: FigureData, focus: Focus) -> Chart:
    """Shows the configuration of the focus, or else a few contrasting sampled ones."""
    shown = set(focus.properties or [*data.forward.properties, *data.learnt_series])
    curves = [curve for curve in data.forward.curves if shown & set(curve.properties)]
    series = [name for name in data.forward.paths.series if name in shown]
    if not curves and not series:
        raise InputError(
            "There is no fitted curve or series to show. To get one, add a property such as "
            '"series(x)" or "fit(x, sine)".'
        )
    panels = []
    for curve in curves:
        dataset = None if focus.at else data.dataset
        examples = _examples(dataset, curve) if dataset else []
        examples = examples or [(data.anchor(focus), np.empty((0, 0)))]
        found = data.runs_of(curve, [configuration for configuration, _ in examples])
        own = [
            curve_panel(data, curve, configuration, runs, _heading(configuration), fits)
            for (configuration, fits), runs in zip(examples, found, strict=True)
        ]
        y = _height(data, curve.name, [mark for panel in own for mark in panel.marks])
        panels += [replace(panel, y=y) for panel in own]
    for name in series:
        examples_of_series = [] if focus.at else _series_examples(data.dataset, name)
        own = [
            series_panel(data, name, configuration, runs, _heading(configuration))
            for configuration, runs in examples_of_series or [(data.anchor(focus), [])]
        ]
        y = _height(data, name, [mark for panel in own for mark in panel.marks])
        panels += [replace(panel, y=y) for panel in own]
    periodic = any(curve.periodic for curve in curves)
    note = "Runs can differ in phase at random, so compare amplitude and period." * periodic
    return Chart(panels, note, 2 if periodic else _EXAMPLES)


def curve_panel(
    data: FigureData,
    curve: Curve,
    at: Configuration,
    runs: Sequence[Series],
    title: str,
    fits: Floats | None = None,
) -> Panel:
    """`fits` has a row of coefficients for each run, in any order."""
    predicted = data.forward.predict(data.space.to_unit([at]))
    steps = curve.steps(601 if curve.periodic else 101)
    values = curve.evaluate(np.array([predicted[name] for name in curve.properties]).T, steps)[0]
    # Cycles that are out of phase with each other would hide their shape.
    max_runs = 1 if curve.periodic else _MAX_RUNS
    runs = [_thinned(run) for run in runs[:max_runs]]
    across, up = joined([run.steps for run in runs]), joined([run.values for run in runs])
    marks: list[Mark] = [Line(across, up, Style(GREY, 0.5, 1.5), "a run")]
    if fits is not None and len(fits):
        own = [_fit_of(curve, fits, run) for run in runs] or fits[:max_runs]
        fitted = curve.evaluate(np.array(own), steps)
        style = Style(BLACK, 0.9, 1, "dashed")
        marks.append(Line(joined([steps] * len(own)), joined(fitted), style, "fitted to a run"))
    marks.append(Line(steps, values, Style(BLUE), "predicted"))
    x, y = axis_around("step", steps, margin=0.01), _height(data, curve.name, marks)
    if not np.isfinite(values).any():
        marks.append(remark(x, y, "no curve is predicted here"))
    return Panel(x, y, marks, title)


def series_panel(
    data: FigureData, name: str, at: Configuration, runs: Sequence[Series], title: str
) -> Panel:
    steps = data.forward.paths.model(name).steps
    steps = _thinned(Series(steps, steps)).steps
    path = predict_path(data.forward, name, data.space.to_unit([at])[0], steps)
    runs = [_thinned(run) for run in runs[:_MAX_RUNS]]
    across, up = joined([run.steps for run in runs]), joined([run.values for run in runs])
    marks: list[Mark] = [
        band(steps, path["run_low"], path["run_high"], Style(BLUE, 0.12), "90% prediction band"),
        band(steps, path["low"], path["high"], Style(BLUE, 0.3), "90% confidence band"),
        Line(across, up, Style(GREY, 0.5, 1.5), "a run"),
        Line(steps, path["values"], Style(BLUE), "predicted"),
    ]
    x, y = axis_around("step", steps, margin=0.01), _height(data, name, marks)
    if not np.isfinite(path["values"]).any():
        marks.append(remark(x, y, "no series is predicted here"))
    return Panel(x, y, marks, title)


def usual_heights(data: FigureData, curve: Curve) -> Floats:
    """The span of the curves that are predicted for most of the sampled configurations."""
    sampled = data.forward.sampled
    predicted = data.forward.predict(sampled[subsample(len(sampled), 200)])
    coefficients = np.column_stack([predicted[name] for name in curve.properties])
    values = curve.evaluate(coefficients, curve.steps(25))
    values = values[np.isfinite(values)]
    return np.quantile(values, [0.02, 0.98]) if len(values) else values


def _fit_of(curve: Curve, fits: Floats, run: Series) -> Floats:
    errors = np.sum((curve.evaluate(fits, run.steps) - run.values) ** 2, axis=1)
    return np.asarray(fits[np.nan_to_num(errors, nan=np.inf).argmin()])


def _height(data: FigureData, name: str, marks: list[Mark]) -> Axis:
    heights = (mark.y for mark in marks if isinstance(mark, Line | Shapes))
    return axis_around(_observed_name(data, name), *heights)


def _thinned(run: Series) -> Series:
    stride = len(run.steps) // _MAX_READINGS + 1
    return Series(run.steps[::stride], run.values[::stride])


def _observed_name(data: FigureData, name: str) -> str:
    entry = data.study.get("properties", {}).get(name)
    call = parse(entry["value"] if isinstance(entry, dict) else entry) if entry else None
    observed = ast.unparse(call.args[0]) if isinstance(call, ast.Call) else name
    return f"{observed} ({unit})" if (unit := data.unit(name)) else observed


def _examples(dataset: Dataset, curve: Curve) -> list[tuple[Configuration, Floats]]:
    """Configurations from low curves to high ones, each with its runs' coefficients."""
    columns = [dataset.properties.index(name) for name in curve.properties]
    heights = curve.evaluate(dataset.means[:, columns], curve.steps(25)).mean(axis=1)
    observed = not dataset.reconstructed  # A table of means has no real runs to show.
    return [
        (dataset.configurations[row], dataset.values[(dataset.owner == row) & observed][:, columns])
        for row in _contrasting(heights)
    ]


def _series_examples(
    dataset: Dataset | None, name: str
) -> list[tuple[Configuration, list[Series]]]:
    if dataset is None:
        return []
    paths = next(each for each in dataset.paths if each.name == name)
    known = np.isfinite(paths.values)
    totals, counts = (
        np.bincount(dataset.owner, cells.sum(axis=1))
        for cells in (np.nan_to_num(paths.values), known)
    )
    return [
        (
            dataset.configurations[row],
            [
                Series(paths.knots[known[run]], paths.values[run, known[run]])
                for run in np.flatnonzero(dataset.owner == row)
            ],
        )
        for row in _contrasting(totals / np.where(counts > 0, counts, np.nan))
    ]


def _contrasting(heights: Floats) -> list[int]:
    known = np.flatnonzero(np.isfinite(heights))
    if not len(known):
        return []
    low, high = np.quantile(heights[known], [0.1, 0.95])
    levels = np.linspace(low, high, _EXAMPLES)[:, None]
    return list(dict.fromkeys(known[np.abs(heights[known] - levels).argmin(axis=1)].tolist()))


def _heading(configuration: Configuration) -> str:
    values = [f"{name}={show(value, 3)}" for name, value in configuration.items()]
    return ",\n".join(values[:_NAMED_PARAMETERS] + ["…"] * (len(values) > _NAMED_PARAMETERS))
