"""A solution set: on a pair of axes, and as parallel coordinates."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from amf.errors import InputError
from amf.reverse.descent import solutions_from
from amf.reverse.display import targets_in_words
from amf.reverse.solutions import SolutionSet, internals_of, problem_of
from amf.space import Configuration, Floats, Parameter, show
from amf.views.axes import Axis, axis_around, has_few_levels, jittered, sweep
from amf.views.chart import (
    BLACK,
    GREY,
    ORANGE,
    RED,
    Area,
    Chart,
    Dots,
    Labels,
    Line,
    Mark,
    Panel,
    Style,
    boxes,
    joined,
)
from amf.views.charts.maps import map_panel, plane
from amf.views.charts.response import response_panels
from amf.views.figure_data import FigureData, Focus, held_at, too_many_axes

_DOTS = 400
"""Solutions that are drawn. More show the set better and slow the explorer."""
_FEW = 30
"""Up to this many solutions are drawn large and without jitter, since they seldom overlap."""
_LINES = 70
"""Solutions in the parallel coordinates. More would merge into a block of colour."""
_AREA_GRID_POINTS = 81
"""Along each axis of a filled set. More give a smoother edge and slow the explorer."""
_MAX_AXES = 10
"""Of the parallel coordinates. The names of more would not fit beneath them."""
_MAX_NUMBERED = 10
"""Of the suggestions. The numbers of more would hide the set."""
_CLOSEST = Style(RED, 1, 11, "cross")


def _points_to_draw(solutions: SolutionSet) -> Floats:
    """A sample of the set in the unit cube of all parameters, or the closest point if empty."""
    problem, shape, closest = internals_of(solutions)
    view = problem.view
    if shape is None:
        assert closest is not None
        return view.embed(closest[None, :])
    count = min(len(shape.points), _DOTS) if shape.finite else _DOTS
    return view.embed(shape.draw(count, np.random.default_rng(0)))


class SolutionView:
    def __init__(
        self, data: FigureData, solutions: SolutionSet, suggested: Sequence[Configuration] = ()
    ) -> None:
        self._data, self.solutions = data, solutions
        self._suggested = data.space.to_unit(suggested[:_MAX_NUMBERED])
        self.unit = _points_to_draw(solutions)
        self.free = list(problem_of(solutions).view.space)
        narrowest = sorted(self.free, key=lambda each: self._column(each).std())[:_MAX_AXES]
        self.narrowed = [parameter for parameter in self.free if parameter in narrowest]
        """The free parameters or, if there are many, those that the set restricts most."""
        self._fixed = problem_of(solutions).view.fixed
        self._anchor = data.domain.centre(self._fixed)

    def chart(self, focus: Focus, pickable: bool = False) -> Chart:
        if not self.free:
            raise InputError(
                "Every parameter is fixed, so there is no set to draw. Leave one free."
            )
        if len(self.free) == 1:
            panels = self._along_one()
        else:
            panels = [self._on_pair(self.pair(focus), pickable)]
            panels += [self._parallel()] * (pickable or len(self.free) > 2)
        asked = targets_in_words(self.solutions.targets, self.solutions.probability)
        start = "Solutions for" if self.solutions else "No configuration is predicted to give"
        return Chart(panels, f"{start} {asked}. {held_at(self._fixed)}".strip())

    def pair(self, focus: Focus) -> list[Parameter]:
        """The axes that were asked for, or else those on which the set covers the least area."""
        asked = [self._data.space[name] for name in focus.parameters]
        if held := [parameter.name for parameter in asked if parameter not in self.free]:
            raise InputError(
                f"{held[0]} is fixed, so it cannot be an axis. Choose a free parameter."
            )
        if len(asked) > 2:
            raise InputError(too_many_axes(2, len(asked)))
        if len(self.free) < 2:
            return self.free
        others = [parameter for parameter in self.narrowed if parameter not in asked]
        pairs = [[*asked, *more] for more in itertools.combinations(others, 2 - len(asked))]
        return min(pairs, key=self._cover)

    def _cover(self, pair: list[Parameter]) -> float:
        bins = [min(parameter.level_count or 8, 8) for parameter in pair]
        across, up = map(self._column, pair)
        counts = np.histogram2d(across, up, bins, [[0, 1], [0, 1]])[0]
        fractions = counts[counts > 0] / counts.sum()
        evenness = np.exp(-np.sum(fractions * np.log(fractions))) / counts.size
        return float(evenness + sum(parameter.categorical for parameter in pair))

    def nearest(self, configuration: Configuration) -> Floats:
        """A quick approximation: the nearest dot, or the projection of the configuration."""
        space, problem = self._data.space, problem_of(self.solutions)
        here, points = space.to_unit([configuration | self._fixed]), self.unit
        if self.solutions and self.free:
            moved = solutions_from(problem, here[:, problem.view.free])
            points = np.vstack([points, problem.view.embed(moved)])
        gaps = np.linalg.norm(space.features(points) - space.features(here), axis=1)
        return points[[gaps.argmin()]]

    def _column(self, parameter: Parameter) -> Floats:
        return self.unit[:, self._data.space.index(parameter.name)]

    def _dots(self, x: Floats, y: Floats) -> Dots:
        picks = list(range(len(x)))
        if not self.solutions:
            return Dots(x, y, _CLOSEST, "closest", picks=picks)
        style = Style(ORANGE, 0.75, 5) if len(x) > _FEW else Style(ORANGE, 1, 10)
        return Dots(x, y, style, "a solution", picks=picks)

    def _numbered(self, x: Floats, y: Floats) -> list[Mark]:
        if not len(x):
            return []
        numbers = [str(number) for number in range(1, len(x) + 1)]
        return [
            Dots(x, y, Style(BLACK, 1, 10, "ring"), "a suggestion"),
            Labels(x, y, Style(BLACK), texts=numbers, side="right"),
        ]

    def _suggested_values(self, parameter: Parameter) -> Floats:
        return parameter.from_unit(self._suggested[:, self._data.space.index(parameter.name)])

    def _along_one(self) -> list[Panel]:
        """The response curve of each targeted property, with the solutions on it."""
        targets, places = self.solutions.targets, self.free[0].from_unit(self._column(self.free[0]))
        predicted = self._data.forward.predict(self.unit)
        panels = response_panels(self._data, list(targets), self.free, self._anchor)
        drawn = []
        for panel, (name, ends) in zip(panels, targets.items(), strict=True):
            assert panel.y is not None
            y = axis_around(panel.y.title, panel.y.ends, np.array(ends), margin=0.02)
            low, high = np.clip(ends, y.low, y.high)
            wanted: Mark = Line(
                panel.x.ends, np.full(2, low), Style(ORANGE, 1, 1.5, "dashed"), "target"
            )
            if high > low:
                wanted = boxes(
                    panel.x.ends[None], np.array([[low, high]]), Style(ORANGE, 0.15), "target"
                )
            marks = [wanted, *panel.marks, self._dots(places, predicted[name])]
            if len(self._suggested) > 1:
                heights = self._data.forward.predict(self._suggested)[name]
                marks += self._numbered(self._suggested_values(self.free[0]), heights)
            drawn.append(replace(panel, y=y, marks=marks))
        return drawn

    def _on_pair(self, pair: list[Parameter], pickable: bool) -> Panel:
        data, solutions = self._data, self.solutions
        x, y = (
            jittered(p, at, seed) if len(at) > _FEW else p.from_unit(at)
            for seed, (p, at) in enumerate((p, self._column(p)) for p in pair)
        )
        dots, numbered = self._dots(x, y), self._numbered(*map(self._suggested_values, pair))
        if len(self.free) > 2:
            return Panel(data.axis(pair[0]), data.axis(pair[1]), [dots, *numbered])
        # With two free parameters, the whole set can be drawn over the property's map.
        panel = map_panel(data, next(iter(solutions.targets)), pair, self._anchor)
        marks: list[Mark] = [dots]
        if (
            solutions
            and not problem_of(solutions).exact.any()
            and not any(map(has_few_levels, pair))
        ):
            # Also between integer levels, or a thin band would break up into separate spots.
            positions = [
                np.interp(np.linspace(0, 1, _AREA_GRID_POINTS), [0, 1], sweep(p, 2)) for p in pair
            ]
            across, up, unit = plane(data, pair, self._anchor, positions)
            problem = problem_of(solutions)
            values = problem.values(unit[:, problem.view.free])
            margin = np.minimum(values - problem.low, problem.high - values).min(axis=1)
            if np.count_nonzero(margin > 0) > 20:
                margin = np.clip(margin, -1, 1).reshape(len(up), len(across))
                area = Area(across, up, Style(ORANGE, 0.92), "solutions", margin=margin)
                # Without dots, a component that is thinner than the grid would go unseen.
                kept = pickable or solutions.components > 1
                marks = [area, *[replace(dots, style=Style(ORANGE, 1, 3), label="")] * kept]
        return replace(panel, marks=[*panel.marks, *marks, *numbered])

    def _parallel(self) -> Panel:
        """A vertical axis for each free parameter, and a line across them for each solution."""
        count, places = len(self.narrowed), np.arange(len(self.narrowed), dtype=float)
        heights = np.column_stack([height(p, self._column(p)) for p in self.narrowed])[:_LINES]
        across = np.tile(places, (len(heights), 1))
        names = {float(i): self._data.title(p.name) for i, p in enumerate(self.narrowed)}
        style = (
            Style(ORANGE, 0.55, 1)
            if len(heights) > 10
            else Style(ORANGE if self.solutions else RED)
        )
        picks = np.repeat(np.arange(len(heights)), count).tolist()
        verticals = joined(np.column_stack([places, places])), joined([np.array([0, 1])] * count)
        marks: list[Mark] = [
            Line(joined(across), joined(heights), style),
            Line(*verticals, Style(GREY, 1, 1)),
            Dots(across.ravel(), heights.ravel(), replace(style, size=4), picks=picks),
        ]
        for place, parameter in zip(places, self.narrowed, strict=True):
            marks += _scale_of(parameter, place, 4 if count < 8 else 2)
        room = 0.6 if self.narrowed[-1].categorical else 0.35
        title = f"The {count} of {len(self.free)} free parameters that are restricted most"
        x = Axis("", -0.35, count - 1 + room, ticks=names)
        return Panel(x, None, marks, title * (count < len(self.free)), wide=True)


def height(parameter: Parameter, unit: Floats) -> Floats:
    """The position on a vertical axis that runs from the lowest value to the highest."""
    if parameter.categorical:
        return unit
    low, high = parameter.to_unit(np.array([parameter.low, parameter.high], dtype=float))
    return np.asarray((unit - low) / (high - low))


def _scale_of(parameter: Parameter, place: float, digits: int) -> list[Mark]:
    if parameter.categorical:
        at, texts = parameter.level_positions(), [show(each) for each in parameter.choices]
        return [Labels(np.full(len(at), place), at, Style(GREY), texts=texts, side="right")]
    x = np.array([place])
    return [
        Labels(
            x, np.zeros(1), Style(GREY), texts=[show(float(parameter.low), digits)], side="bottom"
        ),
        Labels(x, np.ones(1), Style(GREY), texts=[show(float(parameter.high), digits)], side="top"),
    ]
