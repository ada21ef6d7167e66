"""A worker's private copy of the model's folder, which is put back in order after every run.

Small files are copied. Large files, and all that lies around the folder, are reached through links,
so `../data` works and a large folder costs little. A link is replaced by a copy before Python
writes through it.
"""

# The functions of os.path take an error for a no, where those of pathlib raise it.
# ruff: noqa: PTH110, PTH112, PTH113, PTH114
import os
import shutil
import stat
import sys
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from amf.files import is_clutter
from amf.store.inputs import LEVELS_ABOVE, is_generated

# These are judgements. Only a copy is safe from a C library or another program, but each copy
# takes time to make in every worker, and to inspect after every run.
_MAX_COPIED_FILES = 500
_MAX_COPIED_FOLDERS = 100
_MAX_COPIED_BYTES = 50_000_000
_MAX_BYTES_OF_ONE_COPY = 5_000_000
# Folders and copies are given this date, so that the next change or reading of one shows however
# coarse the clock is. It is in 1990, since FAT disks cannot store dates before 1980.
_LONG_AGO_NS = 631_152_000 * 10**9


class Kind(Enum):
    FOLDER = auto()
    COPY = auto()
    LINK = auto()
    DEFERRED = auto()
    """It could not be linked, and is copied when Python first asks for it."""
    KEPT = auto()
    """The model wrote it while it was loading."""


class _Entry(NamedTuple):
    kind: Kind
    signature: tuple[int, ...] | None


