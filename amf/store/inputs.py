"""The input files that runs were seen to read: which of them count, their names and their hashes.

An input is a file, a file that a run looked for in vain, or a pattern whose matches a run listed.
"""

import glob
import os
import sys
import sysconfig
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from amf.adapter import digest_file, installed_adapters
from amf.files import fingerprint, hash_file, is_clutter

ABSENT = "absent"
"""Stands for the hash of a file that does not exist."""
LISTING = "listing:"
"""Starts the hash of a pattern's matches."""
LEVELS_ABOVE = 4
"""How far above the model's folder a file is still taken to belong to the same project. This is a
judgement: it covers `../../data`, and leaves out most of the rest of the disk."""

# Above this size a file is hashed as a stream, and only once while it stays unchanged.
_LARGE_BYTES = 20_000_000
_GENERATED_FOLDERS = frozenset({"__pycache__", "site-packages", "dist-packages"})
_GENERATED_ENDINGS = (".amf", ".egg-info", ".dist-info")
_SYSTEM_FOLDERS = frozenset(
    {"bin", "dev", "etc", "lib", "lib64", "nix", "proc", "sbin", "sys", "usr"}
    | {"Applications", "Library", "System"}
    | {"Program Files", "Program Files (x86)", "ProgramData", "Windows"}
)
_CACHES_IN_HOME = ("AppData", "Library/Caches", "Library/Fonts", "Library/Application Support")


class Listing(NamedTuple):
    """A folder that a run listed, and the pattern of the names that mattered to it."""

    folder: str
    pattern: str


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def model_folders(study_folder: Path, files: Iterable[Path]) -> list[Path]:
    """The folders of the model's own files, and then the study's."""
    parents = [path.resolve().parent for path in files if not is_installed(path)]
    return list(dict.fromkeys([*parents, study_folder.resolve()]))


def is_generated(parts: Iterable[str]) -> bool:
    """Whether a path leads through a results folder or through Python's own files."""
    return any(part in _GENERATED_FOLDERS or part.endswith(_GENERATED_ENDINGS) for part in parts)


class UserFiles:
    """Tells the user's files from those of Python, its packages, the system and caches."""

    def __init__(self, folders: Sequence[Path], excluded: Iterable[Path] = ()) -> None:
        self._folders = folders
        adapters = (type(each).__module__ for each in installed_adapters().values())
        packages = {"amf", *(module.partition(".")[0] for module in adapters)}
        places = [sys.prefix, sys.base_prefix, sysconfig.get_path("stdlib"), *map(str, excluded)]
        places += [each for name in packages for each in getattr(sys.modules[name], "__path__", ())]
        places += [os.path.expanduser(f"~/{name}") for name in _CACHES_IN_HOME]  # noqa: PTH111
        # A study may itself lie below one of these, as in /usr/src/app or a temporary folder.
        self._excluded = [
            place
            for place in (Path(each).resolve() for each in places)
            if not any(folder.is_relative_to(place) for folder in folders)
        ]
        # A quick model may open the same files in every run.
        self._is_users = lru_cache(maxsize=4096)(self._classify)

    def __contains__(self, path: Path) -> bool:
        return self._is_users(path)

    def _classify(self, path: Path) -> bool:
        if is_clutter(path.name) or any(map(path.is_relative_to, self._excluded)):
            return False
        shared = max((_shared_depth(path, folder) for folder in self._folders), default=0)
        rest = path.parts[max(shared, 1) :]
        if is_generated(rest) or is_installed(path):
            return False
        if self.in_model_folder(path):
            return ".git" not in rest
        in_system = shared <= 1 and bool(rest) and rest[0] in _SYSTEM_FOLDERS
        return not in_system and not any(part.startswith(".") for part in rest)

    def in_model_folder(self, path: Path) -> bool:
        return any(map(path.is_relative_to, self._folders))

    def is_near(self, path: Path) -> bool:
        """Whether a path would move with the model if its project were copied elsewhere."""
        return any(
            _shared_depth(path, folder) >= max(len(folder.parts) - LEVELS_ABOVE, 2)
            or path.is_relative_to(folder)
            for folder in self._folders
        )


def _shared_depth(path: Path, folder: Path) -> int:
    try:
        return len(Path(os.path.commonpath([path, folder])).parts)
    except ValueError:  # on another Windows drive
        return 0


def matches(folder: Path, pattern: str) -> list[str]:
    """The names that a pattern matches, as written from `folder`."""
    found = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 - takes any path
    paths = (Path(name) for name in found)
    return sorted(
        path.as_posix() for path in paths if not (is_clutter(path.name) or is_generated(path.parts))
    )


def digest_listing(folder: Path, pattern: str) -> str:
    return LISTING + fingerprint(matches(folder, pattern))


def listed_folders(folder: Path, pattern: str) -> list[Path]:
    """The folders whose modification time changes when a pattern gains or loses a match."""
    parents = (each.as_posix() for each in Path(pattern).parents)
    found: list[Path] = []
    for parent in parents:
        if not glob.has_magic(parent):
            return [*found, folder / parent]
        found += [folder / name for name in matches(folder, f"{parent}/")]
    return found


def digest_input(path: Path) -> str:
    if not path.is_file():
        return ABSENT
    status = path.stat()
    if status.st_size < _LARGE_BYTES:
        return digest_file(path)
    return _digest_large(path, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=256)
def _digest_large(path: Path, size: int, modified: int) -> str:
    return hash_file(path)
