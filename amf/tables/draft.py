"""The study that `amf init` writes for a table of results."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from amf.adapter import Draft
from amf.errors import InputError
from amf.expression import CONSTANTS, identifier
from amf.space import Floats, is_number
from amf.tables.columns import Column, find_column
from amf.tables.loading import load_sweep
from amf.tables.options import NO_OPTIONS, TableOptions
from amf.tables.roles import is_counter, is_label, varies
from amf.tables.runs import RunTable
from amf.tables.sweep import Sweep

_RESERVED = frozenset({*CONSTANTS, "step", "steps", "replications"})


def draft_study(
    path: Path,
    folder: Path,
    options: TableOptions = NO_OPTIONS,
    parameters: Sequence[str] | None = None,
) -> Draft:
    """A study that runs as it is, to be saved in `folder`."""
    sweep = load_sweep(path, options)
    parameters = list(parameters or _parameters(sweep))
    if not sweep.exported:
        # Knowing the parameters can change which rows are one run.
        sweep = load_sweep(path, options, parameters)
    runs = RunTable(sweep, parameters, {})
    given = {key: value for key, value in asdict(options).items() if value is not None}
    draft = Draft(
        {
            "data": {"path": _relative(path, folder), **given},
            "parameters": {name: {} for name in parameters},
            "observe": {},
            "properties": {},
        }
    )
    for name, values in runs.parameters.items():
        if all(is_number(value) and float(value).is_integer() for value in set(values)):
            between = 'if values in between make sense, write { type = "real" }'
            draft.comments["parameters", name] = f"integers; {between}"
    _add_properties(draft, sweep, runs)
    if not draft.tables["observe"]:
        del draft.tables["observe"]
    if not sweep.exported:
        draft.notes.insert(
            0,
            "A plain table does not say which columns are parameters. These look like them: "
            f"{', '.join(parameters)}. Move any that is wrong between [parameters] and "
            "[properties].",
        )
    if labels := [c.name for c in sweep.settings if varies(c) and is_label(c)]:
        draft.notes.append(f"Taken for seeds or replications' numbers: {', '.join(labels)}.")
    if sweep.agent_columns:
        names = ", ".join(column.name for column in sweep.agent_columns)
        draft.notes.append(f"Left out, since they hold a value for each agent: {names}.")
    return draft


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()


def _parameters(sweep: Sweep) -> list[str]:
    if parameters := RunTable(sweep, (), {}).likely_parameters():
        return list(dict.fromkeys(parameters))
    if sweep.exported:
        raise sweep.origin.error(
            "The experiment varies no parameter other than the seed. Run one that does."
        )
    varied = [c for c in sweep.measures if c.numeric and varies(c) and not is_label(c)]
    if len(varied) < 2 or int(sweep.run.max()) + 1 < len(sweep.run):
        raise sweep.origin.error(
            "AMF found no parameter that differs between runs, with an output beside it. "
            f"The columns are: {', '.join(column.name for column in sweep.measures)}."
        )
    return [varied[0].name]


def _add_properties(draft: Draft, sweep: Sweep, runs: RunTable) -> None:
    properties = draft.tables["properties"]
    taken = {identifier(name).casefold() for name in runs.parameters} | _RESERVED
    names = [identifier(name) for name in dict.fromkeys(c.name for c in sweep.measures)]
    series = len(runs) < len(sweep.run)
    left_out: dict[str, list[str]] = {}
    for column in {column.name: column for column in sweep.measures}.values():
        if is_label(column) or _is_setting(column, sweep, runs):
            continue
        if reason := _reason_to_leave_out(column, sweep):
            left_out.setdefault(reason, []).append(column.name)
            continue
        name = plain = identifier(column.name)
        while name.casefold() in taken:
            name += "_value"
        taken.add(name.casefold())
        if name != plain or names.count(plain) > 1:
            draft.tables["observe"][name] = column.name
        elif name != column.name:
            draft.comments["properties", name] = column.name
        properties[name] = _summary(name, column, runs.last_values(column))
    if len(np.unique(runs.steps)) > 1:
        properties["duration" if "duration" not in taken else "steps_taken"] = "steps"
    draft.notes += [f"Left out, {why}: {', '.join(which)}." for why, which in left_out.items()]
    if not properties:
        raise sweep.origin.error(" ".join(["No output differs between runs.", *draft.notes]))
    if series:
        clock = f" (column {sweep.step.name})" if sweep.step else ""
        draft.notes.append(
            f"Runs have a row for each step{clock}, so a property can also be "
            '"mean(NAME, after=100)", "max(NAME)" or "fit(NAME, logistic)".'
        )


def _is_setting(column: Column, sweep: Sweep, runs: RunTable) -> bool:
    """Whether the column is a parameter, or a metric that only repeats one."""
    if not sweep.exported:
        return column.name in runs.parameters or (
            column is sweep.measures[0] and is_counter(column)
        )
    return any(
        setting.name.casefold() == column.name.casefold()
        and np.array_equal(setting.numbers[sweep.run], column.numbers, equal_nan=True)
        for setting in sweep.settings
    )


def _reason_to_leave_out(column: Column, sweep: Sweep) -> str | None:
    """Why the column makes no property."""
    if not column.numeric:
        return "since they hold text or lists"
    try:
        numbers = find_column(column.name, sweep.measures).measurements()
    except InputError:
        if column.ambiguous().any() or np.isnan(column.numbers).mean() < 0.5:
            raise
        return "since they hold text or lists"
    if np.isnan(numbers).all():
        return "since they have no values"
    if np.nanmin(numbers) == np.nanmax(numbers):
        return "since they never change"
    if sweep.step is not None and np.array_equal(numbers, sweep.step.numbers):
        return "since they only count the steps"
    return None


def _summary(name: str, column: Column, last: Floats) -> str:
    last = last[~np.isnan(last)]
    if len(np.unique(last)) < 2:
        return f"mean({name})"  # every run ends alike, so only the way there can differ
    if np.isin(column.numbers[~np.isnan(column.numbers)], (0, 1)).all():
        return f"probability(last({name}) == 1)"
    return f"last({name})"
