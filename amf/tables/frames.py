"""A plain table as a clean DataFrame."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from amf.errors import InputError, counted, warn
from amf.space import Value
from amf.tables.columns import Column, find_column
from amf.tables.loading import load
from amf.tables.options import NO_OPTIONS, TableOptions
from amf.tables.sweep import Sweep

if TYPE_CHECKING:
    from pandas import DataFrame


def read_table(
    path: Path, options: TableOptions = NO_OPTIONS, expected: Sequence[str] = ()
) -> "DataFrame":
    """One table, with NaN for its empty and failed cells.

    The columns that match `expected` get exactly those names; one that is absent is no error.
    With `expected`, any other column that cannot be read with certainty is kept as text.
    """
    from pandas import DataFrame

    columns = load(path, options, expected)
    if isinstance(columns, Sweep):
        raise columns.origin.error(
            "This is a BehaviorSpace spreadsheet export. Give a table with a column for each "
            "parameter."
        )
    asked = {}
    for name in expected:
        try:
            asked[find_column(name, columns).name] = name
        except InputError:
            continue
    cells: dict[str, list[Value]] = {}
    for name in dict.fromkeys(column.name for column in columns):
        column = find_column(name, columns)
        if name in asked or not expected:
            cells[asked.get(name, name)] = column.values()
            _warn_of_missing(column)
        else:
            cells[name] = _values_or_text(column)
    return DataFrame(cells)


def _values_or_text(column: Column) -> list[Value]:
    try:
        return column.values()
    except InputError:
        texts = map(column.text, range(len(column.numbers)))
        return [text.encode(errors="replace").decode() for text in texts]


def _warn_of_missing(column: Column) -> None:
    if len(rows := np.flatnonzero(column.missing())):
        warn(
            f"In {column.origin.file}, column {column.name!r} has "
            f"{counted(len(rows), 'empty or failed cell')}, the first in "
            f"{column.origin.unit} {column.lines[rows[0]]}."
        )
