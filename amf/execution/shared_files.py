"""Noticing that two workers write one file at the same time, outside their private folders."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path


class Claims:
    """A run claims each file that it writes, in a folder that all the workers see."""

    def __init__(self, worker: str, folder: Path) -> None:
        self._worker, self._folder = worker, folder
        self._held: dict[Path, Path] = {}

    def claim(self, path: Path) -> None:
        if path in self._held:
            return
        name = hashlib.sha256(os.fsencode(os.path.normcase(path))).hexdigest()[:16]
        with suppress(OSError):
            self._folder.mkdir(exist_ok=True)
            own = self._held[path] = self._folder / f"{name}.{self._worker}"
            own.touch()
            claims = list(self._folder.glob(f"{name}.*"))
            for claim in claims if len(claims) > 1 else ():
                with suppress(OSError), claim.open("r+b") as stream:
                    stream.write(b"!")

    def release(self) -> set[Path]:
        """Returns the files that another run claimed meanwhile."""
        held, self._held = self._held, {}
        contested = set()
        for path, claim in held.items():
            with suppress(OSError):
                if claim.stat().st_size:
                    contested.add(path)
                claim.unlink()
        return contested


def release_claims_of(worker: str, folder: Path) -> None:
    for claim in folder.glob(f"*.{worker}"):
        with suppress(OSError):
            claim.unlink()
