"""Opening a table of any format, which is recognised by its first bytes rather than by its name."""

import csv
import gzip
import tarfile
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, cast

import numpy as np

from amf.errors import InputError, option, unknown, warn
from amf.space import find_name
from amf.tables import ema
from amf.tables.cells import Notation
from amf.tables.codepage import WESTERN, is_western
from amf.tables.column_builder import ColumnBuilder
from amf.tables.columns import Column, Origin, normalised_name
from amf.tables.delimited import Row, text_rows
from amf.tables.grid import BATCH_CELLS, MAX_HEADER_ROW, filled, has_value
from amf.tables.optional import import_optional
from amf.tables.options import TableOptions
from amf.text import HEAD_BYTES, marked_encoding, unreadable

if TYPE_CHECKING:
    from pandas import DataFrame

_OLD_WORKBOOK, _WORKBOOK, _PARQUET = b"\xd0\xcf\x11\xe0", b"PK\x03\x04", b"PAR1"
_GZIP = b"\x1f\x8b"
_TAR_MARK, _TAR_MARK_AT = b"ustar", 257


@contextmanager
def open_table(
    path: Path, options: TableOptions, expected: Sequence[str]
) -> Iterator[tuple[Origin, Iterator[Row] | list[Column]]]:
    """A file's rows that are not empty or, from Parquet, its finished columns."""
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
            stream.seek(0)
            typed = start in (_PARQUET, _WORKBOOK)
            notation = Notation(learning=not typed)
            notation.give(options.decimal)
            origin = Origin(str(path), notation, "row" if typed else "line", path.stat().st_size)
            if start == _OLD_WORKBOOK:
                raise origin.error(
                    "This workbook is old or has a password. Save it as xlsx or CSV."
                )
            if start == _PARQUET:
                yield origin, frame_columns(_parquet_frame(path, origin), origin)
            elif typed:
                yield origin, filled(_workbook_rows(stream, origin, options.sheet, expected))
            elif start.startswith(_GZIP):
                with gzip.open(stream) as unpacked:
                    rows = _text_or_archive(cast(BinaryIO, unpacked), origin, options, expected)
                    yield origin, filled(rows)
            else:
                yield origin, filled(_text_or_archive(stream, origin, options, expected))
    except (EOFError, zlib.error, gzip.BadGzipFile, tarfile.TarError, csv.Error) as error:
        raise InputError(
            f"This archive is damaged ({error}). Copy or save it again.", file=str(path)
        ) from None
    except OSError as error:
        raise unreadable(path, error) from None


def _text_or_archive(
    stream: BinaryIO, origin: Origin, options: TableOptions, expected: Sequence[str]
) -> Iterator[Row]:
    start = stream.read(HEAD_BYTES)
    stream.seek(0)
    if start.startswith(_TAR_MARK, _TAR_MARK_AT) and b"\0" in start:
        return ema.archive_rows(stream, origin)
    unmarked = not options.encoding and marked_encoding(start) == "utf-8"
    if unmarked and is_western(stream, expected):
        origin.detected["encoding"] = WESTERN
        options = replace(options, encoding=WESTERN)
        warn(
            f"The file {origin.file} is not UTF-8, and AMF read it as Windows-1252 ({WESTERN}), as "
            "Excel saves it in Western countries. If its accents come out wrong, set encoding "
            f"({origin.notation.where_to_set('encoding')})."
        )
    return text_rows(stream, origin, options)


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
    for place, (label, cells) in enumerate(frame.items()):
        name = " ".join(str(label).split())
        if cells.dtype.kind in "iuf":
            numbers = cells.to_numpy(dtype=float, na_value=np.nan)
            failed = ~np.isfinite(numbers)
            codes = failed.astype(np.intc) - 1 if failed.any() else None
            numbers = np.where(failed, np.nan, numbers)
            columns.append(Column(name, origin, lines, numbers, codes, [""], place=place))
            continue
        builder = ColumnBuilder(name, origin)
        for start in range(0, len(cells), BATCH_CELLS):
            part = cells.iloc[start : start + BATCH_CELLS].astype(object)
            builder.extend(
                [_as_text(v, origin.notation.mark) for v in part.where(part.notna(), "")]
            )
        columns.append(builder.column(lines, place))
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
        title: [
            [_as_text(value, ".") for value in row if value is not None]
            for row in islice(sheet.iter_rows(values_only=True), MAX_HEADER_ROW)
        ]
        for title, sheet in sheets.items()
    }
    wanted = set(map(normalised_name, expected))
    tests: list[Callable[[list[list[str]]], bool]] = [
        any,
        lambda top: wanted.issubset(normalised_name(cell) for row in top for cell in row),
        _holds_table,
    ]
    fitting = list(sheets) if any(map(any, tops.values())) else list(sheets)[:1]
    for test in tests:
        fitting = [title for title in fitting if test(tops[title])] or fitting
    if len(fitting) > 1:
        raise origin.error(
            f"This workbook has several sheets ({', '.join(fitting)}). Give the option "
            f"{option('--sheet')} when you draft a study, or set sheet under [data]. Otherwise, "
            "save it as a file of its own."
        )
    if len(sheets) > 1:
        origin.detected["sheet"] = fitting[0]
    return fitting[0]


def _holds_table(top: list[list[str]]) -> bool:
    """Whether a row of names has two rows with numbers below it, which a page of notes has not."""
    rows = [row for row in top if len(row) > 1]
    header = next((index for index, row in enumerate(rows) if not has_value(row)), None)
    return header is not None and sum(map(has_value, rows[header:])) > 1
