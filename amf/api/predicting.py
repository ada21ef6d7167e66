"""`predict`: predictions with all that is known about them, from and to tables."""

from pathlib import Path
from typing import NotRequired, TypedDict

import numpy as np

from amf.api.configurations import Configurations, list_configurations, read_configuration_file
from amf.api.loading import Location, Source, loader_for
from amf.api.metamodel import interval_column
from amf.forward.mapping import ForwardMapping, Interval
from amf.space import Configuration


class PredictedCurve(TypedDict):
    steps: list[float]
    values: list[float]


class Prediction(TypedDict):
    """What is predicted for one configuration."""

    parameters: Configuration
    extrapolated: bool
    """Whether the configuration lies outside what was sampled."""
    unpredictable: list[str]
    """The properties that the surrogate predicts hardly better than their overall mean."""
    properties: dict[str, Interval]
    curves: NotRequired[dict[str, PredictedCurve]]


class PredictResult(TypedDict):
    predictions: list[Prediction]


def predict(
    study: Source,
    configurations: "Configurations | None" = None,
    *,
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
    predictions = _predictions(forward, asked)
    if output is not None and predictions:
        _write(predictions, Path(output))
    return {"predictions": predictions}


def _predictions(forward: ForwardMapping, configurations: list[Configuration]) -> list[Prediction]:
    unit = forward.space.to_unit(configurations)
    outside = forward.warn_if_outside(unit)
    intervals = forward.intervals(unit)
    unpredictable = [name for name in intervals if not forward.outputs[name].quality.predictable]
    predictions: list[Prediction] = [
        {
            "parameters": configuration,
            "extrapolated": bool(outside[row]),
            "unpredictable": unpredictable,
            "properties": {name: each.row(row) for name, each in intervals.items()},
        }
        for row, configuration in enumerate(configurations)
    ]
    for curve in forward.curves:
        coefficients = np.stack([intervals[name].mean for name in curve.properties], axis=1)
        steps = curve.steps()
        for prediction, values in zip(
            predictions, curve.evaluate(coefficients, steps), strict=True
        ):
            predicted = PredictedCurve(steps=steps.tolist(), values=values.tolist())
            prediction.setdefault("curves", {})[curve.name] = predicted
    return predictions


def _write(predictions: list[Prediction], path: Path) -> None:
    from amf.tables.writing import check_fits_format, write_table

    columns: dict[str, list[object]] = {}
    for each in predictions:
        cells: dict[str, object] = dict(each["parameters"])
        for name, interval in each["properties"].items():
            cells |= {interval_column(name, part): value for part, value in interval.items()}
        for heading, value in (cells | {"extrapolated": each["extrapolated"]}).items():
            columns.setdefault(heading, []).append(value)
    check_fits_format(path, len(predictions))
    write_table(path, [columns])
