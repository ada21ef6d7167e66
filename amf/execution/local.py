"""Runs on this machine's cores, in worker processes that can be timed out and can crash.

Tasks are sent ahead and answered one by one. So short runs keep the workers busy, and a hang or a
crash is still pinned on the very run that caused it.
"""

import contextlib
import math
import os
import queue
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from amf.errors import InputError, warn
from amf.execution.executor import Executor, Job
from amf.execution.processes import Guardian, WorkerProcess
from amf.space import show, show_configuration
from amf.store.records import Finished, Outcome, Task

_TICK = 0.05
_SECONDS_AHEAD = 0.15
_MOST_AHEAD = 256
_LOADING_ALLOWANCE = 120
_LOADING_ATTEMPTS = 3


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalExecutor(Executor):
    def __init__(self, job: Job, workers: int | None = None) -> None:
        self._job = job.packed()
        self._lanes = workers or core_count()
        self._guardian: Guardian | None = None
        self._workers: list[WorkerProcess] = []
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._waiting: deque[Task] = deque()
        self._suspects: set[int] = set()
        """Tasks that were under way when a worker died: each gets one more try, on its own."""
        self._pace = math.inf
        self._slowest = 0.0
        self._failed_loads = 0
        self._warned = False

    def start(self, task_count: int) -> None:
        wanted = min(self._lanes, task_count)
        while (missing := wanted - sum(len(worker.lanes) for worker in self._workers)) > 0:
            self._guardian = self._guardian or Guardian()
            lanes = missing if self._job.threaded else 1
            self._workers.append(WorkerProcess(self._job, lanes, self._guardian, self._inbox))

    def run(self, tasks: Sequence[Task]) -> Iterator[Finished]:
        self._waiting = deque(tasks)
        left = len(tasks)
        try:
            while left:
                self.start(left if self._waiting else 0)
                self._hand_out()
                finished = self._collect() + self._watch_clock()
                left -= len(finished)
                self._hand_out()
                yield finished
        finally:
            if left:
                self.close()

    def close(self) -> None:
        workers, self._workers = self._workers, []
        for worker in workers:
            worker.dismiss()
        for worker in workers:
            idle = all(lane.ready for lane in worker.lanes) and not worker.tasks
            worker.end(patience=2 if idle else 0)
        if self._guardian is not None:
            self._guardian.close()
            self._guardian = None

    def _hand_out(self) -> None:
        fair_share = len(self._waiting) // (2 * self._lanes)
        ahead = 1 + min(int(_SECONDS_AHEAD / self._pace), _MOST_AHEAD, fair_share)
        for worker in self._workers:
            for index, lane in enumerate(worker.lanes):
                if not self._waiting or not lane.ready or len(lane.tasks) > ahead // 2:
                    continue
                room = ahead - len(lane.tasks)
                if self._suspects:
                    if worker.tasks:
                        continue
                    room = 1
                count = min(room, len(self._waiting))
                worker.give(index, [self._waiting.popleft() for _ in range(count)])

    def _collect(self) -> Finished:
        messages = []
        with contextlib.suppress(queue.Empty):
            messages.append(self._inbox.get(timeout=_TICK))
            while True:
                messages.append(self._inbox.get_nowait())
        if not messages:  # a child that the model forked can hold a dead worker's pipe open
            messages = [(worker, "gone", 0, None) for worker in self._workers if worker.exited]
        finished: Finished = []
        for worker, kind, index, content in messages:
            if worker not in self._workers:
                continue
            lane = worker.lanes[index]
            if kind == "refused":
                raise content
            if kind == "gone":
                finished += self._bury(worker)
            elif kind == "ready":
                lane.ready, self.versions, self._failed_loads = True, content, 0
            else:
                finished.append((lane.tasks.popleft(), content))
                self._suspects.discard(id(finished[-1][0]))
                self._note_pace(content.seconds)
            lane.since = time.monotonic()
        return finished

    def _note_pace(self, seconds: float) -> None:
        self._slowest = max(self._slowest, seconds)
        self._pace = max(0.8 * min(self._pace, self._slowest) + 0.2 * seconds, 1e-6)

    def _bury(self, worker: WorkerProcess) -> Finished:
        how, _, last_words = self._retire(worker, patience=1).partition("\n")
        if not all(lane.ready for lane in worker.lanes):
            self._failed_loads += 1
            if self._failed_loads >= _LOADING_ATTEMPTS * min(self._lanes, 2):
                message = f"the process ended with {how} while loading the model.\n{last_words}"
                raise InputError(message.strip(), "model")
        finished: Finished = []
        for lane in worker.lanes:
            if lane.tasks and id(lane.tasks[0]) in self._suspects:
                error = f"the model's process ended with {how}"
                outcome = Outcome(time.monotonic() - lane.since, error=error, trace=last_words)
                self._suspects.discard(id(lane.tasks[0]))
                finished.append((lane.tasks.popleft(), outcome))
            elif lane.tasks:
                self._suspects.add(id(lane.tasks[0]))
        self._waiting.extendleft(reversed(worker.tasks))
        return finished

    def _retire(self, worker: WorkerProcess, patience: float = 0) -> str:
        self._workers.remove(worker)
        return worker.end(patience)

    def _watch_clock(self) -> Finished:
        timeout, now = self._job.timeout, time.monotonic()
        finished: Finished = []
        for worker in list(self._workers):
            for lane in worker.lanes:
                seconds = now - lane.since
                if timeout is None:
                    if lane.tasks and seconds > max(60, 50 * self._slowest) and self._slowest:
                        self._warn_of_hang(lane.tasks[0], seconds)
                elif not lane.ready and seconds > timeout + _LOADING_ALLOWANCE:
                    raise InputError(f"is still loading after {seconds:.0f} seconds.", "model")
                elif lane.tasks and seconds > timeout:
                    error = f"timeout: still running after {show(timeout)} seconds"
                    self._suspects.discard(id(lane.tasks[0]))
                    finished.append((lane.tasks.popleft(), Outcome(seconds, error=error)))
                    self._retire(worker)
                    self._waiting.extendleft(reversed(worker.tasks))
                    break
        return finished

    def _warn_of_hang(self, task: Task, seconds: float) -> None:
        if not self._warned:
            self._warned = True
            warn(
                f"the run with {show_configuration(task.configuration)} has taken {seconds:.0f} s, "
                "far longer than any other. If it hangs, press Ctrl-C, set timeout under [model] "
                "and start again: finished runs are kept."
            )
