"""`runs.sqlite`: every run that was ever made for a study, with its raw series.

It keeps SQLite's plain journal, not a write-ahead log: that works on a cluster's network disk and
leaves one file to copy. Readers take small bites, so that a sampler never waits long for them.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from amf.errors import AmfError, InputError
from amf.files import check_format
from amf.space import Configuration
from amf.store.identity import Setup
from amf.store.records import Finished, Task
from amf.store.series_codec import decode_series
from amf.workspace import Readings, Series

FORMAT = 1

_SCHEMA = (
    """CREATE TABLE setups (
        id INTEGER PRIMARY KEY, model_hash TEXT NOT NULL, observe TEXT NOT NULL,
        study_seed INTEGER NOT NULL, model TEXT NOT NULL, versions TEXT NOT NULL,
        UNIQUE (model_hash, observe, study_seed))""",
    """CREATE TABLE runs (
        id INTEGER PRIMARY KEY, setup INTEGER NOT NULL REFERENCES setups,
        parameters TEXT NOT NULL, replication INTEGER NOT NULL, seed INTEGER NOT NULL,
        status TEXT NOT NULL, seconds REAL, steps REAL, error TEXT, trace TEXT,
        UNIQUE (setup, parameters, replication))""",
    "CREATE TABLE series (run INTEGER PRIMARY KEY REFERENCES runs, data BLOB NOT NULL)",
    f"PRAGMA user_version = {FORMAT}",
)
_COLUMNS = "id, setup, parameters, replication, seed, status, seconds, steps, error"
_BITE = 5000


class Run(NamedTuple):
    id: int
    setup: int
    point: str
    replication: int
    seed: int
    status: str
    """ "done", "failed" or "pending"."""
    seconds: float | None
    steps: float | None
    error: str | None

    @property
    def configuration(self) -> Configuration:
        return dict(json.loads(self.point))


class StoredSetup(NamedTuple):
    setup: Setup
    versions: dict[str, str]


class RunStore:
    """The runs of one setup. The file also keeps those of the study's earlier setups, apart."""

    def __init__(self, path: Path, setup: Setup, create: bool = False) -> None:
        self.path = path
        self.setup = setup
        with self._explained():
            place = str(path) if create or path.exists() else ":memory:"
            self._database = sqlite3.connect(place, timeout=120, isolation_level=None)
            if not self._database.execute("SELECT 1 FROM sqlite_master").fetchone():
                if not create:  # another process may be creating it just now
                    self._database.close()
                    self._database = sqlite3.connect(":memory:", isolation_level=None)
                with self._writing():
                    for statement in _SCHEMA:
                        self._database.execute(statement)
            check_format(path, self._ask("PRAGMA user_version")[0][0], FORMAT)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._database.close()

    @cached_property
    def setups(self) -> dict[int, StoredSetup]:
        rows = self._ask("SELECT id, model, observe, study_seed, versions FROM setups")
        return {
            key: StoredSetup(Setup(json.loads(model), json.loads(seen), seed), json.loads(versions))
            for key, model, seen, seed, versions in rows
        }

    @cached_property
    def _usable(self) -> dict[int, dict[str, str]]:
        """Setups that observed all that ours does, each with its names for our observations."""
        usable, ours = {}, self.setup
        for key, (theirs, _) in self.setups.items():
            if (theirs.model_hash, theirs.seed) != (ours.model_hash, ours.seed):
                continue
            names = {
                name: their_name
                for name, wanted in ours.observe.items()
                for their_name, observed in theirs.observe.items()
                if observed == wanted
            }
            if len(names) == len(ours.observe) and bool(ours.observe) == bool(theirs.observe):
                usable[key] = names
        return usable

    def runs(self) -> dict[tuple[str, int], Run]:
        """Each run by its point and replication, in the order of planning."""
        found: dict[tuple[str, int], Run] = {}
        points: dict[str, str] = {}
        for run in self._scan():
            if run.setup not in self._usable:
                continue
            # Under other observations a failure may have been the fault of one of those.
            own = self.setups[run.setup].setup.observe == self.setup.observe
            key = (points.setdefault(run.point, run.point), run.replication)
            if (own or run.status == "done") and (key not in found or found[key].status != "done"):
                found[key] = run._replace(point=key[0])
        return found

    def _scan(self) -> Iterator[Run]:
        query = f"SELECT {_COLUMNS} FROM runs WHERE id > ? ORDER BY id LIMIT {_BITE}"
        last = 0
        while rows := self._ask(query, last):
            yield from map(Run._make, rows)
            last = rows[-1][0]

    def run(self, run_id: int) -> Run | None:
        rows = self._ask(f"SELECT {_COLUMNS} FROM runs WHERE id = ?", min(run_id, 2**62))
        return Run._make(rows[0]) if rows else None

    def finished_count(self) -> int:
        """Over all setups."""
        return int(self._ask("SELECT count(*) FROM runs WHERE status != 'pending'")[0][0])

    def trace(self, run: Run) -> str | None:
        trace: str | None = self._ask("SELECT trace FROM runs WHERE id = ?", run.id)[0][0]
        return trace

    def stored_series(self, run: Run) -> bytes:
        rows = self._ask("SELECT data FROM series WHERE run = ?", run.id)
        if not rows:
            raise InputError(f"is damaged: run {run.id} has lost its series.", file=str(self.path))
        return bytes(rows[0][0])

    def readings(self, run: Run) -> Readings:
        try:
            series: dict[str, Series] = decode_series(self.stored_series(run))
            if names := self._usable.get(run.setup):
                series = {ours: series[theirs] for ours, theirs in names.items()}
        except (ValueError, TypeError, KeyError) as error:
            message = f"is damaged: the series of run {run.id} cannot be read."
            raise InputError(message, file=str(self.path)) from error
        return Readings(series, run.steps or 0.0)

    def register(self, versions: Mapping[str, str], setup: Setup | None = None) -> int:
        """The id of a setup, ours by default, which is added if it is new."""
        setup = setup or self.setup
        key = (setup.model_hash, json.dumps(setup.observe, sort_keys=True), setup.seed)
        with self._writing():
            self._database.execute(
                "INSERT OR IGNORE INTO setups VALUES (NULL, ?, ?, ?, ?, ?)",
                (*key, json.dumps(setup.model), json.dumps(dict(versions))),
            )
        self.__dict__.pop("setups", None)
        self.__dict__.pop("_usable", None)
        query = "SELECT id FROM setups WHERE (model_hash, observe, study_seed) = (?, ?, ?)"
        return int(self._ask(query, *key)[0][0])

    def plan(self, setup_id: int, tasks: Iterable[Task], afresh: bool = False) -> None:
        """Lists runs as pending. They get their ids here, whichever finishes first."""
        with self._writing():
            if afresh:
                self._database.execute("DELETE FROM runs WHERE status = 'pending'")
            self._database.executemany(
                "INSERT OR IGNORE INTO runs (setup, parameters, replication, seed, status) "
                "VALUES (?, ?, ?, ?, 'pending')",
                ((setup_id, task.point, task.replication, task.seed) for task in tasks),
            )

    def record(self, setup_id: int, finished: Finished) -> None:
        """Stores the outcomes of planned runs. A run that is done is never overwritten."""
        which = "(setup, parameters, replication) = (?, ?, ?) AND status != 'done'"
        keyed = [((setup_id, task.point, task.replication), out) for task, out in finished]
        with self._writing():
            self._database.executemany(
                f"INSERT INTO series SELECT id, ? FROM runs WHERE {which}",
                ((out.series, *key) for key, out in keyed if out.series is not None),
            )
            self._database.executemany(
                f"UPDATE runs SET (status, seconds, steps, error, trace) = (?, ?, ?, ?, ?) "
                f"WHERE {which}",
                (
                    (
                        "failed" if out.series is None else "done",
                        *(out.seconds, out.steps, _storable(out.error), _storable(out.trace), *key),
                    )
                    for key, out in keyed
                ),
            )

    def _ask(self, query: str, *arguments: object) -> Sequence[Any]:
        with self._explained():
            return self._database.execute(query, arguments).fetchall()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._explained(), self._database:
            self._database.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                raise AmfError(
                    f"{self.path} cannot be written ({error}). The runs stored so far are safe: "
                    "make room on the disk and give the same command again."
                ) from error
            if code.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR")):
                message = f"is damaged, or was not written by AMF ({error})."
                raise InputError(message, file=str(self.path)) from error
            raise AmfError(f"{self.path} cannot be used: {error}.") from error


def _storable(text: str | None) -> str | None:
    """An error's text may quote bytes that are no text at all."""
    return text and text.encode(errors="replace").decode()
