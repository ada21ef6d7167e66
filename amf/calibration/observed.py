"""An observed time series, from a file or as it is written in a study."""

from pathlib import Path

import numpy as np

from amf.errors import InputError
from amf.files import path_in
from amf.space import Floats, show
from amf.study.schema import TargetEntry
from amf.tables.columns import Column, find_column
from amf.tables.loading import load
from amf.tables.options import TableOptions
from amf.workspace import Series

_STEP_NAMES = ("step", "tick", "ticks", "t", "time", "day", "week", "month", "year")


def read_series(name: str, entry: TargetEntry, folder: Path) -> Series:
    """Its steps ascend, and its gaps are left out."""
    if entry.file is not None:
        steps, values = _from_file(name, entry, path_in(folder, entry.file))
    elif entry.steps is None or entry.values is None or len(entry.steps) != len(entry.values):
        raise InputError("Give steps and values of the same length. Write a gap as nan.")
    else:
        steps, values = np.array(entry.steps, float), np.array(entry.values, float)
    if np.isinf(values).any():
        raise InputError("The series holds an infinite value. Correct it, or leave a gap.")
    known = np.flatnonzero(np.isfinite(values))
    if not len(known):
        raise InputError("The series has no values. Check its column.")
    known = known[np.argsort(steps[known])]
    steps, values = steps[known], values[known]
    if len(repeated := steps[1:][np.diff(steps) == 0]):
        raise InputError(
            f"The series has several values for {entry.step or 'step'} {show(repeated[0])}. Keep "
            "one row for each step, such as the rows of one site."
        )
    return Series(steps - (entry.start or 0), values)


def _from_file(name: str, entry: TargetEntry, path: Path) -> tuple[Floats, Floats]:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Correct the path.")
    options = TableOptions(decimal=entry.decimal, encoding=entry.encoding, sheet=entry.sheet)
    columns = load(path, options, [*filter(None, [entry.step]), entry.column or name])
    if not isinstance(columns, list):
        raise InputError(f"{path.name} is a BehaviorSpace spreadsheet. Give a plain table.")
    step = find_column(entry.step, columns) if entry.step else _step_column(columns, path)
    others = [each for each in columns if each is not step]
    alone = entry.column is None and len(others) == 1
    column = others[0] if alone else find_column(entry.column or name, others)
    if (words := column.words()).any():
        raise column.error(int(words.argmax()), "which is not a number. Correct or empty the cell.")
    values = column.measurements()
    rows = np.isfinite(values) | ~step.missing()
    steps = step.take(rows).require_numbers("a number of steps, as the model counts them")
    return steps, values[rows]


def _step_column(columns: list[Column], path: Path) -> Column:
    likely = [each for each in columns if each.name.strip().casefold() in _STEP_NAMES]
    if len(likely) != 1:
        raise InputError(
            f'Say which column of {path.name} holds the steps, as in step = "{columns[0].name}". '
            f"It has {', '.join(each.name for each in columns[:12])}."
        )
    return likely[0]
