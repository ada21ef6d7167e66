"""Tokens and literals of the NetLogo language."""

import math
import re

Literal = float | int | bool | str | list["Literal"]

_TOKEN = re.compile(r';[^\n]*|"(?:[^"\\\n]|\\.)*"?|[()\[\]{},]|[^\s()\[\]{},;"]+')
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE | re.ASCII)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


def tokens(code: str) -> list[str]:
    """The words, brackets and strings of some code. Words are in lower case, because NetLogo
    ignores case; strings keep their quotes."""
    found = (token for token in _TOKEN.findall(code) if not token.startswith(";"))
    return [token if is_string(token) else token.lower() for token in found]


def located_tokens(code: str) -> list[tuple[str, re.Match[str]]]:
    """Each of the `tokens`, with its place in the code."""
    places = (match for match in _TOKEN.finditer(code) if not match[0].startswith(";"))
    return list(zip(tokens(code), places, strict=True))


def on_one_line(code: str) -> str:
    """The same code without its comments and line breaks."""
    pieces, end = [], 0
    for match in _TOKEN.finditer(code):
        if not match[0].startswith(";"):
            pieces += [" " if match.start() > end else "", match[0]]
            end = match.end()
    return "".join(pieces).strip()


def is_string(token: str) -> bool:
    return token.startswith('"')


def unescape(text: str) -> str:
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), text)


def quoted(text: str) -> str:
    for character, escaped in {"\\": "\\", '"': '"', "\n": "n", "\r": "r", "\t": "t"}.items():
        text = text.replace(character, "\\" + escaped)
    return f'"{text}"'


def number(text: str) -> float | int | None:
    """Parses a number, as an int where it has no fraction. Returns None for any other text."""
    if not _NUMBER.fullmatch(text.strip()) or not math.isfinite(value := float(text)):
        return None
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def literals(text: str) -> list[Literal]:
    """The values in a row of literals, such as `"a" 2 [true]`; `ValueError` for anything else."""
    nested: list[list[Literal]] = [[]]
    for token in tokens(text):
        if token == "[":
            nested.append([])
        elif token == "]" and len(nested) > 1:
            closed = nested.pop()
            nested[-1].append(closed)
        else:
            nested[-1].append(_atom(token))
    if len(nested) > 1:
        raise ValueError(f"{text!r} lacks a closing bracket")
    return nested[0]


def _atom(token: str) -> Literal:
    if re.fullmatch(r'"(?:[^"\\]|\\.)*"', token):
        return unescape(token[1:-1])
    if token in ("true", "false"):
        return token == "true"
    if token == "nobody":  # a chooser holds it as text
        return token
    value = number(token)
    if value is None:
        raise ValueError(f"{token!r} is not a number, a string, true, false or a list")
    return value


def block_end(words: list[str], start: int) -> int:
    """The index of the bracket that closes the one at `start`; the last index if none does."""
    depth = 0
    for index in range(start, len(words)):
        depth += (words[index] in ("[", "(")) - (words[index] in ("]", ")"))
        if depth == 0:
            return index
    return len(words) - 1
