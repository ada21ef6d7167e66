"""Where a condition holds: the boxes of its rules, over the sampled configurations."""

from typing import Any

import numpy as np

from amf.designs.condition import Condition
from amf.errors import InputError
from amf.explain.regions import RegionsResult, find_regions
from amf.expression import identifier
from amf.properties.dataset import Dataset
from amf.space import Parameter, show
from amf.views.chart import BLACK, GREY, ORANGE, Chart, Line, Mark, Panel, Style, boxes
from amf.views.charts.sample import dots, pair_panel
from amf.views.figure_data import FigureData, Focus

_HIGH_QUANTILE = 0.75
"""Without a condition, the figure shows where a property is in its upper quartile."""


def regions_chart(data: FigureData, focus: Focus) -> Chart:
    return chart_of_regions(data, focus, regions_of(data, focus))


def regions_of(data: FigureData, focus: Focus) -> list[RegionsResult]:
    """For the condition of the focus, or else for each property's high values."""
    dataset = data.dataset
    if dataset is None:
        raise InputError(
            "Regions are found in the dataset, and this meta-model comes without one. Open the "
            "study or its results folder instead."
        )
    if focus.where is not None:
        return [find_regions(dataset, focus.where)]
    return [find_regions(dataset, _high(dataset, name)) for name in data.shown(focus)]


def _high(dataset: Dataset, name: str) -> str:
    spelt = ".".join(map(identifier, name.split(".")))
    if name in dataset.probabilities:
        return f"{spelt} >= 0.5"
    means = dataset.means[:, dataset.properties.index(name)]
    means = means[np.isfinite(means)]
    if not len(means):
        raise InputError(f"{name} had no value in any run, so it has no regions. Choose another.")
    exact = float(np.quantile(means, _HIGH_QUANTILE))
    # Rounds the limit to the fewest digits that select about the same configurations.
    for digits in range(2, 17):
        limit = float(f"{exact:.{digits}g}")
        if abs(np.mean(means >= limit) - np.mean(means >= exact)) < 0.05:
            break
    return f"{spelt} {'>' if limit <= means.min() else '>='} {show(limit, 16)}"


def chart_of_regions(data: FigureData, focus: Focus, found: list[RegionsResult]) -> Chart:
    note = "A box shows only those limits of its rule that lie on these axes." * (
        len(data.space) > 2
    )
    return Chart([_panel(data, focus, each) for each in found], note)


def _panel(data: FigureData, focus: Focus, found: RegionsResult) -> Panel:
    dataset, rules = data.dataset, [region["rule"] for region in found["regions"]]
    assert dataset is not None
    test = Condition(found["condition"], dataset.properties, dataset.probabilities)
    matches = test.holds(dict(zip(dataset.properties, dataset.means.T, strict=True))) == 1
    pair = data.leading(test.properties, 2, focus)
    marks: list[Mark] = [
        dots(data, pair, dataset.unit[~matches], Style(GREY, 0.45, 4), "does not match"),
        dots(data, pair, dataset.unit[matches], Style(ORANGE, 1, 6), "matches"),
    ]
    for rule in (rule for rule in rules if any(parameter.name in rule for parameter in pair)):
        sides = [_intervals(parameter, rule) for parameter in pair] + [[(0.03, 0.97)]]
        corners = np.array([(*across, *up) for across in sides[0] for up in sides[1]])
        frames = boxes(corners[:, :2], corners[:, 2:], Style(BLACK))
        marks.append(Line(frames.x, frames.y, Style(BLACK, 1, 1.3), "a rule"))
    return pair_panel(data, pair, marks, found["condition"])


def _intervals(parameter: Parameter, rule: dict[str, list[Any]]) -> list[tuple[float, float]]:
    if not parameter.categorical:
        low, high = rule.get(parameter.name, (parameter.low, parameter.high))
        half = (parameter.step or 0) * 0.4
        return [(low - half, high + half)]
    if parameter.name not in rule:
        return [(-0.4, parameter.level_count - 0.6)]
    return [(index - 0.4, index + 0.4) for index in parameter.numbers(rule[parameter.name])]