class Mirror:
    def __init__(self, root: Path, excluded: Path) -> None:
        """`excluded` is the temporary folder that holds the mirrors, which is not mirrored."""
        self.root, self._excluded = root, excluded
        self._anchors: list[str] = []
        self._entries: dict[Path, _Entry] = {}
        self._folders: dict[Path, list[Path]] = {}
        self._linked: set[Path] = set()
        """The folders in which every original has its copy or link."""
        self._distant: set[Path] = set()
        """Folders whose files get no hard links, which cannot be removed while a file is open."""
        self._unread: set[Path] = set()

    def build(self, folders: Sequence[Path], roots: Iterable[Path]) -> None:
        """Copies `folders` as far as the limits allow, and links what lies around them.

        Everything between a folder and any of the `roots` above it is linked too.
        """
        inside = self._copy_within_limits(folders)
        around = {each for folder in folders for each in folder.parents[:LEVELS_ABOVE]}
        above = {each for folder in folders for each in folder.parents}
        around |= {each for root in roots for each in above if each.is_relative_to(root)}
        nearby = inside | {folder.parent for folder in folders}
        self._distant = set(map(self.place, around - nearby))
        for folder in around:
            self._make_folder(self.place(folder))
        for folder in inside | around:
            self._link_contents(self.place(folder), needed=folder in inside)
        # Nothing on a Windows network drive can be linked, and a program may still need ../data.
        deferred = {p.parent for p, entry in self._entries.items() if entry.kind == Kind.DEFERRED}
        parents = [folder.parent for folder in folders if self.place(folder.parent) in deferred]
        for folder in self._copy_within_limits(parents):
            self._link_contents(self.place(folder), needed=False)
        for folder in self._folders:
            _backdate(folder)

    def _copy_within_limits(self, folders: Sequence[Path]) -> set[Path]:
        """Copies the shallowest files first, and returns the folders that it went through."""
        waiting, visited = deque(folders), set(folders)
        files = size = 0
        while waiting:
            folder = waiting.popleft()
            self._make_folder(self.place(folder))
            for original in self._originals_in(folder):
                placed = self._kind(self.place(original)) not in (None, Kind.DEFERRED)
                if placed or os.path.islink(original) or _is_tooling(original):
                    continue
                if os.path.isdir(original):
                    if original not in visited and len(visited) < _MAX_COPIED_FOLDERS:
                        visited.add(original)
                        waiting.append(original)
                elif files < _MAX_COPIED_FILES and os.path.isfile(original):
                    needed = _size(original)
                    if needed <= min(_MAX_BYTES_OF_ONE_COPY, _MAX_COPIED_BYTES - size):
                        files, size = files + 1, size + needed
                        self._copy(self.place(original))
        return visited

    def place(self, original: Path) -> Path:
        if original.anchor not in self._anchors:
            self._anchors.append(original.anchor)
        return self.root.joinpath(str(self._anchors.index(original.anchor)), *original.parts[1:])

    def original(self, path: Path) -> Path | None:
        """The path that one in the mirror stands for, or None for any other."""
        if not path.is_relative_to(self.root) or path == self.root:
            return None
        index, *rest = path.relative_to(self.root).parts
        known = index.isdecimal() and int(index) < len(self._anchors)
        return Path(self._anchors[int(index)], *rest) if known else None

    def with_original_paths(self, text: str) -> str:
        for index, anchor in enumerate(self._anchors):
            inside = f"{self.root / str(index)}{os.sep}"
            text = text.replace(inside, anchor).replace(repr(inside)[1:-1], repr(anchor)[1:-1])
        return text

    def is_unchanged(self, path: Path) -> bool:
        """Whether a path still stands for its original, be that present or absent."""
        nearest = next((each for each in (path, *path.parents) if each in self._entries), path)
        entry = self._entries.get(nearest)
        if entry is None or (entry.kind == Kind.FOLDER and nearest != path):
            return not os.path.lexists(path)
        return entry.kind != Kind.KEPT and entry.signature == _signature(nearest, entry.kind)

    def prepare_reading(self, path: Path) -> None:
        for each in (*reversed(path.parents), path):
            kind = self._kind(each)
            if kind == Kind.DEFERRED:
                self._make_real(each)
            elif kind is None and self._is_beyond_links(each):
                self._link(each, needed=True)

    def prepare_listing(self, folder: Path) -> None:
        """Python does not follow links to folders when it walks a tree."""
        self.prepare_writing(folder)
        for path in list(self._folders.get(folder, ())):
            original, kind = self._original(path), self._kind(path)
            walked = original.is_dir() and not (original.is_symlink() or _is_tooling(original))
            if kind == Kind.DEFERRED or (kind == Kind.LINK and walked):
                self._make_real(path)

    def prepare_writing(self, path: Path) -> None:
        self.prepare_reading(path)
        for each in (*reversed(path.parents), path):
            if self._kind(each) in (Kind.LINK, Kind.DEFERRED) and self.is_unchanged(each):
                self._make_real(each)

    def copies_read(self) -> list[Path]:
        """The originals of the unchanged copies that any process has read, by their access times.

        On Windows a virus scanner reads every new file, so access times tell nothing there.
        """
        found = []
        for path in () if sys.platform == "win32" else self._unread:
            with suppress(OSError):
                if path.lstat().st_atime_ns > _LONG_AGO_NS and self.is_unchanged(path):
                    found.append(path)
        self._unread.difference_update(found)
        return [self._original(path) for path in found]

    def keep_changes(self) -> None:
        """What the model wrote while it was loading must be there for all its runs."""
        while changed := self._changed():
            for path in changed:
                self._note(path, Kind.KEPT)
                if path.is_dir() and not path.is_symlink():
                    self._folders.setdefault(path, [])

    def undo_changes(self, including_kept: bool = False) -> bool:
        """Returns whether anything had changed."""
        kept = (
            [p for p, e in self._entries.items() if e.kind == Kind.KEPT] if including_kept else []
        )
        changed = [*self._changed(), *kept]
        for path in changed:
            self._restore(path)
        for folder in {path.parent for path in changed}:
            _backdate(folder)
        return bool(changed)

    def _changed(self) -> list[Path]:
        changed = []
        for folder, known in self._folders.items():
            try:
                touched = folder.stat().st_mtime_ns != _LONG_AGO_NS
                present = list(folder.iterdir()) if touched else []
            except OSError:  # it is gone, which its parent shows
                continue
            changed += [
                path for path in present if path not in self._entries and path.name != "__pycache__"
            ]
            for path in known:
                kind, signature = self._entries[path]
                suspect = kind == Kind.COPY or (touched and kind != Kind.KEPT)
                if suspect and signature != _signature(path, kind):
                    changed.append(path)
            if touched:
                _backdate(folder)
        return changed

    def _restore(self, path: Path) -> None:
        kind = self._kind(path)
        _remove(path)
        if kind is None:
            return
        contents = self._folders.pop(path, None)
        original = self._original(path)
        if kind == Kind.KEPT and not original.exists():
            self._forget(path, contents or [])
        elif contents is not None:
            path.mkdir(parents=True, exist_ok=True)
            self._folders[path] = contents
            self._note(path, Kind.FOLDER)
            for each in list(contents):
                self._restore(each)
        elif kind in (Kind.COPY, Kind.KEPT):
            self._copy(path)
        else:
            self._link(path, needed=False)

    def _forget(self, path: Path, contents: list[Path]) -> None:
        for each in list(contents):
            self._forget(each, self._folders.pop(each, []))
        del self._entries[path]
        if path.parent in self._folders:
            self._folders[path.parent].remove(path)

    def _make_real(self, path: Path) -> None:
        _remove(path)
        if self._original(path).is_dir():
            self._make_folder(path)
            self._link_contents(path, needed=False)
        else:
            self._copy(path)

    def _make_folder(self, path: Path) -> None:
        if path.parent != self.root and self._kind(path.parent) != Kind.FOLDER:
            self._make_folder(path.parent)
        path.mkdir(parents=True, exist_ok=True)
        self._folders.setdefault(path, [])
        self._note(path, Kind.FOLDER)

    def _is_beyond_links(self, path: Path) -> bool:
        """Whether a path has an original in a folder that is too far up to have been linked."""
        unlinked = self._kind(path.parent) == Kind.FOLDER and path.parent not in self._linked
        return unlinked and not os.path.lexists(path) and os.path.exists(self._original(path))

    def _link_contents(self, folder: Path, needed: bool) -> None:
        self._linked.add(folder)
        for original in self._originals_in(self._original(folder)):
            path = folder / original.name
            if path not in self._entries and not os.path.lexists(path):
                self._link(path, needed)

    def _link(self, path: Path, needed: bool) -> None:
        """`needed` says that another program must find the file even if it cannot be linked."""
        original = self._original(path)
        if _make_link(original, path, hard=path.parent not in self._distant):
            self._note(path, Kind.LINK)
        elif needed and not _is_tooling(original):
            self._make_real(path)
        else:
            self._note(path, Kind.DEFERRED)

    def _copy(self, path: Path) -> None:
        original = self._original(path)
        try:
            shutil.copy2(original, path)
            os.utime(path, ns=(_LONG_AGO_NS, path.stat().st_mtime_ns))
            # Some systems forbid programs to run from the temporary folder.
            usable = os.access(path, os.X_OK) or not os.access(original, os.X_OK)
        except OSError:
            usable = False
        if usable:
            self._note(path, Kind.COPY)
            self._unread.add(path)
        else:
            _remove(path)
            self._note(path, Kind.LINK if _make_link(original, path) else Kind.DEFERRED)

    def _note(self, path: Path, kind: Kind) -> None:
        if path not in self._entries:
            self._folders.setdefault(path.parent, []).append(path)
        self._entries[path] = _Entry(kind, _signature(path, kind))

    def _kind(self, path: Path) -> Kind | None:
        return self._entries[path].kind if path in self._entries else None

    def _original(self, path: Path) -> Path:
        original = self.original(path)
        assert original is not None
        return original

    def _originals_in(self, folder: Path) -> list[Path]:
        try:
            paths = sorted(folder.iterdir())
        except OSError:
            return []
        return [
            path
            for path in paths
            if path != self._excluded and path.name != "__pycache__" and not is_clutter(path.name)
        ]


