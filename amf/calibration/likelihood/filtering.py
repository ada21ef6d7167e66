"""The probability of values, ranges and noisy observations under a learnt distribution.

The quantities are taken in turn. What a range or a noisy observation leaves unknown is carried
forward as a normal distribution, as in a Kalman filter (assumed density filtering; Maybeck 1979).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from amf.calibration.error_models import ErrorModel
from amf.calibration.likelihood.network import (
    Array,
    Components,
    interval_moments,
    log_density,
    log_sum_exp,
)
from amf.calibration.likelihood.scaling import ColumnScale

_MAX_NOISY_FOR_QUADRATURE = 6
"""Up to this many noisy observations are each integrated over five points. A longer series gets
one point each, which is Laplace's approximation, to keep a posterior within seconds."""


class Datum(NamedTuple):
    """What is known of one quantity. The arrays broadcast to (member, component, point)."""

    low: Array
    high: Array
    """Equal to `low` for a value."""
    error: ErrorModel | None = None
    argument: Any = None
    """The error's sd or size."""


def log_likelihood(found: Components, columns: Sequence[ColumnScale], data: list[Datum]) -> Array:
    """Shaped (member, point)."""
    few = sum(each.error is not None for each in data) <= _MAX_NOISY_FOR_QUADRATURE
    nodes = np.polynomial.hermite_e.hermegauss(5 if few else 1)
    total, band = found.log_weights.copy(), len(found.lags)
    residuals: dict[int, Array] = {}
    covariance: dict[int, dict[int, Array]] = {}
    """Of the earlier residuals that are still uncertain and still matter."""
    for at, (column, datum) in enumerate(zip(columns, data, strict=True)):
        weights = {each: found.lags[at - each - 1][:, :, each] for each in residuals}
        expected: Any = sum(weights[each] * residuals[each] for each in residuals)
        shared: dict[int, Any] = {
            one: sum(weights[other] * each for other, each in row.items())
            for one, row in covariance.items()
        }
        width = np.sqrt(np.maximum(1 + sum(weights[i] * shared[i] for i in shared), np.float32(1)))
        unit = np.exp(found.log_sds[:, :, at])
        mean, sd = found.means[:, :, at] + unit * expected, unit * width
        if datum.error is None:
            log, shift, variance = _within(column, datum, mean, sd)
        else:
            log, shift, variance = _noisy(column, datum, datum.error, mean, sd, nodes)
        total += log
        for one in covariance:
            residuals[one] = residuals[one] + shared[one] * shift / width
            gain = shared[one] * (1 if variance is None else 1 - variance) / width**2
            covariance[one] = {i: each - gain * shared[i] for i, each in covariance[one].items()}
        residuals[at] = np.clip(expected + width * shift, -30, 30)
        if variance is not None:
            covariance[at] = {one: each * variance for one, each in shared.items()}
            for one, each in list(covariance[at].items()):
                covariance[one][at] = each
            covariance[at][at] = width**2 * variance
        elif column.discrete:
            residuals[at] *= ~column.at_bound(datum.low)
        covariance.pop(at - band, None)
        for table in (residuals, *covariance.values()):
            table.pop(at - band, None)
    return np.asarray(log_sum_exp(total, axis=1) - np.logaddexp(0, -found.valid_logit))


def _within(
    column: ColumnScale, datum: Datum, mean: Array, sd: Array
) -> tuple[Array, Array, Array | None]:
    """The log probability, and the mean and variance that remain, in standard deviations."""
    exact = np.array_equal(datum.low, datum.high)
    z = (column(datum.low).astype(np.float32) - mean) / sd if exact else mean
    if exact and not column.discrete:
        return log_density(z) - np.log(sd), z, None
    start, end = column.interval(datum.low, datum.high)
    log_width = np.log(np.where(end > start, end - start, 1)).astype(np.float32) - np.log(sd)
    start, end = ((each.astype(np.float32) - mean) / sd for each in (start, end))
    log, shift, square = interval_moments(start, end, log_width)
    if exact:
        return log, z, None
    return log, np.clip(shift, start, end), np.clip(square - shift * shift, 0, 1)


def _noisy(
    column: ColumnScale,
    datum: Datum,
    error: ErrorModel,
    mean: Array,
    sd: Array,
    nodes: tuple[Array, Array],
) -> tuple[Array, Array, Array]:
    """Adaptive Gauss-Hermite quadrature, about a normal approximation of the integrand."""
    shift, variance = _approximation(column, datum, error, mean, sd)
    logs = []
    for node, weight in zip(*(each.tolist() for each in nodes), strict=True):
        z = shift + np.sqrt(variance) * node
        true = column.inverse((mean + sd * z).astype(float))
        fit = error.log_density(datum.low, true, datum.argument)
        logs.append(fit + log_density(z) + (node * node / 2 + np.log(weight)))
    log = (log_sum_exp(np.stack(logs), 0) if len(logs) > 1 else logs[0]) + 0.5 * np.log(variance)
    for bound, side in ((column.low, 1), (column.high, -1)):
        if np.isfinite(bound):  # all that lies beyond a bound is a run at the bound
            fit = error.log_density(datum.low, np.array(bound), datum.argument)
            if (fit > log).any():
                piled = fit + log_ndtr(side * (column(np.array(bound)) - mean) / sd)
                shift, log = shift * (piled < log), np.maximum(log, piled)
    return np.maximum(log, -1e30), shift, variance


def _approximation(
    column: ColumnScale, datum: Datum, error: ErrorModel, mean: Array, sd: Array
) -> tuple[Array, Array]:
    """The mean and variance of the true value given the observation, in standard deviations.

    The run is normal on one scale and the error on another. The map between the two is taken as
    linear over whichever of them is the narrower.
    """
    low, high = error.likely_values(datum.low, datum.argument)
    middle, start, end = (error.evened(x) for x in (column.inverse(mean), low, high))
    width = error.evened(column.inverse(mean + sd)) - middle
    precise = (width > 0) & (width < (end - start) / 2)
    gap, noise = ((start + end) / 2 - middle) / width, np.square((end - start) / 2 / width)
    if not precise.all():
        floor = max(column.low, column.smallest)
        start = column(np.maximum(low, floor))
        end = column(np.maximum(high, floor + (high - low) / 2))
        centre = np.clip(column(np.maximum(datum.low, floor)), start, end)
        gap = np.where(precise, gap, (centre - mean) / sd)
        noise = np.where(precise, noise, np.square((end - start) / 2 / sd) + 1e-12)
    return (gap / (1 + noise)).astype(np.float32), (noise / (1 + noise)).astype(np.float32)
