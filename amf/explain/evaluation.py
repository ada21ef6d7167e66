"""The accuracy and the speed of both mappings (Miner 2010, section 8.1).

Every error here is on configurations that played no part in training, nor in choosing a regressor.
"""

import time
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypedDict

import numpy as np

from amf.errors import InputError, option
from amf.forward.choices import Choice
from amf.forward.mapping import ForwardMapping, Intervals
from amf.forward.regressor import make_folds, subsample
from amf.forward.training import train
from amf.progress import Progress
from amf.properties.dataset import Dataset
from amf.reverse.mapping import ReverseMapping
from amf.space import Floats

_FOLDS = 5
"""Each test holds out a fifth of the configurations, as cross-validation in training does."""
_ENOUGH_TESTED = 80
"""A judgement: no fold is added once so many are tested, since each costs three trainings."""
_FRACTIONS = (0.25, 0.5, 1.0)
"""The learning curve doubles the number of training configurations twice."""
_MIN_TRAINING = 4
"""A point of the learning curve with fewer configurations would say nothing."""
_STILL_IMPROVING = 0.92
"""A judgement: more runs are worth making if the last doubling lowered the error by 8%."""
_QUERIES = 12
"""Inversions for each property: enough for quartiles, and few enough to be quick."""


class ErrorSummary(TypedDict):
    """The median, quartiles and mean of some absolute errors."""

    median: float
    lower_quartile: float
    upper_quartile: float
    mean: float


class ErrorAtSize(ErrorSummary):
    """The errors after training on so many configurations."""

    configurations: int


class Distances(ErrorSummary):
    """From test configurations to the solution sets for their own values, in scaled parameters."""

    asked: int
    answered: int


class ForwardErrors(TypedDict):
    """One property's errors, in its own units. `error_of_the_mean` is that of always guessing the
    overall mean, and `runs_in_interval` is the coverage of the 90% prediction interval."""

    range: float
    error: ErrorSummary
    error_of_the_mean: ErrorSummary
    runs_in_interval: float
    by_size: list[ErrorAtSize]
    more_runs_would_help: bool


class GridErrors(TypedDict):
    """How far the reverse mapping's grid is from the forward mapping, and its time to prepare."""

    granularity: int
    seconds: float
    error: dict[str, ErrorSummary]


class ReverseErrors(TypedDict):
    """The errors of several grids, and each property's distances."""

    by_granularity: list[GridErrors]
    distance: dict[str, Distances]


class Times(TypedDict):
    """Seconds to prepare the reverse mapping, to invert once, to predict once and to train."""

    prepare: float
    invert: float
    predict: float
    train: float


class EvaluationResult(TypedDict):
    """The accuracy and the speed of both mappings, on configurations that training did not see.

    Attributes
    ----------
    tested_on : str
        ``"test table"`` or ``"held-out configurations"``.
    configurations : int
        The number of configurations that were tested.
    forward : dict
        For each property: its ``range``, its ``error``, that of guessing the mean
        (``error_of_the_mean``), the coverage of the prediction interval (``runs_in_interval``), the
        learning curve (``by_size``) and whether ``more_runs_would_help``.
    curves : dict
        For each fitted curve, the errors along its length.
    reverse : dict
        The errors of the reverse mapping's grid (``by_granularity``), and for each property the
        ``distance`` from a tested configuration to the solution set for its own value.
    times : dict
        Seconds to ``train``, ``predict``, ``prepare`` the reverse mapping and ``invert``.

    Examples
    --------
    >>> study.evaluate()["forward"]["y"]["error"]["median"] < 0.1
    True
    """

    tested_on: str
    configurations: int
    forward: dict[str, ForwardErrors]
    curves: dict[str, ErrorSummary]
    reverse: ReverseErrors
    times: Times


class _Trial(NamedTuple):
    training: Dataset
    test: Dataset
    mappings: dict[float, ForwardMapping]
    """By the fraction of the training configurations that each has seen."""


def evaluate_mappings(
    mapping: ForwardMapping,
    dataset: Dataset,
    choices: Mapping[str, Choice],
    test: Dataset | None,
    granularity: int | None,
    training_seconds: float,
    progress: Progress,
) -> EvaluationResult:
    splits = [(dataset, test)] if test is not None else _splits(dataset)
    smallest = min(len(training.configurations) for training, _ in splits)
    fractions = [
        fraction for fraction in _FRACTIONS if fraction * smallest >= _MIN_TRAINING or fraction == 1
    ]
    trials: list[_Trial] = []
    total = len(splits) * len(fractions)
    for training, held_out in splits:
        trial = _Trial(training, held_out, {})
        for fraction in fractions:
            progress(
                "Training on parts of the data",
                len(trials) * len(fractions) + len(trial.mappings),
                total,
            )
            count = len(training.configurations)
            part = training.subset(subsample(count, round(fraction * count)))
            trial.mappings[fraction] = mapping if fraction == 1 and test else train(part, choices)
        trials.append(trial)
    forward = {name: _forward_errors(name, mapping, trials) for name in mapping.properties}
    reverse, invert_seconds = _reverse_errors(mapping, trials[0], granularity, progress)
    centre = np.full((1, len(mapping.space)), 0.5)
    return {
        "tested_on": "test table" if test else "held-out configurations",
        "configurations": sum(len(trial.test.configurations) for trial in trials),
        "forward": forward,
        "curves": {curve.name: _curve_errors(curve.name, trials) for curve in mapping.curves},
        "reverse": reverse,
        "times": {
            "prepare": grids[-1]["seconds"] if (grids := reverse["by_granularity"]) else 0.0,
            "invert": invert_seconds,
            "predict": _median_time(lambda: mapping.predict(centre)),
            "train": training_seconds,
        },
    }


