"""Where a behaviour lives: rules on the parameters, judged on configurations that were held out."""

import math
from typing import Any

import numpy as np

from amf.designs.condition import Condition
from amf.designs.tree import Box, Truths
from amf.errors import InputError, counted, unknown, warn
from amf.explain.boxes import tree_boxes
from amf.explain.clusters import box_around, cluster
from amf.properties.dataset import Dataset
from amf.space import Floats, Parameter, Space, Value, show

METHODS = ("tree", "clusters")
_HELD_OUT = 0.3
_LEAST_OF_A_KIND = 3
_FEW_HELD_OUT = 10

Rule = dict[str, list[Value]]
"""For some parameters: the least and the greatest value, or all the choices that are admitted."""


def find_regions(
    dataset: Dataset, condition: str, method: str = "tree", clusters: int | None = None
) -> dict[str, Any]:
    """The regions, largest first, and the precision and coverage of all of them together.

    A configuration matches if its mean properties meet the condition. A region's `support` counts
    all the configurations in it; `precision` is None if none of them was held out.
    """
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if clusters is not None and (method != "clusters" or clusters < 1):
        raise InputError('a number of clusters is at least 1, and goes with the method "clusters".')
    test = Condition(condition, dataset.properties, dataset.probabilities)
    means = dict(zip(dataset.properties, dataset.means.T, strict=True))
    truth = test.holds(means)
    matches = truth == 1
    held_out = _hold_out(matches)
    found = _search(dataset, matches, ~held_out, method, clusters)
    insides = [_meets(dataset, region["rule"]) for region in found]
    regions = [
        region | {"text": _in_words(dataset.space, region["rule"])} | _score(own, matches, held_out)
        for region, own in zip(found, insides, strict=True)
    ]
    if regions and (few := int((matches & held_out).sum())) < _FEW_HELD_OUT:
        warn(
            f"precision and coverage are rough: they rest on {counted(few, 'matching point')} "
            'held out. Sample more; method = "hill-climb" looks for a rare behaviour.'
        )
    anywhere = np.any([np.zeros_like(matches), *insides], axis=0)
    return {
        "regions": sorted(regions, key=lambda region: (-region["coverage"], -region["support"])),
        "together": _score(anywhere, matches, held_out),
        "condition": condition,
        "method": method,
        "configurations": len(matches),
        "matching": int(matches.sum()),
        "undefined": int(np.isnan(truth).sum()),
        "held_out": int(held_out.sum()),
        "seen": {name: _extent(means[name]) for name in test.properties},
    }


def _extent(values: Floats) -> list[float] | None:
    known = values[np.isfinite(values)]
    return [float(known.min()), float(known.max())] if len(known) else None


def _hold_out(matches: Truths) -> Truths:
    """The same share of the matching configurations as of the others."""
    held_out, generator = np.zeros_like(matches), np.random.default_rng(0)
    for kind in (matches, ~matches):
        indices = generator.permutation(np.flatnonzero(kind))
        held_out[indices[: round(_HELD_OUT * len(indices))]] = True
    return held_out


def _search(
    dataset: Dataset, matches: Truths, shown: Truths, method: str, clusters: int | None
) -> list[dict[str, Any]]:
    space, x = dataset.space, dataset.space.features(dataset.unit)
    if matches.sum() < _LEAST_OF_A_KIND:
        return []
    if method == "tree":
        if matches.all():
            return [{"rule": {}}]
        boxes = tree_boxes(x[shown], matches[shown])
        rules = [_rule(space, box) for box in boxes] or ([{}] if matches.mean() > 0.5 else [])
        return [{"rule": rule} for rule in rules]
    members, unit = x[shown & matches], dataset.unit[shown & matches]
    if clusters is not None and clusters > len(members):
        raise InputError(
            f"{clusters} clusters are too many for the {counted(len(members), 'matching point')} "
            "left once some are held out."
        )
    labels = cluster(members, clusters)
    groups = [labels == label for label in np.unique(labels)]
    return [
        {"rule": _rule(space, box_around(members[own])), "centre": space.middle_of(unit[own])}
        for own in groups
    ]


def _rule(space: Space, box: Box) -> Rule:
    rule = {}
    for parameter, part in zip(space, box.by_parameter(space), strict=True):
        if not np.isfinite(part).any():
            continue
        if parameter.categorical:
            rule[parameter.name] = parameter.values(part.choices(parameter))
        else:
            rule[parameter.name] = _bounds(parameter, np.clip([part.low[0], part.high[0]], 0, 1))
    return rule


def _bounds(parameter: Parameter, ends: Floats) -> list[Value]:
    """The first and the last level inside, or else numbers with few digits."""
    if not parameter.continuous:
        levels = parameter.level_at(ends)
        positions = parameter.level_position(levels)
        levels += [int(positions[0] <= ends[0]), -int(positions[1] > ends[1])]
        return parameter.values(parameter.level_position(levels))
    low, high = parameter.from_unit(ends).tolist()
    width = min(parameter.high - parameter.low, 10 * (high - low))
    # Not outwards: half a digit on each of twenty faces would add a tenth to a box's volume.
    low, high = (
        round(end, 2 - math.floor(math.log10(min(end, width) if parameter.log else width)))
        for end in (low, high)
    )
    return [max(low, float(parameter.low)), min(high, float(parameter.high))]


def _meets(dataset: Dataset, rule: Rule) -> Truths:
    """By the rule as it is printed, so that a reader can check the figures."""
    inside = np.ones(len(dataset.configurations), dtype=bool)
    for name, admitted in rule.items():
        parameter = dataset.space[name]
        values = parameter.numbers([each[name] for each in dataset.configurations])
        ends = parameter.numbers(admitted)
        inside &= (
            np.isin(values, ends)
            if parameter.categorical
            else (values >= ends[0]) & (values <= ends[1])
        )
    return inside


def _score(inside: Truths, matches: Truths, held_out: Truths) -> dict[str, Any]:
    hits, tested = int((inside & matches & held_out).sum()), int((inside & held_out).sum())
    return {
        "precision": hits / tested if tested else None,
        "coverage": hits / max(int((matches & held_out).sum()), 1),
        "support": int(inside.sum()),
    }


def _in_words(space: Space, rule: Rule) -> str:
    parts = []
    for name, admitted in rule.items():
        parameter, texts = space[name], [show(value, 12) for value in admitted]
        if parameter.categorical or admitted[0] == admitted[1]:
            parts.append(f"{name} is {' or '.join(dict.fromkeys(texts))}")
            continue
        least, greatest = parameter.values(np.array([0.0, 1.0]))
        if admitted[0] == least:
            parts.append(f"{name} at most {texts[1]}")
        elif admitted[1] == greatest:
            parts.append(f"{name} at least {texts[0]}")
        else:
            parts.append(f"{name} from {texts[0]} to {texts[1]}")
    return ", ".join(parts) or "anywhere"
