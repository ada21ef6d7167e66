"""A chart as the JSON that plotly.js draws: a plot for each panel, which the page lays out.

Plain dictionaries are enough, and save the time that importing plotly's classes takes.
"""

import html
import math
from itertools import zip_longest
from typing import Any, TypedDict

import numpy as np

from amf.space import Floats
from amf.views.axes import Axis, wrapped
from amf.views.chart import (
    BLACK,
    GREY,
    GRID,
    SHADES,
    Area,
    Chart,
    Dots,
    Field,
    Labels,
    Line,
    Mark,
    Panel,
    Shapes,
    Style,
    edges,
)

Json = dict[str, Any]
"""A trace or a layout, whose keys are plotly's."""

_COLOURS = [[index / (len(SHADES) - 1), shade] for index, shade in enumerate(SHADES)]
_MARGINS = Axis("", -1, 1)
_SIDES = {"top": (0, 10), "bottom": (0, -11), "right": (6, 0), "centre": (0, 0)}


class LegendEntry(TypedDict):
    label: str
    kind: str
    """The CSS classes of its swatch."""
    colour: str


class PanelJson(TypedDict):
    title: str
    described: str
    """Alternative text, for screen readers."""
    wide: bool
    place: tuple[int, int] | None
    """Its row and column, if the panels do not simply fill the rows."""
    data: list[Json]
    layout: Json


class ChartJson(TypedDict):
    panels: list[PanelJson]
    columns: int
    key: list[LegendEntry]
    note: str


def chart_json(chart: Chart) -> ChartJson:
    columns = min(chart.columns, len(chart.panels))
    return {
        "panels": [_panel(*each) for each in zip_longest(chart.panels, chart.places)],
        "columns": columns,
        "key": [_key(label, mark) for label, mark in chart.key.items()],
        "note": chart.note,
    }


def _key(label: str, mark: Mark) -> LegendEntry:
    kind = "line" if isinstance(mark, Line) else "dot" if isinstance(mark, Dots) else "fill"
    return {"label": label, "kind": f"{kind} {mark.style.form}", "colour": _colour(mark.style)}


def _text(text: str, width: int) -> str:
    """Wraps and escapes text, since plotly would read tags, and %{…} as a placeholder."""
    lines = (html.escape(line, quote=False) for line in wrapped(text, width))
    return "<br>".join(lines).replace("%", "&#37;")


def _colour(style: Style) -> str:
    red, green, blue = bytes.fromhex(style.colour[1:])
    return f"rgba({red},{green},{blue},{style.opacity})"


def _numbers(values: Floats, axis: Axis) -> list[Any]:
    """Rounds to the digits that the axis can show, and writes NaN as null."""
    places = 4 - math.floor(math.log10(axis.low if axis.log else axis.high - axis.low))
    rounded = np.round(np.asarray(values, dtype=float), min(places, 300))
    return list(np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist())


def _panel(panel: Panel, place: tuple[int, int] | None) -> PanelJson:
    drawn = [mark for mark in panel.marks if len(mark.x) and not isinstance(mark, Labels)]
    fields = [mark for mark in panel.marks if isinstance(mark, Field)]
    tick_characters = panel.x.tick_width(75 if panel.wide else 30)
    layout: Json = {
        "margin": _margins(panel, tick_characters),
        "xaxis": _axis(panel.x, tick_characters or 40)
        | {"tickangle": 0 if tick_characters else -35},
        "yaxis": _axis(panel.y, 22)
        if panel.y
        else {"range": panel.vertical.ends.tolist(), "visible": False},
        "annotations": [
            each for m in panel.marks if isinstance(m, Labels) for each in _annotations(panel, m)
        ],
        "plot_bgcolor": fields[0].style.colour if fields else "#fff",
    }
    if panel.wide:
        layout["xaxis"] |= {"showgrid": False, "showline": False, "ticks": ""}
    if fields:
        layout["xaxis"]["showgrid"] = layout["yaxis"]["showgrid"] = False
    traces = [_trace(panel, mark) for mark in drawn]
    described = " against ".join(axis.title for axis in (panel.y, panel.x) if axis and axis.title)
    return {
        "title": panel.title,
        "described": described,
        "wide": panel.wide,
        "place": place,
        "data": traces,
        "layout": layout,
    }


def _margins(panel: Panel, tick_characters: int | None) -> Json:
    """In pixels. Plotly can measure them itself, but then draws several times."""

    def lines(axis: Axis | None) -> int:
        return len(wrapped(axis.title, 30)) if axis and axis.title else 0

    ticks = panel.x.ticks.values()
    below = max((len(wrapped(text, tick_characters or 40)) for text in ticks), default=1)
    below += 0 if tick_characters else min(max(map(len, ticks)), 40) // 4
    left = 0 if tick_characters else 50
    if panel.y is not None:
        rough = [f"{each:g}" for each in panel.y.levels(6)] if panel.y.high < 1e4 else ["-100k"]
        texts = [line for text in panel.y.ticks.values() for line in wrapped(text, 22)]
        left = round(6.6 * max(4, *map(len, texts or rough)))
    return {
        "l": 10 + left + 18 * lines(panel.y),
        "r": 16 if panel.scale is None else 60,
        "t": 8,
        "b": 10 + 14 * below + 19 * lines(panel.x),
    }


