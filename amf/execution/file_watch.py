"""Watches what a model does with files: it notes the inputs, and keeps the outputs private."""

import os
import re
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from amf.execution.executor import Job
from amf.execution.file_events import listening
from amf.execution.mirror import Mirror
from amf.execution.shared_files import Claims
from amf.files import is_clutter, stamp
from amf.space import Space
from amf.store.inputs import Listing, UserFiles, is_installed, matches, model_folders
from amf.store.records import ModelReport
from amf.workspace import ModelSpec

CLAIMS = "claims"
"""The folder of `Claims`, beside the workers' temporary folders."""

_SIGNS_OF_WRITING = re.compile(
    rb"""open\(.*["'][wax][bt+]*["']|\.(write_text|write_bytes|to_csv|save\w*|tofile)\("""
    rb"|\b(subprocess|multiprocessing|os\.system|ctypes|sqlite3|h5py|netCDF4|to_netcdf|to_hdf)\b"
)
_MAIN_BLOCK = re.compile(rb"^if __name__\s*==", re.MULTILINE)
# While a sample runs, these change by themselves: redirected output, and what is open in an editor.
_CHANGED_BY_OTHERS = (".log", ".out", ".err", ".ipynb", ".toml")
# A file's modification time comes from a clock that ticks about every 16 ms on Windows.
_CLOCK_TICK_NS = 20_000_000
# While runs change nothing, the mirror is inspected after the first few and then only so often
# that this takes under 2% of the time, well within the 5% that the sampling benchmarks allow.
_RUNS_ALWAYS_INSPECTED = 3
_MAX_INSPECTION_FRACTION = 0.02


def seems_to_write(job: Job) -> bool:
    """A guess from the source. It saves a restart, and catches C libraries before they write."""
    if job.model.command:
        return True
    for path in job.files:
        if path.suffix == ".py" and not is_installed(path):
            with suppress(OSError):
                if _SIGNS_OF_WRITING.search(_MAIN_BLOCK.split(path.read_bytes())[0]):
                    return True
    return False


@dataclass
class _Activity:
    """What one run, or one loading of the model, did. The paths are the ones that it used."""

    started_ns: int = field(default_factory=time.time_ns)
    read: set[Path] = field(default_factory=set)
    absent: set[Path] = field(default_factory=set)
    written: set[Path] = field(default_factory=set)
    read_back: set[Path] = field(default_factory=set)
    listed: set[tuple[Path, str | None]] = field(default_factory=set)
    started_program: bool = False


