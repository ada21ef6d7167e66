"""`predict`: predictions with all that is known about them, from and to tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import NotRequired, TypedDict, cast

import numpy as np

from amf.api.configurations import Configurations, list_configurations, read_configuration_file
from amf.api.loading import Location, Source, loader_for
from amf.api.metamodel import interval_column, runs_of
from amf.forward.conditions import probability_of
from amf.forward.distribution import Distribution
from amf.forward.mapping import ForwardMapping, Interval
from amf.forward.series_prediction import mean_paths, path_names, predict_path, usual_steps
from amf.forward.uncertainty.modes import Mode
from amf.forward.validity import runs_mostly_fail
from amf.space import Configuration, Floats

_MAX_WITH_BANDS = 100
_STEPS_WITHOUT_BANDS = 201
"""With more configurations, a curve has only values at so many steps, to save time and memory.
Nor are modes looked for then."""


class PredictedCurve(TypedDict):
    """As `MetaModel.curve` gives it. Only up to 100 configurations at a time get the bands."""

    steps: list[float]
    values: list[float]
    low: NotRequired[list[float]]
    high: NotRequired[list[float]]
    run_low: NotRequired[list[float]]
    run_high: NotRequired[list[float]]
    running: NotRequired[list[float]]


class Prediction(TypedDict):
    """What is predicted for one configuration."""

    parameters: Configuration
    extrapolated: bool
    """Whether the configuration lies outside what was sampled."""
    valid: float
    """The probability that a run here finishes. It is 0 outside the constraints."""
    mostly_fails: bool
    """Whether the model mostly cannot run here. The numbers then mean little."""
    broken_constraints: NotRequired[list[str]]
    """The study's constraints that rule this configuration out, if any do."""
    unpredictable: list[str]
    """The properties that the surrogate predicts hardly better than their overall mean."""
    properties: dict[str, Interval]
    curves: NotRequired[dict[str, PredictedCurve]]
    probabilities: NotRequired[dict[str, float]]
    """For each condition that was asked about, the probability that one run meets it."""
    modes: NotRequired[dict[str, list[Mode]]]
    """The properties whose runs fall into separate groups here."""
    has_value: NotRequired[dict[str, float]]
    """For the properties that a run may lack, the probability that it has a value."""


class PredictResult(TypedDict):
    predictions: list[Prediction]


def predict(
    study: Source,
    configurations: "Configurations | None" = None,
    *,
    probability: str | Sequence[str] | None = None,
    table: Location | None = None,
    output: Location | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    out: Location | None = None,
) -> PredictResult:
    """Predicts properties with their intervals and curves, and marks doubtful predictions.

    This is what `amf predict` does. For the expected values alone, use `MetaModel.predict`.

    Parameters
    ----------
    study : Study, MetaModel or path
        A study, its meta-model, its file or its results folder.
    configurations : dict, list of dicts or DataFrame, optional
        What to predict. With `table`, a dict of the values that the table has no column for.
    probability : str or list of str, optional
        Conditions on the properties, such as ``"y > 50"``. Each prediction then has the
        `probabilities` that one run meets them.
    table : path, optional
        A file with a configuration in each row.
    output : path, optional
        A .csv, .tsv, .xlsx or .parquet file to write the predictions to.
    decimal, encoding : str, optional
        The table's decimal mark and encoding, where the file leaves them open.
    out : path, optional
        The results folder of a study file, if it is not the usual one.

    Returns
    -------
    PredictResult
        A dict with a list of `predictions`.

    Examples
    --------
    >>> (prediction,) = amf.predict(meta, {"a": 0.5, "b": 0.2})["predictions"]
    >>> round(prediction["properties"]["y"]["mean"], 1), prediction["extrapolated"]
    (1.2, False)
    """
    forward = loader_for(study, out).surrogate.forward
    given = {} if configurations is None else configurations
    if table is None:
        asked = list_configurations(forward.space, given)
    else:
        common = forward.space.parse(given, partial=True)  # type: ignore[arg-type]
        asked = read_configuration_file(forward.space, Path(table), common, decimal, encoding)
    unit = forward.space.to_unit(asked)
    conditions = probability if isinstance(probability, list | tuple) else [probability]
    probabilities = {
        str(condition): probability_of(runs_of(forward), cast(str, condition), unit)
        for condition in conditions
        if condition is not None
    }
    predictions = _predictions(forward, asked, unit)
    for row, prediction in enumerate(predictions if probabilities else []):
        prediction["probabilities"] = {text: float(p[row]) for text, p in probabilities.items()}
    if forward.distribution is not None:
        _describe_runs(predictions, forward.distribution, unit)
    if output is not None and predictions:
        _write(predictions, Path(output))
    return {"predictions": predictions}


