"""Trying a model while its study is drafted: which ranges work, and what a run costs."""

import itertools
import time
from collections.abc import Mapping

import numpy as np

from amf.space import Space, Value
from amf.workspace import Readings, Workspace
from amf_adapters.python.ranges import Range

MOST_VARIED = 5


class Clock:
    """Seconds of work since it was made, so that a busy machine does not shrink the study."""

    def __init__(self) -> None:
        self._wall, self._processor = time.perf_counter(), time.process_time()

    def seconds(self) -> float:
        wall, processor = time.perf_counter() - self._wall, time.process_time() - self._processor
        # A model that mostly waits, as for another program, has only the wall to go by.
        return processor if wall / 20 < processor < wall else wall


def attempt(workspace: Workspace, values: Mapping[str, Value], seed: int = 1) -> Readings | None:
    try:
        return workspace.run(values, seed)
    except (Exception, SystemExit):  # the caller only asks whether these values work
        return None


def same_readings(first: Readings | None, second: Readings | None) -> bool:
    if first is None or second is None or first.series.keys() != second.series.keys():
        return False
    pairs = zip(first.series.values(), second.series.values(), strict=True)
    return all(np.array_equal(a.values, b.values, equal_nan=True) for a, b in pairs)


def working_ranges(workspace: Workspace, proposed: list[Range], seconds: float) -> list[Range]:
    """The first few ranges, narrowed until their ends run. Those with an effect come first."""
    clock = Clock()
    effective: list[Range] = []
    idle: list[Range] = []
    for each in proposed:
        if len(effective) == MOST_VARIED:
            break
        if clock.seconds() > seconds / 2:
            effective.append(each)
            continue
        each, at_low = _working_end(workspace, each, "low")
        each, at_high = _working_end(workspace, each, "high")
        if each.low < each.high:
            (idle if same_readings(at_low, at_high) else effective).append(each)
    ranges = (effective + idle)[:MOST_VARIED]
    return _working_corners(workspace, ranges, clock, seconds)


def _working_end(workspace: Workspace, each: Range, end: str) -> tuple[Range, Readings | None]:
    for _ in range(12):
        value = getattr(each, end)
        readings = attempt(workspace, {each.name: value})
        if readings is not None or value == each.default:
            break
        each = each.narrowed(value)
    return each, readings


def _working_corners(
    workspace: Workspace, ranges: list[Range], clock: Clock, seconds: float
) -> list[Range]:
    """Ends that work alone may fail together, as when two shares must sum to less than 1."""
    by_name = {each.name: each for each in ranges}
    corners = itertools.product(("high", "low"), repeat=len(ranges))
    for corner in sorted(corners, key=lambda ends: len(set(ends))):
        while clock.seconds() < seconds:
            values = {n: getattr(r, e) for (n, r), e in zip(by_name.items(), corner, strict=True)}
            if attempt(workspace, values) is not None:
                break
            moved = [name for name, each in by_name.items() if values[name] != each.default]
            to_blame = [n for n in moved if attempt(workspace, values | {n: by_name[n].default})]
            if not moved:
                break
            for name in to_blame or moved:
                by_name[name] = by_name[name].narrowed(values[name])
    return [each for each in by_name.values() if each.low < each.high]


def random_runs(
    workspace: Workspace, space: Space, seconds: float
) -> tuple[list[Readings | None], float]:
    """Whole runs at random points, and the seconds that one takes."""
    clock = Clock()
    runs: list[Readings | None] = []
    points = np.random.default_rng(0).random((40, len(space)))
    for seed, values in enumerate(space.configurations(points)):
        runs.append(attempt(workspace, values, seed))
        if clock.seconds() > seconds:
            break
    return runs, clock.seconds() / len(runs)
