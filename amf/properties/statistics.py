"""Single numbers from one series. Each is given only the readings that have a value."""

from collections.abc import Callable

import numpy as np

from amf.space import Floats

OVER_TIME: dict[str, Callable[..., float]] = {
    "mean": np.mean,
    "variance": np.var,
    "std": np.std,
    "min": np.min,
    "max": np.max,
    "median": np.median,
    "quantile": np.quantile,
}
STEADY = ("mean", "variance", "std", "median")
"""The statistics that are meaningful only for a stationary series."""
_MIN_FOR_DRIFT = 20
"""Four readings in each fifth, the fewest that give a rough standard deviation."""
_MIN_FOR_TREND = 6
"""A random walk moves one way over so many readings in only 1 run of 16."""


def transient_length(values: Floats) -> int:
    """How many first readings to skip, by the marginal standard error rule (MSER-5).

    It cuts where the rest has the least standard error of its mean, but keeps at least half.
    """
    batch = 5 if len(values) >= 50 else 1
    means = values[: len(values) // batch * batch].reshape(-1, batch).mean(axis=1)
    if len(means) < 4:
        return 0
    backwards = means[::-1] - means[-1]
    kept = np.arange(1, len(means) + 1)
    squares = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept
    return batch * int(np.argmin((squares / kept**2)[::-1][: len(means) // 2 + 1]))


def drift(values: Floats) -> float:
    """How far a series moves in one direction, beyond its own fluctuations; 0 if it does not."""
    if len(values) < _MIN_FOR_DRIFT:
        return 0.0
    fifths = values[-(len(values) // 5) * 5 :].reshape(5, -1)
    changes = np.diff(fifths.mean(axis=1))
    total = abs(float(changes.sum()))
    one_way = (changes > 0).all() or (changes < 0).all()
    return total if one_way and total > 2 * fifths.std(axis=1).mean() else 0.0


def final_drift(values: Floats) -> float:
    """The drift over the last quarter, or over as many readings as `drift` needs."""
    count = max(len(values) // 4, _MIN_FOR_DRIFT)
    if 2 * count > len(values):
        # Too short for averages, so the last readings must all move one way.
        changes = np.diff(values[-max(len(values) // 2, _MIN_FOR_TREND) :])
        one_way = len(values) >= _MIN_FOR_TREND and abs(np.sign(changes).sum()) == len(changes)
        return abs(float(changes[-2:].mean())) * len(values) / 4 if one_way else 0.0
    whole, latest = values[-count:], values[-count:][-(count // 5) * 2 :]
    # A rise that has just levelled off still drifts over the quarter, but no longer at its end.
    at_end = abs(float(np.diff(latest.reshape(2, -1).mean(axis=1))[0])) * 4
    return min(drift(whole), at_end)
