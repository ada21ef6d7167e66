"""The common form into which every layout of results is converted."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amf.space import Floats
from amf.tables.columns import CHUNK_ROWS, Column, Indices, Mask, Origin


@dataclass(frozen=True)
class Sweep:
    """The rows of many runs, in the file's order."""

    origin: Origin
    run: Indices
    """Each row's run. Runs are returned in the order of these numbers."""
    step: Column | None
    """Each row's step; without it, a run's rows are its steps 0, 1, 2 …"""
    measures: list[Column]
    """Columns with a cell for each row."""
    settings: list[Column] = field(default_factory=list)
    """BehaviorSpace's parameters, with a cell for each run."""
    exported_by: str | None = None
    """BehaviorSpace or nlrx, if `settings` are known to be all the parameters."""
    run_columns: list[Column] = field(default_factory=list)
    """The columns from which `run` was made."""
    agent_columns: list[Column] = field(default_factory=list)
    """Mesa's agent reporters, which are left out."""


def changes(keys: Indices) -> Mask:
    """Which entries differ from the one before; the first does."""
    marks = np.ones(len(keys), bool)
    marks[1:] = keys[1:] != keys[:-1]
    return marks


def compare_to_next(test: np.ufunc, values: NDArray[Any], rows: Indices) -> Mask:
    """Tests the value in each of the rows, but the last, against that in the next of them."""
    starts = range(0, len(rows), CHUNK_ROWS)
    chunks = (values.take(rows[start : start + CHUNK_ROWS + 1]) for start in starts)
    return np.concatenate([test(each[:-1], each[1:]) for each in chunks])


def by_run_and_step(run: Indices, steps: Floats | None) -> Indices:
    """The order of the rows. Each run's steps mostly ascend already, which spares sorting them."""
    # numpy sorts integers of up to 16 bits in linear time.
    rows = np.argsort(run.astype(np.min_scalar_type(run.max())), kind="stable").astype(np.intc)
    if steps is None:
        return rows
    descends = compare_to_next(np.greater, steps, rows) & compare_to_next(np.equal, run, rows)
    return np.lexsort((steps, run)).astype(np.intc) if descends.any() else rows


def group_numbers(*levels: Indices) -> Indices:
    """A number from 0 up for each combination of levels, ordered by the first, then the next."""
    combined: Indices = np.zeros(len(levels[0]), np.int64)
    for each in levels:
        combined = np.unique(combined * (int(each.max()) + 1) + each, return_inverse=True)[1]
    return combined


def first_rows(groups: Indices) -> Indices:
    """The first row of each group, where groups are numbered from 0 without gaps."""
    first = np.empty(int(groups.max()) + 1, np.intc)
    first[groups[::-1]] = np.arange(len(groups) - 1, -1, -1, dtype=np.intc)
    return first


def determines(keys: Indices, levels: Indices) -> bool:
    """Whether rows with the same key always have the same level."""
    return int(group_numbers(keys, levels).max()) == int(group_numbers(keys).max())


def all_distinct(groups: Indices) -> bool:
    """Whether every row is a group of its own, where groups are numbered as by `group_numbers`."""
    return int(groups.max()) + 1 == len(groups)


def ranks_of(numbers: Floats) -> Indices:
    """A number from 0 up for each distinct value. Integers that lie close need no sorting."""
    low = numbers.min()
    if numbers.max() - low < 4 * len(numbers) < 2**31:
        offsets = np.subtract(numbers, low, out=np.empty(len(numbers), np.intc), casting="unsafe")
        if np.array_equal(offsets + low, numbers):
            present = np.zeros(int(offsets.max()) + 1, bool)
            present[offsets] = True
            return np.asarray(present.cumsum(dtype=np.intc)[offsets] - 1)
    return np.searchsorted(np.unique(numbers), numbers).astype(np.intc)
