"""Users' Python code: what a study names as `file.py:name` or `package.module:name`."""

import importlib
import io
import runpy
import sys
import tokenize
from pathlib import Path
from typing import Any

from amf.errors import InputError, unknown


def source_file(reference: str, folder: Path) -> Path | None:
    """The user's own file that a reference points at, if it does not name an installed module."""
    source = reference.rpartition(":")[0]
    if source.endswith(".py"):
        return folder / source
    beside = folder / f"{source}.py"
    return beside if beside.exists() else None


def load_object(reference: str, folder: Path) -> Any:
    source, colon, name = reference.rpartition(":")
    if not (source and colon and name):
        raise InputError(f'write {reference!r} as "file.py:name" or "package.module:name".')
    file = source_file(reference, folder)
    if file is not None and not file.is_file():
        raise InputError(f"there is no file {file}.")
    beside = str(folder if file is None else file.parent)
    sys.path.insert(0, beside)
    try:
        # By path, so that two studies may each have a measures.py of their own.
        names = runpy.run_path(str(file)) if file else vars(importlib.import_module(source))
    except Exception as error:
        raise InputError(f"{source} does not import: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(beside)
    if name not in names:
        public = [each for each in names if callable(names[each]) and not each.startswith("_")]
        raise InputError(f"{source}: {unknown('name', name, public)}")
    return names[name]


def without_comments(source: bytes) -> bytes:
    """Empty lines go too. Tokens only find them, since tokens differ between Pythons."""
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
