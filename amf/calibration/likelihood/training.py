"""Trains an ensemble of networks. Each member holds out one fold, which says when to stop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from amf.calibration.likelihood.network import (
    NORMAL_UP_TO,
    Array,
    Components,
    Network,
    interval_moments,
    log_density,
    log_sum_exp,
)

FOLDS = 5
_WIDTH = 48
_BATCH = 96
_LEARNING_RATE = 0.006
_MAX_STEPS = 2500
_PATIENCE = 200
"""These train on 1,000 runs in a few seconds. Batch, steps and patience grow with the root of the
number of runs. They were checked on observations 1 to 3 of Lueckmann et al. (2021)."""
_WEIGHT_PRECISION = 2.0
"""Of the normal prior on the weights, which is the weight decay."""
_CHANCE_CORRELATION = 0.4
"""The lasso shrinks only weaker links between quantities, so that it leaves a series unbiased."""
_STEPS_BETWEEN_SCORES = 25
_MAX_SCORED = 1000
"""Held-out runs for each member. More would cost more time than training does."""
_RIDGE_PENALTIES = (1e-3, 1.0, 10.0, 100.0)


class Examples(NamedTuple):
    """The last axis of each array is the run. A first axis for the members may come before."""

    inputs: Array
    values: Array
    valid: Array
    """1 where a run has every value. The values of other runs are ignored."""
    limits: Array
    """For the discrete quantities: each interval's two ends less the value, its log width, and 0 if
    the value is at a bound or else 1."""

    def take(self, rows: Array) -> "Examples":
        """`rows` has a row for each member."""
        return Examples(*(np.ascontiguousarray(np.moveaxis(x[..., rows], -2, 0)) for x in self))


def train(
    examples: Examples, discrete: Array, folds: Array, members: int, components: int, band: int
) -> tuple[Network, float]:
    """The ensemble at its best, and its mean held-out log likelihood. Adam, with averaging."""
    random = np.random.default_rng(0)
    seen = [np.flatnonzero(folds != member) for member in range(members)]
    unseen = [random.permutation(np.flatnonzero(folds == member)) for member in range(members)]
    scored = min(max(map(len, unseen)), _MAX_SCORED)
    held_out = examples.take(np.stack([np.resize(rows, scored) for rows in unseen]))
    start = _initial(examples, seen, unseen, components, band, random)
    weights = np.hstack([each.reshape(members, -1) for each in _layers(start)])
    average, network = weights.copy(), _sharing(start, weights)
    momentum, scale, decay, gradient = (np.zeros_like(weights) for _ in range(4))
    count = len(seen[0])
    for each in _layers(_sharing(start, decay)):
        each[:, :, :-1] = _WEIGHT_PRECISION / count
    growth = max(count / 800, 1) ** 0.5
    size = min(int(_BATCH * min(growth, 3)), count)
    batches: list[Examples] = []
    best, best_score, best_step = average.copy(), -np.inf, 0
    slopes = _sharing(start, gradient)
    for step in range(int(_MAX_STEPS * min(growth, 4)) + 1):
        if step % (_STEPS_BETWEEN_SCORES * round(growth)) == 0:
            found = _sharing(start, average)(held_out.inputs)
            score = float(_evaluate(found, held_out, discrete)[0].mean())
            if score > best_score + 1e-4:
                best, best_score, best_step = average.copy(), score, step
            elif step > 1.3 * best_step + _PATIENCE * growth:
                break
            for each in (weights, momentum, scale):  # subnormal numbers are very slow
                each[np.abs(each) < 1e-18] = 0
        if not batches:
            length = -(-count // size)
            order = np.stack([np.resize(random.permutation(x), length * size) for x in seen])
            batches = [examples.take(rows) for rows in np.split(order, length, axis=1)]
        _gradient(network, batches.pop(), discrete, count**-0.5, slopes)
        gradient += decay * weights
        momentum += 0.1 * (gradient - momentum)
        scale += 0.01 * (gradient * gradient - scale)
        rate = _LEARNING_RATE * min(step / 20 + 0.05, 1) * (1 - 0.99 ** (step + 1)) ** 0.5
        weights -= rate / (1 + step / (1000 * growth)) * momentum / (np.sqrt(scale) + 1e-5)
        # Averaging the latest tenth of the steps removes most of their jitter.
        average += (weights - average) / (1 + 0.1 * step)
    return _sharing(start, best), best_score


def _layers(network: Network) -> list[Array]:
    return [network.first, network.second, network.last]


def _sharing(like: Network, flat: Array) -> Network:
    """A network whose layers are views of one array, so that Adam updates them all at once."""
    ends = np.cumsum([each[0].size for each in _layers(like)])
    parts = zip(np.split(flat, ends[:-1], axis=1), _layers(like), strict=True)
    first, second, last = (part.reshape(each.shape) for part, each in parts)
    return replace(like, first=first, second=second, last=last)


def _initial(
    examples: Examples,
    seen: list[Array],
    unseen: list[Array],
    components: int,
    band: int,
    random: np.random.Generator,
) -> Network:
    """It starts as a linear regression, so stopping early keeps it simple."""
    members, inputs, size, width = len(seen), len(examples.inputs), len(examples.values), _WIDTH
    linear, residual_sd = _linear(examples, seen, unseen)
    each = 1 + 2 * size + sum(size - lag for lag in range(1, band + 1))
    starts = np.zeros((members, components, each))
    if components > 1:
        starts[:, :, 1 : 1 + size] = random.normal(0, 0.5 / size**0.5, (members, components, size))
        starts[:, :, 1 + size : 1 + 2 * size] = np.linspace(-0.6, 0.3, components)[:, None] / (
            size**0.5
        )
    last = np.zeros((members, 1 + components * each, width + inputs))
    valid = float(examples.valid.mean())
    last[:, 0, -1] = 20 if valid == 1 else np.log(valid / (1 - valid))
    last[:, 1:, -1] = starts.reshape(members, -1)
    first = random.normal(0, (2 / inputs) ** 0.5, (members, width, inputs))
    first[:, :, -1] = random.normal(0, 1, (members, width))
    second = random.normal(0, width**-0.5, (members, width, width + 1))
    arrays = (each.astype(np.float32) for each in (linear, residual_sd, first, second, last))
    return Network(components, band, *arrays)


def _linear(examples: Examples, seen: list[Array], unseen: list[Array]) -> tuple[Array, Array]:
    """Ridge regressions that give outlying runs little weight, and their held-out errors."""
    x, y = examples.inputs.T.astype(float), examples.values.T.astype(float)
    fits, errors = [], []
    for rows, others in zip(seen, unseen, strict=True):
        inputs, values, weights = x[rows], y[rows], examples.valid[rows].astype(float)
        for _ in range(4):
            weighted = inputs.T * weights
            square, cross = weighted @ inputs, weighted @ values
            penalty = np.diag([*np.ones(len(square) - 1), 1e-6])
            fit = np.stack([np.linalg.solve(square + p * penalty, cross) for p in _RIDGE_PENALTIES])
            residuals = np.abs(values - inputs @ fit[1])
            typical = np.average(residuals, axis=0, weights=weights + 1e-9) + 1e-9
            weights = examples.valid[rows] * 6 / (4.5 + np.square(residuals / typical).mean(axis=1))
        fits.append(fit)
        errors.append(np.abs(y[others] - x[others] @ fit)[:, examples.valid[others] > 0])
    pooled = np.concatenate(errors, axis=1)
    error = pooled.mean(axis=1) if pooled.size else np.ones((len(_RIDGE_PENALTIES), y.shape[1]))
    chosen, columns = error.argmin(axis=0), np.arange(y.shape[1])
    linear = np.stack([fit[chosen, :, columns] for fit in fits])
    # The mean absolute error of a normal variable is 0.8 of its sd.
    return linear, np.tile(np.maximum(error[chosen, columns] / 0.8, 1e-3), (len(seen), 1))


def _evaluate(found: Components, batch: Examples, discrete: Array) -> tuple[Array, ...]:
    """Each run's log likelihood, and what its gradient needs."""
    precision = np.exp(-found.log_sds)
    residuals = (batch.values[:, None] - found.means) * precision
    passed = np.clip(residuals, -30, 30)
    if len(discrete):
        passed[:, :, discrete] *= batch.limits[:, None, 3]
    z = residuals.copy()
    for lag, weights in enumerate(found.lags, 1):
        z[:, :, lag:] -= weights * passed[:, :, :-lag]
    logs = log_density(z) - found.log_sds
    pull = np.clip(z, -NORMAL_UP_TO, NORMAL_UP_TO)
    widening = np.ones_like(z)
    if len(discrete):
        own, limits = z[:, :, discrete], batch.limits[:, None]
        start, end = (own + limits[:, :, side] * precision[:, :, discrete] for side in (0, 1))
        log_width = limits[:, :, 2] - found.log_sds[:, :, discrete]
        logs[:, :, discrete], mean, square = interval_moments(start, end, log_width)
        pull[:, :, discrete] = mean
        nearest = np.minimum(np.maximum(start, 0), end)
        excess = nearest - np.clip(nearest, -NORMAL_UP_TO, NORMAL_UP_TO)
        widening[:, :, discrete] = 1 - square + mean * (own - excess)
    joint = found.log_weights + logs.sum(axis=2)
    total = log_sum_exp(joint, axis=1)
    finishing = -np.logaddexp(0, found.valid_logit * (1 - 2 * batch.valid))
    shares = np.exp(np.maximum(joint - total[:, None], -30))
    return total * batch.valid + finishing, shares, residuals, passed, pull, widening, precision


