"""The accuracy and the speed of both mappings (Miner 2010, section 8.1).

Every error here is on configurations that played no part in training, nor in choosing a regressor.
"""

import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from amf.errors import InputError
from amf.forward.choices import Choice
from amf.forward.mapping import ForwardMapping, Intervals
from amf.forward.regressor import make_folds, subsample
from amf.forward.training import train
from amf.progress import Progress
from amf.properties.dataset import Dataset
from amf.reverse.mapping import ReverseMapping
from amf.space import Floats

_FOLDS = 5
_ENOUGH_TESTED = 80
_SHARES = (0.25, 0.5, 1.0)
_LEAST_TRAINING = 4
_QUERIES = 12


class _Trial(NamedTuple):
    training: Dataset
    test: Dataset
    mappings: dict[float, ForwardMapping]
    """By the share of the training configurations that each has seen."""


def evaluate_mappings(
    mapping: ForwardMapping,
    dataset: Dataset,
    choices: Mapping[str, Choice],
    test: Dataset | None,
    granularity: int | None,
    progress: Progress,
) -> dict[str, Any]:
    splits = [(dataset, test)] if test is not None else _splits(dataset)
    smallest = min(len(training.configurations) for training, _ in splits)
    shares = [share for share in _SHARES if share * smallest >= _LEAST_TRAINING or share == 1]
    trials: list[_Trial] = []
    total = len(splits) * len(shares)
    for training, held_out in splits:
        trial = _Trial(training, held_out, {})
        for share in shares:
            progress(
                "Training on parts of the data",
                len(trials) * len(shares) + len(trial.mappings),
                total,
            )
            count = len(training.configurations)
            part = training.subset(subsample(count, round(share * count)))
            trial.mappings[share] = mapping if share == 1 and test else train(part, choices)
        trials.append(trial)
    forward = {name: _forward_errors(name, mapping, trials) for name in mapping.properties}
    reverse, times = _reverse_errors(mapping, trials[0], granularity, progress)
    centre = np.full((1, len(mapping.space)), 0.5)
    return {
        "tested_on": "test table" if test else "held-out configurations",
        "configurations": sum(len(trial.test.configurations) for trial in trials),
        "forward": forward,
        "curves": {curve.name: _curve_errors(curve.name, trials) for curve in mapping.curves},
        "reverse": reverse,
        "times": times | {"predict": _median_time(lambda: mapping.predict(centre))},
    }


