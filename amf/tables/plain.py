"""Finding the runs in a plain table or in the output of Mesa's `batch_run`."""

from collections.abc import Sequence

import numpy as np

from amf.errors import InputError
from amf.tables.columns import Column, Indices, find_column, normalised_name
from amf.tables.labels import RUN_NAMES, STEP_NAMES, is_identifier, is_label
from amf.tables.options import TableOptions
from amf.tables.sweep import Sweep, all_distinct, changes, first_rows, group_numbers

# These are steps only where a run has several rows: "time" is as often a result.
_CLOCK_NAMES = (
    *("ticks", "steps", "t", "time", "day", "week", "month", "year"),
    *("period", "generation", "round", "epoch", "cycle", "frame"),
)
# Replications that share their seeds can look like a short series by chance, but not a longer one.
_MIN_SERIES_LENGTH = 5
# A series must show an autocorrelation of at least a half, which is well beyond chance.
_MAX_VON_NEUMANN_RATIO = 1.0
_MIN_STANDARD_ERRORS = 3


def plain_sweep(columns: list[Column], parameters: Sequence[str], options: TableOptions) -> Sweep:
    origin = columns[0].origin
    named = [find_column(name, columns, f"parameters.{name}") for name in parameters]
    free = [column for column in columns if column not in named]
    run = (
        find_column(options.run, columns, "data.run")
        if options.run
        else _column_named(RUN_NAMES, free)
    )
    step = _column_named(STEP_NAMES, free)
    if options.step:
        step = find_column(options.step, columns, "data.step")
    agents: list[Column] = []
    if run is None:
        labels = [column for column in free if is_label(column) or is_identifier(column)]
        step = step or _restarting_clock(free)
        groups: Indices = np.arange(len(columns[0].numbers))
        if step is not None:
            groups = _runs_by_steps(
                step,
                [c for c in labels + named if c is not step],
                required=options.step is not None,
            )
    else:
        groups = _run_numbers(run)
        if step is None and not all_distinct(groups):
            step = _clock(free, groups)
        if step is None:
            groups = groups if options.run else _rows_as_runs(run, groups, named)
        elif normalised_name(run.name) == "runid":
            kept, agents = _without_agents(columns, group_numbers(groups, step.levels()))
            measures = [c.take(kept) for c in columns if c not in (run, step, *agents)]
            return Sweep(
                origin,
                groups[kept],
                step.take(kept),
                measures,
                run_columns=[run],
                agent_columns=agents,
            )
        elif not all_distinct(group_numbers(groups, step.levels())):
            # Runs may be numbered again from the start for each configuration.
            if named or (restarts := _restarts(step)) is None:
                others = named or [
                    c for c in free if c is not step and _is_constant_within_runs(c, step)
                ]
                groups = group_numbers(groups, *(column.levels() for column in others))
            else:
                groups = restarts
    measures = [column for column in columns if column not in (run, step)]
    return Sweep(origin, groups, step, measures, run_columns=[run] if run else [])


def hidden_clock(sweep: Sweep, parameters: Sequence[str]) -> Column | None:
    """A column `iteration` that counts steps, and not replications as it does in Mesa.

    Only the outputs can tell: replications come in no order, but a series changes gradually.
    """
    free = [column for column in sweep.measures if column.name not in parameters]
    clock = _column_named(["iteration", "iter"], free)
    if clock is None or sweep.step is not None or (runs := _restarts(clock)) is None:
        return None
    sizes, within = np.bincount(runs), ~changes(runs)[1:]
    if np.median(sizes) < _MIN_SERIES_LENGTH:
        return None
    for column in free:
        if column is clock or is_label(column) or np.isnan(column.numbers).mean() > 0.5:
            continue
        values = np.nan_to_num(column.numbers / (np.nanmax(np.abs(column.numbers)) or 1))
        deviations = values - (np.bincount(runs, values) / sizes)[runs]
        steps = np.diff(values)[within]
        # The von Neumann ratio is 2 for values in no order, with a variance of about 4 / n.
        limit = min(2 - _MIN_STANDARD_ERRORS * 2 / np.sqrt(len(steps)), _MAX_VON_NEUMANN_RATIO)
        if steps.any() and steps @ steps < limit * (deviations @ deviations):
            return clock
    return None


