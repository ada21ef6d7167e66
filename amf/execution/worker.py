"""The process that holds a model. It reads tasks on standard input and answers on standard output.

It is a fresh interpreter that never imports the user's script, so that script needs no
`if __name__ == "__main__"` guard.
"""

import faulthandler
import gc
import os
import pickle
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from amf.adapter import find_adapter
from amf.errors import AmfError, InputError, RunError, advice_for_shell
from amf.execution.executor import Job
from amf.space import Configuration, show
from amf.store.records import Outcome
from amf.store.series_codec import encode_series
from amf.workspace import MOST_READINGS, Readings, Workspace

Order = tuple[Configuration, int]
_LONGEST_ERROR = 4000


def run_once(workspace: Workspace, order: Order, allow_nan: bool) -> Outcome:
    started = time.perf_counter()
    try:
        readings = workspace.run(*order)
        _check_readings(readings, allow_nan)
        series = encode_series(readings.series)
    except BaseException as error:  # a model may call sys.exit
        return Outcome(
            time.perf_counter() - started,
            error=_cause(error)[:_LONGEST_ERROR],
            trace=None if isinstance(error, AmfError) else traceback.format_exc()[-_LONGEST_ERROR:],
            bad_input=error if isinstance(error, InputError) else None,
        )
    return Outcome(time.perf_counter() - started, float(readings.steps), series)


def _check_readings(readings: Readings, allow_nan: bool) -> None:
    count = sum(len(series.values) for series in readings.series.values())
    if count > MOST_READINGS:
        raise RunError(f"returned {count:,} readings; the limit is {MOST_READINGS:,}")
    for name, (steps, values) in readings.series.items():
        if len(values) and not allow_nan and not np.isfinite(values[-1]):
            what = "NaN" if np.isnan(values[-1]) else "infinity"
            raise RunError(
                f"{name} ended as {what} at step {show(float(steps[-1]))} "
                "(if it just has no value there, set allow_nan = true under [model])"
            )


def _cause(error: BaseException) -> str:
    if isinstance(error, AmfError):
        return str(error)
    last = traceback.extract_tb(error.__traceback__)[-1]
    place = [f"{Path(last.filename).name}, line {last.lineno}", *getattr(error, "__notes__", [])]
    return f"{type(error).__name__}: {error} ({', '.join(place)})"


def _serve(job: Job, lane: int, orders: Iterable[Order], send: Callable[..., None]) -> None:
    try:
        workspace = find_adapter(job.model)[1].open(job.model)
        workspace.check(job.space)
        send("ready", lane, dict(workspace.describe().versions))
    except BaseException as error:
        refusal = error if isinstance(error, InputError) else InputError(_cause(error), "model")
        send("refused", lane, refusal)
        return
    gc.freeze()  # collecting each run's agents need not walk through all that was imported
    with workspace:
        for order in orders:
            send("finished", lane, run_once(workspace, order, job.allow_nan))


def _messages(stream: BinaryIO) -> Iterator[Any]:
    try:
        while True:
            yield pickle.load(stream)
    except (EOFError, pickle.UnpicklingError):
        return


def _take_over_pipes() -> tuple[BinaryIO, BinaryIO]:
    """Whatever the model prints or reads must not touch the conversation with the sampler."""
    pipes = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(nothing, 1)
    return pipes


def main() -> None:
    incoming, outgoing = _take_over_pipes()
    faulthandler.enable()
    messages = _messages(incoming)
    sending = threading.Lock()

    def send(*message: object) -> None:
        with sending:
            outgoing.write(pickle.dumps(message))
            outgoing.flush()

    job, lanes = next(messages)
    os.chdir(job.model.folder)
    sys.path[:] = dict.fromkeys([*job.search_path, *sys.path])
    if job.live is not None:
        job = replace(job, model=replace(job.model, live=pickle.loads(job.live)))
    with advice_for_shell(job.in_shell):
        if lanes == 1:
            _serve(job, 0, (order for _, orders in messages for order in orders), send)
        else:
            _serve_in_threads(job, lanes, messages, send)


def _serve_in_threads(
    job: Job, lanes: int, messages: Iterator[Any], send: Callable[..., None]
) -> None:
    inboxes: list[queue.SimpleQueue[Any]] = [queue.SimpleQueue() for _ in range(lanes)]
    threads = [
        threading.Thread(target=_serve, args=(job, lane, iter(inbox.get, None), send), daemon=True)
        for lane, inbox in enumerate(inboxes)
    ]
    for thread in threads:
        thread.start()
    for lane, orders in messages:
        for order in orders:
            inboxes[lane].put(order)
    for inbox, thread in zip(inboxes, threads, strict=True):
        inbox.put(None)
        thread.join()


if __name__ == "__main__":
    main()
    os._exit(0)  # threads that the model or a JVM started must not keep the process alive