def _axis(axis: Axis, tick_characters: int) -> Json:
    described = {
        "title": {"text": _text(axis.title, 30), "standoff": 8, "font": {"size": 12}},
        "type": "log" if axis.log else "linear",
        "range": (np.log10(axis.ends) if axis.log else axis.ends).tolist(),
        "ticklabeloverflow": "allow",
        "gridcolor": GRID,
        "linecolor": GREY,
        "showline": True,
        "zeroline": False,
        "ticks": "outside",
        "ticklen": 3,
        "exponentformat": "SI" if axis.high > 1 else "e",
    }
    if axis.ticks:
        texts = [_text(text, tick_characters) for text in axis.ticks.values()]
        described |= {"tickvals": list(axis.ticks), "ticktext": texts}
    return described


def _annotations(panel: Panel, labels: Labels) -> list[Json]:
    across, up = _SIDES[labels.side]
    x = np.log10(labels.x) if panel.x.log else labels.x
    y = np.log10(labels.y) if panel.y and panel.y.log else labels.y
    options = {"xshift": across, "yshift": up, "showarrow": False, "bgcolor": "#ffffffcc"}
    font = {"font": {"color": labels.style.colour}, "xanchor": "left" if across else "center"}
    return [
        {"x": at_x, "y": at_y, "text": _text(text, 30), **options, **font}
        for text, at_x, at_y in zip(labels.texts, x.tolist(), y.tolist(), strict=True)
    ]


def _trace(panel: Panel, mark: Mark) -> Json:
    style, y_axis = mark.style, panel.vertical
    trace: Json = {"x": _numbers(mark.x, panel.x), "y": _numbers(mark.y, y_axis)}
    hover = f"{_text(panel.x.title, 60)}: %{{x}}"
    hover += f"<br>{_text(y_axis.title, 60)}: %{{y}}" if panel.y else ""
    trace["hovertemplate"] = f"{hover}<extra></extra>"
    unhovered = {"hoverinfo": "skip", "hovertemplate": None}
    match mark:
        case Line():
            dash = "dash" if style.form == "dashed" else "solid"
            trace |= {
                "mode": "lines",
                "line": {"color": _colour(style), "width": style.size, "dash": dash},
            }
            return trace | (unhovered if panel.wide or len(mark.x) <= 2 else {})
        case Dots():
            trace |= {"mode": "markers", "marker": _marker(panel, mark), "customdata": mark.picks}
            bare = {"hoverinfo": "none", "hovertemplate": None} if panel.wide else {}
            return trace | bare | {"cliponaxis": panel.scale is None}
        case Shapes():
            outline = {"color": GREY, "width": 0.5 * mark.outlined}
            trace |= {
                "mode": "lines",
                "fill": "toself",
                "fillcolor": _colour(style),
                "line": outline,
            }
            return trace | unhovered
        case Area():
            trace |= {"type": "contour", "z": _numbers(mark.margin, _MARGINS), "line": {"width": 0}}
            # Plotly shades the side on which the constraint does not hold.
            trace["contours"] = {"type": "constraint", "operation": "<", "value": 0}
            return trace | unhovered | {"fillcolor": _colour(style)}
    assert isinstance(mark, Field)
    value = f"<br>{_text(panel.title, 60)}: %{{z}}<extra></extra>"
    return trace | _field(panel, mark) | {"hovertemplate": hover + value, "hoverongaps": False}


def _marker(panel: Panel, dots: Dots) -> Json:
    style = dots.style
    if dots.shades is not None and panel.scale is not None:
        scale = {"colorscale": _COLOURS, "cmin": panel.scale.low, "cmax": panel.scale.high}
        outline = {"line": {"color": BLACK, "width": 0.7}, "size": style.size + 1}
        return {"color": _numbers(dots.shades, panel.scale), **scale, **outline}
    symbol = {"cross": "x-thin", "ring": "circle-open"}.get(style.form, "circle")
    line = {"color": _colour(style), "width": 0 if style.form == "plain" else 2}
    return {"color": _colour(style), "size": style.size, "symbol": symbol, "line": line}


def _field(panel: Panel, field: Field) -> Json:
    scale = panel.scale
    assert scale is not None and panel.y is not None
    bar = {"thickness": 10, "outlinewidth": 0, "ypad": 0, "xpad": 4, "exponentformat": "SI"}
    shared: Json = {"z": _numbers(field.z, scale), "colorscale": _COLOURS, "colorbar": bar}
    shared |= {"zmin": scale.low, "zmax": scale.high}
    if not field.smooth:
        x, y = edges(field.x, panel.x), edges(field.y, panel.y)
        return shared | {"type": "heatmap", "x": _numbers(x, panel.x), "y": _numbers(y, panel.y)}
    levels = scale.levels().tolist()
    contours = {"start": levels[1], "end": levels[-2], "size": levels[1] - levels[0]}
    return shared | {"type": "contour", "contours": contours | {"showlines": False}}
