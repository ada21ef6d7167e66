"""Which solutions to show: reliable ones, far apart."""

import numpy as np

from amf.reverse.knots import Indices
from amf.reverse.problem import Problem
from amf.space import Floats

_SAME = 1e-3
_LARGE_PART = 0.15


def reliability(problem: Problem, points: Floats, values: Floats) -> tuple[Floats, Floats | None]:
    """How far a run may stray from each point's prediction, in units of the properties' ranges;
    and the chance that it lands in the asked ranges, if any were asked."""
    mapping, unit = problem.view.mapping, problem.view.whole(points)
    spread, chance = np.zeros(len(points)), np.ones(len(points))
    landed = measured = np.ones(1, dtype=bool)
    asked = False
    for index, target in enumerate(problem.targets):
        output, mean = mapping.outputs[target.name], values[:, index] * problem.spans[index]
        scale = mapping.local_scale(unit, target.name, mean)
        spread += np.nan_to_num(scale) / problem.spans[index]
        if target.truth is not None:
            chance *= mean if target.truth else 1 - mean
            asked = True
        elif not (target.exact or output.probability) and output.uncertainty is not None:
            # The same held-out runs for every property, so that their misses stay correlated.
            runs = mean[:, None] + scale[:, None] * output.uncertainty.ratios
            runs = np.clip(runs, output.blend.low, output.blend.high)
            landed = landed & (runs >= target.low) & (runs <= target.high)
            measured = measured & np.isfinite(output.uncertainty.ratios)
            asked = True
    defined = values[:, len(problem.targets) :].prod(axis=1)
    chance *= defined * landed.sum(axis=-1) / max(measured.sum(), 1)
    return spread / np.maximum(defined, 0.01) ** 2, np.clip(chance, 0, 1) if asked else None


def far_apart(
    places: Floats, parts: Indices, spread: Floats, chance: Floats | None, count: int
) -> Indices:
    """The most reliable first; then each time the best mix of reliable and far from the rest.

    No large part of the set gets a second before each has one.
    """
    merit = ((spread.min() + 1e-3) / (spread + 1e-3)) ** 2
    if chance is not None:
        merit = np.sqrt(merit) * ((chance + 0.02) / (chance.max() + 0.02)) ** 4
    squares = np.einsum("ij,ij->i", places, places)
    chosen = [int(merit.argmax())]
    apart = np.full(len(places), np.inf)
    merit = merit**2
    _, parts, sizes = np.unique(parts, return_inverse=True, return_counts=True)
    waiting = (sizes >= _LARGE_PART * len(places))[parts]
    while len(chosen) < count:
        last = chosen[-1]
        np.minimum(
            apart, squares - 2 * places @ places[last] + (squares[last] - _SAME**2), out=apart
        )
        waiting &= (parts != parts[last]) & (apart > 0)
        best = int((apart * merit * waiting if waiting.any() else apart * merit).argmax())
        if apart[best] <= 0:
            break
        chosen.append(best)
    return np.array(chosen)
