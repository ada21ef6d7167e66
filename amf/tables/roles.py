"""The role of each column of a table: from the tool that wrote it, or else from a guess."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from amf.tables import ema
from amf.tables.columns import CHUNK_ROWS, Column, Indices
from amf.tables.guessing import Guess, guess_parameters
from amf.tables.labels import counts_from_start, is_counter, is_identifier, is_label, is_seed
from amf.tables.sweep import Sweep, determines, group_numbers

PARAMETER, OUTPUT, LABEL, SUMMARY, LEFT_OUT = "parameter", "output", "label", "summary", "left out"

# Text with more different values than this, and than half the runs, is not a set of choices.
_MAX_CHOICES = 30
# With fewer runs, a column that changes within one of them cannot be told from an output.
_MIN_RUNS_BESIDE_TYPO = 6


class Role(NamedTuple):
    kind: str
    reason: str
    sure: bool = True
    likely: bool = True
    """False for a parameter that was guessed on weak evidence, which is not worth a warning."""


Roles = dict[Column, Role]


def assign_roles(sweep: Sweep, known: Collection[Column] = ()) -> Roles:
    """A role for each of the sweep's settings and measures. `known` are known to be parameters.

    An output here is any column that is nothing else, whether or not it makes a useful property.
    """
    if sweep.exported_by:
        return _exported_roles(sweep)
    if roles := _dataset_roles(sweep.measures) or _ema_roles(sweep):
        return roles
    return _guessed_roles(sweep, known, {})


def _varied(column: Column, reason: str) -> Role:
    return Role(PARAMETER, reason) if column.varies() else Role(LEFT_OUT, "it never changes")


def _label_role(column: Column) -> Role:
    return Role(LABEL, "it holds seeds" if is_seed(column) else "it numbers runs or replications")


def _exported_roles(sweep: Sweep) -> Roles:
    tool = sweep.exported_by
    roles = {column: _varied(column, f"{tool} varied it") for column in sweep.settings}
    roles |= dict.fromkeys(sweep.measures, Role(OUTPUT, f"{tool} recorded it"))
    for column in roles:
        # An experiment that varies `scenario-id` does so on purpose.
        if is_label(column) or (column in sweep.measures and is_identifier(column)):
            roles[column] = _label_role(column)
    for metric in sweep.measures:
        for setting in sweep.settings:
            if setting.name.casefold() == metric.name.casefold() and np.array_equal(
                setting.numbers[sweep.run], metric.numbers, equal_nan=True
            ):
                roles[metric] = Role(LEFT_OUT, "it repeats the parameter of that name")
    return roles


def _dataset_roles(columns: list[Column]) -> Roles:
    """AMF's own dataset: the parameters, `replications`, then `NAME` and `NAME.sd` for each."""
    names = [column.name.casefold() for column in columns]
    if "replications" not in names[1:]:
        return {}
    split = names.index("replications")
    deviations = {f"{name}.sd" for name in names[split + 1 :]}.intersection(names)
    if not deviations:
        return {}
    reason = "it stands before replications, as in a dataset of AMF's"
    roles = {column: _varied(column, reason) for column in columns[:split]}
    roles[columns[split]] = Role(SUMMARY, "it is the number of runs behind each row")
    for column in columns[split + 1 :]:
        if column.name.casefold() in deviations:
            roles[column] = Role(SUMMARY, f"it is the standard deviation of {column.name[:-3]}")
        else:
            roles[column] = Role(OUTPUT, "it is a mean over replications")
    return roles


def _ema_roles(sweep: Sweep) -> Roles:
    """EMA Workbench: uncertainties and levers, `scenario`, `policy`, `model`, then outcomes."""
    columns = sweep.measures
    if (split := ema.labels_start(columns)) is None:
        return {}
    end = split + len(ema.LABELS)
    inputs, labels, outcomes = columns[:split], columns[split:end], columns[end:]
    reason = "it is an uncertainty or a lever of EMA Workbench"
    roles = {c: _label_role(c) if is_label(c) else _varied(c, reason) for c in inputs}
    settings = group_numbers(
        *(column.levels() for column in inputs if not is_label(column)), labels[0].levels()
    )
    for column in labels:
        roles[column] = Role(LABEL, f"it is EMA Workbench's name for the {column.name}")
        if not determines(settings, column.levels()):
            roles[column] = Role(PARAMETER, "it differs between runs that are otherwise alike")
    if outcomes:
        return roles | dict.fromkeys(outcomes, Role(OUTPUT, "it follows EMA Workbench's columns"))
    # The outcomes may have been joined on the left.
    known = [column for column in labels if roles[column].kind == PARAMETER]
    guessed = _guessed_roles(sweep, known, {c: roles[c] for c in labels if c not in known})
    found = any(role.kind == OUTPUT and role.sure and c.varies() for c, role in guessed.items())
    return guessed if found else roles