def _gradient(
    network: Network, batch: Examples, discrete: Array, lasso: float, slopes: Network
) -> None:
    """Writes the gradient of the loss into `slopes`. The lasso keeps chance correlations out."""
    lower, upper, lower_gate, upper_gate = network.hidden(batch.inputs)
    found = network.read(batch.inputs, upper)
    _, shares, residuals, passed, pull, widening, precision = _evaluate(found, batch, discrete)
    through = np.zeros_like(pull)
    by_lags = []
    for lag, weights in enumerate(found.lags, 1):
        through[:, :, :-lag] -= weights * pull[:, :, lag:]
        penalty = lasso * np.clip(20 * weights, -1, 1) * (np.abs(weights) < _CHANCE_CORRELATION)
        by_lags.append(penalty - pull[:, :, lag:] * passed[:, :, :-lag])
    pull = pull + through * (passed == residuals)
    by_mean = -pull * precision * network.residual_sd[:, None, :, None]
    by_sd = widening - pull * residuals
    by_sd[(precision * network.residual_sd[:, None, :, None] > 1000) & (by_sd > 0)] = 0
    # The limits keep one wild run from throwing a member off.
    parts = np.concatenate([np.clip(by_mean, -100, 100), np.clip(by_sd, -15, 15), *by_lags], axis=2)
    by_weight = (np.exp(np.maximum(found.log_weights, -30)) - shares)[:, :, None]
    parts = np.concatenate([by_weight, shares[:, :, None] * parts], axis=2)
    count, valid = batch.inputs.shape[-1], batch.valid[:, None]
    finishing = 0.5 + 0.5 * np.tanh(0.5 * found.valid_logit[:, None]) - valid
    delta = (
        np.concatenate([finishing, parts.reshape(len(parts), -1, count) * valid], axis=1) / count
    )
    width = network.first.shape[1]
    at_upper = np.swapaxes(network.last[:, :, :width], 1, 2) @ delta
    at_upper *= upper_gate + upper[:, :width] * (1 - upper_gate)
    at_lower = np.swapaxes(network.second[:, :, :width], 1, 2) @ at_upper
    at_lower *= lower_gate + lower[:, :width] * (1 - lower_gate)
    pairs = ((at_lower, batch.inputs), (at_upper, lower), (delta, upper))
    for layer, (above, below) in zip(_layers(slopes), pairs, strict=True):
        layer[:] = above @ np.swapaxes(below, 1, 2)
