"""A chart as a matplotlib figure. It does not use pyplot, and so needs no display."""

import io
import textwrap
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from amf.files import replacing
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
    finite_runs,
)

_POINTS_PER_PIXEL = 0.75
"""An inch has 72 points and 96 CSS pixels."""
_FONT_SIZE = 9
"""In points: about the size of a caption in a journal."""
_COLOURS = LinearSegmentedColormap.from_list("amf", SHADES)
_SIDES = {
    "top": ("center", "bottom", (0, 3)),
    "bottom": ("center", "top", (0, -4)),
    "right": ("left", "center", (6, 0)),
    "centre": ("center", "center", (0, 0)),
}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain figure only once pyplot has been used."""
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def draw(chart: Chart) -> Figure:
    columns = min(chart.columns, len(chart.panels))
    places = chart.places or [divmod(index, columns) for index in range(len(chart.panels))]
    rows = max(places)[0] + 1
    widths = [1.7 if p.wide else 1.2 if p.scale else 1.0 for p in chart.panels[:columns]]
    side = {1: 4.6, 2: 3.5, 3: 3.0}.get(columns, 2.5)
    width = side * sum(widths)
    note = textwrap.fill(chart.note, int(width * 15))
    heading = max(len(wrapped(panel.title, 34)) for panel in chart.panels)
    height = rows * (max(0.74 * side, 2.1) + 0.16 * heading) + 0.35 + 0.2 * len(note.splitlines())
    figure = _Figure((width, height), layout=ConstrainedLayoutEngine(w_pad=0.07, h_pad=0.06))
    grid = figure.add_gridspec(rows, columns, width_ratios=widths)
    for index, (panel, (row, column)) in enumerate(zip(chart.panels, places, strict=True)):
        axes = figure.add_subplot(grid[row, column])
        _draw_panel(axes, panel, characters=int(side * widths[column] * 12))
        if column and panel.y is chart.panels[index - 1].y:
            axes.set_ylabel("")
            axes.tick_params(labelleft=False)
    if chart.key:
        figure.legend(
            [_swatch(mark) for mark in chart.key.values()],
            [_text(label, 48) for label in chart.key],
            loc="outside upper center",
            ncols=max(1, int(width * 13 / (np.mean([len(label) for label in chart.key]) + 8))),
            frameon=False,
            fontsize=_FONT_SIZE,
        )
    if note:
        figure.supxlabel(note.replace("$", r"\$"), fontsize=_FONT_SIZE - 1, color=GREY)
    return figure


def save(figure: Figure, path: Path) -> None:
    """Keeps text editable, and leaves out dates so that the same figure gives the same file."""
    kind = path.suffix[1:].lower()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    settings: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "amf"}
    with matplotlib.rc_context(settings), replacing(path) as stream:
        figure.savefig(stream, format=kind, dpi=200, metadata=undated)


def _text(text: str, width: int) -> str:
    """Wraps text, and escapes dollar signs, between which matplotlib would read a formula."""
    return "\n".join(wrapped(text, width)).replace("$", r"\$")


def _draw_panel(axes: Axes, panel: Panel, characters: int) -> None:
    tick_width = panel.x.tick_width(int(1.1 * characters))
    _set_axis(axes, "x", panel.x, characters, tick_width or 40)
    for label in axes.get_xticklabels() if tick_width is None else ():
        label.set(rotation=35, rotation_mode="anchor", horizontalalignment="right")
    _set_axis(axes, "y", panel.vertical, 30 if characters > 40 else 24, 24)
    for order, mark in enumerate(panel.marks):
        _draw_mark(axes, panel, mark, 2 + order / 100)
    axes.set_title(_text(panel.title, characters), fontsize=_FONT_SIZE, loc="left", color=BLACK)
    axes.tick_params(labelsize=_FONT_SIZE - 1, color=GREY, length=3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    if panel.y is None:
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    if panel.wide:
        axes.spines["bottom"].set_visible(False)
        axes.tick_params(length=0)
    elif panel.scale is None:
        axes.grid(color=GRID, linewidth=0.6)
        axes.set_axisbelow(True)


def _set_axis(axes: Axes, which: str, axis: Axis, characters: int, tick_characters: int) -> None:
    own = axes.xaxis if which == "x" else axes.yaxis
    axes.set(**{f"{which}scale": "log" if axis.log else "linear"})
    axes.set(**{f"{which}lim": (axis.low, axis.high)})
    own.set_label_text(_text(axis.title, characters), fontsize=_FONT_SIZE)
    own.get_offset_text().set_fontsize(_FONT_SIZE - 1)
    if axis.ticks:
        own.set_ticks(list(axis.ticks), [_text(t, tick_characters) for t in axis.ticks.values()])
        own.set_ticks([], minor=True)


def _line_style(style: Style) -> dict[str, Any]:
    options = {
        "color": style.colour,
        "alpha": style.opacity,
        "linewidth": style.size * _POINTS_PER_PIXEL,
    }
    return options | {"linestyle": "--" if style.form == "dashed" else "-"}


def _dot_style(style: Style) -> dict[str, Any]:
    return {
        "linestyle": "none",
        "marker": "x" if style.form == "cross" else "o",
        "markersize": style.size * _POINTS_PER_PIXEL,
        "markeredgewidth": 0 if style.form == "plain" else 1.2,
        "markerfacecolor": "none" if style.form == "ring" else style.colour,
        "color": style.colour,
        "alpha": style.opacity,
    }


def _draw_mark(axes: Axes, panel: Panel, mark: Mark, order: float) -> None:
    x, y, style = mark.x, mark.y, mark.style
    match mark:
        case Line():
            axes.plot(x, y, zorder=order, **_line_style(style))
        case Dots(shades=None):
            axes.plot(x, y, zorder=order, clip_on=panel.scale is None, **_dot_style(style))
        case Dots():
            size = (style.size * _POINTS_PER_PIXEL) ** 2
            outline: dict[str, Any] = {
                "edgecolors": style.colour,
                "linewidths": 0.5,
                "zorder": order,
            }
            axes.scatter(x, y, size, mark.shades, **outline, **_shading(panel))
        case Shapes():
            shapes = PolyCollection(
                [np.column_stack([x[part], y[part]]) for part in finite_runs(x + y)],
                facecolors=[to_rgba(style.colour, style.opacity)],
                edgecolors=GREY if mark.outlined else "none",
                linewidths=0.4,
                zorder=order,
            )
            axes.add_collection(shapes, autolim=False)
        case Labels():
            across, up, offset = _SIDES[mark.side]
            options: dict[str, Any] = {"ha": across, "va": up, "color": style.colour, "zorder": 3}
            options["bbox"] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 0.5}
            for text, *place in zip(mark.texts, x, y, strict=True):
                at = (place[0], place[1])
                axes.annotate(
                    _text(text, 30), at, offset, "data", "offset points", size=8, **options
                )
        case Area():
            axes.contourf(x, y, mark.margin, [0, 2], colors=[to_rgba(style.colour, style.opacity)])
        case Field():
            _draw_field(axes, panel, mark)


def _shading(panel: Panel) -> dict[str, Any]:
    assert panel.scale is not None
    return {"cmap": _COLOURS, "vmin": panel.scale.low, "vmax": panel.scale.high}


def _draw_field(axes: Axes, panel: Panel, field: Field) -> None:
    assert panel.scale is not None and panel.y is not None
    axes.set_facecolor(field.style.colour)
    drawn: Any
    if field.smooth:
        levels = panel.scale.levels()
        # Values at the very ends of the scale would fall outside every band.
        inset = 1e-6 * (levels[1] - levels[0])
        z = np.clip(field.z, levels[0] + inset, levels[-1] - inset)
        drawn = axes.contourf(field.x, field.y, z, levels, **_shading(panel))
    else:
        borders = edges(field.x, panel.x), edges(field.y, panel.y)
        drawn = axes.pcolormesh(*borders, field.z, rasterized=True, **_shading(panel))
    bar = axes.figure.colorbar(drawn, ax=axes, pad=0.02)
    bar.ax.tick_params(labelsize=_FONT_SIZE - 1, length=0)
    bar.ax.yaxis.get_offset_text().set_fontsize(_FONT_SIZE - 1)
    bar.ax.spines[:].set_visible(False)


def _swatch(mark: Mark) -> Line2D | Patch:
    if isinstance(mark, Line | Dots):
        options = _line_style if isinstance(mark, Line) else _dot_style
        return Line2D([], [], **options(mark.style))
    return Patch(facecolor=mark.style.colour, alpha=mark.style.opacity)
