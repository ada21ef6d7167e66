"""Mixture density networks (Bishop 1994) for several quantities together.

Within a component each quantity is normal, given the standardised residuals of the few before it.
With all earlier quantities that is a full covariance matrix; with fewer it suits a time series.
All members of an ensemble are evaluated together, as one batch of matrix products.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Array = NDArray[Any]

NORMAL_UP_TO = 4.0
"""In standard deviations. Beyond this the tails are exponential (Huber 1964), so that one wild run
or observation cannot outweigh all others."""
_LOG_SD_RANGE = (-7.0, 7.0)
_NARROW = 0.02
"""In standard deviations. The probability of a narrower interval is its width times the density."""
_LOG_ROOT_TWO_PI = 0.9189385


class Components(NamedTuple):
    """Arrays are shaped (member, component, quantity, point), or lack the axes they do not need."""

    valid_logit: Array
    """Of the probability that a run finishes and has every value."""
    log_weights: Array
    means: Array
    log_sds: Array
    lags: list[Array]
    """`lags[k][:, :, j]` weighs the residual of quantity j in the mean of quantity j + k + 1."""


@dataclass(frozen=True)
class Network:
    """The first axis of each array is the member. The last input of a layer is always 1."""

    components: int
    band: int
    linear: Array
    """A linear regression, to which the network adds."""
    residual_sd: Array
    """Of that regression. It is the unit of the network's means and standard deviations."""
    first: Array
    second: Array
    last: Array
    """It sees the second hidden layer and the inputs themselves."""

    def members(self, chosen: list[int]) -> "Network":
        names = ("linear", "residual_sd", "first", "second", "last")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def __call__(self, inputs: Array) -> Components:
        return self.read(inputs, self.hidden(inputs)[1])

    def hidden(self, inputs: Array) -> tuple[Array, Array, Array, Array]:
        """Both layers, and the logistic gates of their SiLU units."""
        members, width, count = len(self.first), self.first.shape[1], inputs.shape[-1]
        lower = np.ones((members, width + 1, count), np.float32)
        upper = np.empty((members, self.last.shape[2], count), np.float32)
        lower_gate = _silu(self.first @ inputs, lower[:, :width])
        upper_gate = _silu(self.second @ lower, upper[:, :width])
        upper[:, width:] = inputs
        return lower, upper, lower_gate, upper_gate

    def read(self, inputs: Array, upper: Array) -> Components:
        outputs, size = self.last @ upper, self.linear.shape[1]
        parts = outputs[:, 1:].reshape(len(outputs), self.components, -1, outputs.shape[2])
        unit = self.residual_sd[:, None, :, None]
        ends = np.cumsum([1 + 2 * size, *(size - lag for lag in range(1, self.band + 1))])
        return Components(
            outputs[:, 0],
            parts[:, :, 0] - log_sum_exp(parts[:, :, 0], axis=1)[:, None],
            (self.linear @ inputs)[:, None] + unit * parts[:, :, 1 : 1 + size],
            np.clip(parts[:, :, 1 + size : 1 + 2 * size], *_LOG_SD_RANGE) + np.log(unit),
            [parts[:, :, start:end] for start, end in pairwise(ends)],
        )


def _silu(sums: Array, out: Array) -> Array:
    sums *= 0.5
    gate = np.tanh(sums)
    gate += 1
    np.multiply(sums, gate, out=out)
    gate *= 0.5
    return np.asarray(gate)


def as_inputs(rows: Array) -> Array:
    """Points as the columns that a network takes. A first axis for the members may come before."""
    inputs = np.ones((*rows.shape[:-2], rows.shape[-1] + 1, rows.shape[-2]), np.float32)
    inputs[..., :-1, :] = np.swapaxes(rows, -1, -2)
    return inputs


def log_sum_exp(values: Array, axis: int) -> Array:
    """scipy's takes ten times as long on the small arrays of a training step."""
    top = values.max(axis=axis, keepdims=True)
    total = np.exp(np.maximum(values - top, -50)).sum(axis=axis, keepdims=True)
    return np.asarray(np.squeeze(top + np.log(total), axis))


def log_density(z: Array) -> Array:
    inside = np.clip(z, -NORMAL_UP_TO, NORMAL_UP_TO)
    return np.asarray(inside * (0.5 * inside - z) - _LOG_ROOT_TWO_PI)


def interval_moments(start: Array, end: Array, log_width: Array) -> tuple[Array, Array, Array]:
    """The log probability of a standard normal interval, and the mean and mean square within it.

    An interval far out in a tail is moved in to `NORMAL_UP_TO`. The width is given apart, because
    rounding may lose it. For a single value, the log of 1 / sd in its place gives the density.
    """
    excess = np.maximum(start - NORMAL_UP_TO, 0) + np.minimum(end + NORMAL_UP_TO, 0)
    start, end = np.maximum(start - excess, -9), np.minimum(end - excess, 9)
    width, middle = end - start, (start + end) / 2
    # Mirrored into the lower tail, where single precision keeps small probabilities.
    mass = np.maximum(ndtr(width / 2 - np.abs(middle)) - ndtr(-width / 2 - np.abs(middle)), 1e-30)
    left, right = (np.exp(-0.5 * z * z - _LOG_ROOT_TWO_PI) / mass for z in (start, end))
    narrow = width < _NARROW
    thin = log_width - 0.5 * middle * middle - _LOG_ROOT_TWO_PI
    return (
        np.where(narrow, thin, np.log(mass)) - NORMAL_UP_TO * np.abs(excess),
        np.where(narrow, middle, left - right),
        np.where(narrow, middle * middle, 1 + start * left - end * right),
    )
