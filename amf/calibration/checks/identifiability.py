"""Which parameters the data identify, which only in combination, and which lie at an edge."""

from itertools import combinations, combinations_with_replacement
from typing import Literal, NamedTuple

import numpy as np

from amf.space import Floats, Parameter

_BINS = 20
_IDENTIFIED = 0.6
"""A judgement. The data identify a parameter if they leave less than this fraction of its prior,
as measured by entropy. That about halves the 90% interval."""
_TIED = 0.75
_TIGHTLY_TIED = 0.9
_LOOSE = 0.35
"""Judgements. A parameter is tied to others that explain `_TIED` of its posterior variance. Along a
tight ridge it counts as identified only below `_LOOSE`, since the ranges alone shorten a ridge."""
_EDGE = 0.02
"""The outermost fraction of a range."""


class Finding(NamedTuple):
    identified: bool
    partners: list[int]
    """The parameters that it is determined together with, if it is not identified alone."""
    edge: Literal["min", "max"] | None


def examine(parameters: list[Parameter], posterior: Floats, prior: Floats) -> list[Finding]:
    """Both arrays hold draws, with a column in the unit cube for each parameter."""
    snapped = np.column_stack([p.snap(x) for p, x in zip(parameters, posterior.T, strict=True)])
    findings = []
    for axis, parameter in enumerate(parameters):
        ranks = np.searchsorted(np.sort(prior[:, axis]), posterior[:, axis]) / (len(prior) + 1)
        shares = np.bincount((ranks * _BINS).astype(int)) / len(ranks)
        left = np.exp(-np.sum(shares * np.log(shares + 1e-300))) / _BINS
        partners, explained = _partners(snapped, axis) if left > _LOOSE else ([], 0.0)
        sure = np.unique(snapped[:, axis], return_counts=True)[1].max() > 0.9 * len(snapped)
        identified = sure or left < (_LOOSE if explained > _TIGHTLY_TIED else _IDENTIFIED)
        edge = _edge(parameter, posterior[:, axis], prior[:, axis]) if identified else None
        findings.append(Finding(bool(identified), [] if identified else partners, edge))
    return findings


def _partners(draws: Floats, axis: int) -> tuple[list[int], float]:
    """The fewest other parameters that explain this one, and the fraction that they explain."""
    draws = draws[:1000]
    scaled = (draws - draws.mean(axis=0)) / (draws.std(axis=0) + 1e-12)
    others = [each for each in range(draws.shape[1]) if each != axis]

    def explained(chosen: tuple[int, ...]) -> float:
        degree = {1: 4, 2: 3}.get(len(chosen), 2 if len(chosen) < 8 else 1)
        bases = np.column_stack([np.ones(len(scaled)), scaled[:, chosen]])
        powers = combinations_with_replacement(range(bases.shape[1]), degree)
        terms = np.column_stack([bases[:, each].prod(axis=1) for each in powers])
        return 1 - float(
            np.var(scaled[:, axis] - terms @ np.linalg.lstsq(terms, scaled[:, axis])[0])
        )

    sizes = sorted({1, 2 if len(others) <= 8 else 1, len(others)} & {*range(1, len(others) + 1)})
    for size in sizes:
        fraction, chosen = max((explained(each), each) for each in combinations(others, size))
        if fraction > _TIED and draws[:, axis].std():
            return list(chosen), fraction
    return [], 0.0


def _edge(parameter: Parameter, posterior: Floats, prior: Floats) -> Literal["min", "max"] | None:
    """The posterior is at least half as dense there as anywhere, and much denser than the prior."""
    if parameter.categorical:
        return None
    width = min(_EDGE, float(posterior.std()) / 2)
    ends: tuple[tuple[Literal["min", "max"], Floats, Floats], ...]
    ends = ("min", posterior, prior), ("max", 1 - posterior, 1 - prior)
    for name, distances, before in ends:
        counts = np.unique(np.floor(distances / width), return_counts=True)[1]
        at_edge = np.mean(distances < width)
        if at_edge * len(distances) > counts.max() / 2 and at_edge > 2 * np.mean(before < width):
            return name
    return None