def _splits(dataset: Dataset) -> list[tuple[Dataset, Dataset]]:
    count = len(dataset.configurations)
    if count < _FOLDS:
        raise InputError(f"{count} configurations are too few to hold some out; give a test table.")
    folds = make_folds(count, _FOLDS, seed=2)
    used = min(_FOLDS, -(-_ENOUGH_TESTED * _FOLDS // count))
    return [
        (
            dataset.subset(np.flatnonzero(folds != fold)),
            dataset.subset(np.flatnonzero(folds == fold)),
        )
        for fold in range(used)
    ]


def _summary(errors: Floats) -> dict[str, float]:
    errors = errors[np.isfinite(errors)]
    quartiles = np.quantile(errors, [0.25, 0.5, 0.75]) if len(errors) else np.full(3, np.nan)
    lower, median, upper = quartiles.tolist()
    mean = float(errors.mean()) if len(errors) else np.nan
    return {"median": median, "lower_quartile": lower, "upper_quartile": upper, "mean": mean}


def _forward_errors(name: str, mapping: ForwardMapping, trials: list[_Trial]) -> dict[str, Any]:
    column = mapping.properties.index(name)

    def errors(predict: Callable[[_Trial], Floats | float]) -> Floats:
        return np.concatenate(
            [np.abs(predict(each) - each.test.means[:, column]) for each in trials]
        )

    def at_share(share: float) -> dict[str, float]:
        return _summary(errors(lambda each: each.mappings[share].raw(each.test.unit, [name])[:, 0]))

    def overall_mean(trial: _Trial) -> float:
        return float(np.ma.masked_invalid(trial.training.means[:, column]).mean())

    size = len(trials[0].training.configurations)
    by_size = [{"configurations": round(s * size), **at_share(s)} for s in trials[0].mappings]
    covered = [
        _covered(each.mappings[1].intervals(each.test.unit)[name], each.test, column)
        for each in trials
    ]
    inside = np.concatenate(covered)
    return {
        "range": mapping.outputs[name].span,
        "error": at_share(1),
        "error_of_the_mean": _summary(errors(overall_mean)),
        "runs_in_interval": float(inside.mean()) if len(inside) else np.nan,
        "by_size": by_size,
        "more_runs_would_help": len(by_size) < 2
        or by_size[-1]["mean"] < 0.92 * by_size[-2]["mean"],
    }


def _covered(intervals: Intervals, test: Dataset, column: int) -> Floats:
    values, low, high = (
        test.values[:, column],
        intervals.run_low[test.owner],
        intervals.run_high[test.owner],
    )
    return ((low <= values) & (values <= high))[np.isfinite(values + low)].astype(float)


def _curve_errors(name: str, trials: list[_Trial]) -> dict[str, float]:
    """The mean distance between the predicted curve and each run's own fitted curve."""
    errors = []
    for _, test, mappings in trials:
        curve = next(each for each in mappings[1].curves if each.name == name)
        steps = np.linspace(curve.start, curve.end, 200)
        predicted = curve.evaluate(mappings[1].raw(test.unit, curve.properties), steps)
        fitted = test.values[:, [test.properties.index(each) for each in curve.properties]]
        errors.append(np.abs(predicted[test.owner] - curve.evaluate(fitted, steps)).mean(axis=1))
    return _summary(np.concatenate(errors))


def _median_time(work: Callable[[], object]) -> float:
    times = []
    for _ in range(25):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return float(np.median(times))


def _reverse_errors(
    mapping: ForwardMapping, trial: _Trial, granularity: int | None, progress: Progress
) -> tuple[dict[str, Any], dict[str, float]]:
    finest = ReverseMapping(mapping, granularity).granularity
    coarser = sorted({max(finest // part, 1) for part in (4, 2, 1)}) if finest else []
    by_granularity = [_complex_errors(mapping, each) for each in coarser]
    reverse = ReverseMapping(trial.mappings[1], granularity)
    reverse.prepare()
    space, test, seconds = mapping.space, trial.test, []
    distances = {}
    for column, name in enumerate(mapping.properties):
        progress("Inverting", column, len(mapping.properties))
        known = np.flatnonzero(np.isfinite(test.means[:, column]))
        if not reverse.forward.outputs[name].quality.configurations:
            continue
        found = []
        for row in known[subsample(len(known), _QUERIES)]:
            started = time.perf_counter()
            solutions = reverse.invert({name: test.means[row, column]}, {})
            solutions.suggest()
            seconds.append(time.perf_counter() - started)
            if solutions:
                nearest = space.to_unit([solutions.nearest(test.configurations[row])])
                found.append(
                    np.linalg.norm(space.features(nearest) - space.features(test.unit[[row]]))
                )
        asked = min(len(known), _QUERIES)
        distances[name] = _summary(np.array(found)) | {"asked": asked, "answered": len(found)}
    times = {
        "prepare": by_granularity[-1]["seconds"] if by_granularity else 0.0,
        "invert": float(np.median(seconds)) if seconds else np.nan,
    }
    return {"by_granularity": by_granularity, "distance": distances}, times


def _complex_errors(mapping: ForwardMapping, granularity: int) -> dict[str, Any]:
    """The complex against the forward mapping, at cells' centres, where they differ most."""
    started = time.perf_counter()
    reverse = ReverseMapping(mapping, granularity)
    reverse.prepare()
    seconds, knots = time.perf_counter() - started, reverse.knots
    assert knots is not None
    anywhere = np.random.default_rng(0).random((1000, len(mapping.space)))
    centres = knots.position(knots.cell_at(anywhere), 0.5)
    names = mapping.properties
    errors = np.abs(knots.interpolate(centres, names)[0] - mapping.raw(centres, names))
    by_name = {name: _summary(column) for name, column in zip(names, errors.T, strict=True)}
    return {"granularity": granularity, "seconds": seconds, "error": by_name}
