"""The built-in curves. Each searches its nonlinear coefficients and solves for the linear ones."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from amf.space import Floats, mesh

_MAX_READINGS = 2000
"""The sawtooth search evaluates every reading for hundreds of candidates, so it uses a sample."""


class Shape(NamedTuple):
    formula: str
    coefficients: list[str]
    fit: Callable[[Floats, Floats], list[float]]
    periodic: bool = False


def _best_basis(bases: Floats, y: Floats) -> tuple[int, float, float]:
    """The row of `bases` that fits y best by minimum squares, with its intercept and slope."""
    centred = bases - bases.mean(axis=1, keepdims=True)
    power = np.maximum(np.einsum("ij,ij->i", centred, centred), 1e-12)
    overlap = centred @ (y - y.mean())
    best = int(np.argmax(overlap**2 / power))
    factor = overlap[best] / power[best]
    return best, float(y.mean() - factor * bases[best].mean()), float(factor)


def _linear(t: Floats, y: Floats) -> list[float]:
    _, intercept, slope = _best_basis(t[None, :], y)
    return [intercept, slope]


def _exponential(t: Floats, y: Floats) -> list[float]:
    from scipy.optimize import minimize_scalar

    span = t[-1] - t[0]
    time = (t - t[0]) / span

    def fitted(growth: float) -> tuple[float, float]:
        basis = np.exp(growth * time)
        factor = float(basis @ y / (basis @ basis))
        return float(np.sum((factor * basis - y) ** 2)), factor

    if not y.any():
        return [0.0, 0.0]
    grid = np.sinh(np.linspace(-5.5, 5.5, 45))
    best = int(np.argmin([fitted(growth)[0] for growth in grid]))
    around = (grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)])
    growth = minimize_scalar(lambda g: fitted(g)[0], bounds=around, options={"xatol": 1e-9}).x
    return [fitted(growth)[1] * np.exp(-growth * t[0] / span), growth / span]


def _logistic(t: Floats, y: Floats) -> list[float]:
    from scipy.optimize import least_squares
    from scipy.special import expit

    span, minimum, height = t[-1] - t[0], y.min(), np.ptp(y)
    if height == 0:
        return [minimum, minimum, 0.0, t[0] + span / 2]
    time, scaled = (t - t[0]) / span, (y - minimum) / height
    grid = mesh([np.geomspace(2, 100, 8), np.linspace(0, 1, 17)])
    best, offset, factor = _best_basis(expit(grid[:, :1] * (time - grid[:, 1:])), scaled)

    def residuals(guess: Floats) -> Floats:
        before, after, rate, midpoint = guess
        return np.asarray(before + (after - before) * expit(rate * (time - midpoint)) - scaled)

    # A run that shows only part of the S leaves the rest undetermined; bounds keep that finite.
    lowest = max(-minimum / height, -4) if minimum >= 0 else -4
    low, high = np.array([lowest, lowest, 0.5, -0.5]), np.array([5, 5, 4 * len(t), 2])
    guess = np.clip([offset, offset + factor, *grid[best]], low + 1e-6, high - 1e-6)
    before, after, rate, midpoint = least_squares(
        residuals, guess, bounds=(low, high), x_scale="jac"
    ).x
    floor, ceiling = minimum + height * np.sort([before, after])
    return [floor, ceiling, np.copysign(rate, after - before) / span, t[0] + midpoint * span]


def _strongest_frequency(t: Floats, y: Floats) -> float:
    even = np.interp(np.linspace(t[0], t[-1], len(t)), t, y)
    power = np.abs(np.fft.rfft(even - even.mean(), 8 * len(t)))
    frequencies = np.fft.rfftfreq(8 * len(t), (t[-1] - t[0]) / (len(t) - 1))
    return float(frequencies[6 + np.argmax(power[6:])])


def _sine(t: Floats, y: Floats) -> list[float]:
    from scipy.optimize import minimize_scalar

    if np.ptp(y) == 0:
        return [y[0], 0.0, np.nan, np.nan]

    def fitted(frequency: float) -> tuple[float, Floats]:
        angle = 2 * np.pi * frequency * t
        basis = np.stack([np.ones_like(t), np.sin(angle), np.cos(angle)], axis=1)
        weights = np.linalg.lstsq(basis, y, rcond=1e-6)[0]
        return float(np.sum((basis @ weights - y) ** 2)), weights

    peak, width = _strongest_frequency(t, y), 0.4 / (t[-1] - t[0])
    around, precision = (peak - width, peak + width), {"xatol": width * 1e-7}
    frequency = minimize_scalar(lambda f: fitted(f)[0], bounds=around, options=precision).x
    offset, sine, cosine = fitted(frequency)[1]
    return [offset, np.hypot(sine, cosine), 1 / frequency, np.arctan2(cosine, sine)]


def _sawtooth(t: Floats, y: Floats) -> list[float]:
    if np.ptp(y) == 0:
        return [y[0], 0.0, np.nan, np.nan]
    frequency, phase, middle = _strongest_frequency(t, y), 0.0, t.mean()
    frequency_width, phase_width = 0.4 / (t[-1] - t[0]), 0.5
    if len(t) > _MAX_READINGS:  # at random, since a regular stride could alias the period
        kept = np.random.default_rng(0).choice(len(t), _MAX_READINGS, replace=False)
        t, y = t[kept], y[kept]
    # The jumps leave no useful gradient, so a grid search is refined around its best point.
    for count in (21, 9, 9, 9, 9):
        nearby = np.linspace(-1, 1, count)
        grid = mesh([frequency + frequency_width * nearby, phase + phase_width * nearby])
        best, height, amplitude = _best_basis((grid[:, :1] * (t - middle) + grid[:, 1:]) % 1, y)
        frequency, phase = grid[best]
        frequency_width, phase_width = (3 * r / (count - 1) for r in (frequency_width, phase_width))
    return [height, amplitude, 1 / frequency, (phase - frequency * middle + 0.5) % 1 - 0.5]


SHAPES = {
    "linear": Shape("intercept + slope * t", ["intercept", "slope"], _linear),
    "exponential": Shape("initial * exp(rate * t)", ["initial", "rate"], _exponential),
    "logistic": Shape(
        "floor + (ceiling - floor) / (1 + exp(-rate * (t - midpoint)))",
        ["floor", "ceiling", "rate", "midpoint"],
        _logistic,
    ),
    "sine": Shape(
        "offset + amplitude * sin(2 * pi * t / period + phase)",
        ["offset", "amplitude", "period", "phase"],
        _sine,
        periodic=True,
    ),
    "sawtooth": Shape(
        "height + amplitude * ((t / period + phase) % 1)",
        ["height", "amplitude", "period", "phase"],
        _sawtooth,
        periodic=True,
    ),
}
