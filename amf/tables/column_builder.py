"""Building a column from its cells' texts, a batch at a time."""

import math
import unicodedata
from array import array
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amf.space import Floats
from amf.tables.cells import BOOLEANS, clean_cell
from amf.tables.columns import LIST, MANY_LISTS, Column, Indices, Origin

# Beyond this, lists are not kept apart: a different list at every step would fill the memory.
_MAX_DISTINCT_LISTS = 10_000
# A longer list is usually one of agents or of steps, whose single items mean little.
MAX_LIST_ITEMS = 20


class _Growing:
    """An array that is appended to. Unlike `array.array`, it gets large pages of memory."""

    def __init__(self, kind: type[np.generic]) -> None:
        self._room, self._used = np.empty(0, kind), 0

    def __len__(self) -> int:
        return self._used

    def reserve(self, length: int) -> None:
        """Room that is never written to takes no memory."""
        if length > len(self._room):
            kept, self._room = self.values, np.empty(length, self._room.dtype)
            self._room[: self._used] = kept

    def extend(self, values: NDArray[Any]) -> None:
        if (end := self._used + len(values)) > len(self._room):
            self.reserve(max(end, 2 * self._used))
        self._room[self._used : end], self._used = values, end

    @property
    def values(self) -> NDArray[Any]:
        return self._room[: self._used]


class _ListItems:
    """The items of a column's lists, for as long as they are equally many numbers."""

    def __init__(self) -> None:
        self._length = 0
        self._regular = True
        self._numbers = array("d")

    def add(self, distinct: list[str], which: Indices, rows_before: int) -> None:
        """Takes a batch of cells, as its distinct texts and the index of each cell's text."""
        if not self._regular:
            return
        lists = {}
        for index, text in enumerate(map(str.strip, distinct)):
            if LIST.fullmatch(text):
                lists[index] = items = _list_items(text)
                self._length = self._length or len(items)
                if len(items) != self._length or not items:
                    self._regular, self._numbers = False, array("d")
                    return
        if lists:
            rows = np.full((len(distinct), self._length), np.nan)
            rows[list(lists)] = list(lists.values())
            self._pad(rows_before)
            self._numbers.frombytes(rows[which].tobytes())

    def _pad(self, rows: int) -> None:
        self._numbers.extend(array("d", [math.nan]) * (rows * self._length - len(self._numbers)))

    def table(self, rows: int) -> Floats | None:
        if not self._numbers:
            return None
        self._pad(rows)
        return np.frombuffer(self._numbers).reshape(rows, self._length)


def _list_items(text: str) -> list[float]:
    """The numbers in a list of NetLogo, Python or numpy; none if it holds anything else."""
    items = text[1:-1].replace(", ", " ").split(maxsplit=MAX_LIST_ITEMS)
    if len(items) == 1:
        items = items[0].split(",")
    if len(items) > MAX_LIST_ITEMS or "_" in text:
        return []
    flags = [BOOLEANS.get(item.casefold()) for item in items]
    if None not in flags:
        return [float(bool(flag)) for flag in flags]
    try:  # a boolean among numbers is missing, as in a column
        numbers = [float(i) if f is None else math.nan for i, f in zip(items, flags, strict=True)]
    except ValueError:
        return []
    return [number if math.isfinite(number) else math.nan for number in numbers]


class ColumnBuilder:
    def __init__(self, name: str, origin: Origin) -> None:
        self._name, self._origin = name, origin
        self._numbers, self._codes = _Growing(np.float64), _Growing(np.intc)
        self._texts: dict[str, int] = {}
        self._spellings: dict[str, str] = {}
        self._items = _ListItems()

    def reserve(self, rows: int) -> None:
        self._numbers.reserve(rows)
        self._codes.reserve(rows * self.has_text)

    def extend(self, cells: Sequence[str]) -> None:
        if not cells:
            return
        numbers = self._origin.notation.all_numbers(cells)
        if numbers is not None:
            self.extend_numbers(numbers)
            return
        distinct = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
        which = np.fromiter(map(distinct.__getitem__, cells), np.intp, len(cells))
        self.extend_distinct(list(distinct), which)

    def extend_numbers(self, numbers: Floats) -> None:
        self._numbers.extend(numbers)

    def extend_distinct(self, distinct: list[str], which: Indices) -> None:
        """Takes cells as their distinct texts, and the index of each cell's text."""
        meanings = np.array([self._meaning(clean_cell(cell)) for cell in distinct])
        if self._texts:
            self._items.add(distinct, which, len(self._numbers))
            self._pad_codes()
            self._codes.extend(meanings[:, 1].astype(np.intc).take(which))
        self.extend_numbers(meanings[:, 0].take(which))

    @property
    def has_text(self) -> bool:
        return bool(self._texts)

    def _meaning(self, text: str) -> tuple[float, int]:
        number = self._origin.notation.number(text)
        if number is not None:
            return number, -1
        if len(text) > 1 and text[0] == text[-1] == '"':
            text = text[1:-1]  # NetLogo up to 6.0.2 keeps a string's own quotes
        if (
            len(self._texts) >= _MAX_DISTINCT_LISTS
            and text not in self._texts
            and LIST.fullmatch(text)
        ):
            text = MANY_LISTS
        if not text.isascii():  # macOS can write an accent as a character of its own
            text = self._spellings.setdefault(unicodedata.normalize("NFC", text), text)
        code = self._texts.setdefault(text, len(self._texts))
        return float(BOOLEANS.get(text.casefold(), math.nan)), code

    def _pad_codes(self) -> None:
        self._codes.extend(np.full(len(self._numbers) - len(self._codes), -1, np.intc))

    def column(self, lines: Indices, place: int = 0) -> Column:
        numbers = self._numbers.values
        if not self._texts:
            return Column(self._name, self._origin, lines, numbers, place=place)
        self._pad_codes()
        codes = self._codes.values
        texts, items = list(self._texts), self._items.table(len(numbers))
        return Column(self._name, self._origin, lines, numbers, codes, texts, items, place)
