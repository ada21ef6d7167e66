"""Opening a table of any format, which is recognised by its first bytes rather than by its name."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from amf.errors import InputError, unknown
from amf.space import find_name
from amf.tables.cells import Notation
from amf.tables.columns import Column, ColumnBuilder, Origin, loosely
from amf.tables.delimited import Row, text_rows
from amf.tables.grid import BATCH_CELLS, MAX_HEADER_ROW, filled
from amf.tables.optional import import_optional
from amf.tables.options import TableOptions
from amf.text import unreadable

if TYPE_CHECKING:
    from pandas import DataFrame

_REFUSED = {
    b"\xd0\xcf\x11\xe0": "This workbook is old or has a password. Save it as xlsx or CSV.",
    b"\x1f\x8b": "This file is compressed with gzip. Unpack it first.",
}


@contextmanager
def open_table(
    path: Path, options: TableOptions, expected: Sequence[str]
) -> Iterator[tuple[Origin, Iterator[Row] | list[Column]]]:
    """A file's rows that are not empty or, from Parquet, its finished columns."""
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
            stream.seek(0)
            typed = start in (b"PAR1", b"PK\x03\x04")
            notation = Notation(learning=not typed)
            notation.give(options.decimal)
            origin = Origin(str(path), notation, "row" if typed else "line")
            for mark, reason in _REFUSED.items():
                if start.startswith(mark):
                    raise origin.error(reason)
            if start == b"PAR1":
                yield origin, frame_columns(_parquet_frame(path, origin), origin)
            elif typed:
                yield origin, filled(_workbook_rows(stream, origin, options.sheet, expected))
            else:
                yield origin, filled(text_rows(stream, origin, options))
    except OSError as error:
        raise unreadable(path, error) from None


def _as_text(value: object, mark: str) -> str:
    if isinstance(value, float | np.floating):
        return repr(float(value)).replace(".", mark)
    return "" if value is None else str(value)


def _parquet_frame(path: Path, origin: Origin) -> "DataFrame":
    parquet = import_optional("pyarrow.parquet", origin.file)
    try:
        return parquet.read_table(path).to_pandas()
    except (ValueError, OSError, NotImplementedError) as error:
        raise origin.error(f"This is a damaged Parquet file ({error}). Export it again.") from None


def frame_columns(frame: "DataFrame", origin: Origin) -> list[Column]:
    named_levels = [n for n in frame.index.names if n is not None and n not in frame.columns]
    if named_levels:
        frame = frame.reset_index(named_levels)
    if frame.empty:
        raise origin.error("This table has no rows. Give one that holds runs.")
    lines = np.arange(1, len(frame) + 1, dtype=np.intc)
    columns = []
    for label, cells in frame.items():
        name = " ".join(str(label).split())
        if cells.dtype.kind in "iuf":
            numbers = cells.to_numpy(dtype=float, na_value=np.nan)
            failed = ~np.isfinite(numbers)
            codes = failed.astype(np.intc) - 1 if failed.any() else None
            numbers = np.where(failed, np.nan, numbers)
            columns.append(Column(name, origin, lines, numbers, codes, [""]))
            continue
        builder = ColumnBuilder(name, origin)
        for start in range(0, len(cells), BATCH_CELLS):
            part = cells.iloc[start : start + BATCH_CELLS].astype(object)
            builder.extend(
                [_as_text(v, origin.notation.mark) for v in part.where(part.notna(), "")]
            )
        columns.append(builder.column(lines))
    return columns


def _workbook_rows(
    stream: BinaryIO, origin: Origin, sheet: str | None, expected: Sequence[str]
) -> Iterator[Row]:
    openpyxl = import_optional("openpyxl", origin.file)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and other things that hold no data
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {each.title: each for each in book.worksheets}
        for each in sheets.values():
            each.reset_dimensions()  # some programs record them wrongly, which would hide rows
        chosen = sheets[_choose_sheet(sheets, sheet, expected, origin)]
        for number, values in enumerate(chosen.iter_rows(values_only=True), 1):
            yield number, [_as_text(value, origin.notation.mark) for value in values]
    except InputError:
        raise
    except Exception as error:  # a damaged zip or its XML can raise nearly anything
        raise origin.error(
            f"This is not a readable xlsx workbook ({error}). Save it again, or save it as CSV."
        ) from None


def _choose_sheet(
    sheets: dict[str, Any], named: str | None, expected: Sequence[str], origin: Origin
) -> str:
    if named is not None:
        try:
            return find_name("sheet", named, sheets)
        except InputError:
            raise InputError(unknown("sheet", named, sheets), "data.sheet", origin.file) from None
    tops = {
        title: {
            loosely(str(value))
            for row in islice(sheet.iter_rows(values_only=True), MAX_HEADER_ROW)
            for value in row
            if value is not None
        }
        for title, sheet in sheets.items()
    }
    used = [title for title, top in tops.items() if top] or list(sheets)[:1]
    fitting = [title for title in used if tops[title].issuperset(map(loosely, expected))] or used
    if len(fitting) > 1:
        raise origin.error(
            f"This workbook has several sheets ({', '.join(fitting)}). Name one as sheet under "
            "[data], or save it as a file of its own."
        )
    return fitting[0]
