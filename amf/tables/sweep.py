"""The common form into which every layout of results is converted."""

from dataclasses import dataclass, field

import numpy as np

from amf.space import Floats
from amf.tables.columns import Column, Indices, Mask, Origin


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
