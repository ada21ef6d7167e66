"""The results of nlrx, which joins many BehaviorSpace tables that each number their runs from 1.

`siminputrow` is the configuration, and `random-seed` or `[run number]` the replication.
"""

import numpy as np

from amf.tables.behaviorspace import settings_by_run
from amf.tables.columns import Column, Indices, normalised_name
from amf.tables.labels import is_counter, is_label
from amf.tables.sweep import Sweep, all_distinct, changes, determines, first_rows, group_numbers


def _named(name: str, columns: list[Column]) -> Column | None:
    """R's `read.csv` turns `[run number]` into `X.run.number.`, and people save that again."""
    return next((c for c in columns if normalised_name(c.name).removeprefix("x_") == name), None)


def nlrx_sweep(columns: list[Column]) -> Sweep | None:
    """None if nlrx did not write these columns."""
    number, seed, step, row = (
        _named(name, columns) for name in ("run_number", "random_seed", "step", "siminputrow")
    )
    if step is None or row is None:
        return None
    row.require_numbers("the number of a row of the design")
    if number is not None:
        number.require_numbers("a run's number")
    numbering = [column for column in (number, row) if column is not None]
    run = _runs(numbering, seed, step)
    others = [column for column in columns if column not in (step, *numbering)]
    if number is None or number.place > step.place:
        return Sweep(step.origin, run, step, others, run_columns=numbering)
    before = [column for column in others if column.place < number.place]
    inputs = [column for column in others if number.place < column.place < step.place]
    metrics = [column for column in others if column.place > step.place]
    if _were_moved(before, inputs, seed, row) or _holds_parameter(metrics, inputs, run, row):
        return Sweep(step.origin, run, step, others, run_columns=numbering)
    for column in before:
        step.origin.left_out[column.name] = "it stands before the columns of nlrx"
    settings = settings_by_run(inputs, run, row)
    return Sweep(step.origin, run, step, metrics, settings, "nlrx", numbering)


def _runs(numbering: list[Column], seed: Column | None, step: Column) -> Indices:
    keys = numbering if seed is None else [*numbering, seed]
    run = group_numbers(*(column.levels() for column in keys))
    # Without the column of seeds, a further replication shows only by its steps starting again.
    order = np.argsort(run, kind="stable")
    steps, begins = step.require_numbers("a step")[order], changes(run[order])
    if seed is None and not all_distinct(group_numbers(run, step.levels())):
        begins[1:] |= steps[1:] <= steps[:-1]
    run[order] = np.cumsum(begins) - 1
    if not determines(numbering[0].levels(), run):
        run = group_numbers(first_rows(run)[run])  # in the file's order
    return run


def _were_moved(
    before: list[Column], inputs: list[Column], seed: Column | None, row: Column
) -> bool:
    """Whether the columns have left nlrx's order, so that their places do not give their roles."""
    configuration = row.levels()
    return (
        any(column.varies() and not (is_label(column) or is_counter(column)) for column in before)
        or (seed is not None and seed not in inputs)
        or not any(column.varies() for column in inputs if not is_label(column))
        or not all(is_label(c) or determines(configuration, c.levels()) for c in inputs)
    )


def _holds_parameter(
    metrics: list[Column], inputs: list[Column], run: Indices, row: Column
) -> bool:
    """Whether a metric alone tells some configurations apart, and is equal in replications."""
    configuration = row.levels()
    settings = group_numbers(*(column.levels() for column in inputs if not is_label(column)))
    if determines(configuration, run) or determines(settings, configuration):
        return False
    return any(
        determines(configuration, levels) and not determines(settings, levels)
        for levels in (column.levels() for column in metrics)
    )
