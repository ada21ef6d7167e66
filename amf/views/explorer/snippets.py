"""A configuration as code to paste. Names and values from a user's files never become code."""

import keyword
import re
from collections.abc import Mapping
from typing import Any

_NETLOGO_NAME = re.compile(r"(?!-?\.?\d)[\w.?=*!<>:#+/%$^'&-]+")
_NETLOGO_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n", "\r": r"\r", "\t": r"\t"})
_NOT_FOR_SET = re.compile(r"(min|max)-p[xyz]cor|world-(width|height|depth)|random-seed", re.I)


def netlogo_commands(values: Mapping[str, Any]) -> str:
    lines = []
    for name, value in values.items():
        literal = _netlogo_literal(value)
        if _NETLOGO_NAME.fullmatch(name) and not _NOT_FOR_SET.fullmatch(name):
            lines.append(f"set {name} {literal}")
        else:
            lines.append(f"; set by hand: {_netlogo_literal(name)} to {literal}")
    return "\n".join(lines)


def _netlogo_literal(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list | tuple):
        return f"[{' '.join(map(_netlogo_literal, value))}]"
    return f'"{str(value).translate(_NETLOGO_ESCAPES)}"'


def python_arguments(values: Mapping[str, Any]) -> str:
    """The keyword arguments of a call."""
    if all(
        name.isascii() and name.isidentifier() and not keyword.iskeyword(name) for name in values
    ):
        return "\n".join(f"{name}={value!r}," for name, value in values.items())
    return "\n".join(["**{", *(f"    {name!r}: {value!r}," for name, value in values.items()), "}"])
