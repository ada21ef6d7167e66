"""A few learnt summaries in place of many numbers (Fearnhead and Prangle 2012).

A network regresses the parameters on the data. Its predictions keep what the data say about the
parameters, and their distribution is much easier to learn than that of the data.
"""

from dataclasses import dataclass

import numpy as np

from amf.calibration.likelihood.network import Array, Network, as_inputs
from amf.calibration.likelihood.scaling import ColumnScale, fit_column_scales, fit_input_scale
from amf.calibration.likelihood.training import FOLDS, Examples, train
from amf.space import Floats, Space

_MAX_WHOLE = 32
_BLOCKS = 24
"""A longer series is reduced to the means of this many blocks, and to statistics of its shape."""
_MIN_EXPLAINED = 0.03
"""A judgement. Where the prediction explains less, the data may still show a parameter's size but
not its sign. The predicted standard deviation then takes its place."""
_JITTER = 0.1
"""In posterior standard deviations. Two summaries may be functions of each other, and the rounding
errors between them must not pass for information. This widens a posterior by 0.5%."""


def condensed(values: Floats) -> Floats:
    """The features of one target, whose entries lie along the last axis."""
    count = values.shape[-1]
    if count <= _MAX_WHOLE:
        return values
    blocks = [each.mean(axis=-1) for each in np.array_split(values, _BLOCKS, axis=-1)]
    late = values[..., count // 4 :] - values[..., count // 4 :].mean(axis=-1, keepdims=True)
    variance = np.square(late).mean(axis=-1)
    lags = np.unique(np.geomspace(1, count // 5, 8).round().astype(int))
    correlations = [
        (late[..., k:] * late[..., :-k]).mean(axis=-1) / (variance + 1e-300) for k in lags
    ]
    roughness = [np.abs(np.diff(values, order)).mean(axis=-1) for order in (1, 2)]
    extremes = [values.min(axis=-1), values.max(axis=-1), values.argmax(axis=-1)]
    return np.stack([*blocks, np.sqrt(variance), *correlations, *roughness, *extremes], axis=-1)


def scaled(columns: list[ColumnScale], features: Floats) -> Floats:
    return np.stack([each(features[..., at]) for at, each in enumerate(columns)], axis=-1)


@dataclass(frozen=True)
class Summaries:
    columns: list[ColumnScale]
    network: Network
    chosen: Array
    """Indices into the predicted means followed by the predicted log standard deviations."""

    def __call__(self, features: Floats) -> Floats:
        """Each member's summaries, shaped (member, row, summary)."""
        return _candidates(self.network, scaled(self.columns, features))[..., self.chosen]


def _candidates(network: Network, inputs: Floats) -> Floats:
    found = network(as_inputs(inputs))
    both = np.concatenate([found.means[:, 0], found.log_sds[:, 0]], axis=1)
    return np.swapaxes(both, 1, 2).astype(float)


def fit_summaries(
    space: Space, unit: Floats, features: Floats, folds: Array
) -> tuple[Summaries, Floats]:
    """Also each run's summaries, from the member that did not see it."""
    random = np.random.default_rng(0)
    wanted = fit_input_scale(space, unit)(space.features(unit))
    columns = fit_column_scales(wanted, features)
    inputs = scaled(columns, features)
    # Levels that the data give away would be predicted with a standard deviation of 0.
    discrete = np.repeat([each.categorical for each in space], [each.width for each in space])
    wanted = wanted + random.normal(0, 0.2, wanted.shape) * discrete
    valid, limits = np.ones(len(unit), np.float32), np.empty((4, 0, len(unit)), np.float32)
    examples = Examples(as_inputs(inputs), wanted.T.astype(np.float32), valid, limits)
    network = train(examples, np.empty(0, int), folds, FOLDS, components=1, band=0)[0]
    held_out = _candidates(network, inputs)[folds, np.arange(len(unit))]
    size = wanted.shape[1]
    errors = np.abs(wanted - held_out[:, :size])
    spread = np.abs(wanted - np.median(wanted, axis=0)).mean(axis=0)
    explained = 1 - (errors.mean(axis=0) / spread) ** 2
    sds_vary = held_out[:, size:].std(axis=0) > 0.15
    useful = np.append(explained > _MIN_EXPLAINED, (explained < 0.5) & sds_vary)
    chosen = np.flatnonzero(useful) if useful.any() else np.array([explained.argmax()])
    noise = _JITTER * np.append(np.median(errors, axis=0) / 0.67, np.full(size, 0.5))
    held_out += noise * random.standard_normal(held_out.shape)
    return Summaries(columns, network, chosen), held_out[:, chosen]
