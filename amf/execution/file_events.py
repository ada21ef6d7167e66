"""Python's audit events, and its tests of whether a file exists, as calls to one listener.

What a C library or another program opens raises no event.
"""

import functools
import glob
import os
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any, Protocol
from urllib.parse import unquote


class Listener(Protocol):
    """Every path is absolute."""

    def reads(self, path: Path, needed: bool) -> None:
        """`needed` says that the model itself asked, so that the file's absence matters too."""

    def tests(self, path: Path) -> None: ...

    def writes(self, path: Path, replaces: bool) -> None:
        """`replaces` is false where earlier content stays, as in appending."""

    def changes_folder(self, path: Path) -> None: ...

    def lists(self, folder: Path, pattern: str | None) -> None: ...

    def enters(self, folder: Path) -> None: ...

    def starts_program(self) -> None: ...


_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_PACKAGE_FOLDERS = ("site-packages", "dist-packages")
# These modules read and list files for Python's own purposes, such as a traceback.
_READ_SOURCE = ("tokenize", "linecache")
_LIST_FOR_PYTHON = ("importlib", "_frozen_importlib", "pkgutil", "zipimport", "tempfile")
_WRITING = os.O_WRONLY | os.O_RDWR

_listeners: list[Listener] = []
_lock = threading.RLock()


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _install()
    _listeners.append(listener)
    try:
        yield
    finally:
        with _lock:
            _listeners.remove(listener)


def _notify(handler: Callable[..., None], arguments: tuple[Any, ...]) -> None:
    with _lock:
        if not _listeners or _notifying:  # the listener's own work is no event
            return
        _notifying.append(True)
        try:
            # An argument that is no path is for the call itself to refuse.
            with suppress(OSError, TypeError, ValueError):
                handler(_listeners[-1], *arguments)
        finally:
            _notifying.clear()


_notifying: list[bool] = []


@functools.cache
def _install() -> None:
    """An audit hook cannot be removed, so it is added once and idles while nobody listens."""
    handlers = _HANDLERS

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in handlers:
            _notify(handlers[event], arguments)

    sys.addaudithook(hook)
    for owner, names in (
        (os.path, ("exists", "isfile", "isdir")),
        (Path, ("exists", "is_file", "is_dir")),
    ):
        for name in names:
            setattr(owner, name, _reporting(getattr(owner, name)))


def _reporting(test: Callable[..., bool]) -> Callable[..., bool]:
    @functools.wraps(test)
    def reported(*arguments: Any, **options: Any) -> bool:
        if test(*arguments, **options):
            return True
        if _listeners and arguments:
            _notify(_on_test, arguments[:1])
        return test(*arguments, **options)  # the listener may have put the file in place

    return reported


def _absolute(name: Any) -> Path:
    # Links are not followed: one in a private folder must be seen as lying there.
    return Path(os.path.abspath(os.fsdecode(name)))  # noqa: PTH100


def _callers() -> Iterator[FrameType]:
    frame: FrameType | None = sys._getframe()  # noqa: SLF001, RUF100 - documented, and quick
    while frame:
        if frame.f_globals is not globals():
            yield frame
        frame = frame.f_back


def _package_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]


def _is_library(frame: FrameType) -> bool:
    return any(folder in frame.f_code.co_filename for folder in _PACKAGE_FOLDERS)


def _is_standard(frame: FrameType) -> bool:
    standard = frame.f_code.co_filename.startswith((_STANDARD_LIBRARY, "<frozen"))
    return standard and not _is_library(frame)


def _importing_library() -> bool:
    """Libraries look for settings and start programs as they are imported."""
    for frame in _callers():
        if frame.f_code.co_name == "<module>":
            return _is_standard(frame) or (_is_library(frame) and not _is_amf(frame))
    return False


def _is_amf(frame: FrameType) -> bool:
    module = frame.f_globals.get("__spec__")
    return str(getattr(module, "name", "")).partition(".")[0] in ("amf", "amf_adapters")


def _asked_by_model() -> bool:
    caller = next((frame for frame in _callers() if not _is_standard(frame)), None)
    return not (caller and _is_amf(caller)) and not _importing_library()


def _on_test(listener: Listener, name: Any) -> None:
    if _asked_by_model() and _package_of(next(_callers())) != "inspect":
        listener.tests(_absolute(name))


