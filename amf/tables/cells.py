"""What a cell's text means: a number, a boolean, a missing value, or only text."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from amf.errors import for_caller
from amf.space import Floats

# Spreadsheets translate TRUE and FALSE into their user's language.
BOOLEANS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"), True),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "onwaar"), False),
}

_MISSING = re.compile(
    r"|n/?a|[-+]?(nan(\(\w*\))?|inf(inity)?|∞|1\.#\w+)|<[a-z]+>|#[\w/]+[!?]|#n/[ad]|#nv|err:\d+",
    re.IGNORECASE,
)
_UNDECODED_BYTE = re.compile("[\udc80-\udcff]")
_DIGIT = re.compile(r"\d")
_AMBIGUOUS_NUMBER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPING_SPACES = " \u00a0\u202f\u2009'\u2019"
_OTHER_MARK = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING_SPACES}]\d{{3}})+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d+|[dD][-+]\d+)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_TO_PYTHON_NOTATION = {
    mark: str.maketrans({**dict.fromkeys(other + _GROUPING_SPACES), mark: ".", "d": "e", "D": "e"})
    for mark, other in _OTHER_MARK.items()
}
# Enough numbers to outvote a few mistyped ones. Reading more would only take longer.
_MAX_VOTES = 200
# A longer cell is shortened in a message, so that the message fits in a few lines.
_MAX_QUOTED = 40


def clean_cell(cell: str) -> str:
    return cell.strip().replace("\u2212", "-")


def is_missing(text: str) -> bool:
    """Whether the text is empty, or a program's marker for a missing or failed value."""
    return _MISSING.fullmatch(text) is not None


def is_numeral(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def is_value(text: str) -> bool:
    return is_numeral(text) or text.casefold() in BOOLEANS


def has_digit(text: str) -> bool:
    return _DIGIT.search(text) is not None


def is_undecoded(text: str) -> bool:
    return _UNDECODED_BYTE.search(text) is not None


def quoted(text: str) -> str:
    """A cell as messages show it."""
    text = _UNDECODED_BYTE.sub("\ufffd", text)
    return repr(text if len(text) <= _MAX_QUOTED else text[: _MAX_QUOTED - 3] + "...")


@dataclass
class Notation:
    """How one file writes its numbers, learnt from the first cells that can be read only one way.

    `1,234` and `1.234` can be read two ways. They stay text until the mark is `certain`, except
    that `1.234` is taken at face value in a file that is `presumed` to have decimal points.
    """

    mark: str = "."
    certain: bool = False
    presumed: bool = True
    learning: bool = True
    options_at: str | None = None
    """Where the user can set `decimal` and `encoding`, if that is not under `[data]`."""

    def give(self, mark: str | None) -> None:
        if mark:
            self.mark, self.certain, self.learning = mark, True, False

    def learn(self, cells: Sequence[str]) -> None:
        """Looks for evidence of the decimal mark in cells that are about to be converted."""
        if not self.learning:
            return
        joined = "".join(cells)
        if "," not in joined and "." not in joined:
            return
        votes = {".": 0, ",": 0}
        for text in (clean_cell(cell) for cell in cells if "." in cell or "," in cell):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
            self.learning &= not marks
            if len(marks) == 1:
                votes[marks[0]] += 1
                if votes[marks[0]] == _MAX_VOTES:
                    break
        if any(votes.values()):
            self.mark = "," if votes[","] > votes["."] else "."
            self.certain = not all(votes.values())

    @property
    def points_are_decimal(self) -> bool:
        return self.mark == "." and (self.certain or self.presumed)

    def all_numbers(self, cells: Sequence[str]) -> Floats | None:
        """A fast conversion of cells that are all plain finite numbers; None for any others."""
        joined = "\0".join(cells)
        if "_" in joined or ("." in joined and not self.points_are_decimal):
            return None  # float() would read the label 1_2 as twelve
        if self.mark == "," and self.certain:
            cells = joined.replace(",", ".").split("\0")
        try:
            numbers = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            return None
        return numbers if np.isfinite(numbers).all() else None

    def number(self, text: str) -> float | None:
        if not _NUMBER[self.mark].fullmatch(text):
            return None
        ambiguous = not self.certain and (
            _OTHER_MARK[self.mark] in text or _AMBIGUOUS_NUMBER.fullmatch(text)
        )
        if ambiguous and not ("." in text and self.points_are_decimal):
            return None
        number = float(text.translate(_TO_PYTHON_NOTATION[self.mark]))
        return number if math.isfinite(number) else None

    def where_to_set(self, name: str) -> str:
        return self.options_at or "under [data]" + for_caller(f", or with --{name}", "")

    def ambiguity(self, text: str) -> str | None:
        """Why a cell that was left as text cannot be trusted as a label, and how to fix it."""
        if is_undecoded(text):
            return (
                "which is in a legacy encoding that AMF cannot identify. Save the file as UTF-8, "
                f'or set encoding, such as "cp1252" ({self.where_to_set("encoding")}).'
            )
        advice = f'set decimal to "." or "," ({self.where_to_set("decimal")}).'
        if _AMBIGUOUS_NUMBER.fullmatch(text):
            return f"in which {text[-4]!r} may mark decimals or thousands. To say which, {advice}"
        if not is_numeral(text) or _OTHER_MARK[self.mark] not in text:
            return None
        if _NUMBER[self.mark].fullmatch(text):
            return f"and the file has both decimal points and commas. Write one kind, or {advice}"
        return (
            f"but numbers in this file are read with the decimal mark {self.mark!r}. "
            f"Write them all one way, or {advice}"
        )