class FileWatch:
    """A model runs where it is until it first writes to its folder or starts a program.

    Then `ask_for_privacy` is called, which must end the process before the write takes place. The
    next process gets a job that is `private`, and runs the model in a `Mirror`.
    """

    def __init__(self, job: Job, ask_for_privacy: Callable[[], None], scratch: Path) -> None:
        """`scratch` is this worker's temporary folder, which lies beside those of the others."""
        self._ask_for_privacy = ask_for_privacy
        self._folders = model_folders(job.model.folder, job.files)
        self._user_files = UserFiles(self._folders, excluded=[scratch.parent])
        self._claims = Claims(scratch.name, scratch.parent / CLAIMS)
        self._activity = _Activity()
        self._outputs: set[Path] = set()
        self._suffixes: dict[Path, set[str]] = {}
        self._reported: set[object] = set()
        self._runs, self._next_inspection, self._mirror_is_used = 0, 0.0, False
        self._mirror: Mirror | None = None
        self._news = ModelReport()
        self.contested: Path | None = None
        """A file that the last run wrote and may have read, while another run wrote it too."""
        self.job = self._move_to_mirror(job, scratch) if job.private else job
        self._snapshot = None if job.private else self._take_snapshot()

    @contextmanager
    def loading(self) -> Iterator[None]:
        if self._mirror and self._runs:
            self._mirror.undo_changes(including_kept=True)
        os.chdir(self.job.model.folder)
        try:
            with self._watching():
                yield
        finally:
            if self._mirror:
                self._note_inputs(self._mirror.copies_read())
                self._mirror.keep_changes()

    @contextmanager
    def running(self) -> Iterator[None]:
        try:
            with self._watching():
                yield
        finally:
            self._runs += 1
            if self._mirror:
                self._clean_mirror(self._mirror)
        if (
            self._snapshot is not None
            and self._runs == 1
            and self._take_snapshot() != self._snapshot
        ):
            self._ask_for_privacy()  # a C library seems to have written

    def take_news(self) -> ModelReport:
        """What has been learnt since the last call."""
        news, self._news = self._news, ModelReport()
        return news

    def with_original_paths(self, text: str) -> str:
        return self._mirror.with_original_paths(text) if self._mirror else text

    def original(self, path: Path) -> Path:
        return (self._mirror and self._mirror.original(path)) or path

    def reads(self, path: Path, needed: bool) -> None:
        activity, mirror = self._activity, self._mirror_of(path)
        if mirror:
            mirror.prepare_reading(path)
        if path in activity.read or self.original(path) not in self._user_files:
            return
        if path in activity.written or (mirror and not mirror.is_unchanged(path)):
            activity.read_back.add(path)
        elif path.is_file():
            activity.read.add(path)
        elif needed and not path.exists():
            activity.absent.add(path)

    def tests(self, path: Path) -> None:
        if mirror := self._mirror_of(path):
            mirror.prepare_reading(path)
        if not path.exists() and self.original(path) in self._user_files:
            self._activity.absent.add(path)

    def writes(self, path: Path, replaces: bool) -> None:
        if mirror := self._mirror_of(path):
            mirror.prepare_writing(path)
        elif path not in self._user_files:
            return
        elif self._mirror is None and self._user_files.is_near(path):
            self._ask_for_privacy()
        elif replaces:
            self._claims.claim(path)
        self._activity.written.add(path)

    def changes_folder(self, path: Path) -> None:
        self.writes(path, replaces=False)

    def lists(self, folder: Path, pattern: str | None) -> None:
        self.enters(folder)
        if self.original(folder) in self._user_files:
            self._activity.listed.add((folder, pattern))

    def enters(self, folder: Path) -> None:
        if mirror := self._mirror_of(folder):
            mirror.prepare_listing(folder)

    def starts_program(self) -> None:
        if self._mirror is None:
            self._ask_for_privacy()
        self._activity.started_program = True

    def _mirror_of(self, path: Path) -> Mirror | None:
        return self._mirror if self._mirror and self._mirror.original(path) else None

    def _move_to_mirror(self, job: Job, scratch: Path) -> Job:
        mirror = self._mirror = Mirror(scratch / "m", excluded=scratch.parent)
        paths = job.absolute_paths()
        mirror.build(self._folders, roots=[path for path in paths.values() if path.is_dir()])
        for path in job.files:
            if path.suffix == ".py" and not is_installed(path):
                mirror.prepare_writing(mirror.place(path.resolve()))  # or __file__ leads back
        places = {text: mirror.place(path) for text, path in paths.items()}
        return job.moved(mirror.place(job.model.folder.resolve()), places)

    def _take_snapshot(self) -> dict[Path, list[int] | None]:
        snapshot = {}
        for folder in self._folders:
            with suppress(OSError), os.scandir(folder) as entries:
                for entry in entries:
                    name = entry.name
                    passed_over = name.startswith(".") or name.endswith(_CHANGED_BY_OTHERS)
                    if entry.is_file() and not (passed_over or is_clutter(name)):
                        snapshot[folder / name] = stamp(folder / name)
        return snapshot

    @contextmanager
    def _watching(self) -> Iterator[None]:
        self._activity = _Activity()
        try:
            with listening(self):
                yield
        finally:
            self._review(self._activity)

    def _review(self, activity: _Activity) -> None:
        self.contested = None
        if activity == _Activity(activity.started_ns):
            return
        self._outputs |= {path for path in activity.written if not self._mirror_of(path)}
        for path in activity.read:
            if not self._mirror_of(path) and _changed_since(path, activity.started_ns):
                self._outputs.add(path)
        inputs = activity.read | {p for p in activity.absent - activity.written if not p.exists()}
        self._note_inputs([self.original(path) for path in inputs - self._outputs])
        for folder, pattern in activity.listed:
            self._note_listing(folder, pattern, activity.started_ns)
        scratch = activity.written if activity.started_program else activity.read_back
        self.contested = min(self._claims.release() & scratch, default=None)
        if scratch or activity.read_back:
            self._tell("scratch", ModelReport(uses_scratch_files=True))
        elif activity.written:
            self._warn_of_discarded(activity.written)

    def _note_inputs(self, originals: list[Path]) -> None:
        new = {path for path in originals if path not in self._reported}
        if not new:
            return
        self._reported |= new
        for path in new:
            self._suffixes.setdefault(path.parent, set()).add(path.suffix)
        self._news = self._news.merged(ModelReport(files=frozenset(map(str, new))))

    def _note_listing(self, folder: Path, pattern: str | None, started_ns: int) -> None:
        original = self.original(folder)
        # Whatever filters a plain listing cannot be seen, so the files that were read tell.
        suffixes = self._suffixes.get(original, set()) - {".py"} or {""}
        for each in [pattern] if pattern else [f"*{suffix}" for suffix in suffixes]:
            listing = Listing(str(original), each)
            if listing in self._reported:
                continue
            # Outside a mirror, a listing of the model's own outputs changes with every run.
            outputs = original == folder and (
                any(path.is_relative_to(folder) and path.match(each) for path in self._outputs)
                or any(_changed_since(folder / name, started_ns) for name in matches(folder, each))
            )
            self._tell(listing, ModelReport(listings=frozenset(() if outputs else [listing])))

    def _warn_of_discarded(self, written: set[Path]) -> None:
        if "discarded" in self._reported:
            return
        if any(self._mirror_of(path) and path.is_file() for path in written):
            warning = (
                "The model writes files into its folder. Each worker has a private copy of that "
                "folder, so these files are discarded. To keep them, write them to an absolute "
                "path, under a name that differs from run to run."
            )
            self._tell("discarded", ModelReport(warnings=(warning,)))

    def _tell(self, subject: object, report: ModelReport) -> None:
        if subject not in self._reported:
            self._reported.add(subject)
            self._news = self._news.merged(report)

    def _clean_mirror(self, mirror: Mirror) -> None:
        activity, started = self._activity, time.monotonic()
        self._mirror_is_used |= activity.started_program or any(
            map(self._mirror_of, activity.written)
        )
        due = self._runs <= _RUNS_ALWAYS_INSPECTED or started >= self._next_inspection
        if self._mirror_is_used or due:
            self._note_inputs(mirror.copies_read())
            if mirror.undo_changes():
                self._mirror_is_used = True
                if activity.started_program or not activity.written:
                    self._tell("scratch", ModelReport(uses_scratch_files=True))
            seconds = time.monotonic() - started
            self._next_inspection = started + seconds / _MAX_INSPECTION_FRACTION


@contextmanager
def private_folder(model: ModelSpec, files: Iterable[Path]) -> Iterator[FileWatch]:
    """For trying a model in this process, without changing its folder.

    Open `watch.job.model` inside `watch.loading()`, and make each run inside `watch.running()`.
    """
    job = Job(model, Space(()), files=tuple(files), private=True)
    with (
        tempfile.TemporaryDirectory(prefix="amf-", ignore_cleanup_errors=True) as scratch,
        chdir(Path.cwd()),
    ):
        yield FileWatch(job, lambda: None, Path(scratch).resolve() / "0")


def _changed_since(path: Path, moment_ns: int) -> bool:
    stamped = stamp(path)
    return stamped is None or moment_ns - _CLOCK_TICK_NS <= stamped[1] <= time.time_ns()
