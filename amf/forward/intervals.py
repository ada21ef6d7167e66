"""Prediction and confidence intervals from cross-validation residuals, for any regressor.

Each run's residual is divided by the local size of the residuals. The quantiles of those ratios
give the prediction interval for a single run (normalised conformal prediction). The confidence
interval for the expected value is the part of it that is not noise between runs.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from amf.forward.local_scale import LocalScale, learn_scale
from amf.forward.samples import Samples
from amf.space import Floats

LEVEL = 0.9
_NORMAL_QUANTILE = 1.645
"""Half the width of the central 90% of a standard normal distribution."""
_LOCAL_FRACTION = 0.1
"""The fraction of all runs that is taken to inform one point. A judgement: a smaller one widens the
confidence interval of a probability near 0 or 1."""
_POINTS_FOR_SKEW = 100
"""A judgement: with so many configurations, half of the residuals' observed skew is believed."""


@dataclass(frozen=True)
class Uncertainty:
    scale: LocalScale
    below: float
    above: float
    """The ends of the prediction interval, in units of the local scale."""
    half_width: float
    """Half the width of the confidence interval, in the same units."""
    ratios: Floats
    """Scaled residuals of some runs, the same runs for every property; NaN where there is none."""
    min_half_width: float = 0.0
    """The lower limit of half the confidence interval's width, in the property's units."""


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
    residuals = values - held_out[rows]
    sizes = np.bincount(rows[known], np.abs(residuals[known]), len(held_out)) / samples.runs
    lengths = samples.pilot[0].lengths if samples.varies else np.ones(samples.x.shape[1])
    scale, local = learn_scale(samples.x, held_out, sizes, lengths)
    ratios = residuals / local[rows]
    # The extreme quantiles of a small sample underestimate those of the distribution.
    tail = max((1 - LEVEL) / 2 - 0.5 / len(held_out), 0.0)
    below, above = np.quantile(ratios[known], [tail, 1 - tail])
    # A small sample is skewed at random, so the interval is shrunk towards a symmetric one.
    skew_weight = len(held_out) / (len(held_out) + _POINTS_FOR_SKEW)
    symmetric = np.quantile(abs(ratios[known]), 1 - 2 * tail)
    below, above = (
        skew_weight * below - (1 - skew_weight) * symmetric,
        skew_weight * above + (1 - skew_weight) * symmetric,
    )
    fraction = _error_fraction(samples, held_out, local, float(np.mean(ratios[known] ** 2)))
    run_half_width = (above - below) / 2
    if samples.probability:
        run_half_width = _NORMAL_QUANTILE * np.sqrt(np.mean(ratios[known] ** 2))
    half_width = float(
        np.sqrt(fraction) * run_half_width + abs(ratios[known].mean()) * (1 - fraction)
    )
    # An event that no nearby run showed leaves no residual, but may still be possible.
    unseen = 1 - (1 - LEVEL) ** (1 / (_LOCAL_FRACTION * float(samples.runs.sum())))
    min_half_width = min(unseen, 0.25) if samples.probability else 0.0
    below, above = min(float(below), 0), max(float(above), 0)
    return Uncertainty(scale, below, above, half_width, ratios[examples], min_half_width)


def _error_fraction(
    samples: Samples, held_out: Floats, local: Floats, run_variance: float
) -> float:
    """The fraction of the variance of a run's residual that is due to the fit, not to noise."""
    squared = ((samples.y - held_out) / local) ** 2
    if not run_variance > 0:
        return 0.0
    if not samples.varies:
        return 1 / float(samples.runs.sum())
    pilot, pilot_held_out = samples.pilot
    pilot_squared = float(np.mean(((samples.y - pilot_held_out) / local) ** 2))
    pilot_error = pilot_squared * pilot.error_fraction(samples.x, samples.runs)
    # The pilot process estimates the noise. The rest of the residual is this fit's error.
    error = max(float(squared.mean()) - (pilot_squared - pilot_error), 0.4 * pilot_error)
    replicated = samples.replicated
    if replicated.sum() >= 2:
        excess = (squared - (samples.deviations / local) ** 2 / samples.runs)[replicated]
        standard_error = excess.std() / np.sqrt(len(excess))
        error = float(
            np.clip(
                error,
                excess.mean() - 0.5 * standard_error,
                max(excess.mean(), 0) + 2 * standard_error,
            )
        )
    return float(np.clip(error / run_variance, 1 / samples.runs.sum(), 1))
