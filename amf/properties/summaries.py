"""Runs that match a table of means and standard deviations, such as `dataset.csv`.

Training uses each configuration's mean, standard deviation and number of runs, and all three are
reproduced exactly. Only the shape of the prediction interval depends on the single runs. For normal
noise, standardised residuals are independent of the mean and the standard deviation, so seeded
normal draws, standardised, are distributed exactly as the lost runs were.
"""

import numpy as np
from numpy.typing import NDArray

from amf.space import Floats

_ROUNDING = 2e-3
"""Allows for a table that was rounded to three decimals."""
_BISECTIONS = 30
"""Enough to find the skew to single precision."""


def reconstruct_runs(
    means: Floats, sds: Floats, replications: NDArray[np.intp], seed: int
) -> Floats:
    """One value for each replication of each row, in order; NaN for a run that had no value.

    A mean without a standard deviation comes from a single run.
    """
    counts = np.where(np.isnan(means), 0, np.where(np.isnan(sds), 1, replications))
    sds = np.where(counts > 1, sds, 0.0)
    boolean_counts = _counts_if_boolean(means, sds, counts)
    if boolean_counts is not None:
        counts = boolean_counts
    # The tolerance only absorbs rounding: one positive run among zeros lies exactly on this limit.
    non_negative = not (sds > means * np.sqrt(counts) * (1 + _ROUNDING)).any()
    values, starts = np.full(replications.sum(), np.nan), np.cumsum(replications) - replications
    random = np.random.default_rng(seed)
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        mean, sd = means[rows, None], sds[rows, None]
        if boolean_counts is not None:
            runs = (np.arange(count) < np.round(mean * count)).astype(float)
        elif count == 1:
            runs = mean
        else:
            draws = _standardised(random.normal(size=(len(rows), count)))
            runs = _without_negatives(draws, mean, sd) if non_negative else mean + sd * draws
        values[starts[rows, None] + np.arange(count)] = runs
    return values


def _counts_if_boolean(
    means: Floats, sds: Floats, counts: NDArray[np.intp]
) -> NDArray[np.intp] | None:
    """If every run was 0 or 1, how many runs of each row had a value.

    The variance of n such runs is p (1 - p) n / (n - 1), which also reveals n.
    """
    known = counts > 0
    p, sd, most = means[known], sds[known], counts[known]
    if ((p < 0) | (p > 1)).any():
        return None

    def fits(n: NDArray[np.intp]) -> NDArray[np.bool_]:
        ones = np.round(p * n)
        expected = np.sqrt(ones * (n - ones) / (n * np.maximum(n - 1, 1)))
        margin = _ROUNDING * np.minimum(1, 10 * p)  # or any tiny quantity would pass for 0
        return np.asarray((np.abs(ones / n - p) <= margin) & (np.abs(expected - sd) <= margin))

    implied = np.round(sd**2 / np.maximum(sd**2 - p * (1 - p), 1e-12)).clip(1, most).astype(np.intp)
    found = counts.copy()
    found[known] = np.where(fits(most), most, implied)
    # A quantity that only stays very near 1 is not a probability either.
    varies = (sd > 10 * _ROUNDING).any()
    return found if varies and fits(found[known]).all() else None


def _standardised(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(centred / centred.std(axis=1, ddof=1, keepdims=True))


def _without_negatives(draws: Floats, mean: Floats, sd: Floats) -> Floats:
    """Rows that would go below 0 become log-normal, with the least skew that prevents it."""
    runs = mean + sd * draws
    rows = runs.min(axis=1) < 0
    below_top = draws[rows] - draws[rows].max(axis=1, keepdims=True)

    def skewed(log_skew: Floats) -> Floats:
        return np.asarray(
            mean[rows] + sd[rows] * _standardised(np.expm1(np.exp(log_skew) * below_top))
        )

    low, high = np.full((rows.sum(), 1), -10.0), np.full((rows.sum(), 1), 20.0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        enough = skewed(middle).min(axis=1, keepdims=True) >= 0
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    clipped = np.maximum(skewed(high), 0)  # in a rounded table, no skew may be quite enough
    runs[rows] = clipped * mean[rows] / clipped.mean(axis=1, keepdims=True)
    return runs
