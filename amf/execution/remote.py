"""On a Dask worker: the model's files are unpacked once, and its process stays warm."""

import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from amf.errors import InputError, size_in_words
from amf.execution.executor import Job
from amf.execution.local import LocalExecutor
from amf.store.records import Finished, Task
from amf.text import read_bytes

MOST_BYTES = 500_000_000
_IDLE_SECONDS = 30


def _portable(path: Path) -> str:
    """An absolute path without its drive or root, to be laid below any folder."""
    return PurePosixPath(*path.resolve().parts[1:]).as_posix()


@dataclass(frozen=True)
class JobBundle:
    """A job and its files, on their way to a machine that shares no disk with this one."""

    job: Job
    token: str
    folder: str
    contents: dict[str, tuple[bytes, int]]
    moved: dict[str, str]
    """Absolute paths that the study or `sys.path` holds, and where each lies in the parcel."""

    @classmethod
    def pack(cls, job: Job, token: str) -> "JobBundle":
        installed = Path(sys.prefix).resolve()
        files = [path for path in job.files if not path.resolve().is_relative_to(installed)]
        size = sum(path.stat().st_size for path in files)
        if size > MOST_BYTES:
            raise InputError(
                f"the model's files take {size_in_words(size)}; at most "
                f"{size_in_words(MOST_BYTES)} can be sent to a cluster.",
                "model.files",
            )
        contents = {_portable(path): (read_bytes(path), path.stat().st_mode) for path in files}
        folders = {parent for path in files for parent in path.resolve().parents}
        moved = {str(path): _portable(path) for path in files} | {
            entry: _portable(Path(entry))
            for entry in job.search_path
            if Path(entry).resolve() in folders
        }
        # Paths of this machine's kind cannot even be unpacked on another system.
        bare = replace(job, files=(), model=replace(job.model, folder=PurePosixPath()))  # type: ignore[arg-type]
        return cls(bare, token, _portable(job.model.folder), contents, moved)

    def itself(self) -> "JobBundle":
        return self

    def unpack(self, root: Path) -> Job:
        (root / self.folder).mkdir(parents=True, exist_ok=True)
        for name, (content, mode) in self.contents.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_bytes(content)
            (root / name).chmod(mode & 0o777)

        def move(text: str) -> str:
            path, colon, name = (text, "", "") if text in self.moved else text.rpartition(":")
            return f"{root / self.moved[path]}{colon}{name}" if path in self.moved else text

        model = self.job.model
        model = replace(
            model,
            folder=root / self.folder,
            path=model.path and move(model.path),
            template=model.template and move(model.template),
            command=tuple(map(move, model.command)),
        )
        search_path = tuple(move(entry) for entry in self.job.search_path if entry in self.moved)
        return replace(self.job, model=model, search_path=search_path)


class _WarmModel:
    def __init__(self, bundle: JobBundle, folder: str) -> None:
        self.token = bundle.token
        self.root = Path(tempfile.mkdtemp(prefix="amf-", dir=folder))
        self.executor = LocalExecutor(bundle.unpack(self.root), workers=1)
        self.idle_since = time.monotonic()

    def close(self) -> None:
        self.executor.close()
        shutil.rmtree(self.root, ignore_errors=True)


_idle: list[_WarmModel] = []
_idle_lock = threading.Lock()
_released: set[str] = set()


def _take_idle(token: str, idle_for: float = 0) -> _WarmModel | None:
    with _idle_lock:
        for warm in _idle:
            if warm.token == token and time.monotonic() - warm.idle_since >= idle_for:
                _idle.remove(warm)
                return warm
    return None


def release(token: str) -> None:
    _released.add(token)
    while warm := _take_idle(token):
        warm.close()


def _close_when_forgotten(token: str) -> None:
    """A sampler that was killed never says goodbye."""
    while True:
        time.sleep(1)
        if warm := _take_idle(token, _IDLE_SECONDS):
            warm.close()
            return
        if token in _released:
            return


def run_batch(bundle: JobBundle, tasks: list[Task]) -> tuple[Finished, Mapping[str, str]]:
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks.get(worker.get_current_task())
    warm = _take_idle(bundle.token)
    if warm is None:
        warm = _WarmModel(bundle, worker.local_directory)
        threading.Thread(target=_close_when_forgotten, args=[bundle.token], daemon=True).start()
    finished: Finished = []
    try:
        for some in warm.executor.run(tasks):
            finished += some
            if bundle.token in _released or (state and state.state == "cancelled"):
                raise InterruptedError("the sampler no longer waits for this batch")
    except BaseException:
        warm.close()
        raise
    warm.idle_since = time.monotonic()
    with _idle_lock:
        _idle.append(warm)
    if bundle.token in _released:
        release(bundle.token)
    return finished, warm.executor.versions