def _predictions(
    forward: ForwardMapping, configurations: list[Configuration], unit: Floats
) -> list[Prediction]:
    outside = forward.warn_if_outside(unit)
    valid, failing = forward.valid(unit), runs_mostly_fail(forward.space, forward.validity, unit)
    intervals = forward.intervals(unit)
    unpredictable = [name for name, each in forward.quality().items() if not each["predictable"]]
    predictions: list[Prediction] = [
        {
            "parameters": configuration,
            "extrapolated": bool(outside[row]),
            "valid": float(valid[row]),
            "mostly_fails": bool(failing[row]),
            "unpredictable": unpredictable,
            "properties": {name: each.row(row) for name, each in intervals.items()},
        }
        for row, configuration in enumerate(forward.space.all_with_derived(configurations))
    ]
    for row in (~forward.space.feasible(unit)).nonzero()[0]:
        broken = forward.space.violated(configurations[row])
        predictions[row]["broken_constraints"] = [each.describe() for each in broken]
    for name in path_names(forward):
        if forward.paths.series.get(name, True):
            for prediction, curve in zip(predictions, _curves(forward, name, unit), strict=True):
                prediction.setdefault("curves", {})[name] = curve
    return predictions


def _describe_runs(predictions: list[Prediction], distribution: Distribution, unit: Floats) -> None:
    for name in distribution.copula.has_value:
        found = distribution.probability_of_value(unit, name)
        for prediction, probability in zip(predictions, found, strict=True):
            prediction.setdefault("has_value", {})[name] = float(probability)
    if len(unit) > _MAX_WITH_BANDS:
        return
    for prediction, point in zip(predictions, unit, strict=True):
        for name, interval in prediction["properties"].items():
            if not np.isnan(interval["mean"]) and len(modes := distribution.modes(point, name)) > 1:
                prediction.setdefault("modes", {})[name] = modes


def _curves(forward: ForwardMapping, name: str, unit: Floats) -> list[PredictedCurve]:
    if len(unit) <= _MAX_WITH_BANDS:
        paths = (predict_path(forward, name, point).items() for point in unit)
        return [cast(PredictedCurve, {k: np.asarray(v).tolist() for k, v in p}) for p in paths]
    steps = usual_steps(forward, name)
    steps = steps[
        np.unique(np.linspace(0, len(steps) - 1, _STEPS_WITHOUT_BANDS).round().astype(int))
    ]
    listed = steps.tolist()
    return [
        {"steps": listed, "values": row.tolist()} for row in mean_paths(forward, name, unit, steps)
    ]


def _write(predictions: list[Prediction], path: Path) -> None:
    from amf.tables.writing import check_fits_format, write_table

    columns: dict[str, list[object]] = {}
    may_fail = any(each["valid"] < 1 for each in predictions)
    for each in predictions:
        cells: dict[str, object] = dict(each["parameters"])
        for name, interval in each["properties"].items():
            cells |= {interval_column(name, part): value for part, value in interval.items()}
        cells |= {f"P({text})": p for text, p in each.get("probabilities", {}).items()}
        marks: dict[str, object] = {"extrapolated": each["extrapolated"]}
        if may_fail:  # "valid" may also be the name of a parameter or a property
            marks["amf.valid" if "valid" in cells else "valid"] = each["valid"]
        for heading, value in (cells | marks).items():
            columns.setdefault(heading, []).append(value)
    check_fits_format(path, len(predictions))
    write_table(path, [columns])
