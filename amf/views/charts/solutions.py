"""A solution set: on a pair of axes, and as parallel coordinates."""

import itertools
from dataclasses import replace

import numpy as np

from amf.errors import InputError
from amf.reverse.descent import solutions_from
from amf.reverse.display import targets_in_words
from amf.reverse.solutions import SolutionSet, internals_of, problem_of
from amf.space import Configuration, Floats, Parameter, show
from amf.views.axes import Axis, axis_around, has_few_levels, scattered, sweep
from amf.views.chart import (
    GREY,
    ORANGE,
    RED,
    Area,
    Chart,
    Dots,
    Ink,
    Labels,
    Line,
    Mark,
    Panel,
    boxes,
    joined,
)
from amf.views.charts.maps import map_panel, plane
from amf.views.charts.response import response_panels
from amf.views.figure_data import FigureData, Focus, held_at

_DOTS = 400
_FEW = 30
_LINES = 70
_AREA_SIDE = 81
_CLOSEST = Ink(RED, 1, 11, "cross")


def _spread_of(solutions: SolutionSet) -> Floats:
    """Points of the whole unit cube that stand for the set; if it is empty, the closest one."""
    problem, shape, closest = internals_of(solutions)
    view = problem.view
    if shape is None:
        assert closest is not None
        return view.embed(closest[None, :])
    count = min(len(shape.points), _DOTS) if shape.finite else _DOTS
    return view.embed(shape.draw(count, np.random.default_rng(0)))


