"""Choosing which solutions to suggest: reliable ones that are far apart."""

from dataclasses import dataclass

import numpy as np

from amf.reverse.knots import Indices
from amf.reverse.problem import Problem
from amf.space import Configuration, Floats

_MIN_DISTANCE = 1e-3
"""Solutions closer than this in the unit cube would look the same, so only one is suggested."""
_LARGE_COMPONENT = 0.15
"""A component with this fraction of the solutions gets a suggestion however unreliable it is.

A lower value would give more of the usual five suggestions to small, unreliable components.
"""


@dataclass(frozen=True)
class Suggestion:
    """A configuration that the model accepts, with the behaviour predicted for it.

    Attributes
    ----------
    parameters : dict
        The value of every parameter.
    predicted : dict
        The predicted mean of every property.
    chance : float or None
        The probability that a single run meets all the targets that are ranges, bounds or
        booleans. It is None if there is no such target.

    Examples
    --------
    >>> suggestion = meta.invert({"y": 1.5}).suggest(1)[0]
    >>> list(suggestion.parameters)
    ['a', 'b']
    >>> round(suggestion.predicted["y"], 2)
    1.5
    """

    parameters: Configuration
    predicted: dict[str, float]
    chance: float | None = None


def testable_by_one_run(problem: Problem) -> list[str]:
    """The properties whose targets a single run can meet or fail.

    An exact value, or a range for a probability, can be tested only on the mean of many runs.
    """
    outputs = problem.view.mapping.outputs
    return [
        target.name
        for target in problem.targets
        if target.truth is not None or not (target.exact or outputs[target.name].probability)
    ]


def reliability(problem: Problem, points: Floats, values: Floats) -> tuple[Floats, Floats | None]:
    """The expected error of a run at each point, and the probability that it meets the targets.

    The error is a fraction of the properties' ranges. The probability is None if a single run can
    test no target.
    """
    mapping, unit = problem.view.mapping, problem.view.embed(points)
    spread, probability = np.zeros(len(points)), np.ones(len(points))
    within = measured = np.ones(1, dtype=bool)
    testable, asked = testable_by_one_run(problem), False
    for index, target in enumerate(problem.targets):
        output, mean = mapping.outputs[target.name], values[:, index] * problem.spans[index]
        scale = mapping.local_scale(unit, target.name, mean)
        spread += np.nan_to_num(scale) / problem.spans[index]
        if target.truth is not None:
            probability *= mean if target.truth else 1 - mean
            asked = True
        elif target.name in testable and output.uncertainty is not None:
            # The same held-out runs for every property, so that the residuals stay correlated.
            runs = mean[:, None] + scale[:, None] * output.uncertainty.ratios
            runs = np.clip(runs, output.ensemble.low, output.ensemble.high)
            within = within & (runs >= target.low) & (runs <= target.high)
            measured = measured & np.isfinite(output.uncertainty.ratios)
            asked = True
    defined = values[:, len(problem.targets) :].prod(axis=1)
    probability *= defined * within.sum(axis=-1) / max(measured.sum(), 1)
    return spread / np.maximum(defined, 0.01) ** 2, np.clip(probability, 0, 1) if asked else None


def far_apart(
    points: Floats, components: Indices, spread: Floats, probability: Floats | None, count: int
) -> Indices:
    """Greedy maximin selection, weighted by reliability, starting with the most reliable point.

    Every large component gets one suggestion before any gets a second.
    """
    merit = ((spread.min() + 1e-3) / (spread + 1e-3)) ** 2
    if probability is not None:
        merit = np.sqrt(merit) * ((probability + 0.02) / (probability.max() + 0.02)) ** 4
    squares = np.einsum("ij,ij->i", points, points)
    chosen = [int(merit.argmax())]
    distances = np.full(len(points), np.inf)
    merit = merit**2
    _, components, sizes = np.unique(components, return_inverse=True, return_counts=True)
    unrepresented = (sizes >= _LARGE_COMPONENT * len(points))[components]
    while len(chosen) < count:
        last = chosen[-1]
        np.minimum(
            distances,
            squares - 2 * points @ points[last] + (squares[last] - _MIN_DISTANCE**2),
            out=distances,
        )
        unrepresented &= (components != components[last]) & (distances > 0)
        best = int(
            (
                distances * merit * unrepresented if unrepresented.any() else distances * merit
            ).argmax()
        )
        if distances[best] <= 0:
            break
        chosen.append(best)
    return np.array(chosen)
