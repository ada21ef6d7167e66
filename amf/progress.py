"""Progress on standard error: a bar on a terminal, a changing line in a notebook, else a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Progress = Callable[[str, int, int], None]
"""Takes the stage's name, how much is done, and how much there is."""

_QUIET_SECONDS = 1.0
"""A stage that ends sooner shows nothing, since a bar would only flicker."""
_SECONDS_BETWEEN_LINES = 10.0
"""Often enough to show that the work goes on, and seldom enough to keep a log file short."""
_SECONDS_TO_REPEAT = 120.0
"""While nothing finishes, a line would say little that is new."""


def silent(stage: str, done: int, total: int) -> None:
    pass


_current: ContextVar[Progress] = ContextVar("progress", default=silent)


def report_progress(stage: str, done: int, total: int) -> None:
    """For code that is handed no `Progress`, such as an adapter that drafts a study."""
    _current.get()(stage, done, total)


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds * 1000:.3g} ms"
    if seconds < 100:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class _Display:
    def __init__(self) -> None:
        self._stage = ""
        self._started = self._shown = 0.0
        self._first: tuple[float, int] | None = None
        """When something was first done, and how much. The start-up says nothing of the pace."""
        self._bar: Any = None
        self._line = ""
        self._logged = -1

    def __call__(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if stage != self._stage:
            self.close()
            self._stage, self._started, self._shown = stage, now, now
            self._first, self._logged = None, -1
        if done and self._first is None:
            self._first = now, done
        spent = now - self._started
        if spent < _QUIET_SECONDS:
            return
        text = f"{done:,} of {total:,}"
        if self._first is not None and done > self._first[1]:
            pace = (now - self._first[0]) / (done - self._first[1])
            text += f", about {duration(max(round(pace * (total - done)), 1))} left"
        if "ipykernel" in sys.modules:  # rich's bar would need ipywidgets there, and warn of that
            if now - self._shown > _QUIET_SECONDS:
                self._overwrite(f"{stage}: {text}")
                self._shown = now
        elif sys.stderr.isatty():
            self._draw(done, total, text)
        elif done != self._logged and now - self._shown > _SECONDS_BETWEEN_LINES:
            self._log(text, done, now)
        elif now - self._shown > _SECONDS_TO_REPEAT:
            self._log(f"{text} (after {duration(spent)})", done, now)

    def _log(self, text: str, done: int, now: float) -> None:
        print(f"{self._stage}: {text}", file=sys.stderr, flush=True)
        self._shown, self._logged = now, done

    def _overwrite(self, line: str) -> None:
        print(f"\r{line.ljust(len(self._line))}\r", end="", file=sys.stderr, flush=True)
        self._line = line

    def _draw(self, done: int, total: int, text: str) -> None:
        from rich import console, progress

        if self._bar is None:
            self._bar = progress.Progress(
                progress.TextColumn(self._stage),
                progress.BarColumn(),
                progress.TextColumn("{task.description}"),
                console=console.Console(stderr=True),
                transient=True,
                refresh_per_second=4,
                redirect_stdout=False,
            )
            self._bar.add_task(text)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=text)

    def close(self) -> None:
        if self._line:
            self._overwrite("")
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


@contextmanager
def shown_progress(shown: bool = True) -> Iterator[Progress]:
    display = _Display()
    token = _current.set(display if shown else silent)
    try:
        yield _current.get()
    finally:
        _current.reset(token)
        display.close()
