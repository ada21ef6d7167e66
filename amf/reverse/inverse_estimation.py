"""A confidence interval for a solution, where one parameter is free, by inverse estimation.

It holds the values around the solution at which the mean's own interval includes the target.
"""

import numpy as np

from amf.reverse.problem import Problem
from amf.space import Configuration, Floats

_DISTANCES = np.geomspace(1e-7, 1, 400)
"""In the unit interval. Each is 4% beyond the last, however narrow the interval is."""


def solution_interval(problem: Problem, solution: Configuration) -> dict[str, list[float]]:
    """By the parameter's name. It is empty unless one real parameter is to give exact means."""
    view, targets = problem.view, problem.targets
    exact = problem.probability is None and all(each.low == each.high for each in targets)
    if not exact or view.continuous.tolist() != [True]:
        return {}
    mapping, parameter = view.mapping, view.space.parameters[0]
    centre = mapping.space.to_unit([solution])[0, view.free[0]]

    def reach(places: Floats) -> float:
        found = mapping.intervals(view.embed(places[:, None]), [each.name for each in targets])
        held = view.space.feasible(places[:, None])
        for each in targets:
            held &= (found[each.name].low <= each.low) & (each.low <= found[each.name].high)
        outside = np.flatnonzero(~held)
        # Rounding outwards, so that the interval is never too narrow.
        return float(places[outside[0] if len(outside) else -1])

    ends = [reach(np.clip(centre + side * _DISTANCES, 0, 1)) for side in (-1, 1)]
    if ends[1] - ends[0] < 3 * _DISTANCES[0]:  # the mean has no interval here
        return {}
    return {parameter.name: parameter.from_unit(np.array(ends)).tolist()}
