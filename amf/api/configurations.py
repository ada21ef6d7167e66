"""Configurations in the forms that users have them: a dict, a row, a list, a DataFrame, a file."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

import numpy as np

from amf.errors import InputError
from amf.space import Configuration, Floats, Space, Value, find_name, is_record

if TYPE_CHECKING:
    from pandas import DataFrame

Configurations: TypeAlias = "Mapping[str, Value] | Iterable[Mapping[str, Value]] | DataFrame"
_Row = TypeVar("_Row")


@dataclass(frozen=True)
class Points:
    """Configurations in the unit cube, and the form in which they came."""

    unit: Floats
    form: Literal["one", "list", "frame"]

    @property
    def is_frame(self) -> bool:
        return self.form == "frame"

    def answer(self, of_row: Callable[[int], _Row]) -> _Row | list[_Row]:
        return of_row(0) if self.form == "one" else [of_row(row) for row in range(len(self.unit))]


def read_configurations(space: Space, given: Any) -> Points:
    if hasattr(given, "columns"):  # by column, since a DataFrame may have a million rows
        columns = zip(space, _columns(space, given), strict=True)
        return Points(np.stack([p.to_unit(p.numbers(each)) for p, each in columns], 1), "frame")
    unit = space.to_unit(list_configurations(space, given))
    return Points(unit, "one" if is_record(given) else "list")


def list_configurations(space: Space, given: Any) -> list[Configuration]:
    if is_record(given):
        return [space.parse(given)]
    if hasattr(given, "columns"):
        rows = zip(*_columns(space, given), strict=True)
        return [space.parse(dict(zip(space.names, row, strict=True))) for row in rows]
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(
            "Give a configuration as a dict of parameters, or several as a list of dicts or a "
            f"DataFrame, not as {given!r:.60}."
        )
    return _parse_each(space, given, "Configuration")


def _columns(space: Space, frame: Any) -> list[Any]:
    columns = {str(column): column for column in frame.columns}
    return [frame[columns[find_name("column", name, columns)]].to_numpy() for name in space.names]


def _parse_each(
    space: Space, rows: Iterable[Any], noun: str, file: str | None = None
) -> list[Configuration]:
    configurations = []
    for number, row in enumerate(rows, 1):
        try:
            configurations.append(space.parse(row))
        except InputError as error:
            message = f"{noun} {number} cannot be used. {error.message}"
            raise InputError(message, file=file) from error
    return configurations


def read_configuration_file(
    space: Space, path: Path, common: Configuration, decimal: str | None, encoding: str | None
) -> list[Configuration]:
    """`common` has the values of the parameters that are not columns of the table."""
    from amf.tables import TableOptions, read_table

    names = [name for name in space.names if name not in common]
    frame = read_table(path, TableOptions(decimal=decimal, encoding=encoding), space.names)
    if both := [name for name in common if name in frame]:
        raise InputError(
            f"{both[0]} is a column of this table and is also given as a value. Keep only one.",
            file=str(path),
        )
    if missing := [name for name in names if name not in frame]:
        raise InputError(
            f"This table has no column {missing[0]!r}. Add it, or give its value beside the table. "
            f"The columns are {', '.join(map(str, frame.columns))}.",
            file=str(path),
        )
    if not len(frame):
        raise InputError("This table has no rows. Add one for each configuration.", file=str(path))
    rows = (row | common for row in frame[names].to_dict("records"))
    return _parse_each(space, rows, "Data row", str(path))