class SolutionView:
    def __init__(self, subject: FigureData, solutions: SolutionSet) -> None:
        self._subject, self.solutions = subject, solutions
        self.unit = _spread_of(solutions)
        self.free = list(problem_of(solutions).view.space)
        self._fixed = problem_of(solutions).view.fixed
        self._anchor = subject.space.centre() | self._fixed

    def chart(self, focus: Focus, pickable: bool = False) -> Chart:
        if not self.free:
            raise InputError("every parameter is held, so there is no set to draw.")
        if len(self.free) == 1:
            panels = self._along_one()
        else:
            panels = [self._on_pair(self.pair(focus), pickable)]
            panels += [self._parallel()] * (pickable or len(self.free) > 2)
        asked = targets_in_words(self.solutions.targets)
        start = "Solutions for" if self.solutions else "No configuration is predicted to give"
        return Chart(panels, f"{start} {asked}. {held_at(self._fixed)}".strip())

    def pair(self, focus: Focus) -> list[Parameter]:
        """The axes that were asked for, or those on which the set leaves most of the plane bare."""
        asked = [self._subject.space[name] for name in focus.parameters]
        if held := [parameter.name for parameter in asked if parameter not in self.free]:
            raise InputError(f"{held[0]} is held, so it cannot be an axis.")
        if len(asked) > 2:
            raise InputError(f"this figure shows 2 parameters; got {len(asked)}.")
        if len(self.free) < 2:
            return self.free
        others = [parameter for parameter in self.free if parameter not in asked]
        pairs = [[*asked, *more] for more in itertools.combinations(others, 2 - len(asked))]
        return min(pairs, key=self._cover)

    def _cover(self, pair: list[Parameter]) -> float:
        bins = [min(parameter.level_count or 8, 8) for parameter in pair]
        across, up = map(self._column, pair)
        counts = np.histogram2d(across, up, bins, [[0, 1], [0, 1]])[0]
        shares = counts[counts > 0] / counts.sum()
        evenness = np.exp(-np.sum(shares * np.log(shares))) / counts.size
        return float(evenness + sum(parameter.categorical for parameter in pair))

    def nearest(self, configuration: Configuration) -> Floats:
        """Quick and not exact: the nearest dot, or where a descent from the configuration ends."""
        space, problem = self._subject.space, problem_of(self.solutions)
        here, points = space.to_unit([configuration | self._fixed]), self.unit
        if self.solutions and self.free:
            moved = solutions_from(problem, here[:, problem.view.free])
            points = np.vstack([points, problem.view.embed(moved)])
        gaps = np.linalg.norm(space.features(points) - space.features(here), axis=1)
        return points[[gaps.argmin()]]

    def _column(self, parameter: Parameter) -> Floats:
        return self.unit[:, self._subject.space.index(parameter.name)]

    def _dots(self, x: Floats, y: Floats) -> Dots:
        picks = list(range(len(x)))
        if not self.solutions:
            return Dots(x, y, _CLOSEST, "closest", picks=picks)
        ink = Ink(ORANGE, 0.75, 5) if len(x) > _FEW else Ink(ORANGE, 1, 10)
        return Dots(x, y, ink, "a solution", picks=picks)

    def _along_one(self) -> list[Panel]:
        """Each wanted property's response, with the solutions on it."""
        targets, places = self.solutions.targets, self.free[0].from_unit(self._column(self.free[0]))
        predicted = self._subject.forward.predict(self.unit)
        panels = response_panels(self._subject, list(targets), self.free, self._anchor)
        drawn = []
        for panel, (name, ends) in zip(panels, targets.items(), strict=True):
            assert panel.y is not None
            y = axis_around(panel.y.title, panel.y.ends, np.array(ends), margin=0.02)
            low, high = np.clip(ends, y.low, y.high)
            wanted: Mark = Line(
                panel.x.ends, np.full(2, low), Ink(ORANGE, 1, 1.5, "dashed"), "wanted"
            )
            if high > low:
                wanted = boxes(
                    panel.x.ends[None], np.array([[low, high]]), Ink(ORANGE, 0.15), "wanted"
                )
            marks = [wanted, *panel.marks, self._dots(places, predicted[name])]
            drawn.append(replace(panel, y=y, marks=marks))
        return drawn

    def _on_pair(self, pair: list[Parameter], pickable: bool) -> Panel:
        subject, solutions = self._subject, self.solutions
        x, y = (
            scattered(p, at, seed) if len(at) > _FEW else p.from_unit(at)
            for seed, (p, at) in enumerate((p, self._column(p)) for p in pair)
        )
        dots = self._dots(x, y)
        if len(self.free) > 2:
            return Panel(subject.axis(pair[0]), subject.axis(pair[1]), [dots])
        # The plane is all there is, so the set can be drawn whole, over the property's map.
        panel = map_panel(subject, next(iter(solutions.targets)), pair, self._anchor)
        marks: list[Mark] = [dots]
        if (
            solutions
            and not problem_of(solutions).exact.any()
            and not any(map(has_few_levels, pair))
        ):
            # Between whole numbers too, or a thin band would fall apart into beads.
            positions = [
                np.interp(np.linspace(0, 1, _AREA_SIDE), [0, 1], sweep(p, 2)) for p in pair
            ]
            across, up, unit = plane(subject, pair, self._anchor, positions)
            problem = problem_of(solutions)
            values = problem.values(unit[:, problem.view.free])
            margin = np.minimum(values - problem.low, problem.high - values).min(axis=1)
            if np.count_nonzero(margin > 0) > 20:
                margin = np.clip(margin, -1, 1).reshape(len(up), len(across))
                area = Area(across, up, Ink(ORANGE, 0.92), "solutions", margin=margin)
                # Without dots, a part that is thinner than the grid would go unseen.
                kept = pickable or solutions.components > 1
                marks = [area, *[replace(dots, ink=Ink(ORANGE, 1, 3), label="")] * kept]
        return replace(panel, marks=[*panel.marks, *marks])

    def _parallel(self) -> Panel:
        """An upright axis for each free parameter, and a line across them for each solution."""
        count, places = len(self.free), np.arange(len(self.free), dtype=float)
        heights = np.column_stack([height(p, self._column(p)) for p in self.free])[:_LINES]
        across = np.tile(places, (len(heights), 1))
        names = {float(i): self._subject.title(p.name) for i, p in enumerate(self.free)}
        ink = Ink(ORANGE, 0.55, 1) if len(heights) > 10 else Ink(ORANGE if self.solutions else RED)
        picks = np.repeat(np.arange(len(heights)), count).tolist()
        uprights = joined(np.column_stack([places, places])), joined([np.array([0, 1])] * count)
        marks: list[Mark] = [
            Line(joined(across), joined(heights), ink),
            Line(*uprights, Ink(GREY, 1, 1)),
            Dots(across.ravel(), heights.ravel(), replace(ink, size=4), picks=picks),
        ]
        for place, parameter in zip(places, self.free, strict=True):
            marks += _scale_of(parameter, place, 4 if count < 8 else 2)
        room = 0.6 if self.free[-1].categorical else 0.35
        return Panel(Axis("", -0.35, count - 1 + room, ticks=names), None, marks, wide=True)


def height(parameter: Parameter, unit: Floats) -> Floats:
    """On an upright axis, which runs from the least value to the greatest."""
    if parameter.categorical:
        return unit
    low, high = parameter.to_unit(np.array([parameter.low, parameter.high], dtype=float))
    return np.asarray((unit - low) / (high - low))


def _scale_of(parameter: Parameter, place: float, digits: int) -> list[Mark]:
    if parameter.categorical:
        at, texts = parameter.level_positions(), [show(each) for each in parameter.choices]
        return [Labels(np.full(len(at), place), at, Ink(GREY), texts=texts, side="right")]
    x = np.array([place])
    return [
        Labels(
            x, np.zeros(1), Ink(GREY), texts=[show(float(parameter.low), digits)], side="bottom"
        ),
        Labels(x, np.ones(1), Ink(GREY), texts=[show(float(parameter.high), digits)], side="top"),
    ]
