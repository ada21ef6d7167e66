"""The bulk of a large text table, read by pandas' C parser on several threads.

pandas forgives what AMF must report, and does not count lines. It is therefore given only blocks
of lines that are plainly regular. Any other block is read cell by cell, with the same result.
"""

import io
import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from amf.tables.cells import Notation
from amf.tables.column_builder import ColumnBuilder
from amf.tables.columns import Indices
from amf.tables.sweep import first_rows

_THREADS = min(os.cpu_count() or 1, 4)
"""The parser releases the interpreter's lock. Beyond a few threads, the other work dominates."""
_PARTS = 4
"""Of a block. Each part's working arrays then fit the processor's cache."""
_MAX_SHORT_TEXT = 32
"""In bytes. Shorter cells are told apart as integers, which spares making a string of each."""


class _Cells(NamedTuple):
    values: NDArray[Any]
    """Numbers, or each cell's index into `texts`."""
    texts: list[str] | None = None


def read_block(
    text: str, separator: str, width: int, builders: Mapping[int, ColumnBuilder], notation: Notation
) -> int:
    """Adds a row for each line to the builders and gives their number, or adds none and gives 0."""
    if (
        separator == " "
        or not text.isascii()
        or not _has_settled_notation(text, separator, notation)
    ):
        return 0
    with_text = [index for index, builder in builders.items() if builder.has_text]
    parse = partial(_parse, separator=separator, width=width, with_text=with_text)

    def add(index: int) -> None:
        for values, texts in (part[index] for part in parts):
            if texts is None:
                builders[index].extend_numbers(values)
            else:
                builders[index].extend_distinct(texts, values)

    with ThreadPoolExecutor(_THREADS) as pool:
        if not all(parts := list(pool.map(parse, _split_at_lines(text)))):
            return 0
        list(pool.map(add, builders))
    return sum(len(part[0].values) for part in parts)


def _has_settled_notation(text: str, separator: str, notation: Notation) -> bool:
    if notation.learning:
        return "." not in text and (separator == "," or "," not in text)
    return notation.points_are_decimal


def _split_at_lines(text: str) -> list[str]:
    cuts = {text.rfind("\n", 0, len(text) * part // _PARTS) + 1 for part in range(_PARTS)}
    return [text[start:end] for start, end in pairwise(sorted({*cuts, len(text)}))]


def _parse(text: str, separator: str, width: int, with_text: list[int]) -> list[_Cells]:
    """The cells of each column. It is empty if the lines are not regular."""
    content = text.encode()
    # A column of numbers shows that no line is empty, a comment or a repeated header.
    if len(with_text) == width or (lengths := _cell_lengths(content, separator, width)) is None:
        return []
    import pandas

    # Before pandas 3.1, the default conversion can be wrong in the last digit.
    is_old = tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1)
    exact: dict[str, Any] = {"float_precision": "round_trip"} if is_old else {}
    sizes = {index: int(lengths[:, index].max()) // 8 * 8 + 8 for index in with_text}
    frame = pandas.read_csv(
        io.BytesIO(content),
        sep=separator,
        header=None,
        dtype={i: f"S{size}" if size <= _MAX_SHORT_TEXT else object for i, size in sizes.items()},
        na_filter=False,
        low_memory=False,
        **exact,
    )
    columns = []
    for index, cells in enumerate(each.to_numpy() for _, each in frame.items()):
        if index in with_text:
            columns.append(_distinct(cells))
        elif cells.dtype.kind in "if" and np.isfinite(cells).all():
            columns.append(_Cells(cells))
    return columns if (len(frame), len(columns)) == lengths.shape else []


def _distinct(cells: NDArray[Any]) -> _Cells:
    """The texts are in the order in which they first occur."""
    from pandas import factorize

    if cells.dtype == object:  # Older versions of pandas give objects in any case.
        codes, texts = factorize(cells)
        return _Cells(codes, [each if isinstance(each, str) else each.decode() for each in texts])
    first, *others = np.ascontiguousarray(cells).view(np.int64).reshape(len(cells), -1).T
    codes = factorize(first)[0]
    for more in others:
        codes = factorize(codes * len(cells) + factorize(more)[0])[0]
    return _Cells(codes, cells[first_rows(codes)].astype(str).tolist())


def _cell_lengths(content: bytes, separator: str, width: int) -> Indices | None:
    """None unless each line has `width` cells, and quotation marks stand only around cells."""
    fenced = b"`" in content and b"```" in content  # One character is found far faster.
    if fenced or b"\0" in content or not content.endswith(b"\n"):
        return None
    characters = np.frombuffer(content, np.uint8)
    line_ends = characters == ord("\n")
    ends = np.flatnonzero((characters == ord(separator)) | line_ends)
    rows = np.count_nonzero(line_ends)
    if len(ends) != rows * width or not line_ends[ends[width - 1 :: width]].all():
        return None
    lengths, is_quote = np.diff(ends, prepend=-1) - 1, characters == ord('"')
    if quotes := np.count_nonzero(is_quote):
        quoted = is_quote.take(ends - lengths) & is_quote.take(ends - 1) & (lengths > 1)
        if 2 * np.count_nonzero(quoted) != quotes:
            return None
        lengths -= 2 * quoted
    return lengths.reshape(rows, width)
