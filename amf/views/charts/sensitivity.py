"""Sobol indices as bars."""

import numpy as np

from amf.explain.sensitivity import sensitivity
from amf.views.axes import Axis
from amf.views.chart import BLACK, BLUE, Chart, Ink, Line, Panel, boxes, joined
from amf.views.figure_data import FigureData, Focus

_MOST_PARAMETERS = 12
_SHARE = Axis("share of the variance", 0, 1.02, ticks={0: "0", 0.5: "50%", 1: "100%"})


def sensitivity_chart(subject: FigureData, focus: Focus) -> Chart:
    indices = sensitivity(subject.forward, subject.shown(focus))

    def importance(parameter: str) -> float:
        return sum(each[parameter]["total"] for each in indices.values())

    ranked = sorted(subject.space.names, key=importance)
    names = focus.parameters[::-1] or ranked[-_MOST_PARAMETERS:]
    rows = np.arange(len(names), dtype=float)[:, None]
    y = Axis("", -0.6, len(names) - 0.4, ticks={float(i): name for i, name in enumerate(names)})
    panels = []
    for name, found in indices.items():
        own = (found[each] for each in names)
        ends = np.array(
            [[0.0, i["first"], i["total"], i["total_low"], i["total_high"]] for i in own]
        )
        up = rows + np.array([-0.3, 0.3])
        marks = [
            boxes(ends[:, 0:2], up, Ink(BLUE, 0.85), "by itself"),
            boxes(ends[:, 1:3], up, Ink(BLUE, 0.3), "together with others"),
            Line(
                joined(ends[:, 3:]), joined(rows[:, [0, 0]]), Ink(BLACK, 1, 1), "90% for the total"
            ),
        ]
        panels.append(Panel(_SHARE, y, marks, name))
    cut = len(names) < len(ranked) and not focus.parameters
    return Chart(panels, f"The {len(names)} of {len(ranked)} parameters that matter most." * cut)
