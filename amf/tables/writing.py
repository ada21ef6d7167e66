"""Tables for other programs. Text stays text: a spreadsheet never takes it for a formula."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from amf.errors import InputError
from amf.files import replacing
from amf.tables.optional import import_optional

Columns = Mapping[str, Sequence[Any]]

_MAX_SHEET_ROWS = 1_048_575  # Excel's limit, less one row for the header
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


def write_table(
    path: Path, parts: Iterable[Columns], kinds: Mapping[str, type] | None = None
) -> int:
    """Writes parts with the same columns one below the other, and returns the number of rows.

    None and NaN become empty cells. `kinds` names the types of columns that may begin empty.
    """
    _check_ending(path)
    suffix = path.suffix.lower()
    parts = iter(parts)
    first = next(parts)
    parts = chain([first], parts)
    with replacing(path) as stream:
        if suffix == ".parquet":
            return _write_parquet(stream, parts, kinds or {})
        if suffix == ".xlsx":
            return _write_workbook(stream, list(first), _rows(parts))
        return _write_text(stream, list(first), _rows(parts), "," if suffix == ".csv" else "\t")


def _check_ending(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".tsv", ".xlsx", ".parquet"):
        raise InputError(
            "The name of a table should end in .csv, .tsv, .xlsx or .parquet.", file=str(path)
        )


def check_table_file(path: Path) -> None:
    """For a table that is written only after long work."""
    _check_ending(path)
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it first.", file=str(path))
    if package := {".xlsx": "openpyxl", ".parquet": "pyarrow"}.get(path.suffix.lower()):
        import_optional(package)


def _rows(parts: Iterable[Columns]) -> Iterator[tuple[Any, ...]]:
    return (row for part in parts for row in zip(*part.values(), strict=True))


def _text_cell(value: Any) -> Any:
    if isinstance(value, str):
        return "'" + value if _FORMULA_START.match(value) else value
    if isinstance(value, bool):
        return str(value).lower()
    return None if isinstance(value, float) and math.isnan(value) else value


def _write_text(stream: BinaryIO, header: list[str], rows: Iterable[Any], separator: str) -> int:
    text = io.TextIOWrapper(stream, encoding="utf-8", newline="")
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    count = -1
    for row in chain([header], rows):
        writer.writerow(map(_text_cell, row))
        count += 1
    text.detach()
    return count


def _write_workbook(stream: BinaryIO, header: list[str], rows: Iterable[Any]) -> int:
    workbook = import_optional("openpyxl").Workbook(write_only=True)
    cells, sheet = import_optional("openpyxl.cell.cell"), workbook.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if isinstance(value, float) and not math.isfinite(value) else value
        text = cells.WriteOnlyCell(sheet, cells.ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type = "s"
        return text

    count = -1
    for row in chain([header], rows):
        sheet.append([cell(value) for value in row])
        count += 1
    workbook.save(stream)
    return count


def check_fits_format(path: Path, rows: int) -> None:
    if path.suffix.lower() == ".xlsx" and rows > _MAX_SHEET_ROWS:
        raise InputError(
            f"A worksheet holds at most {_MAX_SHEET_ROWS:,} rows, and this table has {rows:,}. "
            "Write a .csv or .parquet file instead.",
            file=str(path),
        )


def _write_parquet(stream: BinaryIO, parts: Iterable[Columns], kinds: Mapping[str, type]) -> int:
    arrow, writer, count = import_optional("pyarrow"), None, 0
    types = {str: arrow.string(), float: arrow.float64()}

    def column(name: str, values: Sequence[Any]) -> Any:
        mixed = len({type(value) for value in values} - {int, type(None)}) > 1
        if kinds.get(name) is str or mixed or {str, int} <= set(map(type, values)):
            return arrow.array([None if v is None else str(v) for v in values], arrow.string())
        return arrow.array(values, types.get(kinds.get(name, object)), from_pandas=True)

    for part in parts:
        table = arrow.table({name: column(name, values) for name, values in part.items()})
        writer = writer or import_optional("pyarrow.parquet").ParquetWriter(stream, table.schema)
        writer.write_table(table.cast(writer.schema))
        count += len(table)
    assert writer is not None
    writer.close()
    return count
