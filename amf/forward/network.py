"""An ensemble of small neural networks, for one property or for several at once.

All members train together as one batch of matrix products, each blind to one fold. So
cross-validation costs nothing extra, and the members are the ensemble. scikit-learn's networks
offer neither that, nor missing outputs, nor probabilities beside numbers, nor a robust loss.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from amf.forward.regressor import Folds, Regressor, make_folds, weights_or_ones
from amf.space import Floats

Array = NDArray[Any]

_WIDTH = 32
_BATCH = 400
_BITE = 256
"""Points predicted at a time, so that all activations stay in the processor's cache."""
_LEARNING_RATE = 0.025
_ROBUSTNESS = 0.25
"""Beyond this many standard deviations a miss counts by its size, not its square."""
_STRETCH = 12**0.5
"""Gives an input that is uniform in 0..1 a variance of 1."""


class Networks(Regressor):
    """`y` may have a column for each output, with NaN where there is no value.

    A layer is shaped (member, unit, input), and its last input is always 1: the bias.
    """

    kind = "network"
    stored = ("layers", "centre", "size", "chances", "single")

    def __init__(
        self,
        decay: float = 2.5,
        members: int = 2,
        chances: Sequence[bool] = (False,),
        depth: int = 2,
    ) -> None:
        """`chances` marks the outputs that are probabilities."""
        self._decay, self._members, self._depth = decay, members, depth
        self.chances = np.array(chances)

    def describe(self) -> str:
        return "neural networks" if self.single else "shared neural networks"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        weight = weights_or_ones(sample_weight, len(y))
        self.fit_and_validate(x, y, weight, make_folds(len(y), 5))
        return self

    def fit_and_validate(self, x: Floats, y: Floats, weight: Floats, folds: Folds) -> Floats:
        self.single = y.ndim == 1
        y = y.reshape(len(x), -1)
        self.centre = np.where(self.chances, 0, np.nanmean(y, axis=0))
        self.size = np.where(self.chances, 1, np.nanstd(y, axis=0) + 1e-300)
        weight = np.where(np.isnan(y), 0, weight.reshape(len(x), -1))
        blind_to = np.repeat(np.unique(folds), self._members)
        self.layers = _train(
            _inputs(x),
            np.nan_to_num((y - self.centre) / self.size).astype(np.float32),
            (weight / weight.mean(axis=0)).astype(np.float32),
            [np.flatnonzero(folds != fold) for fold in blind_to],
            self.chances,
            min(self._decay / len(x), 0.02),
            self._depth,
        )
        held_out = np.empty_like(y)
        for fold in np.unique(folds):
            layers = [layer[blind_to == fold] for layer in self.layers]
            held_out[folds == fold] = self._average(layers, x[folds == fold])
        return held_out[:, 0] if self.single else held_out

    def predict(self, x: Floats) -> Floats:
        values = self._average(self.layers, x)
        return values[:, 0] if self.single else values

    def _average(self, layers: list[Array], x: Floats) -> Floats:
        inputs, hidden = _inputs(x).T, _room(layers, min(len(x), _BITE))
        means = np.empty((len(self.chances), len(x)))
        for start in range(0, len(x), _BITE):
            some = np.ascontiguousarray(inputs[:, start : start + _BITE])
            if some.shape[1] < hidden[0].shape[2]:
                hidden = _room(layers, some.shape[1])
            outputs = _outputs(layers, some, hidden)
            if self.chances.any():
                outputs[:, self.chances] = _logistic(outputs[:, self.chances])
            means[:, start : start + _BITE] = outputs.sum(axis=0, dtype=float)
        return np.asarray(means.T * (self.size / len(layers[0])) + self.centre)


def _logistic(logits: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * logits))


def _inputs(x: Floats) -> Array:
    inputs = np.ones((len(x), x.shape[1] + 1), dtype=np.float32)
    inputs[:, :-1] = (x - 0.5) * _STRETCH
    return inputs


def _room(layers: list[Array], points: int) -> list[Array]:
    """For the hidden layers' values. Fresh arrays for each pass would cost more than the pass."""
    return [np.ones((len(each), each.shape[2], points), dtype=np.float32) for each in layers[1:]]