def _is_tooling(original: Path) -> bool:
    """Whether a folder holds an environment, a repository's history or AMF's results."""
    named = original.name.startswith(".") or is_generated([original.name])
    marks = (original / "pyvenv.cfg", original / "conda-meta")
    return os.path.isdir(original) and (named or any(map(os.path.exists, marks)))


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _signature(path: Path, kind: Kind) -> tuple[int, ...] | None:
    try:
        status = path.lstat()
    except OSError:
        return None
    if kind == Kind.FOLDER:
        return (stat.S_IFMT(status.st_mode),)
    content = (status.st_size, status.st_mtime_ns) if kind == Kind.COPY else ()
    return (stat.S_IFMT(status.st_mode), status.st_ino, *content)


def _backdate(folder: Path) -> None:
    with suppress(OSError):
        os.utime(folder, ns=(_LONG_AGO_NS, _LONG_AGO_NS))


def _make_link(original: Path, path: Path, hard: bool = True) -> bool:
    """Windows allows symbolic links only to some users, but junctions and hard links to all."""
    is_folder = os.path.isdir(original)
    with suppress(OSError):
        path.symlink_to(original, is_folder)
    if os.path.lexists(path):
        return True
    with suppress(OSError):
        if hard and not is_folder:
            path.hardlink_to(original)
        elif is_folder and sys.platform == "win32":
            import _winapi

            _winapi.CreateJunction(str(original), str(path))
        if path.samefile(original):
            return True
    with suppress(OSError):
        path.rmdir()  # a junction that fails, as one to a network drive does, leaves a folder
    return False


def _remove(path: Path) -> None:
    """Removes a link and never its target. What another process still holds open stays."""
    try:
        path.unlink()
    except FileNotFoundError:
        pass
    except OSError:
        with suppress(OSError):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)
            elif path.stat().st_nlink == 1:  # Windows does not delete a read-only file
                path.chmod(stat.S_IWRITE)
                path.unlink()
