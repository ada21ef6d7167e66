"""Warnings for properties that break the stability assumption (Miner 2010, section 4.1)."""

import numpy as np

from amf.errors import warn
from amf.space import Floats

_MIN_DRIFT = 0.05
_MIN_DRIFTING_FRACTION = 0.25
"""Judgements: a drift threshold above this fraction of the property's range, in so many runs."""


def _drifting_fraction(found: Floats) -> float:
    """`found` has a row for each run: how far the series drifted, and its level."""
    drifts, levels = found.T
    threshold = _MIN_DRIFT * (np.ptp(np.quantile(levels, [0.05, 0.95])) or np.abs(levels).max())
    return float(np.mean(drifts > threshold))


def warn_of_unfinished_change(name: str, series: str, found: Floats, steps: int) -> None:
    if (fraction := _drifting_fraction(found)) >= _MIN_DRIFTING_FRACTION:
        warn(
            f"{series} was still changing in {fraction:.0%} of the runs when they ended at step "
            f"{steps}, so {name} depends on how long they last. Raise steps under [model], or "
            f"write at({series}, {steps}) in place of last({series}) if you mean that step."
        )


def warn_of_drift(name: str, series: str, found: Floats) -> None:
    fraction = _drifting_fraction(found)
    if fraction >= _MIN_DRIFTING_FRACTION:
        warn(
            f"{series} is still drifting in {fraction:.0%} of the runs, so {name} depends "
            f'on how long they last. Skip the transient (after=N or after="auto") and run longer, '
            f"or split it into a level and a trend with fit({series}, linear)."
        )
