"""What goes wrong, told in words that a modeller can act on."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class AmfError(Exception):
    """The work failed. The command line exits with status 1."""


class InputError(AmfError, ValueError):
    """The user's input is wrong. The command line exits with status 2.

    `key` is the place in the study at fault, such as `parameters.density`; `file` is filled in
    by whoever knows which file that is.
    """

    def __init__(self, message: str, key: str | None = None, file: str | None = None) -> None:
        super().__init__(message, key, file)
        self.message = message
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.message) if part)


class RunError(AmfError):
    """One run failed for a known reason. It is recorded, and the other runs go on."""


class AmfWarning(UserWarning):
    """Something that a modeller should know before trusting a result."""


_heard: ContextVar[list[str] | None] = ContextVar("heard", default=None)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """A copy of the warnings that are given meanwhile."""
    heard: list[str] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)


def warn(message: str) -> None:
    if (heard := _heard.get()) is not None:
        heard.append(message)
    warnings.warn(message, AmfWarning, stacklevel=2)


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the nearest one suggested."""
    names = list(known)
    folded = {each.casefold(): each for each in names}
    near = difflib.get_close_matches(name.casefold(), folded, n=1)
    if near:
        return f"unknown {kind} {name!r}. Did you mean {folded[near[0]]!r}?"
    if not names:
        return f"unknown {kind} {name!r}; there are none."
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return f"unknown {kind} {name!r}. Choose from: {', '.join(names[:12])}{more}."


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size_in_words(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
