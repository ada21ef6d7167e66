"""The rows of a text file, whatever its encoding, line ends and separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from amf.tables.cells import is_value, tidy
from amf.tables.columns import Origin
from amf.tables.options import TableOptions
from amf.text import marked_encoding

if TYPE_CHECKING:
    from _csv import Reader

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_SEPARATORS = "\t;,|"
_SAMPLE_CHARACTERS = 1 << 18
_SAMPLE_LINES = 60
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_EXPORT = re.compile(r'"*\[(?:run number|reporter)\]"* *([\t;,])', re.IGNORECASE)
_WRAPPED_EXPORT = re.compile(r'"(?:\[run number\]|""\[run number\]""),', re.IGNORECASE)
_WRAPPED = re.compile(r'"((?:[^"]++|"")*+)"[\t;,]*\s*')


class _Fit(NamedTuple):
    """How well a separator cuts a file's first lines; the greater, the better."""

    has_header: bool = False
    rows: int = 0
    """How many have the commonest number of cells."""
    values: int = 0
    """How many numbers and truths the last few have."""


def text_encoding(start: bytes, options: TableOptions) -> str:
    """What the file's first bytes show, or else what the user said."""
    marked = marked_encoding(start)
    return options.encoding if marked == "utf-8" and options.encoding else marked


def text_rows(stream: BinaryIO, origin: Origin, options: TableOptions) -> Iterator[Row]:
    encoding = text_encoding(stream.read(400), options)
    stream.seek(0)
    # A byte in an old code page is kept as a marker, and refused only in a cell that gets used.
    with io.TextIOWrapper(stream, encoding, errors="surrogateescape") as text:
        try:
            sample = _sample(text, origin)
            lines: Iterable[str] = text
            if _is_wrapped(sample):
                sample, lines = list(map(_unwrap, sample)), map(_unwrap, lines)
            separator = _separator(sample, options.decimal)
            # Semicolons come from the countries that write 1.234 for a thousand and more.
            origin.notation.presumed = separator != ";"
            yield from _split(lines, separator, origin)
        except UnicodeError:
            raise origin.error(f"is not valid {encoding}. Save it again as UTF-8.") from None


def _sample(text: io.TextIOWrapper, origin: Origin) -> list[str]:
    start = text.read(_SAMPLE_CHARACTERS)
    text.seek(0)
    if "\0" in start:
        raise origin.error("is not a text table, an xlsx workbook or a Parquet file.")
    lines = start.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    return [line for line in lines if line.strip() and not line.startswith("```")]


def _is_wrapped(sample: list[str]) -> bool:
    """Whether a spreadsheet took each whole line for one cell, and saved it so."""
    if any(_EXPORT.match(line) for line in sample):
        return any(_WRAPPED_EXPORT.match(line) for line in sample)
    inner = [match[1] for line in sample if (match := _WRAPPED.fullmatch(line))]
    return len(inner) == len(sample) and all(re.search("[,;\t]", line) for line in inner)


def _unwrap(line: str) -> str:
    match = _WRAPPED.fullmatch(line)
    return (match[1].replace('""', '"') if match else line.rstrip(";\n")) + "\n"


def _separator(sample: list[str], decimal: str | None) -> str:
    for line in sample:
        if match := _DECLARED.fullmatch(line) or _EXPORT.match(line):
            return match[1]
    fits = {
        separator: _fit(sample, separator)
        for separator in _SEPARATORS
        if any(separator in line for line in sample)
    }
    best = max(fits, key=fits.__getitem__, default=",")
    fit = fits.get(best, _Fit())
    if not fit.has_header:
        spaced = _fit(sample, " ")
        if spaced > fit and spaced.values >= max(fit.values, 1):
            return " "
        if best == decimal == "," and fit.rows == len(sample) - 1 and best not in sample[0]:
            return ";"  # a single column with decimal commas
    return best


def _fit(sample: list[str], separator: str) -> _Fit:
    try:
        rows = list(_reader(sample, separator, strict=False))
    except csv.Error:
        return _Fit()
    widths = Counter(len(row) for row in rows if len(row) > 1)
    values = sum(is_value(tidy(cell)) for row in rows[-3:] for cell in row)
    if not widths or (not values and 2 * widths.total() <= len(rows)):
        return _Fit()
    [(width, count)] = widths.most_common(1)
    first = next(row for row in rows if len(row) == width)
    return _Fit(count > 1 and not any(is_value(tidy(cell)) for cell in first), count, values)


def _reader(lines: Iterable[str], separator: str, strict: bool) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip().removeprefix("#").lstrip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _split(lines: Iterable[str], separator: str, origin: Origin) -> Iterator[Row]:
    csv.field_size_limit(2**31 - 1)  # a list of every agent's state is one cell
    reader = _reader(lines, separator, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise origin.error(
            "a quotation mark does not close its cell; the line may have been cut short. "
            "Correct or delete it.",
            line,
        ) from None
