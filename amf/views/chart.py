"""A figure as plain data, in the model's units. The matplotlib and plotly backends draw it.

Colour means the same everywhere: blue is predicted, grey is observed, orange is asked for. The hues
are Okabe and Ito's, which readers with any common colour blindness tell apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from amf.space import Floats
from amf.views.axes import Axis

BLUE, ORANGE, RED, GREY, BLACK = "#0072b2", "#e69f00", "#d55e00", "#6b7480", "#1f2933"
GRID, BLANK, WHITE = "#e6e9ed", "#e4e1dc", "#ffffff"
SHADES = ("#f3f8fc", "#bcdcf0", "#6db3dd", "#1f7fba", "#0a3d66")
"""From low to high. Lightness alone carries the value, so it survives greyscale printing."""
BLANK_Y_AXIS = Axis("", -0.1, 1.1)
"""The vertical range of a panel that has no y axis, with room for a rug below 0."""


@dataclass(frozen=True)
class Style:
    colour: str
    opacity: float = 1.0
    size: float = 2.0
    """A line's width or a dot's diameter, in pixels."""
    form: Literal["plain", "dashed", "cross", "ring"] = "plain"


@dataclass(frozen=True)
class Mark:
    x: Floats
    y: Floats
    style: Style
    label: str = ""
    """Its entry in the legend."""


@dataclass(frozen=True)
class Line(Mark):
    """A NaN breaks the line."""


@dataclass(frozen=True)
class Shapes(Mark):
    """Filled polygons, with NaN between them."""

    outlined: bool = False


@dataclass(frozen=True)
class Dots(Mark):
    shades: Floats | None = None
    """Values on the panel's scale, to fill the dots with."""
    picks: list[int] | None = None
    """For each dot, the index of the solution that a click on it selects."""


@dataclass(frozen=True)
class Labels(Mark):
    texts: Sequence[str] = ()
    side: Literal["top", "bottom", "right", "centre"] = "centre"


@dataclass(frozen=True, kw_only=True)
class Field(Mark):
    """Values on the panel's scale, a row for each y: as contours if smooth, else as tiles."""

    z: Floats
    smooth: bool


@dataclass(frozen=True, kw_only=True)
class Area(Mark):
    """Filled where the margin, which has a row for each y, is above 0."""

    margin: Floats


@dataclass(frozen=True)
class Panel:
    x: Axis
    y: Axis | None
    """None for a height from 0 to 1 that needs no axis."""
    marks: list[Mark]
    title: str = ""
    scale: Axis | None = None
    wide: bool = False

    @property
    def vertical(self) -> Axis:
        """The range that is drawn. Bars stand on the x axis, unless a rug lies beneath them."""
        if self.y is not None:
            return self.y
        room = self.wide or any((mark.y < 0).any() for mark in self.marks)
        return BLANK_Y_AXIS if room else replace(BLANK_Y_AXIS, low=0)


@dataclass(frozen=True)
class Chart:
    panels: list[Panel]
    note: str = ""
    """A caption, such as the values at which the other parameters are held."""
    columns: int = 4
    places: Sequence[tuple[int, int]] = ()
    """The row and column of each panel, if they do not simply fill the rows."""
    key: dict[str, Mark] = field(init=False)

    def __post_init__(self) -> None:
        marks = (mark for panel in self.panels for mark in panel.marks)
        object.__setattr__(self, "key", {m.label: m for m in marks if m.label and len(m.x)})


def joined(parts: Sequence[Floats] | Floats) -> Floats:
    """Several lines or polygons as one array."""
    return np.concatenate([np.empty(0), *(np.append(part, np.nan) for part in parts)])


def finite_runs(known: Floats) -> list[slice]:
    """The runs of consecutive finite values."""
    edges = np.flatnonzero(np.diff(np.isfinite(known), prepend=False, append=False))
    return [slice(start, stop) for start, stop in edges.reshape(-1, 2)]


def band(x: Floats, low: Floats, high: Floats, style: Style, label: str = "") -> Shapes:
    parts = finite_runs(low + high)
    return Shapes(
        joined([np.append(x[part], x[part][::-1]) for part in parts]),
        joined([np.append(low[part], high[part][::-1]) for part in parts]),
        style,
        label,
    )


def boxes(
    across: Floats, up: Floats, style: Style, label: str = "", outlined: bool = False
) -> Shapes:
    """A rectangle for each row of `across` and of `up`, which hold its two ends."""
    x, y = across[:, [0, 1, 1, 0, 0]], up[:, [0, 0, 1, 1, 0]]
    return Shapes(joined(x), joined(y), style, label, outlined)


def histogram(borders: Floats, heights: Floats, style: Style, label: str = "") -> Shapes:
    """One outline for all bars, since separate ones would show seams."""
    up = np.concatenate([[0], heights.repeat(2), [0]])
    return Shapes(joined([borders.repeat(2)]), joined([up]), style, label)


def remark(x: Axis, y: Axis, text: str) -> Labels:
    """Text in the middle of a panel that has nothing to show."""
    return Labels(np.array([x.middle]), np.array([y.middle]), Style(GREY), texts=[text])


def edges(centres: Floats, axis: Axis) -> Floats:
    """The borders of the tiles that have these centres."""
    first, second = centres[:-1], centres[1:]
    between = np.sqrt(first * second) if axis.log else (first + second) / 2
    return np.concatenate([[axis.low], between, [axis.high]])
