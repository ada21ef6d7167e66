"""What a function returned, as named outputs that know their steps."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from amf.errors import InputError
from amf.expression import identifier
from amf.space import Floats
from amf_adapters.python.formula import to_numbers

_STEP_NAMES = ("step", "steps", "tick", "ticks")
_AGENT_NAMES = ("agentid", "agent_id", "agent", "unique_id", "obj_id", "who")
_SUMMARISE = (
    'Return one row for each step, as `table.groupby("Step").mean()` gives, or summarise a column '
    'under [observe], as in wealth = "mean(Wealth)".'
)


class Rows(NamedTuple):
    """What the items of a sequence stand for."""

    steps: Floats | None = None
    """None where they are simply the steps 0, 1, 2 …"""
    problem: str = ""
    """Why they are no time series, if they are not."""


class Output(NamedTuple):
    value: Any
    rows: Rows = Rows()


def outputs_of(result: Any) -> dict[str, Output] | None:
    """The parts of a mapping, table, list of records, named tuple or dataclass."""
    columns = _as_dict(result)
    if columns is None:
        return None
    is_table = hasattr(result, "columns") or isinstance(result, list)
    shared, count = _rows_by_column(columns)
    if shared is None and hasattr(result, "columns"):
        shared = _rows_by_index(result)
    outputs = {}
    for name, value in columns.items():
        rows = shared if is_table or _length(value) == count else None
        outputs[name] = Output(value, rows or _rows_by_index(value))
    return outputs


def rows_beside(value: Any, outputs: Mapping[str, Output]) -> Rows:
    """The rows of a step column among `outputs` that is as long as `value`."""
    columns = (each for name, each in outputs.items() if gives_the_steps(name))
    return next((c.rows for c in columns if _length(c.value) == _length(value)), Rows())


def gives_the_steps(name: str) -> bool:
    return identifier(name).casefold() in _STEP_NAMES


def _as_dict(result: Any) -> dict[str, Any] | None:
    if dataclasses.is_dataclass(result) and not isinstance(result, type):
        result = {each.name: getattr(result, each.name) for each in dataclasses.fields(result)}
    elif hasattr(result, "_asdict"):
        result = result._asdict()
    elif isinstance(result, list) and result and all(isinstance(r, Mapping) for r in result):
        names = dict.fromkeys(name for record in result for name in record)
        result = {name: [record.get(name) for record in result] for name in names}
    elif hasattr(result, "to_frame") and _is_numeric_index(result.index):  # one column of a table
        result = {result.name or "value": result}
    return {str(key): value for key, value in result.items()} if hasattr(result, "items") else None


def _is_numeric_index(index: Any) -> bool:
    return bool(index.nlevels > 1 or index.dtype.kind in "iuf")


def _length(value: Any) -> int | None:
    is_sequence = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1
    return len(value) if is_sequence else None


def _rows_by_column(columns: Mapping[str, Any]) -> tuple[Rows | None, int | None]:
    """The rows that a column of agents or of steps implies, and how many there are."""
    sequences = {name: value for name, value in columns.items() if _length(value)}
    steps = next((name for name in sequences if gives_the_steps(name)), None)
    rows = None if steps is None else _rows_from(sequences[steps], steps)
    if steps is not None and rows and not rows.problem:
        return rows, len(sequences[steps])
    for name, value in sequences.items():
        if identifier(name).casefold() in _AGENT_NAMES and len(set(map(str, value))) > 1:
            return _of_agents(name), len(value)
    return (rows, len(sequences[steps])) if steps is not None and rows else (None, -1)


def _rows_by_index(value: Any) -> Rows:
    index: Any = getattr(value, "index", None)
    if not hasattr(index, "nlevels"):
        return Rows()
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    # A level with one value, such as a run's number, says nothing about the rows.
    levels = [level for level in levels if level.nunique() > 1] or levels[-1:]
    for level in levels:
        if identifier(str(level.name)).casefold() in _AGENT_NAMES:
            return _of_agents(level.name)
    if len(levels) > 1:
        names = " and ".join(str(level.name) for level in levels)
        return Rows(problem=f"has a row for each combination of {names}")
    rows = _rows_from(levels[0], str(levels[0].name))
    # Joining tables leaves an index without a name that starts again and again.
    return Rows() if rows is None or (rows.problem and levels[0].name is None) else rows


def _of_agents(name: str) -> Rows:
    return Rows(problem=f"has a row for each agent ({name})")


def _rows_from(values: Any, name: str) -> Rows | None:
    """None where the values cannot be steps, such as dates or the sizes of a walker's steps."""
    try:
        steps = to_numbers(values, name) if _is_plain(values) else None
    except InputError:
        return None
    if steps is None or steps.ndim != 1 or not np.isfinite(steps).all():
        return None
    if (np.diff(steps) > 0).all():
        return Rows(steps)
    if (steps < 0).any() or (steps % 1).any():
        return None
    if len(np.unique(steps)) < len(steps):
        return Rows(problem=f"has several rows with the same {name}")
    return Rows(problem=f"has rows that are not in the order of {name}")


def _is_plain(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", "f") in "iufO"


def as_series(output: Output, name: str) -> tuple[Floats | None, Floats]:
    """The steps, where the output has its own, and its number or sequence of numbers."""
    if isinstance(output.value, Mapping | set | frozenset):
        raise InputError(
            f"{name} is a {type(output.value).__name__}, not a number or a sequence. "
            "Observe one of its items."
        )
    values = to_numbers(output.value, name)
    if values.ndim == 1 and output.rows.problem:
        raise NotATimeSeries(
            f"The table that holds {name} {output.rows.problem}, so it is not a time series. "
            + _SUMMARISE
        )
    return (output.rows.steps if values.ndim == 1 else None), values


class NotATimeSeries(InputError):
    """An output is numeric, but its rows are not steps."""
