"""Runs on a Dask cluster. Each Dask thread keeps a worker process of its own with the model loaded,
so timeouts and crashes are handled just as on one machine."""

import math
import queue
import time
import uuid
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from amf.errors import AmfError, InputError, warn
from amf.execution.executor import Executor, Job
from amf.execution.remote import JobBundle, release, run_batch
from amf.store.records import Finished, Task

_SECONDS_A_BATCH = 1.0
_LARGEST_BATCH = 500
_LOST_BATCH_LIMIT = 10


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs Dask: pip install distributed") from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise AmfError(f"no Dask scheduler answers at {address}: {error}") from error


class ClusterExecutor(Executor):
    def __init__(self, job: Job, scheduler: Any) -> None:
        """`scheduler` is an address, or a `distributed.Client`, which is left open."""
        self._job = job
        self._scheduler = scheduler
        self._client: Any = None
        self._bundle: Any = None
        self._token = uuid.uuid4().hex
        self._pace = math.inf
        self._flying: dict[Any, list[Task]] = {}

    def run(self, tasks: Sequence[Task]) -> Iterator[Finished]:
        if not tasks:
            return
        self._connect()
        waiting = deque(tasks)
        landed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threads, counted_at, lost = 0, -math.inf, 0
        while waiting or self._flying:
            if time.monotonic() - counted_at > 2:
                threads = self._count_threads(first=counted_at < 0)
                counted_at = time.monotonic()
            while waiting and len(self._flying) < 2 * threads + 1:
                fair_share = len(waiting) // (4 * threads + 1)
                size = 1 + min(int(_SECONDS_A_BATCH / self._pace), _LARGEST_BATCH, fair_share)
                batch = [waiting.popleft() for _ in range(size)]
                future = self._client.submit(run_batch, self._bundle, batch, pure=False)
                self._flying[future] = batch
                future.add_done_callback(landed.put)
            try:
                future = landed.get(timeout=0.2)
            except queue.Empty:
                yield []
                continue
            batch = self._flying.pop(future)
            try:
                finished = self._unload(future)
            except _BatchLost as error:
                if (lost := lost + 1) > _LOST_BATCH_LIMIT:
                    raise AmfError(f"the cluster keeps losing work: {error}") from error
                waiting.extendleft(reversed(batch))
                continue
            lost = 0
            yield finished

    def close(self) -> None:
        client, self._client = self._client, None
        if client is None:
            return
        with suppress(Exception):  # the cluster may be gone; its workers then clean up alone
            if client.status == "running":
                client.cancel([*self._flying, self._bundle])
                client.run(release, self._token, on_error="ignore")
        self._flying.clear()
        if isinstance(self._scheduler, str):
            client.close()

    def _connect(self) -> None:
        if self._client is None:
            bundle = JobBundle.pack(self._job.packed(), self._token)
            by_address = isinstance(self._scheduler, str)
            self._client = connect(self._scheduler) if by_address else self._scheduler
            # As a task's result, not scattered: the scheduler can make it again for a new worker.
            self._bundle = self._client.submit(JobBundle.itself, bundle, pure=False)

    def _count_threads(self, first: bool) -> int:
        try:
            threads = sum(self._client.nthreads().values())
        except Exception as error:
            raise AmfError(
                f"the Dask scheduler is gone ({error}). Finished runs are stored."
            ) from error
        if first and not threads:
            warn("the cluster has no workers yet; waiting for some to join.")
        return int(threads)

    def _unload(self, future: Any) -> Finished:
        try:
            answer: tuple[Finished, Mapping[str, str]] = future.result()
        except AmfError:
            raise
        except ImportError as error:
            raise AmfError(f"the cluster's workers need AMF installed: {error}") from error
        except Exception as error:
            raise _BatchLost(f"{type(error).__name__}: {error}") from error
        finished, self.versions = answer
        self._pace = max(sum(outcome.seconds for _, outcome in finished) / len(finished), 1e-6)
        return finished


class _BatchLost(Exception):
    """The cluster, not the model, failed to give a batch back."""
