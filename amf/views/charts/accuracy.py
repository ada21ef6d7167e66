"""Predicted against observed, on held-out configurations."""

import numpy as np

from amf.space import Floats
from amf.views.axes import axis_around
from amf.views.chart import BLUE, GREY, Chart, Dots, Line, Panel, Style
from amf.views.figure_data import FigureData, Focus


def accuracy_chart(data: FigureData, focus: Focus) -> Chart:
    return Chart([_panel(data, name) for name in data.shown(focus)])


def _panel(data: FigureData, name: str) -> Panel:
    pairs = data.forward.outputs[name].held_out
    x, y = (axis_around(side, pairs, log=_is_skewed(pairs)) for side in ("observed", "predicted"))
    style = Style(BLUE, 0.6, 6) if len(pairs) < 200 else Style(BLUE, 0.4, 4.5)
    marks = [
        Line(x.ends, y.ends, Style(GREY, 1, 1, "dashed"), "perfect prediction"),
        Dots(pairs[:, 0], pairs[:, 1], style, "a held-out configuration"),
    ]
    return Panel(x, y, marks, data.title(name))


def _is_skewed(pairs: Floats) -> bool:
    """Whether most dots would crowd into one corner."""
    return bool(len(pairs) and pairs.min() > 0 and pairs.max() > 8 * np.quantile(pairs, 0.7))
