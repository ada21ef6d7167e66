"""Runs on a Dask cluster.

Each Dask thread keeps a worker process of its own with the model loaded, so timeouts and crashes
are handled as on one machine. When a run looks for a file that was not sent, the file is sent and
the run is made again.
"""

import math
import os
import queue
import time
import uuid
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from amf.errors import AmfError, InputError, warn
from amf.execution.executor import Job, QueueExecutor
from amf.execution.remote import BatchResult, JobBundle, release, run_batch
from amf.store.inputs import Listing, UserFiles, matches, model_folders
from amf.store.records import Finished, ModelReport, Task

# Dask spends milliseconds on a task, which is negligible for a batch of a second. The cap keeps
# the workers evenly loaded if runs suddenly get slower.
_SECONDS_PER_BATCH = 1.0
_MAX_BATCH_SIZE = 500
# A judgement: workers come and go, but so many losses in a row mean that nothing gets through.
_MAX_LOST_BATCHES = 10
_SECONDS_TO_CONNECT = 15
# How soon Ctrl-C is noticed, and how soon a worker that has joined gets work.
_POLL_SECONDS = 0.2
_SECONDS_BETWEEN_COUNTS = 2


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install it with: pip install distributed."
        ) from None
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AmfError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, and that the "
            "scheduler is running."
        ) from error


class ClusterExecutor(QueueExecutor):
    def __init__(self, job: Job, scheduler: Any) -> None:
        """`scheduler` is an address, or a `distributed.Client`, which is left open."""
        super().__init__()
        self._job = job.packed()
        self._folder = job.model.folder.resolve()
        self._user_files = UserFiles(model_folders(job.model.folder, job.files))
        self._scheduler = scheduler
        self._client: Any = None
        self._bundle: Any = None
        self._token = ""
        self._inputs = {path for path in job.inputs if self._user_files.is_near(path)}
        self._named = {path.resolve() for path in job.files}
        self._mean_seconds = math.inf
        self._submitted: dict[Any, list[Task]] = {}
        self._lost = 0

    @property
    def busy(self) -> bool:
        return bool(self._submitted)

    def run(self, tasks: Sequence[Task]) -> Iterator[Finished]:
        if not tasks:
            return
        self._connect()
        self.waiting = deque(tasks)
        completed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threads, counted_at = 0, -math.inf
        while self.waiting or self._submitted:
            if time.monotonic() - counted_at > _SECONDS_BETWEEN_COUNTS:
                threads = self._count_threads(first=counted_at < 0)
                counted_at = time.monotonic()
            while self.waiting and len(self._submitted) < 2 * threads + 1:
                even_part = len(self.waiting) // (4 * threads + 1)
                fitting = int(_SECONDS_PER_BATCH / self._mean_seconds)
                batch = self._take(1 + min(fitting, _MAX_BATCH_SIZE, even_part))
                future = self._client.submit(run_batch, self._bundle, batch, pure=False)
                self._submitted[future] = batch
                future.add_done_callback(completed.put)
            try:
                future = completed.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                future = None
            yield self._receive(future) if future in self._submitted else []

    def close(self) -> None:
        if self._client is None:
            return
        with suppress(Exception):  # the cluster may be gone; its workers then clean up alone
            if self._client.status == "running":
                self._withdraw_bundle()
        self._submitted.clear()
        client, self._client = self._client, None
        if isinstance(self._scheduler, str):
            client.close()

    def _connect(self) -> None:
        if self._client is None:
            bundle = self._pack()
            by_address = isinstance(self._scheduler, str)
            self._client = connect(self._scheduler) if by_address else self._scheduler
            self._send(bundle)

    def _pack(self) -> JobBundle:
        return JobBundle.pack(self._job, uuid.uuid4().hex, self._inputs)

    def _send(self, bundle: JobBundle) -> None:
        self._token = bundle.token
        # As a task's result, not scattered: the scheduler can make it again for a new worker.
        self._bundle = self._client.submit(JobBundle.itself, bundle, pure=False)

    def _withdraw_bundle(self) -> None:
        self._client.cancel([*self._submitted, self._bundle])
        self._client.run(release, self._token, on_error="ignore")

    def _count_threads(self, first: bool) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception as error:
            raise AmfError(
                f"The Dask scheduler is gone ({error}). Finished runs are stored, so start again "
                "when it is back."
            ) from error
        if first and not threads:
            warn("The cluster has no workers yet. Sampling begins when some have joined.")
        return int(threads)

    def _receive(self, future: Any) -> Finished:
        batch = self._submitted.pop(future)
        result = self._result_of(future)
        if result is None or self._send_what_is_missing(self._localised(result.report)):
            self.waiting.extendleft(reversed(batch))
            return []
        if result.refusal is not None:
            raise result.refusal
        self._note_report(self._localised(result.report))
        seconds = [outcome.seconds for _, outcome in result.finished]
        self._mean_seconds = max(sum(seconds) / len(seconds), 1e-6)
        return result.finished

    def _result_of(self, future: Any) -> BatchResult | None:
        """None if the cluster, and not the model, failed to give the batch back."""
        try:
            result: BatchResult = future.result()
        except AmfError:
            raise
        except ImportError as error:
            raise AmfError(
                f"The cluster's workers cannot import AMF ({error}). Install it there."
            ) from error
        except Exception as error:
            self._lost += 1
            if self._lost > _MAX_LOST_BATCHES:
                raise AmfError(
                    f"The cluster keeps losing work ({type(error).__name__}: {error}). Look at the "
                    "logs of its workers."
                ) from error
            return None
        self._lost = 0
        return result

    def _localised(self, report: ModelReport) -> ModelReport:
        def here(name: str) -> str:
            return os.path.normpath(self._folder / name)

        listings = frozenset(Listing(here(folder), pattern) for folder, pattern in report.listings)
        return report._replace(files=frozenset(map(here, report.files)), listings=listings)

    def _send_what_is_missing(self, report: ModelReport) -> bool:
        """Returns whether anything was missing. All batches under way then start again."""
        wanted = set(map(Path, report.files - self.report.files))
        for name, pattern in report.listings - self.report.listings:
            folder = Path(name)
            wanted |= {folder, *(folder / match for match in matches(folder, pattern))}
        missing = {
            path
            for path in wanted - self._inputs - self._named
            if path in self._user_files and path.exists()
        }
        missing -= {parent for path in self._inputs | self._named for parent in path.parents}
        if not missing:
            return False
        self._inputs |= missing
        bundle = self._pack()
        self._withdraw_bundle()
        for batch in reversed(self._submitted.values()):
            self.waiting.extendleft(reversed(batch))
        self._submitted.clear()
        self._send(bundle)
        return True

    def _note_report(self, report: ModelReport) -> None:
        known = self.report.versions
        warnings = [
            f"Some of the cluster's workers have {name} {min(known[name], version)}, and others "
            f"{max(known[name], version)}. Their runs may differ, so install one version on all."
            for name, version in report.versions.items()
            if known.get(name, version) != version
        ]
        self.report = self.report.merged(report._replace(warnings=(*report.warnings, *warnings)))
