"""The predicted path of a series or a fitted curve, at any steps."""

from collections.abc import Sequence

import numpy as np

from amf.errors import InputError, command, warn
from amf.forward.mapping import ForwardMapping
from amf.forward.regressor import in_chunks
from amf.forward.series import PredictedPath
from amf.forward.series_bands import Bands
from amf.properties.dataset import Curve
from amf.space import Floats, show

_POINTS_AT_A_TIME = 256
"""Limits the memory that long series take before they are thinned."""


def path_names(forward: ForwardMapping) -> list[str]:
    return [*(curve.name for curve in forward.curves), *forward.paths.series]


def usual_steps(forward: ForwardMapping, name: str) -> Floats:
    curve = _fitted_curve(forward, name)
    return curve.steps() if curve else forward.paths.model(name).steps


def checked_steps(given: Sequence[float]) -> Floats:
    try:
        steps = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        steps = np.array([np.nan])
    if steps.ndim > 1 or not np.isfinite(steps).all():
        raise InputError(f"Give steps as a list of numbers, not {given!r:.60}.")
    return steps


def mean_paths(forward: ForwardMapping, name: str, unit: Floats, steps: Floats) -> Floats:
    """A row for each point."""
    if curve := _fitted_curve(forward, name):
        predicted = forward.predict(unit)
        return curve.evaluate(np.column_stack([predicted[n] for n in curve.properties]), steps)
    model = forward.paths.model(name)

    def of_chunk(points: Floats) -> Floats:
        return _at(steps, model.bands.knots, model.expected(forward.space.features(points)))

    return in_chunks(of_chunk, unit, _POINTS_AT_A_TIME)


def predict_path(
    forward: ForwardMapping,
    name: str,
    point: Floats,
    steps: Floats | None = None,
    count: int = 0,
    seed: int | None = None,
) -> PredictedPath:
    """With `count` imitated runs. Only a fitted curve has values beyond the observed steps."""
    steps = usual_steps(forward, name) if steps is None else steps
    unit, x = point[None, :], forward.space.features(point[None, :])
    values = mean_paths(forward, name, unit, steps)[0].copy()
    model = forward.paths.model(name) if name in forward.paths.series else None
    bands = model.bands if model else forward.paths.curve_bands.get(name)
    found = PredictedPath(
        steps=steps,
        values=values,
        low=values * np.nan,
        high=values * np.nan,
        run_low=values * np.nan,
        run_high=values * np.nan,
    )
    if bands is None:
        if count:
            raise InputError(
                f"This mapping holds no runs of {name} to imitate. Use {command('run')} to train "
                "it again, which repeats no run."
            )
        return found
    if model is not None:
        _warn_if_beyond(name, steps, bands.knots)
        if model.running is not None:
            found["running"] = _at(steps, bands.knots, model.still_running(x))[0]
    mean = model.mean.predict(x)[0] if model else mean_paths(forward, name, unit, bands.knots)[0]
    of_mean, below, above = _at(steps, bands.knots, _spread(forward, bands, point, mean))
    # A formula may itself pass the limits of the readings.
    limits = np.minimum(bands.low, values), np.maximum(bands.high, values)
    found["low"], found["high"], found["run_low"], found["run_high"] = (
        np.clip(values + shift, *limits) for shift in (-of_mean, of_mean, below, above)
    )
    if count:
        residuals = bands.sample(x[0], mean, count, np.random.default_rng(seed))
        runs = np.clip(values + _at(steps, bands.knots, residuals), bands.low, bands.high)
        found["paths"] = np.rint(runs) + 0.0 if bands.integers else runs
    return found


def _fitted_curve(forward: ForwardMapping, name: str) -> Curve | None:
    return next((curve for curve in forward.curves if curve.name == name), None)


def _spread(forward: ForwardMapping, bands: Bands, point: Floats, mean: Floats) -> Floats:
    """It grows outside the sampled ranges, by the rule for a single number's intervals."""
    spread = np.array(bands.spread(forward.space.features(point[None, :])[0], mean))
    beyond = float(forward.coverage.beyond(point[None, :])[0])
    if not beyond:
        return spread
    extra = np.array([[1], [-1], [1]]) * np.ptp(bands.expected, axis=0) / 4
    return np.asarray(spread + beyond * (4 * spread + extra))


def _at(steps: Floats, knots: Floats, rows: Floats) -> Floats:
    if np.array_equal(steps, knots):
        return rows
    return np.array([np.interp(steps, knots, row, np.nan, np.nan) for row in rows])


def _warn_if_beyond(name: str, steps: Floats, knots: Floats) -> None:
    if ((steps < knots[0]) | (steps > knots[-1])).any():
        warn(
            f"{name} was observed from step {show(float(knots[0]))} to {show(float(knots[-1]))}, "
            "so it has no prediction at other steps. Ask for steps in that range."
        )
