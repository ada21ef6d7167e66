"""Users' Python code: what a study names as `file.py:name` or `package.module:name`."""

import hashlib
import importlib
import io
import re
import runpy
import sys
import tokenize
from pathlib import Path
from types import CodeType
from typing import Any

from amf.errors import InputError, unknown
from amf.files import path_in


def source_file(reference: str, folder: Path) -> Path | None:
    """The user's own file that a reference points at, if it does not name an installed module."""
    source = reference.rpartition(":")[0]
    if source.endswith(".py"):
        return path_in(folder, source)
    beside = folder / f"{source}.py"
    return beside if beside.exists() else None


def load_object(reference: str, folder: Path) -> Any:
    source, colon, name = reference.rpartition(":")
    if not (source and colon and name):
        raise InputError(f'Write {reference!r} as "file.py:name" or "package.module:name".')
    file = source_file(reference, folder)
    if file is not None and not file.is_file():
        raise InputError(f"There is no file {file}. Correct the path.")
    beside = str(folder if file is None else file.parent)
    sys.path.insert(0, beside)
    try:
        # By path, so that two studies may each have a measures.py of their own.
        names = runpy.run_path(str(file)) if file else vars(importlib.import_module(source))
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{source} cannot be imported ({cause}). Fix that error first.") from error
    finally:
        sys.path.remove(beside)
    if name not in names:
        public = [each for each in names if callable(names[each]) and not each.startswith("_")]
        raise InputError(unknown(f"name in {source}", name, public))
    return names[name]


def describe_object(given: Any) -> str:
    """Text that changes when a function, a regressor or a DataFrame from Python is changed."""
    import inspect

    if hasattr(given, "columns"):
        return hashlib.sha256(given.to_csv().encode(errors="replace")).hexdigest()
    if not inspect.isfunction(given):
        return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(given))
    read = inspect.getclosurevars(given)
    values = {"defaults": given.__defaults__, **read.globals, **read.nonlocals}
    constants = {k: v for k, v in values.items() if isinstance(v, int | float | str | tuple)}
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr([_describe_code(given.__code__), constants]))


def _describe_code(code: CodeType) -> list[object]:
    constants = [_describe_constant(each) for each in code.co_consts]
    return [code.co_code.hex(), code.co_names, constants]


def _describe_constant(constant: object) -> object:
    if isinstance(constant, CodeType):
        return _describe_code(constant)
    # The order of a set of strings differs from process to process.
    return sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def without_comments(source: bytes) -> bytes:
    """The source without comments and empty lines.

    The result is text and not tokens, since tokens differ between versions of Python.
    """
    try:
        text = source.decode(tokenize.detect_encoding(io.BytesIO(source).readline)[0])
        lines = io.StringIO(text).readlines()
        for token in tokenize.generate_tokens(io.StringIO(text).readline):
            row, column = token.start[0] - 1, token.start[1]
            if token.type == tokenize.COMMENT and not (row == 0 and text.startswith("#!")):
                lines[row] = lines[row][:column].rstrip() + "\n"
            elif token.type == tokenize.NL and not lines[row].strip():
                lines[row] = ""
    except (SyntaxError, tokenize.TokenError, UnicodeError, LookupError):
        return source
    return "".join(lines).rstrip().encode()
