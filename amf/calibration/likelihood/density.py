"""The joint distribution of some measured quantities, given the parameters."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from amf.calibration.likelihood.network import Array, Components, Network, as_inputs
from amf.calibration.likelihood.scaling import (
    ColumnScale,
    InputScale,
    fit_column_scales,
    fit_input_scale,
)
from amf.calibration.likelihood.training import FOLDS, Examples, train
from amf.space import Floats, Space

_COMPONENTS = (1, 4)
"""One normal distribution needs fewest runs. Four take separate outcomes, skew and curvature."""
_FEW_RUNS, _GAIN_OF_AVERAGING = 500, 0.2
"""Members are scored singly. From few runs a mixture's members vary much more, and a full ensemble
averages that away. So it is preferred unless it is worse by so many nats a run, a judgement."""
_MIN_CONFIGURATIONS_TO_GROUP = 30
"""With fewer, holding out whole configurations would test extrapolation, not the noise."""


@dataclass(frozen=True)
class Density:
    space: Space
    inputs: InputScale
    columns: list[ColumnScale]
    network: Network

    def at(self, unit: Floats) -> Components:
        """`unit` has a row for each point, and may have a first axis for the members."""
        features = self.space.features(unit.reshape(-1, unit.shape[-1]))
        return self.network(as_inputs(self.inputs(features).reshape(*unit.shape[:-1], -1)))

    def draw(self, unit: Floats, random: np.random.Generator) -> Floats:
        """An imitated run for each point. Its row is NaN if it would lack a value."""
        found, points = self.at(unit), np.arange(len(unit))
        member = random.integers(len(found.means), size=len(unit))
        weights = found.log_weights[member, :, points]
        component = (weights + random.gumbel(size=weights.shape)).argmax(axis=1)
        means, log_sds, *lags = (
            each[member, component, :, points] for each in (found.means, found.log_sds, *found.lags)
        )
        values, residuals = np.empty(means.shape), random.standard_normal(means.shape)
        for at, column in enumerate(self.columns):
            for lag, weight in enumerate(lags[:at], 1):
                residuals[:, at] += weight[:, at - lag] * residuals[:, at - lag]
            sds = np.exp(log_sds[:, at])
            values[:, at] = column.inverse(means[:, at] + sds * residuals[:, at])
            if column.step:
                values[:, at] = np.round(values[:, at] / column.step) * column.step
            passed = np.clip((column(values[:, at]) - means[:, at]) / sds, -30, 30)
            residuals[:, at] = passed * ~column.at_bound(values[:, at])
        values[random.random(len(unit)) > expit(found.valid_logit[member, points])] = np.nan
        return values


def assign_folds(unit: Floats) -> Array:
    """Replications share a fold, since those of a model without noise are copies."""
    owners = np.unique(unit, axis=0, return_inverse=True)[1]
    if owners.max() + 1 < _MIN_CONFIGURATIONS_TO_GROUP:
        owners = np.arange(len(unit))
    return np.asarray(np.random.default_rng(0).permutation(owners.max() + 1)[owners] % FOLDS)


def fit_density(
    space: Space, unit: Floats, values: Floats, folds: Array, members: int, band: int
) -> Density:
    """The number of components is chosen by held-out log likelihood."""
    scale = fit_input_scale(space, unit)
    inputs, valid = scale(space.features(unit)), np.asarray(np.isfinite(values).all(axis=1))
    columns = fit_column_scales(inputs[valid], values[valid])
    values = np.where(valid[:, None], values, values[valid][0])
    scaled = np.stack([each(column) for each, column in zip(columns, values.T, strict=True)])
    discrete = np.flatnonzero([each.discrete for each in columns])
    limits = np.empty((4, len(discrete), len(values)))
    for place, at in enumerate(discrete):
        start, end = columns[at].interval(values[:, at], values[:, at])
        log_width = np.log(np.where(end > start, end - start, 1))
        free = ~columns[at].at_bound(values[:, at])
        limits[:, place] = start - scaled[at], end - scaled[at], log_width, free
    arrays = (each.astype(np.float32) for each in (scaled, valid, limits))
    examples = Examples(as_inputs(inputs), *arrays)
    band = min(band, len(columns) - 1)
    trained = [train(examples, discrete, folds, members, count, band) for count in _COMPONENTS]
    gain = _GAIN_OF_AVERAGING * (members == FOLDS and len(unit) < _FEW_RUNS)
    best, _ = max(trained, key=lambda each: each[1] + gain * (each[0].components > 1))
    return Density(space, scale, columns, best)
