"""Fitting the coefficients of a user's formula, without needing good starting values."""

import ast
from collections.abc import Mapping, Sequence

import numpy as np

from amf.errors import InputError, unknown
from amf.expression import CONSTANTS, calculate, names_in
from amf.space import Floats

# Random starts are scored, and the best few are refined. Both numbers are judgements that trade
# the risk of a local minimum against time, since a curve is fitted to every run.
_GUESSES = 300
_REFINED = 4


def coefficients_of(
    tree: ast.expr, variables: Sequence[str], start: Mapping[str, float]
) -> list[str]:
    """Every name in the formula that is not a variable."""
    names = names_in(tree)
    coefficients = [name for name in names if name not in variables and name not in CONSTANTS]
    if not coefficients:
        raise InputError(
            f"The formula {ast.unparse(tree)!r} has no coefficient to fit. Add one, as in a * x."
        )
    if not set(names) & set(variables):
        raise InputError(
            f"The formula {ast.unparse(tree)!r} does not use {' or '.join(variables)}. "
            "Check the spelling of its names."
        )
    for name in start:
        if name not in coefficients:
            raise InputError(unknown("coefficient", name, coefficients))
    calculate(tree, dict.fromkeys(names, 1.0))
    return coefficients


def fit_formula(
    tree: ast.expr,
    coefficients: Sequence[str],
    variables: Mapping[str, Floats],
    observed: Floats,
    start: Mapping[str, float],
    weights: Floats | float = 1.0,
) -> Floats:
    """The best of several local fits, from guesses on the data's own scales; NaN if none works."""
    from scipy.optimize import least_squares

    size = float(np.abs(observed).max()) or 1.0

    def residuals(guess: Floats) -> Floats:
        predicted = calculate(tree, {**variables, **dict(zip(coefficients, guess, strict=True))})
        with np.errstate(all="ignore"):
            errors: Floats = (predicted - observed) * np.sqrt(weights) / size
        return np.clip(np.nan_to_num(errors, nan=1e6), -1e6, 1e6)

    scales = [1, 1, 0.5, 2, 0.1, 0.01, size, observed.mean(), observed.std(), -1, -0.1]
    for column in variables.values():
        span = float(np.ptp(column)) or 1.0
        scales += [*np.quantile(column, [0.25, 0.5, 0.75]), 1 / span, 8 / span, -1 / span]
    guesses = np.random.default_rng(0).choice(scales, (_GUESSES, len(coefficients)))
    guesses[0] = 1.0
    for index, name in enumerate(coefficients):
        guesses[:, index] = start.get(name, guesses[:, index])
    costs = np.sum(residuals(guesses.T[:, :, None]) ** 2, axis=1)
    chosen = np.unique(guesses[[0, *np.argsort(costs)[:_REFINED]]], axis=0)
    fits = [least_squares(residuals, guess, x_scale="jac", max_nfev=200) for guess in chosen]
    best = min(fits, key=lambda fit: fit.cost)
    usable = np.abs(best.fun).max() < 1e6
    return np.asarray(best.x) if usable else np.full(len(coefficients), np.nan)
