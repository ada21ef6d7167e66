"""The study that `amf init` writes for a table of results."""

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from amf.adapter import ColumnRole, Draft
from amf.errors import InputError, option
from amf.expression import CONSTANTS, identifier
from amf.space import Floats, is_number
from amf.tables import ema
from amf.tables.column_builder import MAX_LIST_ITEMS
from amf.tables.columns import Column, find_column
from amf.tables.loading import load, to_sweep
from amf.tables.options import NO_OPTIONS, TableOptions
from amf.tables.plain import hidden_clock
from amf.tables.roles import LEFT_OUT, OUTPUT, PARAMETER, Role, Roles, assign_roles
from amf.tables.runs import RunTable
from amf.tables.sweep import Sweep

_RESERVED = frozenset({*CONSTANTS, "step", "steps", "replications"})


def draft_study(
    path: Path,
    folder: Path,
    options: TableOptions = NO_OPTIONS,
    parameters: Sequence[str] | None = None,
) -> Draft:
    """A study that runs as it is, to be saved in `folder`. `parameters` replace the guess."""
    loaded = load(path, options, parameters or ())
    names = _exact_names(parameters or (), loaded)
    sweep = to_sweep(loaded, options, names)
    if clock := hidden_clock(sweep, names):
        options = replace(options, step=clock.name)
        sweep = to_sweep(loaded, options, names)
    roles = _named_roles(sweep, names) if names else assign_roles(sweep)
    names = names or list(dict.fromkeys(c.name for c in roles if roles[c].kind == PARAMETER))
    if not names:
        raise _no_parameter(sweep)
    # Knowing the parameters can change which rows are one run.
    sweep, roles = _with_parameters(loaded, options, names, sweep, roles)
    runs = RunTable(sweep, names, {})

    given = {key: value for key, value in asdict(options).items() if value is not None}
    data = {"path": _relative(path, folder), **given, **sweep.origin.detected}
    draft = Draft({"data": data, "parameters": {}, "observe": {}, "properties": {}})
    _add_parameters(draft, runs, roles)
    _add_properties(draft, sweep, runs, roles)
    if not draft.tables["observe"]:
        del draft.tables["observe"]
    draft.columns = _column_roles(sweep, roles, guessed_step=clock is not None)
    draft.notes = _notes(draft, sweep, series=len(np.unique(sweep.run)) < len(sweep.run))
    if not draft.tables["properties"]:
        raise _no_output(draft, sweep)
    return draft


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive
        return path.resolve().as_posix()


def _exact_names(parameters: Sequence[str], loaded: list[Column] | Sweep) -> list[str]:
    columns = loaded if isinstance(loaded, list) else loaded.measures + loaded.settings
    # A metric may have a parameter's name, and only the name is wanted here.
    distinct = list({column.name: column for column in columns}.values())
    key = option("--parameters")
    return list(dict.fromkeys(find_column(name, distinct, key).name for name in parameters))


def _named_roles(sweep: Sweep, names: list[str]) -> Roles:
    columns = {column.name: column for column in sweep.measures + sweep.settings}
    for name in names:
        if name not in columns or not columns[name].varies():
            raise InputError(
                f"Column {name!r} does not hold a value that differs between runs. Leave it out.",
                option("--parameters"),
                sweep.origin.file,
            )
    named = [columns[name] for name in names]
    roles = assign_roles(sweep, named)
    for column, role in roles.items():
        if column in named:
            roles[column] = Role(PARAMETER, "you named it")
        elif role.kind == PARAMETER and sweep.exported_by:
            roles[column] = Role(LEFT_OUT, f"{role.reason}, but you did not name it")
        elif role.kind == PARAMETER and role.likely:
            roles[column] = Role(
                OUTPUT, "you did not name it, but it looks like a parameter", False
            )
        elif role.kind in (PARAMETER, OUTPUT):
            roles[column] = Role(OUTPUT, "you did not name it as a parameter")
    return roles


def _with_parameters(
    loaded: list[Column] | Sweep,
    options: TableOptions,
    names: list[str],
    sweep: Sweep,
    roles: Roles,
) -> tuple[Sweep, Roles]:
    """The sweep as `read_runs` will find it, and the roles of its columns."""
    if sweep.exported_by:
        return sweep, roles
    sweep = to_sweep(loaded, options, names)
    by_place = {column.place: role for column, role in roles.items()}
    other = Role(OUTPUT, "it is no part of the design", sure=False)
    return sweep, {column: by_place.get(column.place, other) for column in sweep.measures}


def _no_parameter(sweep: Sweep) -> InputError:
    if sweep.exported_by:
        return sweep.origin.error(
            "The experiment varies no parameter other than the seed. Run one that does."
        )
    return sweep.origin.error(
        "AMF found no parameter that differs between runs, with an output beside it. The columns "
        f"are: {', '.join(column.name for column in sweep.measures)}. If one of them is a "
        f"parameter, name it with {option('--parameters')}."
    )


def _no_output(draft: Draft, sweep: Sweep) -> InputError:
    if ema.labels_start(sweep.measures) == len(sweep.measures) - len(ema.LABELS):
        return sweep.origin.error(
            "This table holds EMA Workbench's experiments without their outcomes. Give the .tar.gz "
            "file that save_results wrote, or add the outcomes as columns on the right."
        )
    left_out = [f"{c.name} is left out: {c.reason}." for c in draft.columns if c.role == LEFT_OUT]
    start = "The table has no output that is a number and differs between runs."
    return sweep.origin.error(" ".join([start, *left_out, "Record such a number for each run."]))


