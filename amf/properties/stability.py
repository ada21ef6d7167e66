"""Warnings for properties that break the stability assumption (Miner 2010, section 4.1)."""

from functools import cache

import numpy as np

from amf.errors import warn
from amf.properties.dataset import Dataset
from amf.space import Floats, show, show_configuration

_NULL_DRAWS = 4000
"""Simulations of the null distribution. They resolve p-values below `_SIGNIFICANCE`."""
_SIGNIFICANCE = 0.001
"""Strict, because every property of every study is tested, and a false warning misleads."""
_MAX_REPLICATIONS = 200
"""More are thinned, which limits the memory and the time of the simulations."""
_MIN_DRIFT = 0.05
_MIN_DRIFTING_FRACTION = 0.25
"""Judgements: a drift threshold above this fraction of the property's range, in so many runs."""


def _best_split(ordered: Floats) -> tuple[Floats, Floats]:
    """For each sorted row: the fraction of variance that two groups explain, and the first size."""
    count = ordered.shape[1]
    centred = ordered - ordered.mean(axis=1, keepdims=True)
    sizes = np.arange(1, count)
    between = np.cumsum(centred, axis=1)[:, :-1] ** 2 * count / (sizes * (count - sizes))
    return between.max(axis=1) / (centred**2).sum(axis=1), between.argmax(axis=1) + 1


@cache
def _null_distribution(count: int) -> Floats:
    """The null distribution, from uniform draws: the unimodal shape that looks most bimodal."""
    draws = np.random.default_rng(0).random((_NULL_DRAWS, count))
    return np.sort(_best_split(np.sort(draws, axis=1))[0])


def warn_of_two_modes(dataset: Dataset, column: int) -> None:
    """Three replications prove little, so Fisher's method pools the widely spread ones."""
    from scipy.special import chdtrc

    values = dataset.values[:, column]
    known = np.isfinite(values)
    if not known.any():
        return
    integers = bool((values[known] % 1 == 0).all())
    min_width = max(0.2 * float(np.ptp(np.quantile(values[known], [0.02, 0.98]))), 4.0 * integers)
    evidence = []
    starts = np.searchsorted(dataset.owner, np.arange(len(dataset.configurations) + 1))
    wide = (dataset.counts[:, column] >= 3) & (dataset.deviations[:, column] > min_width / 3)
    for index in np.flatnonzero(wide)[:2000]:
        runs = values[starts[index] : starts[index + 1]]
        runs = np.sort(runs[np.isfinite(runs)])
        runs = runs[:: len(runs) // _MAX_REPLICATIONS + 1]
        if np.ptp(runs) > min_width:
            (fraction,), (size,) = _best_split(runs[None, :])
            rank = np.searchsorted(_null_distribution(len(runs)), fraction)
            p_value = (_NULL_DRAWS + 1 - rank) / (_NULL_DRAWS + 1)
            evidence.append((p_value, -np.ptp(runs), index, runs[:size].mean(), runs[size:].mean()))
    chi_squared = -2 * sum(np.log(each[0]) for each in evidence)
    if not evidence or chdtrc(2 * len(evidence), chi_squared) > _SIGNIFICANCE:
        return
    _, _, index, low, high = min(evidence)
    name, between = dataset.properties[column], show(float((low + high) / 2), 3)
    warn(
        f"{name} has two modes: with {show_configuration(dataset.configurations[index])}, some "
        f"runs give about {show(float(low), 3)} and others {show(float(high), 3)}, so their mean "
        f'describes none of them. Split it in two: "probability(X > {between})" and '
        f'{{ value = "X", given = "X > {between}" }}, with its expression for X.'
    )


def warn_of_drift(name: str, series: str, found: Floats) -> None:
    """`found` has a row for each run: how far the series drifted, and its mean."""
    drifts, levels = found.T
    threshold = _MIN_DRIFT * (np.ptp(np.quantile(levels, [0.05, 0.95])) or np.abs(levels).max())
    fraction = float(np.mean(drifts > threshold))
    if fraction >= _MIN_DRIFTING_FRACTION:
        warn(
            f"{series} is still drifting in {fraction:.0%} of the runs, so {name} depends "
            f'on how long they last. Skip the transient (after=N or after="auto") and run longer, '
            f"or split it into a level and a trend with fit({series}, linear)."
        )
