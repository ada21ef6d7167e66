"""Errors and warnings, and the words for advice that suits a caller in Python or in a shell."""

import difflib
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType


class AmfError(Exception):
    """The work failed. The command line exits with status 1.

    Examples
    --------
    >>> issubclass(amf.InputError, amf.AmfError)
    True
    """


class InputError(AmfError, ValueError):
    """The user's input is wrong. The command line exits with status 2.

    Parameters
    ----------
    message : str
        A sentence that says what is wrong and what to do.
    key : str, optional
        The place in the study that is at fault, such as ``parameters.density``.
    file : str, optional
        The file that is at fault. Code that knows the file may fill it in later.

    Examples
    --------
    >>> print(amf.InputError("Give a number above 0.", "model.steps", "study.toml"))
    study.toml: model.steps: Give a number above 0.
    """

    def __init__(self, message: str, key: str | None = None, file: str | None = None) -> None:
        super().__init__(message, key, file)
        self.message = message
        self.key = key
        self.file = file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.message) if part)


class RunError(AmfError):
    """One run failed for a known reason. The failure is stored, and the other runs go on.

    Examples
    --------
    >>> def model(rate):
    ...     if rate > 0.9:
    ...         raise amf.RunError("The population exploded.")
    ...     return {"size": 1 / (1 - rate)}
    """


class AmfWarning(UserWarning):
    """Something that a modeller should know before trusting a result.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", amf.AmfWarning)  # stop at the first warning
    """


_recorded: ContextVar[tuple[list[str], ...]] = ContextVar("recorded", default=())
_NOT_THE_CALLER = ("amf", "amf_adapters", "contextlib", "functools")


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Gives a list that receives a copy of each warning that is issued inside the block."""
    recorded: list[str] = []
    token = _recorded.set((*_recorded.get(), recorded))
    try:
        yield recorded
    finally:
        _recorded.reset(token)


def warn(message: str) -> None:
    """Issues an `AmfWarning` that points at the line of the user's code that called AMF."""
    for recorded in _recorded.get():
        recorded.append(message)
    # Importing inspect, for its currentframe, would slow down the start of every command.
    frame: FrameType | None = sys._getframe()  # noqa: SLF001
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_CALLER:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AmfWarning, stacklevel=level)


# One flag for the process, since the explorer and the workers raise errors in other threads.
_in_shell = False

_PYTHON_CALLS = {
    **{
        name: f"Study.{name}()"
        for name in "run sample map train evaluate status replay merge export".split()  # noqa: SIM905
    },
    "policy": "amf.make_policy()",
    "predict": "MetaModel.predict()",
    "invert": "MetaModel.invert()",
}
_PYTHON_ARGUMENTS = {"--fix": "fixed", "--change": "changes", "--parameter": "parameters"}


@contextmanager
def advice_for_shell(chosen: bool = True) -> Iterator[None]:
    """Inside the block, advice names commands and flags in place of functions and arguments."""
    global _in_shell
    before, _in_shell = _in_shell, chosen
    try:
        yield
    finally:
        _in_shell = before


def in_shell() -> bool:
    return _in_shell


def for_caller(shell: str, python: str) -> str:
    """The wording that suits the way in which AMF was called."""
    return shell if _in_shell else python


def command(name: str) -> str:
    """`amf run` in a shell, and `Study.run()` in Python."""
    return for_caller(f"amf {name}", _PYTHON_CALLS.get(name, f"amf.{name}()"))


def option(flag: str, value: object = None) -> str:
    """`--budget 50` in a shell, and `budget=50` in Python. The value of a switch is True."""
    argument = _PYTHON_ARGUMENTS.get(flag, flag.removeprefix("--").replace("-", "_"))
    if value is None:
        return for_caller(flag, argument)
    return for_caller(flag if value is True else f"{flag} {value}", f"{argument}={value!r}")


_MAX_NAMES_LISTED = 12


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the nearest one suggested."""
    names, start = list(known), f"{name!r} is an unknown {kind}."
    folded = {each.casefold(): each for each in names}
    near = difflib.get_close_matches(name.casefold(), folded, n=1)
    if near:
        return f"{start} Did you mean {folded[near[0]]!r}?"
    if not names:
        return f"{start} There are none to choose from."
    unlisted = len(names) - _MAX_NAMES_LISTED
    more = f" and {unlisted} more" if unlisted > 0 else ""
    return f"{start} Choose from: {', '.join(names[:_MAX_NAMES_LISTED])}{more}."


def check_count(name: str, value: object) -> None:
    """Refuses an argument that is neither None nor a positive integer."""
    integer = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if value is not None and not (integer and value >= 1):  # type: ignore[operator]
        raise InputError(f"{option('--' + name)} must be an integer of at least 1, not {value!r}.")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size_in_words(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