def _outputs(layers: list[Array], values: Array, hidden: list[Array]) -> Array:
    """Shaped (member, output, point). The hidden layers' values are left in `hidden`."""
    for layer, room in zip(layers, hidden, strict=False):
        np.matmul(layer, values, out=room[:, :-1])
        values = np.maximum(room, 0, out=room)
    return np.asarray(layers[-1] @ values)


def _first_layers(members: int, sizes: list[int], random: np.random.Generator) -> list[Array]:
    layers: list[Array] = []
    for before, after in pairwise(sizes):
        weights = random.normal(0, before**-0.5, (members, after, before))
        biases = random.normal(0, 0 if layers else 0.5, (members, after, 1))
        layers.append(np.concatenate([weights, biases], axis=2, dtype=np.float32))
    return layers


def _train(
    x: Array, y: Array, weight: Array, seen: list[Array], chances: Array, decay: float, depth: int
) -> list[Array]:
    """Adam with a cosine schedule. `seen` holds each member's training rows."""
    random = np.random.default_rng(0)
    layers = _first_layers(len(seen), [x.shape[1] - 1, *[_WIDTH] * depth, y.shape[1]], random)
    momenta, energies, decays = ([np.zeros_like(layer) for layer in layers] for _ in range(3))
    for each in decays:
        each[:, :, :-1] = decay
    batches = _batches(x, y, weight, seen, random)
    hidden, hidden_slopes = (_room(layers, batches[0][0].shape[2]) for _ in range(2))
    steps = int(np.clip(len(x) // 4, 400, 2500))
    for step in range(1, steps + 1):
        inputs, wanted, weights = batches[step % len(batches)]
        outputs = _outputs(layers, inputs, hidden)
        miss = outputs - wanted
        slope = miss / np.sqrt(_ROBUSTNESS**2 + miss * miss)
        if chances.any():
            slope = np.where(chances[:, None], 2 * (_logistic(outputs) - wanted), slope)
        slope *= weights
        rate = _rate(step, steps)
        for at, below in reversed(list(enumerate([inputs, *hidden]))):
            gradient = slope @ np.swapaxes(below, 1, 2) + decays[at] * layers[at]
            if at:
                room = hidden_slopes[at - 1]
                # With one output this is an outer product, for which BLAS is not used.
                spread = np.multiply if slope.shape[1] == 1 else np.matmul
                spread(np.swapaxes(layers[at], 1, 2)[:, :-1], slope, out=room[:, :-1])
                room *= below > 0
                slope = room[:, :-1]
            momenta[at] += 0.1 * (gradient - momenta[at])
            energies[at] += 0.02 * (gradient * gradient - energies[at])
            layers[at] -= rate * momenta[at] / (np.sqrt(energies[at]) + 1e-8)
        if step % 25 == 0:
            _flush_tiny(layers + momenta + energies)
    return _flush_tiny(layers)


def _rate(step: int, steps: int) -> float:
    """With a warm-up, and Adam's correction for its averages starting at 0."""
    schedule = min(1, step / 20) * (0.5 + 0.5 * math.cos(math.pi * step / steps))
    return _LEARNING_RATE * schedule * math.sqrt(1 - 0.98**step) / (1 - 0.9**step)


def _flush_tiny(arrays: list[Array]) -> list[Array]:
    """Unused weights decay into subnormal numbers, with which processors are very slow."""
    for array in arrays:
        array[np.abs(array) < 1e-16] = 0
    return arrays


def _batches(
    x: Array, y: Array, weight: Array, seen: list[Array], random: np.random.Generator
) -> list[tuple[Array, Array, Array]]:
    longest = max(len(rows) for rows in seen)
    count = -(-longest // _BATCH)
    size = -(-longest // count)
    rows = np.stack([np.resize(random.permutation(own), count * size) for own in seen])

    def by_point(values: Array) -> Array:
        return np.ascontiguousarray(np.swapaxes(values, 1, 2))

    return [
        (by_point(x[some]), by_point(y[some]), by_point(weight[some]) / size)
        for some in np.split(rows, count, axis=1)
    ]
