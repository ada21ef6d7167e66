"""Making sure that a run does not depend on the runs before it.

The first run of a worker cannot. Later ones are held back until two repeats agree: the first run
A again after another run B, and B again with fresh state. A and B are runs of the sample, so the
check adds two short runs or one long one, and none if every run was the first of its worker.
"""

from collections import deque
from collections.abc import Generator, Iterator, Sequence

from amf.errors import warn
from amf.execution.comparison import outcome_difference
from amf.execution.executor import SLOW_RUN_SECONDS, Executor, QueueExecutor
from amf.store.records import Finished, Outcome, Start, Task

# A repeat that should follow another run may land on a worker that has only just joined.
_MAX_ATTEMPTS = 4
_REPEAT = "repeat"
"""Stands for the point of a task that only serves the check."""

_NOTES = {
    Start.RELOADED: "it is loaded again for every run",
    Start.NEW_PROCESS: "every run gets a new process, which is slower",
}
_CAUSES_IN_PYTHON = (
    "the clock, a loop over a set of agents, threads, or a random generator or another program "
    "that does not get the seed"
)
_CAUSES_IN_NETLOGO = (
    "random-seed new-seed, timer, every, date-and-time, or an extension with its own random numbers"
)


class CheckedExecutor(Executor):
    """Gives only outcomes that do not depend on earlier runs, with fresh state where needed."""

    def __init__(self, inner: QueueExecutor, threaded: bool, needs_fresh_state: bool) -> None:
        self._inner, self._threaded = inner, threaded
        # Workspaces that share a process cannot be separated from its state by loading them again.
        remedy = Start.NEW_PROCESS if threaded else Start.RELOADED
        self.start_of_runs = remedy if needs_fresh_state else Start.WARM
        self.repeatable = True
        """False once the model has given two results for one seed, each in a new process."""
        self._settled = self.start_of_runs == Start.NEW_PROCESS
        self._reference: tuple[Task, Outcome] | None = None
        self._held: Finished = []
        self._repeats: dict[int, Outcome] = {}
        self._stream: Iterator[Finished] = iter(())
        self._warned: set[str] = set()

    def start(self, task_count: int) -> None:
        self._inner.start(task_count)

    def close(self) -> None:
        self._inner.close()

    def run(self, tasks: Sequence[Task]) -> Iterator[Finished]:
        self._held = []
        self._stream = stream = self._inner.run(self._with_start(tasks))
        try:
            for finished in stream:
                yield self._release(finished)
                while self._held:
                    yield from self._check()
        finally:
            if isinstance(stream, Generator):
                stream.close()
        if tasks:
            self._announce()

    def repeat(self, tasks: Sequence[Task], start: Start) -> list[Outcome]:
        """Makes each run while no other is under way."""
        outcomes = []
        for task in tasks:
            for finished in self._inner.run([task._replace(start=start)]):
                outcomes += [outcome for _, outcome in finished]
        self.report = self._inner.report
        return outcomes

    def repeat_with_fresh_state(self, task: Task, seconds: float) -> Outcome:
        """Uses the cheapest way to get fresh state, for a run that takes about so many seconds."""
        return self.repeat([task], self._fresh_start(seconds))[0]

    def note_not_repeatable(self, difference: str) -> None:
        self.repeatable = False
        causes = _CAUSES_IN_NETLOGO if self._threaded else _CAUSES_IN_PYTHON
        warn(
            f"Two runs with the same parameters and seed gave different results ({difference}), "
            f"even in new processes. The likely causes are {causes}. The runs are kept, but they "
            "cannot be reproduced until that is fixed."
        )

    def _with_start(self, tasks: Sequence[Task]) -> Sequence[Task]:
        start = self.start_of_runs
        return tasks if start == Start.WARM else [task._replace(start=start) for task in tasks]

    def _fresh_start(self, seconds: float) -> Start:
        if seconds > SLOW_RUN_SECONDS:
            return Start.NEW_PROCESS
        return max(self.start_of_runs, Start.WARM if self._threaded else Start.RELOADED)

    def _release(self, finished: Finished) -> Finished:
        """The outcomes that can be trusted. The others are held, or belong to the check."""
        self.report = self._inner.report
        for warning in self.report.warnings:
            self._warn_once(warning)
        if self._settled:
            return finished
        trusted = []
        for task, outcome in finished:
            if task.point == _REPEAT:
                self._repeats[task.replication] = outcome
            elif outcome.first or outcome.killed:
                trusted.append((task, outcome))
                if outcome.series is not None:
                    self._reference = self._reference or (task, outcome)
            else:
                self._held.append((task, outcome))
        return trusted

    def _check(self) -> Iterator[Finished]:
        task = yield from self._find_differing_run()
        if task is not None:
            if self.start_of_runs == Start.WARM and not self._threaded:
                yield from self._start_again(Start.RELOADED)
                return  # the runs that are made again are held, and checked in their turn
            one, other = yield from self._add_repeats([(task, Start.NEW_PROCESS)] * 2)
            if difference := outcome_difference(one, other):
                self.note_not_repeatable(difference)
            else:
                yield from self._start_again(Start.NEW_PROCESS)
        self._settled = True
        self._announce()
        held, self._held = self._held, []
        yield held

    def _find_differing_run(self) -> Generator[Finished, None, Task | None]:
        later = next((each for each in self._held if each[1].series is not None), self._held[0])
        fresh = self._fresh_start(later[1].seconds)
        runs = [(later, fresh)]
        if self._reference and fresh != Start.NEW_PROCESS:
            runs = [(self._reference, self.start_of_runs), *([] if self._threaded else runs)]
        repeats = yield from self._add_repeats([(task, start) for (task, _), start in runs])
        for run, outcome in zip(runs, repeats, strict=True):
            (task, before), start = run
            for _ in range(_MAX_ATTEMPTS):
                if not (before.first and outcome.first) or outcome_difference(before, outcome):
                    break
                (outcome,) = yield from self._add_repeats([(task, start)])
            if outcome_difference(before, outcome):
                return task
        return None

    def _add_repeats(
        self, runs: list[tuple[Task, Start]]
    ) -> Generator[Finished, None, list[Outcome]]:
        """Puts repeats at the head of the queue, and passes on other results until they are in."""
        self._repeats = {}
        self._inner.run_next(
            [
                task._replace(point=_REPEAT, replication=index, start=start)
                for index, (task, start) in enumerate(runs)
            ]
        )
        while len(self._repeats) < len(runs):
            yield self._release(next(self._stream))
        return [self._repeats[index] for index in range(len(runs))]

    def _start_again(self, start: Start) -> Iterator[Finished]:
        """Waits for the runs under way, and queues them and the held ones with fresher state."""
        waiting: list[Task] = []
        while True:
            waiting += self._inner.waiting  # the tasks of a worker that ends come back here
            self._inner.waiting.clear()
            if not self._inner.busy:
                break
            yield self._release(next(self._stream))
        self.start_of_runs = start
        held, self._held = self._held, []
        self._inner.waiting = deque(self._with_start([*(task for task, _ in held), *waiting]))

    def _announce(self) -> None:
        if self.start_of_runs != Start.WARM and self.repeatable:
            self._warn_once(
                "The model keeps state from one run to the next, for example in a class attribute "
                f"or a global variable. So that the runs are right, {_NOTES[self.start_of_runs]}. "
                "To avoid that, reset the state at the start of each run."
            )

    def _warn_once(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            warn(warning)
