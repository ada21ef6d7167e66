"""An ensemble of small neural networks, for one property or for several at once.

All members train together as one batch of matrix products, each blind to one fold. So
cross-validation costs nothing extra, and the members are the ensemble. scikit-learn's networks
offer neither that, nor missing outputs, nor probabilities beside numbers, nor a robust loss.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from amf.forward.regressor import Folds, Regressor, in_bites, make_folds, weights_or_ones
from amf.space import Floats

Array = NDArray[Any]

_WIDTH = 32
_BATCH = 400
_LEARNING_RATE = 0.025
_ROBUSTNESS = 0.25
"""Beyond this many standard deviations a miss counts by its size, not its square."""
_STRETCH = 12**0.5
"""Gives an input that is uniform in 0..1 a variance of 1."""


class Networks(Regressor):
    """`y` may have a column for each output, with NaN where there is no value."""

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
        return "neural networks" if self.single else "neural networks shared between properties"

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
            ((x - 0.5) * _STRETCH).astype(np.float32),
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
        values = in_bites(lambda some: self._average(self.layers, some), x, 256)
        return values[:, 0] if self.single else values

    def _average(self, layers: list[Array], x: Floats) -> Floats:
        outputs = _activations(layers, ((x - 0.5) * _STRETCH).astype(np.float32))[-1]
        if self.chances.any():
            outputs = np.where(self.chances[:, None], _logistic(outputs), outputs)
        return np.asarray(outputs.mean(axis=0, dtype=float).T * self.size + self.centre)


def _logistic(logits: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * logits))


def _activations(layers: list[Array], x: Array) -> list[Array]:
    """Each layer's values, shaped (member, unit, point). Layers alternate weights and biases."""
    values = [np.swapaxes(x, -1, -2)]
    for index in range(0, len(layers), 2):
        summed = layers[index] @ values[-1]
        summed += layers[index + 1]
        values.append(summed if index == len(layers) - 2 else np.maximum(summed, 0, out=summed))
    return values


def _train(
    x: Array, y: Array, weight: Array, seen: list[Array], chances: Array, decay: float, depth: int
) -> list[Array]:
    """Adam with a cosine schedule. `seen` holds each member's training rows."""
    random = np.random.default_rng(0)
    sizes = [x.shape[1], *[_WIDTH] * depth, y.shape[1]]
    layers = []
    for before, after in pairwise(sizes):
        layers.append(random.normal(0, before**-0.5, (len(seen), after, before)))
        layers.append(random.normal(0, 0.5 * (len(layers) == 1), (len(seen), after, 1)))
    layers = [layer.astype(np.float32) for layer in layers]
    momenta = [np.zeros_like(layer) for layer in layers]
    energies = [np.zeros_like(layer) for layer in layers]
    batches = _batches(x, y, weight, seen, random)
    steps = int(np.clip(len(x) // 4, 400, 2500))
    for step in range(1, steps + 1):
        inputs, wanted, weights = batches[step % len(batches)]
        values = _activations(layers, inputs)
        miss = values[-1] - wanted
        slope = miss / np.sqrt(_ROBUSTNESS**2 + miss * miss)
        if chances.any():
            slope = np.where(chances[:, None], 2 * (_logistic(values[-1]) - wanted), slope)
        slope *= weights
        rate = (
            _LEARNING_RATE * min(1, step / 20) * (0.5 + 0.5 * float(np.cos(np.pi * step / steps)))
        )
        rate *= (1 - 0.98**step) ** 0.5 / (1 - 0.9**step)
        for index in range(len(layers) - 2, -1, -2):
            below = values[index // 2]
            on_weights = slope @ np.swapaxes(below, 1, 2) + decay * layers[index]
            on_biases = slope.sum(axis=2, keepdims=True)
            if index:
                slope = np.swapaxes(layers[index], 1, 2) @ slope
                slope *= below > 0
            for at, gradient in ((index, on_weights), (index + 1, on_biases)):
                momenta[at] += 0.1 * (gradient - momenta[at])
                energies[at] += 0.02 * (gradient * gradient - energies[at])
                layers[at] -= rate * momenta[at] / (np.sqrt(energies[at]) + 1e-8)
        if step % 25 == 0:
            _flush_tiny(layers + momenta + energies)
    return _flush_tiny(layers)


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
    return [
        (x[some], np.swapaxes(y[some], 1, 2).copy(), np.swapaxes(weight[some], 1, 2) / size)
        for some in np.split(rows, count, axis=1)
    ]
