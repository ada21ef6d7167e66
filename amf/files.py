"""Files that AMF stores: replaced atomically, versioned, and free of pickle."""

import hashlib
import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from amf.errors import AmfError, InputError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that becomes `path` only once it has been written whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        hint = " Is it open in another program?" if isinstance(error, PermissionError) else ""
        raise AmfError(f"{path} cannot be written: {error.strerror or error}.{hint}") from error
    finally:
        partial.unlink(missing_ok=True)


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
        raise InputError(f"cannot be read: {error.strerror}.", file=str(path)) from None


def stamp(path: Path) -> list[int] | None:
    """Changes when the file does, and costs nothing to get."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns]


def relative_path(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()


def check_format(path: Path, found: object, newest: int) -> None:
    if not isinstance(found, int) or found < 1:
        raise InputError("is damaged, or was not written by AMF.", file=str(path))
    if found > newest:
        raise InputError(
            f"has format {found}, from a newer AMF; this one reads up to {newest}. Upgrade AMF.",
            file=str(path),
        )


def save_archive(path: Path, version: int, content: dict[str, Any]) -> None:
    """Store a tree of JSON values and arrays as an .npz file, with the tree in its `index`."""
    arrays: dict[str, Any] = {}

    def set_aside(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"cannot store a {type(value).__name__}")
        name = f"array{len(arrays)}"
        arrays[name] = value
        return {"$array": name}

    index = json.dumps({"format": version, **content}, default=set_aside)
    with replacing(path) as stream:
        np.savez(stream, allow_pickle=False, index=np.frombuffer(index.encode(), "u1"), **arrays)


@contextmanager
def open_archive(path: Path, newest: int, mend: str) -> Iterator[dict[str, Any]]:
    """The tree that `save_archive` stored. Failing to make sense of it is reported as damage."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            index = arrays["index"].tobytes()
            check_format(path, json.loads(index).get("format"), newest)
            yield json.loads(
                index, object_hook=lambda node: arrays[node["$array"]] if "$array" in node else node
            )
    except AmfError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"is damaged, or was not written by AMF. {mend}", file=str(path)
        ) from error


_DAMAGE = (
    *(OSError, EOFError, ValueError, LookupError, TypeError, AttributeError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)
