"""Functions and classes that a study names as `file.py:name` or `package.module:name`."""

import importlib
import runpy
import sys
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
