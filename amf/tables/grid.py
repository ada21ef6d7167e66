"""From rows of text to columns: finding the header, and skipping what is not data."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import numpy as np

from amf.errors import counted, warn
from amf.tables import bulk
from amf.tables.cells import clean_cell, is_missing, is_undecoded, is_value, quoted
from amf.tables.column_builder import ColumnBuilder
from amf.tables.columns import BlockReader, Column, Origin, normalised_name
from amf.tables.delimited import Row

# Cells are converted in batches: large enough for numpy to pay off, and only a few megabytes.
BATCH_CELLS = 50_000
# pandas gets blocks of this size: few enough calls to hide their overhead, and a few megabytes.
BLOCK_CELLS = 500_000
# Importing pandas takes about as long as reading this many cells without it.
MIN_BULK_CELLS = 500_000
# A file of this size will have twice as many, so pandas may as well begin at once.
MIN_BULK_BYTES = 10_000_000
# The first lines may be far shorter than the rest, and Windows counts even unused memory.
_MAX_RESERVED_CELLS = 50_000_000
# The header is looked for in this many rows, which leaves room for a title and a list of settings.
MAX_HEADER_ROW = 60

_NUMPY_NUMBER = re.compile(r"-?\d\.\d{18}e[-+]\d+")
_UNIT = re.compile(r"\(.*\)|\[[^\]]{0,3}\]|[-=]+")
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|avg|median):?", re.IGNORECASE)


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that are neither empty nor a code fence."""
    for row in rows:
        cells = row[1]
        if any(map(str.strip, cells)) and not cells[0].startswith("```"):
            yield row


def clean_name(cell: str, origin: Origin, line: int) -> str:
    if is_undecoded(cell):
        raise origin.error(
            f"A column is called {quoted(cell)}, {origin.notation.ambiguity(cell)}", line
        )
    return " ".join(cell.replace("\ufeff", "").split())


def find_header(
    rows: Iterator[Row], origin: Origin, expected: Sequence[str]
) -> tuple[Row, Iterator[Row]]:
    """The header, and the rows below it. `rows` holds no empty ones."""
    top: list[Row] = []
    for row in islice(rows, MAX_HEADER_ROW):
        if row[1][0].strip().casefold() == "[run number]" or "[step]" in row[1]:
            return row, rows
        top.append(row)
    if not top:
        raise origin.error("This table is empty. Give one with a header and a row for each run.")
    wanted = set(map(normalised_name, expected))
    scores = [_header_score(cells, wanted) for _, cells in top]
    best = scores.index(max(scores))
    if scores[best] == (0, 0):
        raise origin.error("This table has no header. Put the columns' names above the numbers.")
    # Of equally likely rows, the header is the one nearest to the numbers.
    first_data = next((i for i in range(best + 1, len(top)) if has_value(top[i][1])), None)
    if first_data is not None:
        candidates = [i for i in range(best, first_data) if scores[i] == scores[best]]
        best = candidates[-1]
        if best - 1 in candidates and top[best - 1][0] + 1 == top[best][0] and scores[best][1] > 1:
            raise origin.error(
                "Either this row or the one above could be the header. Delete the other.",
                top[best][0],
            )
        _refuse_units(top[best + 1], top[first_data], origin)
        if _NUMPY_NUMBER.fullmatch(top[first_data][1][0]):  # savetxt makes its header a comment
            top[best][1][0] = top[best][1][0].removeprefix("# ")
    return top[best], chain(top[best + 1 :], rows)


def _header_score(cells: list[str], wanted: set[str]) -> tuple[int, int]:
    names = {text for text in map(clean_cell, cells) if text and not is_value(text)}
    names = {name for name in names if not _UNIT.fullmatch(name)}
    return len(wanted.intersection(map(normalised_name, names))), len(names)


def has_value(cells: list[str]) -> bool:
    return any(is_value(clean_cell(cell)) for cell in cells)


def _refuse_units(below_header: Row, data: Row, origin: Origin) -> None:
    line, cells = below_header
    if has_value(cells) or is_comment(cells):
        return
    for upper, lower in zip(map(clean_cell, cells), map(clean_cell, data[1]), strict=False):
        if is_value(lower) and not is_missing(upper):
            raise origin.error(
                f"The row below the header has {quoted(upper)} where numbers belong. "
                "If it gives units or more names, delete it.",
                line,
            )


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or cells[0] == "#"


