"""Predicted against observed, on configurations that the mapping had not seen."""

import numpy as np

from amf.space import Floats
from amf.views.axes import axis_around
from amf.views.chart import BLUE, GREY, Chart, Dots, Ink, Line, Panel
from amf.views.figure_data import FigureData, Focus


def accuracy_chart(subject: FigureData, focus: Focus) -> Chart:
    return Chart([_panel(subject, name) for name in subject.shown(focus)])


def _panel(subject: FigureData, name: str) -> Panel:
    pairs = subject.forward.outputs[name].held_out
    x, y = (axis_around(side, pairs, log=_is_skewed(pairs)) for side in ("observed", "predicted"))
    ink = Ink(BLUE, 0.6, 6) if len(pairs) < 200 else Ink(BLUE, 0.4, 4.5)
    marks = [
        Line(x.ends, y.ends, Ink(GREY, 1, 1, "dashed"), "perfect prediction"),
        Dots(pairs[:, 0], pairs[:, 1], ink, "a configuration, left out of training"),
    ]
    return Panel(x, y, marks, subject.title(name))


def _is_skewed(pairs: Floats) -> bool:
    """Whether most dots would crowd into one corner."""
    return bool(len(pairs) and pairs.min() > 0 and pairs.max() > 8 * np.quantile(pairs, 0.7))
