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

MAX_BYTES = 100_000_000
"""The most that a run may write to standard output, to standard error, or to its output file.

It holds the ten million readings that a run may give, at ten characters each.
"""

_TAIL_BYTES = 2000
_TAIL_LINES = 10
"""How much of a failed program's output is kept: enough for the end of a traceback."""
_WATCH_SECONDS = 0.02
"""How often the output file's size is checked. A fast disk writes some tens of MB in this time."""
_GRACE_SECONDS = 0.5
"""How long a background child may keep the pipes open. Each such run is longer by this much."""


class _PipeReader(threading.Thread):
    """Empties a pipe, and keeps all that came through it or only the end."""

    def __init__(
        self, pipe: IO[bytes] | None, keep_all: bool, overflowed: Callable[[], None]
    ) -> None:
        super().__init__(daemon=True)
        assert pipe is not None
        self.content = bytearray()
        self._pipe, self._keep_all, self._overflowed = pipe, keep_all, overflowed
        self.start()

    def run(self) -> None:
        size = 0
        with self._pipe:
            while piece := os.read(self._pipe.fileno(), 1 << 16):
                size += len(piece)
                if size > MAX_BYTES:
                    self._overflowed()
                    return
                self.content += piece
                if not self._keep_all:
                    del self.content[:-_TAIL_BYTES]

    def tail(self) -> str:
        lines = self.content[-_TAIL_BYTES:].decode(errors="replace").strip().splitlines()
        return "\n".join(lines[-_TAIL_LINES:])


def run_program(arguments: Sequence[str], scratch: Path, given: bytes, output: str | None) -> bytes:
    """The program's answer: its standard output, or the file `output` in `scratch`."""
    # From a file, input never blocks on a program that does not read it.
    with tempfile.TemporaryFile(dir=scratch) as stdin:
        stdin.write(given)
        stdin.seek(0)
        pipe = subprocess.PIPE
        process = subprocess.Popen(arguments, cwd=scratch, stdin=stdin, stdout=pipe, stderr=pipe)
    overflows: list[str] = []
    ended = threading.Event()

    def cut_off(place: str) -> None:
        overflows.append(place)
        _kill_process_tree(process)

    def watch(name: str) -> None:
        while not ended.wait(_WATCH_SECONDS):
            if _size(scratch / name) > MAX_BYTES:
                return cut_off(name)

    stdout = _PipeReader(process.stdout, output is None, lambda: cut_off("standard output"))
    stderr = _PipeReader(process.stderr, False, lambda: cut_off("standard error"))
    if output:
        threading.Thread(target=watch, args=(output,), daemon=True).start()
    try:
        process.wait()
    finally:
        _kill_process_tree(process)
        process.wait()
        if not _finish(stdout, stderr) or overflows:
            _kill_orphans(process.pid, scratch)
            _finish(stdout, stderr)
        ended.set()
    if output and _size(scratch / output) > MAX_BYTES:
        overflows.append(output)
    if overflows:
        raise RunError(
            f"The program wrote more than {size_in_words(MAX_BYTES)} to {overflows[0]}, "
            "and was stopped. Make it write less."
        )
    if process.returncode:
        raise RunError(
            f"The program {_exit_description(process.returncode)}{_output_tail(stdout, stderr)}"
        )
    if output is None:
        if not stdout.content or stdout.content.isspace():
            raise RunError(f"The program printed nothing{_output_tail(stdout, stderr)}")
        return bytes(stdout.content)
    if not (scratch / output).is_file():
        raise RunError(f"The program did not write {output}{_output_tail(stdout, stderr)}")
    return (scratch / output).read_bytes()


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _finish(*readers: _PipeReader) -> bool:
    """Whether the pipes closed in time. They stay open while a background child holds them."""
    for reader in readers:
        reader.join(_GRACE_SECONDS / len(readers))
    return not any(reader.is_alive() for reader in readers)


def _kill_process_tree(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is not None:
        return
    children = []
    with suppress(psutil.Error):
        children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    _kill(children)


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


def _kill_orphans(program: int, scratch: Path) -> None:
    """End the children that a program left behind, known by their origin and their folder."""
    folder = scratch.resolve()
    for pid in psutil.pids():
        with suppress(psutil.Error, OSError):
            if _may_come_from(program, pid):
                orphan = psutil.Process(pid)
                if Path(orphan.cwd()).resolve().is_relative_to(folder):
                    family = [orphan, *orphan.children(recursive=True)]
                    _kill(family)
                    # Windows cannot remove the scratch folder until they have gone.
                    psutil.wait_procs(family if sys.platform == "win32" else [], _GRACE_SECONDS)


def _may_come_from(program: int, pid: int) -> bool:
    if sys.platform == "win32":  # which has no process groups, but remembers a parent that ended
        return psutil.Process(pid).ppid() == program
    return pid != os.getpid() and os.getpgid(pid) == os.getpgrp()


def _exit_description(status: int) -> str:
    if status > 0:
        return f"exited with status {status}"
    try:
        return f"was ended by signal {-status} ({signal.Signals(-status).name})"
    except ValueError:
        return f"was ended by signal {-status}"


def _output_tail(stdout: _PipeReader, stderr: _PipeReader) -> str:
    for name, reader in (("error", stderr), ("output", stdout)):
        if tail := reader.tail():
            return f". Its standard {name} ends:\n{tail}"
    return "."