def read_columns(header: Row, rows: Iterator[Row], origin: Origin) -> list[Column]:
    """The named columns of the rows below a header."""
    names = [clean_name(cell, origin, header[0]) for cell in header[1]]
    while not names[-1]:
        names.pop()
    width = len(names)
    builders = {i: ColumnBuilder(name, origin) for i, name in enumerate(names) if name}
    unnamed = [index for index, name in enumerate(names) if not name]
    lines = array("i")
    batch: list[str] = []

    def convert() -> None:
        origin.notation.learn(batch)
        for index, builder in builders.items():
            builder.extend(batch[index::width])
        for index in unnamed:
            if any(map(str.strip, batch[index::width])):
                _note_unnamed(index, origin)
        batch.clear()

    def read_block(text: str, first: int, separator: str) -> int:
        if len(lines) * width < needed:
            return 0
        convert()
        if origin.block_reader is not later_blocks:
            origin.block_reader = later_blocks
            expected = round(1.1 * origin.size * text.count("\n") / len(text))  # a tenth to spare
            for builder in builders.values():
                builder.reserve(min(expected, _MAX_RESERVED_CELLS // width))
        if count := bulk.read_block(text, separator, width, builders, origin.notation):
            lines.frombytes(np.arange(first, first + count, dtype=np.intc).tobytes())
            for index in unnamed:
                _note_unnamed(index, origin)
        return count

    later_blocks = BlockReader(max(BLOCK_CELLS // width, 1), read_block)
    # The first batch is always read cell by cell, which shows the notation and where text is.
    needed = BATCH_CELLS if origin.size > MIN_BULK_BYTES else MIN_BULK_CELLS
    origin.block_reader = BlockReader(min(BATCH_CELLS, BLOCK_CELLS) // width + 1, read_block)
    for line, cells in rows:
        if cells == header[1]:
            continue  # files were joined end to end
        if len(cells) != width:
            if is_comment(cells):
                continue
            cells = fit_row(cells, width, origin, line)
        lines.append(line)
        batch += cells
        if len(batch) >= BATCH_CELLS:
            convert()
    convert()
    if not lines:
        raise origin.error("This table has a header but no rows. Give one that holds runs.")
    numbered = np.frombuffer(lines, np.intc)
    return _without_summaries([builder.column(numbered, i) for i, builder in builders.items()])


def _note_unnamed(index: int, origin: Origin) -> None:
    origin.left_out[f"column {index + 1}"] = "it has no name"


def fit_row(cells: list[str], width: int, origin: Origin, line: int) -> list[str]:
    """A row of exactly `width` cells. Spreadsheets add and drop empty ones at its end."""
    # In a workbook no cell can have shifted, so what stands beside the table is a note.
    if origin.unit == "line" and (extra := [cell for cell in cells[width:] if cell.strip()]):
        raise origin.error(
            f"The header has {counted(width, 'column')}, but this line goes on with "
            f"{quoted(extra[0])}. Name every column, and quote cells that hold the separator.",
            line,
        )
    for index, cell in enumerate(cells[width:], width):
        if cell.strip():
            _note_unnamed(index, origin)
    return cells[:width] + [""] * (width - len(cells))


def _without_summaries(columns: list[Column]) -> list[Column]:
    """Drops rows such as `Total` below the data, whose sums would be mistaken for one more run."""
    first = columns[0]
    end = count = len(first.numbers)
    while end and _SUMMARY.fullmatch(first.text(end - 1)):
        end -= 1
    kept = np.arange(end)
    if end in (0, count) or any(_SUMMARY.fullmatch(first.text(row)) for row in range(end)):
        return columns
    if np.isnan(first.numbers[:end]).all() and (count - end > 1 or first.text(end).islower()):
        return columns  # "mean" may well be a choice among other words
    warn(
        f"In {first.origin.file}, AMF left out {counted(count - end, 'summary row')} from "
        f"{first.origin.unit} {first.lines[end]} on ({first.text(end)!r})."
    )
    return [column.take(kept) for column in columns]
