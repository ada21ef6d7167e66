"""Running a program to its end, whatever it does with its input, its output and its children."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import psutil

from amf.errors import RunError, size_in_words

MOST_BYTES = 100_000_000
"""The most that a run may write to standard output, to standard error, or to its output file."""

_TAIL_BYTES = 2000
_WATCH_SECONDS = 0.02
_GRACE_SECONDS = 0.5


class _Drain(threading.Thread):
    """Empties a pipe, and keeps all that came through it or only the end."""

    def __init__(self, pipe: IO[bytes] | None, keep_all: bool, flooded: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        assert pipe is not None
        self.content = bytearray()
        self._pipe, self._keep_all, self._flooded = pipe, keep_all, flooded
        self.start()

    def run(self) -> None:
        size = 0
        with self._pipe:
            while piece := os.read(self._pipe.fileno(), 1 << 16):
                size += len(piece)
                if size > MOST_BYTES:
                    self._flooded()
                    return
                self.content += piece
                if not self._keep_all:
                    del self.content[:-_TAIL_BYTES]

    def tail(self) -> str:
        lines = self.content[-_TAIL_BYTES:].decode(errors="replace").strip().splitlines()
        return "\n".join(lines[-10:])


def run_program(arguments: Sequence[str], scratch: Path, given: bytes, output: str | None) -> bytes:
    """The program's answer: its standard output, or the file `output` in `scratch`."""
    # From a file, input never blocks on a program that does not read it.
    with tempfile.TemporaryFile(dir=scratch) as stdin:
        stdin.write(given)
        stdin.seek(0)
        pipe = subprocess.PIPE
        process = subprocess.Popen(arguments, cwd=scratch, stdin=stdin, stdout=pipe, stderr=pipe)
    floods: list[str] = []
    ended = threading.Event()

    def cut_off(place: str) -> None:
        floods.append(place)
        _kill_family(process)

    def watch(name: str) -> None:
        while not ended.wait(_WATCH_SECONDS):
            if _size(scratch / name) > MOST_BYTES:
                return cut_off(name)

    stdout = _Drain(process.stdout, output is None, lambda: cut_off("standard output"))
    stderr = _Drain(process.stderr, False, lambda: cut_off("standard error"))
    if output:
        threading.Thread(target=watch, args=(output,), daemon=True).start()
    try:
        process.wait()
    finally:
        _kill_family(process)
        process.wait()
        if not _finish(stdout, stderr) or floods:
            _kill_strays(scratch)
            _finish(stdout, stderr)
        ended.set()
    if output and _size(scratch / output) > MOST_BYTES:
        floods.append(output)
    if floods:
        raise RunError(
            f"the program wrote more than {size_in_words(MOST_BYTES)} to {floods[0]}, "
            "and was stopped."
        )
    if process.returncode:
        raise RunError(f"the program {_fate(process.returncode)}{_last_words(stdout, stderr)}")
    if output is None:
        if not stdout.content or stdout.content.isspace():
            raise RunError(f"the program printed nothing{_last_words(stdout, stderr)}")
        return bytes(stdout.content)
    if not (scratch / output).is_file():
        raise RunError(f"the program did not write {output}{_last_words(stdout, stderr)}")
    return (scratch / output).read_bytes()


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _finish(*drains: _Drain) -> bool:
    """Whether the pipes closed in time. They stay open while a background child holds them."""
    for drain in drains:
        drain.join(_GRACE_SECONDS / len(drains))
    return not any(drain.is_alive() for drain in drains)


def _kill_family(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is not None:
        return
    children = []
    with suppress(psutil.Error):
        children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for child in children:
        with suppress(psutil.Error):
            child.kill()


def _kill_strays(scratch: Path) -> None:
    """End the children that a program left behind, known by their process group and folder."""
    if sys.platform == "win32":
        return
    folder = scratch.resolve()
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            if pid != os.getpid() and os.getpgid(pid) == os.getpgrp():
                stray = psutil.Process(pid)
                if Path(stray.cwd()).is_relative_to(folder):
                    stray.kill()


def _fate(status: int) -> str:
    if status > 0:
        return f"exited with status {status}"
    try:
        return f"was ended by signal {-status} ({signal.Signals(-status).name})"
    except ValueError:
        return f"was ended by signal {-status}"


def _last_words(stdout: _Drain, stderr: _Drain) -> str:
    for name, drain in (("error", stderr), ("output", stdout)):
        if tail := drain.tail():
            return f". Its standard {name} ends:\n{tail}"
    return "."
