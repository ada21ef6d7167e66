"""The rows of a text file, whatever its encoding, line ends and separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from amf.tables.cells import clean_cell, is_value
from amf.tables.columns import BlockReader, Origin
from amf.tables.options import TableOptions
from amf.text import HEAD_BYTES, marked_encoding

if TYPE_CHECKING:
    from _csv import Reader

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_SEPARATORS = "\t;,|"
# The separator is chosen from the start of a file: enough to get past a long title, and quick.
_SAMPLE_CHARACTERS = 1 << 18
_SAMPLE_LINES = 60
# Even where cells are long lists, a block and its copies take little memory.
_MAX_BLOCK_CHARACTERS = 1 << 22
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_EXPORT = re.compile(r'"*\[(?:run number|reporter)\]"* *([\t;,])', re.IGNORECASE)
_WRAPPED_EXPORT = re.compile(r'"(?:\[run number\]|""\[run number\]""),', re.IGNORECASE)
_WRAPPED = re.compile(r'"((?:[^"]++|"")*+)"[\t;,]*\s*')


class _SeparatorScore(NamedTuple):
    """How well a separator splits a file's first lines. A greater score is better."""

    has_header: bool = False
    rows: int = 0
    """How many rows have the commonest number of cells."""
    values: int = 0
    """How many numbers and booleans the last few rows have."""


def text_encoding(start: bytes, options: TableOptions) -> str:
    """The encoding that the file's first bytes indicate, or else the one that the user gave."""
    marked = marked_encoding(start)
    return options.encoding if marked == "utf-8" and options.encoding else marked


def text_rows(stream: BinaryIO, origin: Origin, options: TableOptions) -> Iterator[Row]:
    encoding = text_encoding(stream.read(HEAD_BYTES), options)
    stream.seek(0)
    # A byte in an old code page is kept as a marker, and refused only in a cell that gets used.
    with io.TextIOWrapper(stream, encoding, errors="surrogateescape") as text:
        try:
            sample = _sample(text, origin)
            lines: Iterable[str] = text
            if _is_wrapped(sample):
                sample, lines = list(map(_unwrap, sample)), map(_unwrap, lines)
            separator = _separator(sample, options.decimal)
            # Semicolons come from the countries where 1.234 means 1234.
            origin.notation.presumed = separator != ";"
            yield from _split(lines, separator, origin)
        except UnicodeError:
            raise origin.error(
                f"This file is not valid {encoding}. Save it again as UTF-8."
            ) from None


def _sample(text: io.TextIOWrapper, origin: Origin) -> list[str]:
    start = text.read(_SAMPLE_CHARACTERS)
    text.seek(0)
    if "\0" in start:
        raise origin.error(
            "This is not a text table, an xlsx workbook or a Parquet file. Save it as one of those."
        )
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
    scores = {
        separator: _score_separator(sample, separator)
        for separator in _SEPARATORS
        if any(separator in line for line in sample)
    }
    best = max(scores, key=scores.__getitem__, default=",")
    score = scores.get(best, _SeparatorScore())
    if not score.has_header:
        spaced = _score_separator(sample, " ")
        if spaced > score and spaced.values >= max(score.values, 1):
            return " "
        if best == decimal == "," and score.rows == len(sample) - 1 and best not in sample[0]:
            return ";"  # a single column with decimal commas
    return best


def _score_separator(sample: list[str], separator: str) -> _SeparatorScore:
    try:
        rows = list(_reader(sample, separator, strict=False))
    except csv.Error:
        return _SeparatorScore()
    widths = Counter(len(row) for row in rows if len(row) > 1)
    values = sum(is_value(clean_cell(cell)) for row in rows[-3:] for cell in row)
    if not widths or (not values and 2 * widths.total() <= len(rows)):
        return _SeparatorScore()
    [(width, count)] = widths.most_common(1)
    first = next(row for row in rows if len(row) == width)
    return _SeparatorScore(
        count > 1 and not any(is_value(clean_cell(cell)) for cell in first), count, values
    )


def _reader(lines: Iterable[str], separator: str, strict: bool) -> "Reader":
    if separator == " ":
        lines = (line.replace("\t", " ").strip().removeprefix("#").lstrip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _next_lines(lines: Iterator[str], reader: BlockReader | None, length: int) -> str:
    """One line, or about as many as a block reader wants. `length` is that of a typical line."""
    if reader is None:
        return next(lines, "")
    if isinstance(lines, io.TextIOWrapper) and length:  # This is far quicker than line by line.
        return lines.read(min(reader.lines * length, _MAX_BLOCK_CHARACTERS)) + lines.readline()
    return "".join(islice(lines, reader.lines))


def _split(lines: Iterable[str], separator: str, origin: Origin) -> Iterator[Row]:
    csv.field_size_limit(2**31 - 1)  # a list of every agent's state is one cell
    lines, line, length = iter(lines), 1, 0
    try:
        while text := _next_lines(lines, origin.block_reader, length):
            taken = origin.block_reader.read(text, line, separator) if origin.block_reader else 0
            first, count = line, taken or text.count("\n") + (not text.endswith("\n"))
            length = len(text) // count
            if taken:
                line += count
                continue
            block = [text] if count == 1 else io.StringIO(text).readlines()
            del text
            # Each line is freed as it is read, and a quoted cell may go on beyond the block.
            block.reverse()
            own = (each.pop() for each in repeat(block, count))
            reader = _reader(chain(own, lines), separator, strict=True)
            for cells in reader:
                yield line, cells
                line = first + reader.line_num
                if reader.line_num >= count:
                    break
    except csv.Error:
        raise origin.error(
            "A quotation mark does not close its cell, so the line may have been cut short. "
            "Correct or delete it.",
            line,
        ) from None