def _add_parameters(draft: Draft, runs: RunTable, roles: Roles) -> None:
    unsure = {c.name: role for c, role in roles.items() if role.kind == PARAMETER and not role.sure}
    for name, values in runs.parameters.items():
        draft.tables["parameters"][name] = {}
        remarks = (
            [f"unsure that this is a parameter: {unsure[name].reason}"] if name in unsure else []
        )
        if all(is_number(value) and float(value).is_integer() for value in set(values)):
            remarks.append('integers; if values in between make sense, write { type = "real" }')
        if remarks:
            draft.comments["parameters", name] = "; ".join(remarks)


def _add_properties(draft: Draft, sweep: Sweep, runs: RunTable, roles: Roles) -> None:
    """Makes a property of each useful output, and changes the role of the others."""
    properties = draft.tables["properties"]
    taken = {identifier(name).casefold() for name in runs.parameters} | _RESERVED
    plain_names = [identifier(name) for name in dict.fromkeys(c.name for c in sweep.measures)]

    def add(column: Column, role: Role) -> str:
        name = plain = identifier(column.name)
        while name.casefold() in taken:
            name += "_value"
        taken.add(name.casefold())
        remarks = [] if role.sure else [f"unsure that this is an output: {role.reason}"]
        if name != plain or plain_names.count(plain) > (column in roles):
            draft.tables["observe"][name] = column.name
        elif name != column.name:
            remarks.insert(0, column.name)
        if remarks:
            draft.comments["properties", name] = "; ".join(remarks)
        properties[name] = _summary(name, column, runs.last_values(column))
        return name

    seen = set()
    for column in sweep.measures:
        role = roles[column]
        if role.kind != OUTPUT:
            continue
        if column.name in seen:
            roles[column] = Role(LEFT_OUT, "it repeats the column of that name")
        elif items := [item for item in column.item_columns() if item.varies()]:
            names = ", ".join(add(item, role) for item in items)
            roles[column] = role._replace(reason=f"it is a list, whose items are {names}")
        elif reason := _reason_to_leave_out(column, sweep):
            roles[column] = Role(LEFT_OUT, reason, role.sure or not column.varies())
        else:
            add(column, role)
        seen.add(column.name)
    if len(np.unique(runs.steps)) > 1:
        properties["duration" if "duration" not in taken else "steps_taken"] = "steps"


def _reason_to_leave_out(column: Column, sweep: Sweep) -> str | None:
    """Why an output makes no property."""
    if column.missing().all():
        return "it has no values"
    if not column.varies():
        return "it never changes"
    if column.holds_lists:
        return (
            f"it holds lists, and only lists of up to {MAX_LIST_ITEMS} numbers that all have the "
            "same length are read; record a mean or a sum"
        )
    if not column.numeric:
        return "it holds text"
    try:
        numbers = find_column(column.name, sweep.measures).measurements()
    except InputError:
        if column.ambiguous().any() or np.isnan(column.numbers).mean() < 0.5:
            raise
        return "it holds text"
    if sweep.step is not None and np.array_equal(numbers, sweep.step.numbers):
        return "it only counts the steps"
    if np.nanmin(numbers) == np.nanmax(numbers):
        return "it never changes where it is a number"
    return None


def _summary(name: str, column: Column, last: Floats) -> str:
    last = last[~np.isnan(last)]
    if len(np.unique(last)) < 2:
        return f"mean({name})"  # every run ends alike, so only the earlier steps can differ
    if np.isin(column.numbers[~np.isnan(column.numbers)], (0, 1)).all():
        return f"probability(last({name}) == 1)"
    return f"last({name})"


def _column_roles(sweep: Sweep, roles: Roles, guessed_step: bool) -> list[ColumnRole]:
    """Every column, in the table's order."""
    found = dict.fromkeys(sweep.run_columns, Role("run", "it tells the runs apart"))
    found |= {column: roles[column] for column in sweep.settings}
    if sweep.step is not None:
        reason = "the outputs change gradually with it" if guessed_step else "it counts the steps"
        found[sweep.step] = Role("step", reason, sure=not guessed_step)
    found |= {column: roles[column] for column in sweep.measures}
    found |= dict.fromkeys(sweep.agent_columns, Role(LEFT_OUT, "it has a value for each agent"))
    return [
        *(ColumnRole(c.name, *found[c][:3]) for c in sorted(found, key=lambda c: c.place)),
        *(ColumnRole(name, LEFT_OUT, why, True) for name, why in sweep.origin.left_out.items()),
    ]


def _notes(draft: Draft, sweep: Sweep, series: bool) -> list[str]:
    notes = []
    if unsure := [f"{c.name} ({c.role})" for c in draft.columns if not c.sure and c.role != "step"]:
        notes.append(
            f"The table does not give its columns' roles. AMF is unsure of {', '.join(unsure)}. "
            "Check these. Move any that is wrong between [parameters] and [properties], or draft "
            f"the study again with {option('--parameters')}."
        )
    notes += [
        f"AMF took {column.name} for time, but is unsure. If it numbers replications, remove step "
        "under [data]."
        for column in draft.columns
        if column.role == "step" and not column.sure
    ]
    unused: dict[str, list[str]] = {}
    for column in draft.columns:
        if column.role in (LEFT_OUT, "label"):
            unused.setdefault(column.reason, []).append(column.name)
    for reason, names in unused.items():
        subject = "This column is" if len(names) == 1 else "Each of these columns is"
        notes.append(f"{subject} left out, because {reason}: {', '.join(names)}.")
    if series:
        clock = f" (column {sweep.step.name})" if sweep.step else ""
        notes.append(
            f"Runs have a row for each step{clock}, so a property can also be "
            '"mean(NAME, after=100)", "max(NAME)" or "fit(NAME, logistic)".'
        )
    return notes