def _splits(dataset: Dataset) -> list[tuple[Dataset, Dataset]]:
    count = len(dataset.configurations)
    if count < _FOLDS:
        raise InputError(
            f"{count} configurations are too few to hold some out. "
            f"Give a table of other runs with {option('--test')}."
        )
    folds = make_folds(count, _FOLDS, seed=2)
    used = min(_FOLDS, -(-_ENOUGH_TESTED * _FOLDS // count))
    return [
        (
            dataset.subset(np.flatnonzero(folds != fold)),
            dataset.subset(np.flatnonzero(folds == fold)),
        )
        for fold in range(used)
    ]


def _summary(errors: Floats) -> ErrorSummary:
    errors = errors[np.isfinite(errors)]
    quartiles = np.quantile(errors, [0.25, 0.5, 0.75]) if len(errors) else np.full(3, np.nan)
    lower, median, upper = quartiles.tolist()
    mean = float(errors.mean()) if len(errors) else np.nan
    return {"median": median, "lower_quartile": lower, "upper_quartile": upper, "mean": mean}


def _forward_errors(name: str, mapping: ForwardMapping, trials: list[_Trial]) -> ForwardErrors:
    column = mapping.properties.index(name)

    def errors(predict: Callable[[_Trial], Floats | float]) -> Floats:
        return np.concatenate(
            [np.abs(predict(each) - each.test.means[:, column]) for each in trials]
        )

    def at_fraction(fraction: float) -> ErrorSummary:
        return _summary(
            errors(lambda each: each.mappings[fraction].raw(each.test.unit, [name])[:, 0])
        )

    def overall_mean(trial: _Trial) -> float:
        return float(np.ma.masked_invalid(trial.training.means[:, column]).mean())

    size = len(trials[0].training.configurations)
    by_size: list[ErrorAtSize] = [
        {"configurations": round(s * size), **at_fraction(s)} for s in trials[0].mappings
    ]
    covered = [
        _covered(each.mappings[1].intervals(each.test.unit)[name], each.test, column)
        for each in trials
    ]
    inside = np.concatenate(covered)
    return {
        "range": mapping.outputs[name].span,
        "error": at_fraction(1),
        "error_of_the_mean": _summary(errors(overall_mean)),
        "runs_in_interval": float(inside.mean()) if len(inside) else np.nan,
        "by_size": by_size,
        "more_runs_would_help": len(by_size) < 2
        or by_size[-1]["mean"] < _STILL_IMPROVING * by_size[-2]["mean"],
    }


def _covered(intervals: Intervals, test: Dataset, column: int) -> Floats:
    values, low, high = (
        test.values[:, column],
        intervals.run_low[test.owner],
        intervals.run_high[test.owner],
    )
    return ((low <= values) & (values <= high))[np.isfinite(values + low)].astype(float)


def _curve_errors(name: str, trials: list[_Trial]) -> ErrorSummary:
    """The mean distance between the predicted curve and each run's own fitted curve."""
    errors = []
    for _, test, mappings in trials:
        curve = next(each for each in mappings[1].curves if each.name == name)
        steps = np.linspace(curve.start, curve.end, 200)
        predicted = curve.evaluate(mappings[1].raw(test.unit, curve.properties), steps)
        fitted = test.values[:, [test.properties.index(each) for each in curve.properties]]
        owner = test.owner
        if test.reconstructed:  # the table does not say which coefficients belong together
            columns = [test.properties.index(each) for each in curve.properties]
            owner, fitted = np.arange(len(predicted)), test.means[:, columns]
        errors.append(np.abs(predicted[owner] - curve.evaluate(fitted, steps)).mean(axis=1))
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
) -> tuple[ReverseErrors, float]:
    """The errors, and the median time of an inversion."""
    finest = ReverseMapping(mapping, granularity).granularity
    coarser = sorted({max(finest // part, 1) for part in (4, 2, 1)}) if finest else []
    by_granularity = [_complex_errors(mapping, each) for each in coarser]
    reverse = ReverseMapping(trial.mappings[1], granularity)
    reverse.prepare()
    space, test, seconds = mapping.space, trial.test, []
    distances: dict[str, Distances] = {}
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
        distances[name] = {**_summary(np.array(found)), "asked": asked, "answered": len(found)}
    median = float(np.median(seconds)) if seconds else np.nan
    return {"by_granularity": by_granularity, "distance": distances}, median


def _complex_errors(mapping: ForwardMapping, granularity: int) -> GridErrors:
    """The complex against the forward mapping, at cells' centres, where they differ most."""
    started = time.perf_counter()
    reverse = ReverseMapping(mapping, granularity)
    reverse.prepare()
    seconds, knots = time.perf_counter() - started, reverse.knots
    assert knots is not None
    anywhere = mapping.space.sample(1000, np.random.default_rng(0))
    centres = knots.position(knots.cell_at(anywhere), 0.5)
    names = mapping.properties
    errors = np.abs(knots.interpolate(centres, names)[0] - mapping.raw(centres, names))
    by_name = {name: _summary(column) for name, column in zip(names, errors.T, strict=True)}
    return {"granularity": granularity, "seconds": seconds, "error": by_name}