def _column_named(names: Sequence[str], columns: list[Column]) -> Column | None:
    return next((c for name in names for c in columns if normalised_name(c.name) == name), None)


def _run_numbers(run: Column) -> Indices:
    if run.numeric:
        run.require_numbers("a run's number")
    elif (missing := run.missing()).any():
        raise run.error(int(missing.argmax()), "which names no run. Fill it in, or delete the row.")
    return group_numbers(run.levels())


def _rows_as_runs(run: Column, groups: Indices, parameters: list[Column]) -> Indices:
    """A run for each row, where `run` is unique or only counts a configuration's replications."""
    if all_distinct(groups):
        return groups
    if (
        parameters
        and group_numbers(groups, *(p.levels() for p in parameters)).max() == groups.max()
    ):
        row = int((first_rows(groups)[groups] != np.arange(len(groups))).argmax())
        raise run.error(
            row,
            'as an earlier row has, and no column is called "step". Under [data], set step to '
            f'the column that counts time, or run = "{run.name}" to take rows as steps in order. '
            "If each row is a run, rename the column.",
        )
    return np.arange(len(groups))


def _starts_alike(clock: Column, groups: Indices) -> bool:
    """Whether every group has each of its times once, and begins at the same one."""
    if np.isnan(clock.numbers).any() or not all_distinct(group_numbers(groups, clock.levels())):
        return False
    return int((clock.numbers == clock.numbers.min()).sum()) == int(groups.max()) + 1


def _clock(columns: list[Column], groups: Indices) -> Column | None:
    clocks = filter(None, (_column_named([name], columns) for name in _CLOCK_NAMES))
    return next((c for c in clocks if _starts_alike(c, groups) or _restarts(c) is not None), None)


def _restarts(clock: Column) -> Indices | None:
    """Each row's run, if runs follow each other and each counts up from the same first step."""
    times = clock.numbers
    begins = times == times.min()
    ascending = np.append(False, times[1:] > times[:-1])
    if not (begins | ascending).all() or 2 * begins.sum() > len(times):
        return None
    runs: Indices = np.cumsum(begins) - 1
    return runs


def _restarting_clock(columns: list[Column]) -> Column | None:
    clock = _column_named(_CLOCK_NAMES, columns)
    # A parameter that is swept in order restarts too, but seldom from 0 or 1 for long.
    if clock is None or clock.numbers.min() not in (0, 1) or (runs := _restarts(clock)) is None:
        return None
    return clock if runs[-1] > 0 and len(runs) >= 3 * (runs[-1] + 1) else None


def _is_constant_within_runs(column: Column, step: Column) -> bool:
    """Whether the column changes only where the step starts again."""
    return not (changes(column.levels())[1:] & (step.numbers[1:] > step.numbers[:-1])).any()


def _runs_by_steps(step: Column, keys: list[Column], required: bool) -> Indices:
    """The runs of a table that does not number them."""
    step.require_numbers("a step")
    if keys:
        groups = group_numbers(*(column.levels() for column in keys))
        if _starts_alike(step, groups):
            return group_numbers(first_rows(groups)[groups])
    if (runs := _restarts(step)) is not None:
        return runs
    counts = np.unique(step.numbers, return_counts=True)[1]
    if len(counts) > 1 and (required or counts.min() == counts.max() > 1):
        raise InputError(
            f"Column {step.name!r} holds steps, but nothing shows which rows are one run. Add a "
            'column "run", or name the one that numbers the runs as run under [data].',
            file=step.origin.file,
        )
    return np.arange(len(step.numbers))  # each row is a run, with the step at which it ended


def _without_agents(columns: list[Column], moments: Indices) -> tuple[Indices, list[Column]]:
    """Mesa repeats a step's row for each agent: one row of each, and the columns that differ."""
    kept = first_rows(moments)
    rows = np.arange(len(moments))
    differing = [column for column in columns if column.differs(rows, kept[moments]).any()]
    if differing and _column_named(["agentid"], columns) is None:
        return rows, []  # joined batches, whose duplicate steps are refused later
    return kept, differing
