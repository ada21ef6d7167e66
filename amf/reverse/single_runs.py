"""Targets for one run, as opposed to targets for the mean of many."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from amf.errors import InputError, command, for_caller, option
from amf.forward.mapping import ForwardMapping
from amf.reverse.limits import Quantity, finishing
from amf.reverse.targets import Target
from amf.space import Floats, is_number, show

_TAIL = 1e-12
"""Probabilities nearer than this to 0 or 1 are lost to rounding."""
_PROBIT_SPAN = 14.0
"""The probits of the probabilities within those tails span about this much."""


def one_run_can_meet(mapping: ForwardMapping, target: Target) -> bool:
    """An exact value, or a range for a probability, can be tested only on the mean of many runs."""
    is_range = not (target.exact or mapping.outputs[target.name].probability)
    return target.truth is not None or is_range


def check_probability(
    mapping: ForwardMapping, targets: Sequence[Target], probability: object
) -> None:
    flag = option("--probability")
    if not (is_number(probability) and 0 < probability < 1):  # type: ignore[operator]
        raise InputError(
            f"{flag} must lie above 0 and below 1, but it is {probability!r}. For nine runs in "
            f"ten, give {option('--probability', 0.9)}."
        )
    for target in targets:
        if one_run_can_meet(mapping, target):
            continue
        name, output = target.name, mapping.outputs[target.name]
        if output.probability:
            example = for_caller(f"{name}=true or {name}=false", "True or False")
            raise InputError(
                f"{name} is true or false in one run, so with {flag} it cannot be asked to be "
                f"{target}. Ask for {example}."
            )
        width = float(f"{output.span / 20:.1g}")
        low, high = show(target.low - width), show(target.high + width)
        example = for_caller(f"{name}={low}..{high}", f"({low}, {high})")
        raise InputError(
            f"{flag} needs a range for one run to land in, but {name}={target} is an exact value. "
            f"Give a range, such as {example}."
        )
    if mapping.distribution is None:
        raise InputError(
            f"{flag} needs the distribution of single runs, and this mapping was trained without "
            f"it by an earlier version of AMF. Use {command('train')}, which makes no new runs."
        )


def probability_on_target(
    mapping: ForwardMapping, targets: Sequence[Target], unit: Floats
) -> Floats:
    """The probability that one run finishes and meets all the targets."""
    assert mapping.distribution is not None
    ranges: dict[str, tuple[float, float]] = {}
    for each in targets:
        ends = (each.low, each.high) if each.truth is None else (float(each.truth),) * 2
        ranges[each.name] = ends[0], ends[1]
    within = mapping.distribution.probability_within(unit, ranges)
    return np.asarray(np.clip(within * finishing(mapping, unit), 0, 1))


def tally(
    targets: Sequence[Target], runs: Sequence[Mapping[str, float]]
) -> tuple[dict[str, float], int]:
    """The means of single runs, and how many meet all the targets. One without a value misses."""
    values = np.ma.masked_invalid([list(run.values()) for run in runs])
    means = dict(zip(runs[0], values.mean(axis=0).filled(np.nan).tolist(), strict=True))
    return means, sum(all(t.low <= run[t.name] <= t.high for t in targets) for run in runs)


def on_target_often(
    mapping: ForwardMapping, targets: Sequence[Target], probability: float
) -> Quantity:
    """On the probit scale, which keeps a slope where the probability is near 0 or 1."""
    from scipy.special import ndtri

    def probit(probabilities: Floats) -> Floats:
        return np.asarray(ndtri(np.clip(probabilities, _TAIL, 1 - _TAIL)) / _PROBIT_SPAN)

    return Quantity(
        lambda unit: probit(probability_on_target(mapping, targets, unit))[:, None],
        tuple(range(len(mapping.space))),
        low=float(probit(np.array(probability))),
        high=math.inf,
    )
