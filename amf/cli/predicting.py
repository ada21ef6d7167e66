"""What will the model do with these parameters?"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from amf.cli.layout import cell, table
from amf.cli.shell import Answer, Decimal, Encoding, Json, Out, StudyPath, assignments
from amf.errors import InputError, counted

if TYPE_CHECKING:
    from amf.api.metamodel import MetaModel
    from amf.space import Configuration


def predict(
    study: StudyPath,
    values: Annotated[
        list[str] | None, typer.Argument(metavar="NAME=VALUE…", help="A value for each parameter.")
    ] = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with a configuration in each row.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write .csv, .tsv, .xlsx or .parquet."),
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Predict the properties of a configuration, with 90% intervals."""
    from amf.pipeline.staleness import open_checked

    meta, given = open_checked(study, out), assignments(values)
    if table is None:
        configurations = [meta._forward.space.parse(given)]
    else:
        configurations = _from_table(meta, table, given, decimal, encoding)
    predictions = predictions_of(meta, configurations)
    document = {"predictions": predictions}
    if output is not None:
        from amf.tables.writing import check_fits_format, write_table

        check_fits_format(output, len(predictions))
        write_table(output, [_columns(predictions)])
        return Answer(document, [f"Wrote {counted(len(predictions), 'prediction')} to {output}."])
    return Answer(document, prediction_lines(predictions))


def _from_table(
    meta: "MetaModel",
    path: Path,
    given: Mapping[str, str],
    decimal: str | None,
    encoding: str | None,
) -> list["Configuration"]:
    """Values on the command line stand for columns that the table lacks."""
    from amf.tables import TableOptions, read_table

    space = meta._forward.space
    common = space.parse(given, partial=True)
    names = [name for name in space.names if name not in common]
    frame = read_table(path, TableOptions(decimal=decimal, encoding=encoding), space.names)
    if both := [name for name in common if name in frame]:
        raise InputError(f"has a column {both[0]}, which is also given as a value.", file=str(path))
    if missing := [name for name in names if name not in frame]:
        has = ", ".join(map(str, frame.columns))
        raise InputError(f"has no column {missing[0]!r}. It has: {has}.", file=str(path))
    configurations = []
    for number, row in enumerate(frame[names].to_dict("records"), 1):
        try:
            if empty := [name for name, value in row.items() if value is None or value != value]:
                raise InputError(f"{empty[0]} is empty, or holds no usable value.")
            configurations.append(space.parse(row | common))
        except InputError as error:
            raise InputError(f"in data row {number}, {error.message}", file=str(path)) from error
    if not configurations:
        raise InputError("has no rows.", file=str(path))
    return configurations


def predictions_of(
    meta: "MetaModel", configurations: list["Configuration"]
) -> list[dict[str, Any]]:
    import numpy as np

    forward = meta._forward
    unit = forward.space.to_unit(configurations)
    outside = forward.warn_if_outside(unit)
    intervals = forward.intervals(unit)
    doubted = [name for name in intervals if not forward.outputs[name].quality.predictable]
    predictions: list[dict[str, Any]] = [
        {
            "parameters": configuration,
            "extrapolated": bool(outside[row]),
            "unpredictable": doubted,
            "properties": {name: each.row(row) for name, each in intervals.items()},
        }
        for row, configuration in enumerate(configurations)
    ]
    for curve in forward.curves:
        coefficients = np.stack([intervals[name].mean for name in curve.properties], axis=1)
        for prediction, values in zip(
            predictions, curve.evaluate(coefficients, curve.steps()), strict=True
        ):
            prediction.setdefault("curves", {})[curve.name] = {
                "steps": curve.steps(),
                "values": values,
            }
    return predictions


def _columns(predictions: list[dict[str, Any]]) -> dict[str, list[Any]]:
    first = predictions[0]
    columns = {
        name: [each["parameters"][name] for each in predictions] for name in first["parameters"]
    }
    for name, parts in first["properties"].items():
        for part in parts:
            heading = name if part == "mean" else f"{name}.{part}"
            columns[heading] = [each["properties"][name][part] for each in predictions]
    return columns | {"extrapolated": [each["extrapolated"] for each in predictions]}


def prediction_lines(predictions: list[dict[str, Any]]) -> Iterator[str]:
    first = predictions[0]
    if len(predictions) > 1:
        rows = [
            [
                *each["parameters"].values(),
                *(parts["mean"] for parts in each["properties"].values()),
            ]
            + ["extrapolated"] * each["extrapolated"]
            for each in predictions
        ]
        yield from table([[*first["parameters"], *first["properties"]], *rows])
        if first["unpredictable"]:
            yield f"Cannot be predicted: {', '.join(first['unpredictable'])}."
        return
    asked = ", ".join(f"{name}={cell(value, 6)}" for name, value in first["parameters"].items())
    yield f"With {asked}{' (an extrapolation)' if first['extrapolated'] else ''}:"
    rows = [["property", "expected", "90% for the mean", "90% for one run"]]
    for name, parts in first["properties"].items():
        mean, low, high, run_low, run_high = map(cell, parts.values())
        spans = [f"{low} to {high}", f"{run_low} to {run_high}"]
        spans += ["cannot be predicted"] * (name in first["unpredictable"])
        rows.append([name, mean, *spans] if mean != "-" else [name, "no value here"])
    yield from table(rows)
    for name, curve in first.get("curves", {}).items():
        yield f"The curve {name}:"
        stride = len(curve["steps"]) // 10
        yield from table(
            [["step", *curve["steps"][::stride]], ["value", *curve["values"][::stride]]]
        )
