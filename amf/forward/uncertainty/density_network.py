"""Small mixture density networks (Bishop 1994) for one property.

All members train together as one batch of matrix products. Each starts as a mixture that is the
same everywhere, and bends away from it as it trains, so stopping early keeps it simple. A run
counts as an interval, which makes one likelihood serve counts, bounds and continuous values.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from amf.forward.uncertainty.mixture import logistic, softmax, softplus

Array = NDArray[Any]

# Judgements that trade accuracy against training time. benchmarks/distributions.py measures both.
_WIDTH, _BATCH = 24, 200
_LEARNING_RATE, _WEIGHT_DECAY = 0.01, 3.0
_AVERAGED_FRACTION = 0.15
"""Of the steps so far, the latest fraction whose weights are averaged."""
_LOG_SCALE_LIMIT = 7.0
"""A component may become a thousand times narrower or wider than it started."""


class Network(NamedTuple):
    """The first axis of each array is the member. The last input of a layer is always 1."""

    start: Array
    """Shaped (member, 3, component, 1): logits, locations and scales."""
    first: Array
    second: Array
    last: Array
    """It sees the second hidden layer, and the inputs themselves."""

    def members(self, chosen: Array) -> "Network":
        return Network(*(each[chosen] for each in self))

    def hidden(self, inputs: Array) -> tuple[Array, Array]:
        """`inputs` has a column for each point, and may have a first axis for the members."""
        width, shape = self.first.shape[1], (len(self.first), inputs.shape[-1])
        lower = np.ones((shape[0], width + 1, shape[1]), inputs.dtype)
        np.tanh(self.first @ inputs, out=lower[:, :width])
        upper = np.empty((shape[0], self.last.shape[2], shape[1]), inputs.dtype)
        np.tanh(self.second @ lower, out=upper[:, :width])
        upper[:, width:] = inputs
        return lower, upper

    def components(self, upper: Array) -> tuple[Array, Array, Array]:
        """Weights, locations and scales, each shaped (member, component, point)."""
        changes = (self.last @ upper).reshape(*self.start.shape[:3], -1)
        logits, locations, scales = np.swapaxes(self.start, 0, 1)
        stretch = np.exp(np.clip(changes[:, 2], -_LOG_SCALE_LIMIT, _LOG_SCALE_LIMIT))
        weights = softmax(logits + 2 * changes[:, 0], axis=1)
        return weights, locations + 2 * scales * changes[:, 1], scales * stretch


def log_probability(start: Array, end: Array, width: Array) -> Array:
    """Of an interval under the standard logistic distribution, exact far into the tails."""
    return np.asarray(np.log(-np.expm1(-width)) - softplus(start) - softplus(-end))


def train(
    start: Array, inputs: Array, intervals: Array, seen: list[Array], stops: list[int]
) -> Iterator[Network]:
    """Adam on the log-likelihood. It yields the networks after each number of steps in `stops`.

    `intervals` is shaped (member, 3, run): the start, end and width of each run's interval.
    `seen` holds each member's training runs.
    """
    random = np.random.default_rng(0)
    members, size, width = len(seen), len(inputs), _WIDTH
    layers = [
        random.normal(0, size**-0.5, (members, width, size)).astype(np.float32),
        random.normal(0, width**-0.5, (members, width, width + 1)).astype(np.float32),
        np.zeros((members, start[0].size, width + size), np.float32),
    ]
    network = Network(start.astype(np.float32), *layers)
    averages = [layer.copy() for layer in layers]
    momenta, second_moments, decays = ([np.zeros_like(each) for each in layers] for _ in range(3))
    for each in decays:
        each[:, :, :-1] = _WEIGHT_DECAY / len(seen[0])
    batches = _batches(inputs.astype(np.float32), intervals.astype(np.float32), seen, random)
    for step in range(stops[-1] + 1):
        if step in stops:
            yield Network(start, *(each.astype(float) for each in averages))
        rate = _LEARNING_RATE * (1 - 0.98 ** (step + 1)) ** 0.5 / (1 - 0.9 ** (step + 1))
        for at, gradient in enumerate(_gradients(network, *batches[step % len(batches)])):
            gradient += decays[at] * layers[at]
            momenta[at] += 0.1 * (gradient - momenta[at])
            second_moments[at] += 0.02 * (gradient * gradient - second_moments[at])
            layers[at] -= rate * momenta[at] / (np.sqrt(second_moments[at]) + 1e-4)
            # Averaging the latest steps removes the jitter of a constant learning rate.
            averages[at] += (layers[at] - averages[at]) / (1 + _AVERAGED_FRACTION * step)
        if step % 25 == 0:  # processors are very slow with subnormal numbers
            for each in layers + momenta + second_moments:
                each[np.abs(each) < 1e-16] = 0


def _gradients(network: Network, inputs: Array, intervals: Array) -> list[Array]:
    lower, upper = network.hidden(inputs)
    weights, locations, scales = network.components(upper)
    start, end = ((intervals[:, [side]] - locations) / scales for side in (0, 1))
    width = np.clip(intervals[:, [2]] / scales, 1e-20, 30)
    joint = log_probability(np.clip(start, -30, 30), np.clip(end, -30, 30), width)
    joint += np.log(weights + 1e-20)
    joint -= np.maximum(start - 30, 0) + np.maximum(-end - 30, 0)
    responsibility = softmax(np.maximum(joint - joint.max(axis=1, keepdims=True), -30), axis=1)
    before, after = logistic(start), logistic(-end)
    # The limits keep one wild run from throwing a member off.
    by_location = np.clip((after - before) * 2 * network.start[:, 2] / scales, -10, 10)
    by_scale = np.maximum(end * after - start * before + width / np.expm1(width), -10)
    delta = np.concatenate(
        [2 * (weights - responsibility), responsibility * by_location, responsibility * by_scale],
        axis=1,
    ) / np.float32(inputs.shape[2])
    units = network.first.shape[1]
    at_upper = np.swapaxes(network.last[:, :, :units], 1, 2) @ delta * (1 - upper[:, :units] ** 2)
    at_lower = np.swapaxes(network.second[:, :, :-1], 1, 2) @ at_upper * (1 - lower[:, :-1] ** 2)
    pairs = ((at_lower, inputs), (at_upper, lower), (delta, upper))
    return [above @ np.swapaxes(below, 1, 2) for above, below in pairs]


def _batches(
    inputs: Array, intervals: Array, seen: list[Array], random: np.random.Generator
) -> list[tuple[Array, Array]]:
    longest = max(len(rows) for rows in seen)
    count = -(-longest // _BATCH)
    size = -(-longest // count)
    rows = np.stack([np.resize(random.permutation(own), count * size) for own in seen])
    return [
        (
            np.ascontiguousarray(np.swapaxes(inputs[:, batch], 0, 1)),
            np.take_along_axis(intervals, batch[:, None, :], axis=2),
        )
        for batch in np.split(rows, count, axis=1)
    ]
