"""A private view of the file system for one workspace, so that runs leave no trace in it.

Each file that a run names is copied to a temporary folder on first use, and the run gets the copy.
Whatever the run changed is deleted before the next one, and unchanged copies are used again.
"""

import os
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

_UNTOUCHED_TIME = 1_000_000_000
"""The modification time that copies are given, in 2001, so that any later write shows."""


@dataclass
class _Use:
    """What the current run has done with one file."""

    original: Path
    copy: Path
    existed: bool
    opened: bool = False
    """Whether it was last named for more than a test of its existence."""
    settled: bool = False
    """Whether it is known to be an input, or known to be an output."""


class PrivateFiles:
    def __init__(self, is_open: Callable[[str], bool]) -> None:
        self.inputs: set[Path] = set()
        """The files that runs have read, and those that they looked for and never created."""
        self._is_open = is_open
        self._root: Path | None = None
        self._folders: dict[Path, Path] = {}
        self._copied: dict[Path, tuple[int, int]] = {}
        """For each copy, the size and the modification time that its original had."""
        self._uses: dict[str, _Use] = {}
        """By every name of the file that the run has used, and by the path of its copy."""

    def redirect(self, name: str) -> str:
        """The path to use in place of an absolute path that the model has named."""
        use = self._uses.get(name)
        if use is None:
            original = _as_its_author_meant(name)
            if original.exists() and not original.is_file():
                return str(original)  # a folder, or a device such as /dev/null
            copy = self._private_folder(original.parent) / original.name
            use = self._uses.get(str(copy)) or self._first_use(original, copy)
            self._uses[name] = self._uses[str(copy)] = use
        if not use.settled:
            self._settle_earlier_use(use)
            use.opened = True
        return str(use.copy)

    def is_settled(self, path: str) -> bool:
        """Whether further uses of a path from `redirect` in this run need not be reported."""
        return path in self._uses and self._uses[path].settled

    def only_tested(self, path: str) -> None:
        """Records that a path from `redirect` was only tested for existence."""
        if use := self._uses.get(path):
            use.opened = False

    def finish_run(self) -> None:
        """Records the run's inputs and deletes its outputs. Its files must have been closed."""
        uses, self._uses = self._uses.values(), {}
        for use in uses:
            if not use.settled and not self._changed(use):
                self.inputs.add(use.original)
        # An extension may write files beside the one that it names, as for a shapefile.
        for folder in {use.copy.parent for use in uses}:
            for path in list(folder.iterdir()):
                if path.is_dir():
                    shutil.rmtree(path)
                elif not self._is_untouched_copy(path):
                    path.unlink()

    def with_original_paths(self, message: str) -> str:
        for original, private in self._folders.items():
            message = message.replace(f"{private}{os.sep}", f"{original}{os.sep}")
        return message

    def close(self) -> None:
        if self._root is not None:
            shutil.rmtree(self._root, ignore_errors=True)

    def _private_folder(self, folder: Path) -> Path:
        if self._root is None:
            self._root = Path(tempfile.mkdtemp(prefix="amf-netlogo-")).resolve()
        if folder.is_relative_to(self._root):
            return folder
        if folder not in self._folders:
            # Numbers in place of names keep paths below the length limit of Windows.
            private = self._root / str(len(self._folders))
            private.mkdir()
            self._folders[folder] = private
        return self._folders[folder]

    def _first_use(self, original: Path, copy: Path) -> _Use:
        if copy == original or (copy.exists() and not self._is_untouched_copy(copy)):
            return _Use(original, copy, existed=False, settled=True)
        if not original.is_file():
            copy.unlink(missing_ok=True)
            return _Use(original, copy, existed=False)
        status = original.stat()
        stamp = status.st_size, status.st_mtime_ns
        if not copy.exists() or self._copied[copy] != stamp:
            shutil.copyfile(original, copy)
            os.utime(copy, (_UNTOUCHED_TIME, _UNTOUCHED_TIME))
            self._copied[copy] = stamp
        return _Use(original, copy, existed=True)

    def _settle_earlier_use(self, use: _Use) -> None:
        """NetLogo does not say why it names a file. One that was opened and left unchanged has
        been read, and stays an input even if the run overwrites it later."""
        if self._changed(use):
            use.settled = True
        elif use.existed and use.opened and not self._is_open(str(use.copy)):
            use.settled = True
            self.inputs.add(use.original)

    def _changed(self, use: _Use) -> bool:
        return not self._is_untouched_copy(use.copy) if use.existed else use.copy.exists()

    def _is_untouched_copy(self, path: Path) -> bool:
        try:
            return path in self._copied and path.stat().st_mtime == _UNTOUCHED_TIME
        except FileNotFoundError:
            return False


def _as_its_author_meant(name: str) -> Path:
    """Models are mostly written where letter case does not matter and \\ separates folders."""
    path = Path(os.path.realpath(name))
    if path.exists():
        return path
    path = Path(os.path.realpath(name.replace("\\", "/")))
    found = Path(path.anchor)
    for part in path.parts[1:]:
        if not (found / part).exists():
            matches = [each for each in _names_in(found) if each.casefold() == part.casefold()]
            found /= matches[0] if len(matches) == 1 else part
        else:
            found /= part
    return found


def _names_in(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()]
    except OSError:
        return []
