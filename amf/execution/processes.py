"""Worker processes as the sampler sees them: started, written to, listened to and killed."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import deque
from dataclasses import dataclass, field
from typing import IO, Any

from amf.execution import guardian
from amf.execution.executor import Job
from amf.store.records import Task

# Away from the terminal's Ctrl-C, and in a group that can be killed whole.
if sys.platform == "win32":
    _DETACHED: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _DETACHED: dict[str, Any] = {"start_new_session": True}

_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


class Guardian:
    def __init__(self) -> None:
        self.scratch = tempfile.mkdtemp(prefix="amf-")
        self._process = subprocess.Popen(
            [sys.executable, "-P", guardian.__file__, self.scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            **_DETACHED,
        )

    def tell(self, line: str) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):
            self._process.stdin.write(f"{line}\n".encode())

    def close(self) -> None:
        self._process.communicate()


@dataclass
class Lane:
    """One workspace in a worker. It runs its tasks in order, so the first is the one under way."""

    ready: bool = False
    tasks: deque[Task] = field(default_factory=deque)
    since: float = field(default_factory=time.monotonic)


class WorkerProcess:
    """Its messages arrive in `inbox` as `(worker, kind, lane, content)`; the last is "gone"."""

    def __init__(
        self, job: Job, lanes: int, watch: Guardian, inbox: queue.SimpleQueue[Any]
    ) -> None:
        self.lanes = [Lane() for _ in range(lanes)]
        self._watch = watch
        self._outbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._last_words = b""
        environment = (
            dict.fromkeys(_ONE_THREAD, "1")
            | dict(os.environ)
            | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), watch.scratch)
            # The order of a set of strings would otherwise differ from worker to worker.
            | {"PYTHONHASHSEED": "0", "MPLBACKEND": "Agg"}
        )
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "amf.execution.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            **_DETACHED,
        )
        watch.tell(f"+{self._process.pid}")
        self._outbox.put((job, lanes))
        # Threads, since a pipe to a stuck worker blocks and Windows cannot wait on pipes.
        self._drain = _in_background(self._keep_last_words, self._process.stderr)
        _in_background(self._write, self._process.stdin)
        _in_background(self._read, self._process.stdout, inbox)

    @property
    def tasks(self) -> list[Task]:
        return [task for lane in self.lanes for task in lane.tasks]

    @property
    def exited(self) -> bool:
        return self._process.poll() is not None

    def give(self, index: int, tasks: list[Task]) -> None:
        lane = self.lanes[index]
        if not lane.tasks:
            lane.since = time.monotonic()
        lane.tasks.extend(tasks)
        self._outbox.put((index, [(task.configuration, task.seed) for task in tasks]))

    def dismiss(self) -> None:
        """Lets the worker close its model and leave."""
        self._outbox.put(None)

    def end(self, patience: float = 0) -> str:
        """Kills what is left of the worker and its children, and says how it ended."""
        self.dismiss()
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        guardian.kill_tree(self._process.pid)
        status = self._process.wait()
        self._watch.tell(f"-{self._process.pid}")
        self._drain.join(1)
        how = f"exit status {status}"
        if status < 0:
            how = f"signal {-status} ({signal.strsignal(-status)})"
        return f"{how}\n{self._last_words.decode(errors='replace')}".strip()

    def _write(self, pipe: IO[bytes]) -> None:
        with contextlib.suppress(OSError), pipe:
            for message in iter(self._outbox.get, None):
                pipe.write(pickle.dumps(message))
                pipe.flush()

    def _read(self, pipe: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
        with contextlib.suppress(Exception), pipe:  # a dying worker leaves half a message
            while True:
                inbox.put((self, *pickle.load(pipe)))
        inbox.put((self, "gone", 0, None))

    def _keep_last_words(self, pipe: IO[bytes]) -> None:
        with pipe:
            while chunk := os.read(pipe.fileno(), 65536):
                self._last_words = (self._last_words + chunk)[-2000:]


def _in_background(work: Any, *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread
