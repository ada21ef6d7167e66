"""Files that AMF stores: replaced atomically, versioned, and free of pickle."""

import hashlib
import json
import math
import os
import time
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from amf.errors import AmfError, InputError

# A judgement: virus scanners and OneDrive hold a new file briefly, but Excel holds it for good.
_SECONDS_TO_RETRY = 4.0
_SECONDS_BETWEEN_RETRIES = 0.1
_DAMAGED = "This file is damaged, or was not written by AMF."
_CLUTTER = frozenset({".ds_store", "thumbs.db", "desktop.ini"})


def is_clutter(name: str) -> bool:
    """Whether a file is one that Finder, Explorer or Office leaves in folders by itself."""
    name = name.rpartition("/")[2]
    return name.casefold() in _CLUTTER or name.startswith(("~$", "._", ".~lock."))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that becomes `path` only once it has been written whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        _replace_when_free(partial, path)
    except OSError as error:
        raise AmfError(
            f"{path} cannot be written ({error.strerror or error}). Check that its folder exists, "
            "that you may write to it, and that the disk has room."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _replace_when_free(partial: Path, path: Path) -> None:
    """Windows refuses to rename or replace a file while another program has it open."""
    if path.is_dir():  # Windows reports this as it does a locked file
        raise IsADirectoryError("a folder has its name")
    for _ in range(round(_SECONDS_TO_RETRY / _SECONDS_BETWEEN_RETRIES)):
        with suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(_SECONDS_BETWEEN_RETRIES)
    raise AmfError(
        f"{path} cannot be replaced, and is left as it was. If it is open in another program, "
        "such as Excel, close it there and try again."
    )


def plain(value: Any) -> Any:
    """The value as strict JSON holds it: no numpy types, and null for what is not finite."""
    if isinstance(value, dict):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def fingerprint(*inputs: Any) -> str:
    return hashlib.sha256(json.dumps(inputs, sort_keys=True, default=str).encode()).hexdigest()[:32]


def hash_file(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:32]
    except OSError as error:
        message = f"This file cannot be read ({error.strerror}). Check its path and permissions."
        raise InputError(message, file=str(path)) from None


def stamp(path: Path) -> list[int] | None:
    """The size and modification time, which tell of a change without reading the file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def path_in(folder: Path, written: str) -> Path:
    """The file that a study names. A study written on Windows may be run elsewhere."""
    path = folder / written
    return path if path.is_file() else folder / written.replace("\\", "/")


def relative_path(path: Path, folder: Path, follow_links: bool = True) -> str:
    path = path.resolve() if follow_links else path
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.as_posix()


def check_format(path: Path, found: object, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{_DAMAGED} Restore it from a backup, or make it again.", file=str(path))
    if found > newest:
        raise InputError(
            f"This file has format {found}, from a newer AMF, and this version reads formats up "
            f"to {newest}. Upgrade AMF.",
            file=str(path),
        )


def save_archive(path: Path, version: int, content: dict[str, Any]) -> None:
    """Store a tree of JSON values and arrays as an .npz file, with the tree in its `index`."""
    arrays: dict[str, Any] = {}

    def store_array(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"A {type(value).__name__} cannot be stored.")
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"$array": name}

    index = json.dumps({"format": version, **content}, default=store_array)
    with replacing(path) as stream:
        np.savez(stream, allow_pickle=False, index=np.frombuffer(index.encode(), "u1"), **arrays)


@contextmanager
def open_archive(path: Path, newest: int, advice: str) -> Iterator[dict[str, Any]]:
    """The tree that `save_archive` stored. An error in interpreting it is reported as damage."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            index = arrays["index"].tobytes()
            check_format(path, json.loads(index).get("format"), newest)
            yield json.loads(
                index, object_hook=lambda node: arrays[node["$array"]] if "$array" in node else node
            )
    except AmfError:
        raise
    except _SIGNS_OF_DAMAGE as error:
        raise InputError(f"{_DAMAGED} {advice}", file=str(path)) from error


_SIGNS_OF_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)
