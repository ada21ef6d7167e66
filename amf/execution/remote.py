"""On a Dask worker: the model's files are unpacked once, and its process stays loaded."""

import os
import shutil
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from amf.errors import InputError, size_in_words
from amf.execution.executor import Job
from amf.execution.local import LocalExecutor
from amf.store.inputs import Listing
from amf.store.records import Finished, ModelReport, Task
from amf.text import read_bytes

# A judgement: the files pass through the memory of the scheduler and of every worker.
_MAX_BUNDLE_BYTES = 500_000_000
# A judgement: longer than an adaptive design takes to choose its next batch.
_MAX_IDLE_SECONDS = 30
_SCRIPT_START, _LINUX_PROGRAM_START = b"#!", b"\x7fELF"


def _portable(path: Path) -> str:
    """An absolute path without its drive or root, which can be placed below any folder."""
    return PurePosixPath(*Path(os.path.normpath(path.absolute())).parts[1:]).as_posix()


class PackedFile(NamedTuple):
    content: bytes
    executable: bool

    @classmethod
    def read(cls, path: Path) -> "PackedFile":
        content = read_bytes(path)
        # Windows has no permission to execute, so there a program is known by its content.
        program = content.startswith((_SCRIPT_START, _LINUX_PROGRAM_START))
        return cls(content, program or bool(path.stat().st_mode & stat.S_IXUSR))

    def write(self, path: Path) -> None:
        content = self.content
        first_line = content.partition(b"\n")[0] if content.startswith(_SCRIPT_START) else b""
        if first_line.endswith(b"\r") and os.name != "nt":  # saved on Windows
            content = content.replace(b"\r\n", b"\n")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        path.chmod(0o700 if self.executable else 0o600)


@dataclass(frozen=True)
class JobBundle:
    """A job and its files, on their way to a machine that shares no disk with this one."""

    job: Job
    token: str
    folder: str
    files: dict[str, PackedFile]
    named: list[str]
    """Which of the files are those of `Job.files`."""
    folders: list[str]
    places: dict[str, str]
    """Where each of the job's absolute paths lies in the bundle."""

    @classmethod
    def pack(cls, job: Job, token: str, inputs: Collection[Path]) -> "JobBundle":
        """`inputs` are the further files and folders that the runs need."""
        installed = Path(sys.prefix).resolve()
        named = [path.resolve() for path in job.files]
        named = [path for path in named if not path.is_relative_to(installed)]
        files = {*named, *(path for path in inputs if path.is_file())}
        size = sum(path.stat().st_size for path in files)
        if size > _MAX_BUNDLE_BYTES:
            raise InputError(
                f"The model's files take {size_in_words(size)}, and at most "
                f"{size_in_words(_MAX_BUNDLE_BYTES)} can be sent to a cluster. Put the large ones "
                "on the cluster's own disk, and let the model read them by an absolute path.",
                "model.files",
            )
        places = {text: _portable(path) for text, path in job.absolute_paths().items()}
        search_path = tuple(entry for entry in job.search_path if entry in places)
        # Path objects of this system cannot even be unpickled on another.
        model = replace(job.model, folder=PurePosixPath())  # type: ignore[arg-type]
        return cls(
            replace(job, files=(), inputs=(), model=model, search_path=search_path),
            token,
            _portable(job.model.folder.resolve()),
            {_portable(path): PackedFile.read(path) for path in files},
            [_portable(path) for path in named],
            [_portable(path) for path in inputs if path.is_dir()],
            places,
        )

    def itself(self) -> "JobBundle":
        return self

    def unpack(self, root: Path) -> Job:
        for name in (self.folder, *self.folders):
            (root / name).mkdir(parents=True, exist_ok=True)
        for name, file in self.files.items():
            file.write(root / name)
        places = {text: root / name for text, name in self.places.items()}
        job = self.job.moved(root / self.folder, places)
        return replace(job, files=tuple(root / name for name in self.named))


class BatchResult(NamedTuple):
    finished: Finished
    report: ModelReport
    """Its paths are relative to the study's folder."""
    refusal: InputError | None = None


class _LoadedModel:
    def __init__(self, bundle: JobBundle, folder: str) -> None:
        self.token = bundle.token
        self._root = Path(tempfile.mkdtemp(prefix="amf-", dir=folder)).resolve()
        self._folder = self._root / bundle.folder
        self.executor = LocalExecutor(bundle.unpack(self._root), workers=1)
        self.idle_since = time.monotonic()

    def report(self) -> ModelReport:
        """Files elsewhere on this machine are left out, since the sampler cannot see them."""
        report = self.executor.report
        listings = (Listing(self._relative(folder), pattern) for folder, pattern in report.listings)
        return report._replace(
            files=frozenset(filter(None, map(self._relative, report.files))),
            listings=frozenset(listing for listing in listings if listing.folder),
        )

    def _relative(self, path: str) -> str:
        inside = Path(path).is_relative_to(self._root)
        return Path(os.path.relpath(path, self._folder)).as_posix() if inside else ""

    def close(self) -> None:
        self.executor.close()
        shutil.rmtree(self._root, ignore_errors=True)


_idle: list[_LoadedModel] = []
_idle_lock = threading.Lock()
_released: set[str] = set()


def _take_idle(token: str, idle_for: float = 0) -> _LoadedModel | None:
    with _idle_lock:
        for loaded in _idle:
            if loaded.token == token and time.monotonic() - loaded.idle_since >= idle_for:
                _idle.remove(loaded)
                return loaded
    return None


def release(token: str) -> None:
    _released.add(token)
    while loaded := _take_idle(token):
        loaded.close()


def _close_when_unused(token: str) -> None:
    """A sampler that was killed never calls `release`."""
    while True:
        time.sleep(1)
        if loaded := _take_idle(token, _MAX_IDLE_SECONDS):
            loaded.close()
            return
        if token in _released:
            return


def run_batch(bundle: JobBundle, tasks: list[Task]) -> BatchResult:
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks.get(worker.get_current_task())
    loaded = _take_idle(bundle.token)
    if loaded is None:
        loaded = _LoadedModel(bundle, worker.local_directory)
        threading.Thread(target=_close_when_unused, args=[bundle.token], daemon=True).start()
    finished: Finished = []
    try:
        for some in loaded.executor.run(tasks):
            finished += some
            if bundle.token in _released or (state and state.state == "cancelled"):
                raise InterruptedError("The sampler no longer waits for this batch.")
    except InputError as refusal:  # the model may lack a file that the sampler can send
        loaded.close()
        return BatchResult([], loaded.report(), refusal)
    except BaseException:
        loaded.close()
        raise
    result = BatchResult(finished, loaded.report())
    loaded.idle_since = time.monotonic()
    with _idle_lock:
        _idle.append(loaded)
    if bundle.token in _released:
        release(bundle.token)
    return result
