"""Intervals from held-out misses, so that they are calibrated whatever the regressor.

Each run's miss is divided by the size that misses have nearby; the quantiles of those ratios give
the interval for a single run (normalised conformal prediction). The interval for the expected
value is the part of that which is not noise between runs.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amf.forward.local_scale import LocalScale, learn_scale
from amf.forward.samples import Samples
from amf.space import Floats

LEVEL = 0.9
_NEARBY = 0.1
"""The share of all runs that is taken to bear on one place."""


@dataclass(frozen=True)
class Uncertainty:
    scale: LocalScale
    below: float
    above: float
    """A single run's interval, in units of the local scale."""
    of_mean: float
    """Half the width of the expected value's interval, likewise."""
    ratios: Floats
    """Scaled misses of some runs, the same runs for every property; NaN where there is none."""
    least: float = 0.0
    """The narrowest that half the expected value's interval gets, in the property's units."""


def learn_uncertainty(
    samples: Samples,
    held_out: Floats,
    owner: NDArray[np.intp],
    values: Floats,
    examples: NDArray[np.intp],
) -> Uncertainty:
    """`owner` and `values` are the dataset's, for every run; `examples` picks some runs."""
    rows = np.maximum(np.cumsum(samples.known) - 1, 0)[owner]
    known = np.isfinite(values)
    misses = values - held_out[rows]
    sizes = np.bincount(rows[known], np.abs(misses[known]), len(held_out)) / samples.runs
    lengths = samples.pilot[0].lengths if samples.varies else np.ones(samples.x.shape[1])
    scale, local = learn_scale(samples.x, held_out, sizes, lengths)
    ratios = misses / local[rows]
    # With few points the extreme quantiles of a sample lie too close in.
    tail = max((1 - LEVEL) / 2 - 0.5 / len(held_out), 0.0)
    below, above = np.quantile(ratios[known], [tail, 1 - tail])
    # A few configurations lean to one side by chance.
    trust, even = (
        len(held_out) / (len(held_out) + 100),
        np.quantile(abs(ratios[known]), 1 - 2 * tail),
    )
    below, above = trust * below - (1 - trust) * even, trust * above + (1 - trust) * even
    share = _share_of_fit(samples, held_out, local, float(np.mean(ratios[known] ** 2)))
    half_width = (above - below) / 2
    if samples.probability:
        half_width = 1.645 * np.sqrt(np.mean(ratios[known] ** 2))
    of_mean = float(np.sqrt(share) * half_width + abs(ratios[known].mean()) * (1 - share))
    # An event that no run nearby showed is never missed there, but is not thereby impossible.
    unseen = 1 - (1 - LEVEL) ** (1 / (_NEARBY * float(samples.runs.sum())))
    least = min(unseen, 0.25) if samples.probability else 0.0
    below, above = min(float(below), 0), max(float(above), 0)
    return Uncertainty(scale, below, above, of_mean, ratios[examples], least)


def _share_of_fit(samples: Samples, held_out: Floats, local: Floats, run_variance: float) -> float:
    """Of the variance of a run's miss, the share that is the fit's error."""
    squared = ((samples.y - held_out) / local) ** 2
    if not run_variance > 0:
        return 0.0
    if not samples.varies:
        return 1 / float(samples.runs.sum())
    pilot, pilot_held_out = samples.pilot
    pilot_squared = float(np.mean(((samples.y - pilot_held_out) / local) ** 2))
    pilot_error = pilot_squared * pilot.unexplained_share(samples.x, samples.runs)
    # The pilot tells how much of a miss is noise; what this fit misses beyond that is its own.
    error = max(float(squared.mean()) - (pilot_squared - pilot_error), 0.4 * pilot_error)
    replicated = samples.replicated
    if replicated.sum() >= 2:
        excess = (squared - (samples.deviations / local) ** 2 / samples.runs)[replicated]
        doubt = excess.std() / np.sqrt(len(excess))
        error = float(
            np.clip(error, excess.mean() - 0.5 * doubt, max(excess.mean(), 0) + 2 * doubt)
        )
    return float(np.clip(error / run_variance, 1 / samples.runs.sum(), 1))
