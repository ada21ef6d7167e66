"""A property over two parameters, with the others held."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.errors import InputError
from amf.forward.regressor import subsample
from amf.space import Configuration, Floats, Parameter, mesh
from amf.views.axes import axis_around, has_few_levels, scattered, sweep
from amf.views.chart import BLACK, BLANK, Chart, Dots, Field, Ink, Mark, Panel, remark
from amf.views.figure_data import FigureData, Focus, held_at

_SIDE = 49
_MOST_DOTS = 400


def map_chart(subject: FigureData, focus: Focus) -> Chart:
    if len(subject.space) < 2:
        raise InputError("a map needs two parameters, and this study has one. Ask for response.")
    anchor, panels, unshown = subject.anchor(focus), [], set()
    for name in subject.shown(focus):
        pair = subject.leading([name], 2, focus)
        panels.append(map_panel(subject, name, pair, anchor, observed=len(subject.space) == 2))
        unshown |= set(anchor) - {parameter.name for parameter in pair}
    held = {name: value for name, value in anchor.items() if name in unshown}
    return Chart(
        panels,
        held_at(held, "Off a map's axes, parameters are held at"),
        2 if len(panels) == 4 else 3,
    )


def plane(
    subject: FigureData, pair: Sequence[Parameter], anchor: Configuration, positions: list[Floats]
) -> tuple[Floats, Floats, Floats]:
    """Values along x and along y, and the points of their grid with x changing fastest."""
    across, up = positions
    unit = np.repeat(subject.space.to_unit([anchor]), len(across) * len(up), axis=0)
    unit[:, [subject.space.index(p.name) for p in reversed(pair)]] = mesh([up, across])
    return pair[0].from_unit(across), pair[1].from_unit(up), unit


def map_panel(
    subject: FigureData,
    name: str,
    pair: Sequence[Parameter],
    anchor: Configuration,
    observed: bool = False,
) -> Panel:
    across, up, unit = plane(subject, pair, anchor, [sweep(p, _SIDE) for p in pair])
    z = _defined(subject, name, unit).reshape(len(up), len(across))
    x, y = (subject.axis(parameter, margin=0) for parameter in pair)
    smooth = not any(map(has_few_levels, pair))
    gaps = "no value" if np.isnan(z).any() else ""
    marks: list[Mark] = [Field(across, up, Ink(BLANK), gaps, z=z, smooth=smooth)]
    extent = np.array([0.0, 1.0]) if subject.forward.outputs[name].probability else z
    scale = axis_around("", extent, margin=0)
    scale = replace(scale, low=float(scale.levels()[0]), high=float(scale.levels()[-1]))
    if np.isnan(z).all():
        return Panel(x, y, [remark(x, y, "no value here")], subject.title(name))
    if observed and (dataset := subject.dataset) is not None:
        means = dataset.means[:, dataset.properties.index(name)]
        kept = np.flatnonzero(np.isfinite(means))
        kept = kept[subsample(len(kept), _MOST_DOTS)]
        axes = [subject.space.index(parameter.name) for parameter in pair]
        xs, ys = (scattered(p, dataset.unit[kept, a], a) for p, a in zip(pair, axes, strict=True))
        label = "observed mean, on the same scale"
        marks.append(Dots(xs, ys, Ink(BLACK, 1, 6, "ring"), label, shades=means[kept]))
    return Panel(x, y, marks, subject.title(name), scale)


def _defined(subject: FigureData, name: str, unit: Floats) -> Floats:
    """One property alone, which costs a share of predicting all."""
    output = subject.forward.outputs[name]
    if output.defined_by is None:
        return subject.forward.raw(unit, [name])[:, 0]
    values, chance = subject.forward.raw(unit, [name, output.defined_by]).T
    return np.where(chance < output.defined_from, np.nan, values)