def _guessed_roles(sweep: Sweep, known: Collection[Column], settled: Roles) -> Roles:
    roles = dict(settled)
    by_run: dict[Column, Column] = {}
    for column in sweep.measures:
        if column in roles:
            continue
        cells, changes = _cell_for_each_run(column, sweep.run)
        if column in known:
            roles[column], by_run[column] = Role(PARAMETER, "you named it"), cells
        elif is_label(column):
            roles[column] = _label_role(column)
        elif changes:
            roles[column], by_run[column] = Role(OUTPUT, "it changes within a run"), cells
        elif not cells.varies():
            roles[column] = Role(OUTPUT, "it is the same at the end of every run")
        elif _is_free_text(cells):
            roles[column] = Role(OUTPUT, "it holds text that seldom repeats")
        else:
            by_run[column] = cells
    guesses = _guess(by_run, roles)
    parameters = [cells for cells, guess in guesses.items() if guess.is_parameter]
    for column, cells in by_run.items():
        if column not in roles:
            others = [each for each in parameters if each is not cells]
            roles[column] = _guessed_role(cells, guesses.get(cells), others)
    return {column: roles[column] for column in sweep.measures}


def _guess(by_run: dict[Column, Column], settled: Roles) -> dict[Column, Guess]:
    """A column that counts the rows gets no guess, unless it is the only likely parameter."""
    known, outputs = (
        [cells for c, cells in by_run.items() if c in settled and settled[c].kind == kind]
        for kind in (PARAMETER, OUTPUT)
    )
    counters = [cells for c, cells in by_run.items() if c not in settled and is_counter(cells)]
    found = guess_parameters([c for c in by_run.values() if c not in counters], known, outputs)
    if not counters or known or sum(g.sure and g.is_parameter for g in found.values()) > 1:
        return found
    # The counter may be one parameter that was swept in steps of 1.
    with_counter = guess_parameters(list(by_run.values()), known, outputs)
    chosen = [cells for cells, guess in with_counter.items() if guess.is_parameter]
    best = with_counter if chosen == counters and not is_identifier(counters[0]) else found
    return {cells: guess._replace(sure=False) for cells, guess in best.items()}


def _guessed_role(cells: Column, guess: Guess | None, parameters: list[Column]) -> Role:
    """`parameters` are the other columns that were taken for parameters."""
    if guess is None:
        return Role(LABEL, "it counts the rows", sure=len(parameters) > 1)
    numbering = is_identifier(cells) or counts_from_start(cells)
    if numbering and len(parameters) > 1:
        configurations, own = group_numbers(*(c.levels() for c in parameters)), cells.levels()
        if determines(configurations, own) and determines(own, configurations):
            return Role(LABEL, "it numbers the configurations")
    if is_identifier(cells) and not (guess.is_parameter and guess.has_effect):
        return Role(LABEL, "its name ends in id, and it shows no effect", not guess.is_parameter)
    if not guess.is_parameter:
        return Role(OUTPUT, guess.reason, guess.sure)
    if numbering and not guess.has_effect:
        reason = "it is part of the design, but shows no effect, so it may number replications"
        return Role(PARAMETER, reason, sure=False, likely=guess.sure)
    return Role(PARAMETER, guess.reason, guess.sure, likely=guess.sure or guess.has_effect)


def _cell_for_each_run(column: Column, run: Indices) -> tuple[Column, bool]:
    """The column's last value in each run, and whether it changes within runs.

    One blank or mistyped cell does not count as a change.
    """
    missing = column.missing()
    chosen = np.full(int(run.max()) + 1, -1)
    chosen[run] = np.arange(len(run))
    used = chosen >= 0
    if used.sum() == len(run):
        return column.take(chosen[used]), False
    chosen[run[~missing]] = np.flatnonzero(~missing)
    cells = column.take(chosen[used])
    if (missing & ~missing[chosen][run]).sum() >= max(used.sum() / 2, 2):
        return cells, True  # it was recorded only at some steps
    changing: set[int] = set()
    for start in range(0, len(run), CHUNK_ROWS):
        rows = start + np.flatnonzero(~missing[start : start + CHUNK_ROWS])
        changed = rows[column.differs(rows, chosen[run[rows]])]
        changing.update(np.unique(run[changed])[:2].tolist())
        if len(changing) > (used.sum() >= _MIN_RUNS_BESIDE_TYPO):
            return cells, True
    return cells, False


def _is_free_text(column: Column) -> bool:
    """Comments, dates and file names: text that hardly repeats."""
    distinct = len(np.unique(column.levels()))
    return not column.numeric and distinct > max(2, min(_MAX_CHOICES, len(column.numbers) // 2))