def _on_open(listener: Listener, name: Any, mode: str | None, flags: int) -> None:
    if isinstance(name, int):
        return
    path, caller = _absolute(name), _package_of(next(_callers()))
    if path.parent.name == "__pycache__":
        if not flags & _WRITING:  # a cached module is read in place of its source
            listener.reads(path.parents[1] / f"{path.name.partition('.')[0]}.py", needed=False)
        return
    emptied = flags & (os.O_TRUNC | os.O_EXCL)
    if not (flags & os.O_WRONLY or emptied or caller in _READ_SOURCE):
        # Without a mode it is os.open, whose name may be relative to some other folder.
        listener.reads(path, needed=mode is not None and _asked_by_model())
    if flags & _WRITING:
        listener.writes(path, replaces=not flags & os.O_APPEND)


def _on_database(listener: Listener, name: Any) -> None:
    text = os.fsdecode(name)
    if text.startswith("file:"):
        text = unquote(text.removeprefix("file:").partition("?")[0])
    if text not in ("", ":memory:"):
        listener.reads(_absolute(text), needed=True)
        listener.writes(_absolute(text), replaces=False)


def _on_library(listener: Listener, name: Any) -> None:
    if name is not None:
        listener.reads(_absolute(name), needed=False)


def _on_copy(listener: Listener, source: Any, target: Any) -> None:
    listener.reads(_absolute(source), needed=False)
    listener.writes(_absolute(target), replaces=True)


def _is_given(folder_descriptor: int | None) -> bool:
    return folder_descriptor is not None and folder_descriptor >= 0


def _on_removal(listener: Listener, name: Any, folder_descriptor: int | None = None) -> None:
    if not _is_given(folder_descriptor) and os.path.lexists(name):
        listener.changes_folder(_absolute(name))


def _on_new_folder(listener: Listener, name: Any, mode: int, folder_descriptor: int) -> None:
    path = _absolute(name)
    if not (_is_given(folder_descriptor) or path.name == "__pycache__" or os.path.lexists(path)):
        listener.changes_folder(path)


def _on_rename(listener: Listener, source: Any, target: Any, *descriptors: int) -> None:
    if not any(map(_is_given, descriptors)) and _absolute(target).parent.name != "__pycache__":
        listener.changes_folder(_absolute(source))
        listener.writes(_absolute(target), replaces=True)


def _on_listing(listener: Listener, name: Any) -> None:
    caller = next(_callers())
    package, function = _package_of(caller), caller.f_code.co_name
    if isinstance(name, int) or package.startswith(_LIST_FOR_PYTHON) or "rmtree" in function:
        return
    folder = _absolute("." if name is None else name)
    if package == "glob" or (package == "pathlib" and function != "iterdir"):
        listener.enters(folder)  # the pattern has had an event of its own
    elif _asked_by_model():
        listener.lists(folder, None)


def _on_pattern(listener: Listener, folder: Any, pattern: Any, recursive: bool = True) -> None:
    text = os.fsdecode(pattern)
    parts = Path(text if recursive else text.replace("**", "*")).parts
    plain = next((i for i, part in enumerate(parts) if glob.has_magic(part)), len(parts) - 1)
    if parts and _asked_by_model():
        start = _absolute(Path(os.fsdecode(folder or "."), *parts[:plain]))
        listener.lists(start, "/".join(parts[plain:]))


def _on_program(listener: Listener, *arguments: Any) -> None:
    if not _importing_library():
        listener.starts_program()


_HANDLERS: dict[str, Callable[..., None]] = {
    "open": _on_open,
    "sqlite3.connect": _on_database,
    "ctypes.dlopen": _on_library,
    "_winapi.CopyFile2": lambda listener, source, target, _: _on_copy(listener, source, target),
    "os.truncate": lambda listener, name, _: listener.writes(_absolute(name), replaces=True),
    "os.mkdir": _on_new_folder,
    "os.rename": _on_rename,
    "os.chdir": lambda listener, name: listener.enters(_absolute(name)),
    "glob.glob/2": lambda listener, pattern, recursive, folder, _: _on_pattern(
        listener, folder, pattern, recursive
    ),
    "pathlib.Path.glob": _on_pattern,
    "pathlib.Path.rglob": lambda listener, folder, pattern: _on_pattern(
        listener, folder, f"**/{pattern}"
    ),
    **dict.fromkeys(("os.remove", "os.rmdir", "shutil.rmtree"), _on_removal),
    **dict.fromkeys(("os.listdir", "os.scandir"), _on_listing),
    **dict.fromkeys(
        ("subprocess.Popen", "os.system", "os.spawn", "os.posix_spawn", "os.fork", "os.startfile"),
        _on_program,
    ),
}
