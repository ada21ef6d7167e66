"""A table in memory: eight bytes for a number, and each distinct text only once."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from amf.errors import InputError
from amf.expression import identifier
from amf.space import Floats, Value, find_name
from amf.tables.cells import (
    BOOLEANS,
    Notation,
    has_digit,
    is_missing,
    is_undecoded,
    quoted,
)

Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

# Long columns are handled in chunks, so that the temporary arrays stay at a few megabytes.
CHUNK_ROWS = 1 << 17
# A chooser seldom has more entries, so a word among more numbers than this is a typing error.
_MAX_MIXED_CHOICES = 20
MANY_LISTS = "[...]"
LIST = re.compile(r"\[.*\]|\{.*\}|\([^,]*, .*\)", re.DOTALL)
_MISSING_AMONG_NUMBERS = frozenset(
    {"none", "null", "nil", "nobody", "missing", "-", "--", ".", "?"}
)


class BlockReader(NamedTuple):
    """A faster way to take in many lines of a text table at once."""

    lines: int
    """How many lines it wants in a block."""
    read: Callable[[str, int, str], int]
    """Takes their text, the first one's number and the separator. It counts them, or gives 0."""


@dataclass
class Origin:
    """The file that cells came from."""

    file: str
    notation: Notation
    unit: str = "line"
    size: int = 0
    """In bytes."""
    detected: dict[str, str] = field(default_factory=dict)
    """The options `encoding` and `sheet`, where they were not given but found."""
    left_out: dict[str, str] = field(default_factory=dict)
    """What the reader skipped that holds values, by name, with the reason."""
    block_reader: BlockReader | None = None
    """Set once the header is known. The lines that it takes are not handed out as rows."""

    def error(self, message: str, line: int | None = None) -> InputError:
        place = "" if line is None else f"{self.unit} {line}: "
        return InputError(place + message, file=self.file)


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells. A cell whose entry in `codes` is not -1 holds that entry of `texts`."""

    name: str
    origin: Origin
    lines: Indices
    numbers: Floats
    """1 and 0 for true and false; NaN for any other text."""
    codes: Indices | None = None
    texts: Sequence[str] = ()
    items: Floats | None = None
    """A row for each cell, if the cells are lists of numbers that all have the same length."""
    place: int = 0
    """Its position in the table."""

    def take(self, rows: Indices | Mask) -> Self:
        every_row = len(rows) == len(self.numbers) and rows.dtype != bool
        if every_row and (rows[1:] > rows[:-1]).all():
            return self
        codes = None if self.codes is None else self.codes[rows]
        items = None if self.items is None else self.items[rows]
        lines, numbers = self.lines[rows], self.numbers[rows]
        return replace(self, lines=lines, numbers=numbers, codes=codes, items=items)

    def item_columns(self) -> list["Column"]:
        """A column for each item of its lists: `peak[0]`, `peak[1]` …"""
        found = []
        for index, numbers in enumerate([] if self.items is None else self.items.T):
            codes = np.isnan(numbers).astype(np.intc) - 1
            name = f"{self.name}[{index}]"
            found.append(Column(name, self.origin, self.lines, numbers, codes, [""]))
        return found

    def text(self, row: int) -> str:
        if self.codes is not None and self.codes[row] >= 0:
            return self.texts[int(self.codes[row])]
        return repr(float(self.numbers[row])).removesuffix(".0")

    def error(self, row: int, problem: str) -> InputError:
        message = f"Column {self.name!r} has {quoted(self.text(row))}, {problem}"
        return self.origin.error(message, int(self.lines[row]))

    def _where(self, chosen: Iterable[bool]) -> Mask:
        """The cells that hold one of the chosen texts."""
        marks = np.array([*chosen, False])
        if self.codes is None or not marks.any():
            return np.zeros(len(self.numbers), bool)
        return marks[self.codes]

    def _refuse(self, wrong: Mask, problem: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise self.error(row, self.origin.notation.ambiguity(self.text(row)) or problem)

    def missing(self) -> Mask:
        """Empty and failed cells. `none` is missing among numbers, but a choice among words."""
        missing = self._where(map(is_missing, self.texts))
        blanks = missing | self._where(
            text.casefold() in _MISSING_AMONG_NUMBERS for text in self.texts
        )
        unread = np.isnan(self.numbers)
        return blanks if not unread.all() and (blanks == unread).all() else missing

    def varies(self) -> bool:
        """Whether it has two different values, not counting missing ones."""
        rows = np.flatnonzero(~self.missing())
        return bool(len(rows) and self.differs(rows, rows[:1]).any())

    def words(self) -> Mask:
        return np.isnan(self.numbers) & ~self.missing()

    def ambiguous(self) -> Mask:
        """Cells that are probably numbers, written in a way that could mean two values."""
        ambiguity = self.origin.notation.ambiguity
        return self._where(not is_undecoded(t) and ambiguity(t) is not None for t in self.texts)

    @property
    def numeric(self) -> bool:
        """Whether it is meant to hold numbers or booleans, even if some or all cells failed."""
        return bool(
            not np.isnan(self.numbers).all() or self.missing().all() or self.ambiguous().any()
        )

    @property
    def holds_lists(self) -> bool:
        return any(LIST.fullmatch(text) for text in self.texts)

    @property
    def boolean(self) -> bool:
        read = ~np.isnan(self.numbers)
        return self.codes is not None and bool(read.any() and (self.codes[read] >= 0).all())

    def measurements(self) -> Floats:
        """The cells as an output. A word is read as missing, and a malformed number is refused."""
        if self.codes is not None:
            words = self.words()
            lists = self._where(LIST.fullmatch(text) is not None for text in self.texts)
            self._refuse(lists, "which is a list. Record one number, such as its mean or sum.")
            malformed = self._where(map(has_digit, self.texts)) if self.numeric else words
            self._refuse(words & malformed, "which is not a number. Correct or empty the cell.")
        return self.output_numbers()

    def output_numbers(self) -> Floats:
        """The numbers, without booleans that stand among them: `false` there means "never".

        Among zeros and ones a boolean keeps its value, since NetLogo's variables start as 0.
        """
        if self.codes is None or not any(text.casefold() in BOOLEANS for text in self.texts):
            return self.numbers
        if np.isin(self.numbers[self.codes < 0], (0, 1)).all():
            return self.numbers
        return np.where(self.codes < 0, self.numbers, np.nan)

    def require_numbers(self, what: str) -> Floats:
        self._refuse(np.isnan(self.numbers), f"which is not {what}. Correct or delete the row.")
        return self.numbers

    def levels(self) -> Indices:
        """A number for each cell: equal for equal cells, and ascending with their values."""
        ranks: Indices = np.unique(self.numbers, return_inverse=True)[1]
        if self.codes is None:
            return ranks
        text_ranks = np.append(np.argsort(np.argsort(np.array(self.texts, dtype=object))), 0)
        return np.where(np.isnan(self.numbers), len(ranks) + text_ranks[self.codes], ranks)

    def differs(self, rows: Indices, others: Indices) -> Mask:
        """Whether each of `rows` holds a different value from the matching row of `others`."""
        mine, theirs = self.numbers[rows], self.numbers[others]
        unequal: Mask = mine != theirs
        if self.codes is not None:
            unequal &= ~(np.isnan(mine) & (self.codes[rows] == self.codes[others]))
        return unequal

    def values(self, mixed: bool = False) -> list[Value]:
        """The cells as a parameter, with NaN where missing. `mixed` allows words among numbers."""
        missing = self.missing()
        words = np.isnan(self.numbers) & ~missing
        ambiguity = self.origin.notation.ambiguity
        unreadable = self._where(
            ambiguity(text) is not None or text == MANY_LISTS for text in self.texts
        )
        self._refuse(unreadable, "one of too many different lists for a parameter. Leave it out.")
        if words.any() and not self._words_are_choices(words, mixed):
            self._refuse(words, "among numbers. Correct the cell, or empty it to leave it out.")
        # Equal cells share one object, which matters for a table of a million runs.
        distinct = np.unique(self.numbers)
        read = distinct[~np.isnan(distinct)]
        integers = bool((read == np.rint(read)).all() and (np.abs(read) < 2**53).all())
        decoded: list[Value] = [int(n) if integers and n == n else n for n in distinct.tolist()]
        if self.codes is not None:
            decoded += [BOOLEANS.get(text.casefold(), text) for text in self.texts]
        objects, values = np.array(decoded, dtype=object), list[Value]()
        for start in range(0, len(missing), CHUNK_ROWS):
            rows = slice(start, start + CHUNK_ROWS)
            which = np.searchsorted(distinct, self.numbers[rows])
            if self.codes is not None:
                codes = self.codes[rows]
                which = np.where((codes >= 0) & ~missing[rows], len(distinct) + codes, which)
            values += objects.take(which).tolist()
        return values

    def _words_are_choices(self, words: Mask, mixed: bool) -> bool:
        """Repeated values such as `1, 2, auto` are choices; one `about 5` is a typing error."""
        read = self.numbers[~np.isnan(self.numbers)]
        if self.codes is None or not len(read):
            return True
        codes, counts = np.unique(self.codes[words], return_counts=True)
        malformed = any(has_digit(self.texts[code]) for code in codes)
        repeated = bool(counts.min() > 1)
        if mixed:
            return repeated or not malformed
        others = np.unique(read, return_counts=True)[1]
        # A choice such as `2-v` was run as often as the others. An error is copied less often.
        usual = not malformed or bool(counts.min() >= others.min())
        return repeated and usual and len(others) <= _MAX_MIXED_CHOICES


def normalised_name(name: str) -> str:
    """A name without its letter case and punctuation: `[Run number]` is `run_number`."""
    return identifier(name).casefold()


def find_column(name: str, columns: Sequence[Column], key: str | None = None) -> Column:
    """The column that a user means by `name`."""
    file = columns[0].origin.file if columns else None
    names = list(dict.fromkeys(column.name for column in columns))
    try:
        found = find_name("column", name, names)
    except InputError as error:
        alike = [each for each in names if _as_words(each) == _as_words(name)]
        if len(alike) != 1:
            raise InputError(error.message, key, file) from None
        found = alike[0]
    first, *duplicates = (column for column in columns if column.name == found)
    if not all(
        np.array_equal(first.levels(), duplicate.levels()) for duplicate in duplicates
    ) or not all(
        np.array_equal(first.numbers, duplicate.numbers, equal_nan=True) for duplicate in duplicates
    ):
        raise InputError(f"Two different columns are called {found!r}. Rename one.", key, file)
    return first


def _as_words(name: str) -> list[str]:
    return re.split(r"[\s_-]+", unicodedata.normalize("NFC", name).strip("#[]? ").casefold())
