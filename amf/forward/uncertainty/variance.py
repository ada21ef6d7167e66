"""A variance that changes across the space: an additive model of its logarithm.

It is fitted to squared residuals by penalised quasi-likelihood. Each group of terms has its own
penalty, set by the evidence (MacKay 1992), so terms that the data do not support fade out.
"""

from dataclasses import dataclass

import numpy as np

from amf.forward.regressor import squared_distances, subsample
from amf.forward.uncertainty.levels import levels_of, rank_among
from amf.space import Floats

_LEVEL_KNOTS, _PARAMETER_KNOTS, _CENTRES = 8, 5, 24
"""Judgements: more terms would follow finer changes, which few samples can support."""
_PRIOR_SD = 0.4
"""Of a term's coefficient, before the data say otherwise: it changes a variance by about half."""
_MAX_PRIOR_SD = 0.6
"""A judgement, for all but the powers of the level. A few replications that happen to end in the
same mode have almost no variance, and would otherwise be followed one by one."""
_ROUNDS = 15
_MAX_ROWS = 20_000
"""More rows cost time, and no longer change some 60 coefficients."""


@dataclass(frozen=True)
class Terms:
    """Functions of the parameters and of the predicted mean, which is called the level."""

    levels: Floats
    """Quantiles of the level, which turn it into a rank."""
    poles: Floats
    """A little below and above every level. Noise often vanishes towards a bound or a mode."""
    relevance: Floats
    """For each input, from 0 to 1."""
    centres: Floats
    reach: float

    @classmethod
    def of(cls, x: Floats, level: Floats, runs: Floats, lengths: Floats) -> "Terms":
        levels = levels_of(level)
        near_low, near_high = np.quantile(level, [0.05, 0.95])
        margin = 1e-3 * (np.ptp(runs) or 1.0)
        low = levels[0] - max(near_low - max(levels[0], runs.min()), levels[0] - runs.min(), margin)
        high = levels[-1] + max(levels[-1] - near_high, runs.max() - levels[-1], margin)
        if levels[0] > 0 and runs.min() >= 0:
            low = max(low, 0.0) if levels[0] > margin else levels[0] - margin
        relevance = np.sqrt(lengths.min() / lengths)
        centres = x[subsample(len(x), _CENTRES)] * relevance
        apart = np.sort(squared_distances(centres, centres), axis=1)[:, min(2, len(centres) - 1)]
        return cls(levels, np.array([low, high]), relevance, centres, float(apart.mean()) or 1.0)

    def groups(self, x: Floats, level: Floats) -> list[Floats]:
        x, level = np.clip(x, 0, 1), np.clip(level, self.levels[0], self.levels[-1])
        middle = self.levels[len(self.levels) // 2]
        return [
            2 * np.log((level[:, None] - self.poles) / (middle - self.poles)),
            _bumps(rank_among(self.levels, level), _LEVEL_KNOTS),
            3 * (x - 0.5) * self.relevance,
            (_bumps(x, _PARAMETER_KNOTS) * self.relevance[:, None]).reshape(
                len(x), x.shape[1] * _PARAMETER_KNOTS
            ),
            np.exp(-squared_distances(x * self.relevance, self.centres) / self.reach),
        ]


def _bumps(position: Floats, count: int) -> Floats:
    return np.asarray(np.exp(-((position[..., None] * (count - 1) - np.arange(count)) ** 2)))


@dataclass(frozen=True)
class LogLinear:
    coefficients: Floats
    """The intercept, and then one for each term."""
    limits: Floats
    """The logarithm stays within what it was at the training points, and what they showed."""

    def at(self, groups: list[Floats]) -> Floats:
        logs = self.coefficients[0] + np.hstack(groups) @ self.coefficients[1:]
        return np.asarray(np.exp(np.clip(logs, *self.limits)))

    def times(self, factor: float) -> "LogLinear":
        intercept = self.coefficients[0] + np.log(factor)
        return LogLinear(np.append(intercept, self.coefficients[1:]), self.limits + np.log(factor))


def fit_variance(
    groups: list[Floats],
    squares: Floats,
    freedom: Floats,
    known: Floats | float = 0.0,
    factor: Floats | float = 1.0,
    intercept_sd: float = 30.0,
    prior_sd: float = _PRIOR_SD,
) -> tuple[LogLinear, Floats, float]:
    """Fits `squares ≈ known + factor * variance`, where each square has `freedom` degrees of it.

    Also gives the variance at each point as it would be without that point, and the dispersion,
    which is 1 for normal residuals and more for heavy tails. `intercept_sd` says how far the
    logarithm of the variance is expected to be from 0.
    """
    design = np.hstack([np.ones((len(squares), 1)), *groups])
    group = np.repeat(np.arange(len(groups) + 1), [1, *(each.shape[1] for each in groups)])
    rows = subsample(len(squares), _MAX_ROWS)
    terms, observed, half = design[rows], squares[rows], freedom[rows] / 2
    offset, scale = (np.broadcast_to(each, squares.shape)[rows] for each in (known, factor))
    prior = np.array([intercept_sd, *[prior_sd] * len(groups)]) ** 2
    coefficients, dispersion = np.zeros(design.shape[1]), 1.0

    def cost(trial: Floats) -> float:
        total = offset + scale * np.exp(np.clip(terms @ trial, -60, 60))
        misfit = half @ (np.log(total) + observed / total) / dispersion
        return float(misfit + trial**2 @ (0.5 / prior[group]))

    for count in range(_ROUNDS):
        part = scale * np.exp(np.clip(terms @ coefficients, -60, 60))
        fraction, ratio = part / (offset + part), observed / (offset + part)
        if count > 3:  # heavy tails make a square less informative than a normal one's
            dispersion = float(np.clip(np.mean(half * np.minimum(ratio - 1, 20) ** 2), 1, 10))
        weight = half * fraction**2 / dispersion
        score = half * fraction * (ratio - 1) / dispersion
        covariance = np.linalg.inv((terms.T * weight) @ terms + np.diag(1 / prior[group]))
        step = covariance @ (terms.T @ score - coefficients / prior[group])
        coefficients = min(
            (coefficients + size * step for size in (2, 1, 0.4, 0.1, 0.01)), key=cost
        )
        determined = np.bincount(group, 1 - np.diag(covariance) / prior[group])
        prior[0] = (coefficients[0] ** 2 + 3 * intercept_sd**2) / (determined[0] + 3)
        prior[1:] = ((np.bincount(group, coefficients**2) + prior_sd**2) / (determined + 1))[1:]
        prior[2:] = np.minimum(prior[2:], _MAX_PRIOR_SD**2)
    logs = np.clip(design @ coefficients, -60, 60)
    highest = np.clip(np.log(np.max(squares / factor)), logs.min(), logs.max())
    model = LogLinear(coefficients, np.array([logs.min(), highest]))
    leverage = np.sum((terms @ covariance) * terms, axis=1)
    logs[rows] -= np.clip(leverage * score / np.maximum(1 - weight * leverage, 0.1), -1.5, 1.5)
    return model, np.exp(logs), dispersion
