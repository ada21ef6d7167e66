"""Telling the parameters of a plain table from its outputs and labels.

A parameter's values were chosen: they repeat evenly (grids, replications), or spread evenly over
a range whatever the other parameters are (random designs). An output's values do neither.
"""

import re
from collections.abc import Sequence

import numpy as np

from amf.space import Floats
from amf.tables.columns import Column, Indices, loosely
from amf.tables.sweep import first_rows, group_numbers

RUN_NAMES = ("runid", "run_id", "run_number", "runnumber", "run_no", "run_nr", "run_num", "run")
STEP_NAMES = ("step", "tick", "timestep", "time_step")

_LABEL = re.compile(
    r"(random|rng|rand)?_?seed|rng|random_state|(\w+_)?id|index|row|unnamed_\d+|iteration"
    r"|(seed|run|rep|replicate|replication|repetition|repeat|trial|sim|simulation|sample)"
    r"(_?(id|no|nr|num|number|index|value))?"
)


def is_label(column: Column) -> bool:
    """Whether the column numbers runs or holds their seeds."""
    name = loosely(column.name)
    if (column.numbers % 1 > 0).any() or column.boolean:
        return False
    return _LABEL.fullmatch(name) is not None or re.search(r"_seed$", name) is not None


def varies(column: Column) -> bool:
    return len(np.unique(column.levels()[~column.missing()])) > 1


def is_counter(column: Column) -> bool:
    numbers = column.numbers
    return len(numbers) >= 10 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())


def guess_parameters(columns: Sequence[Column | None]) -> list[str]:
    """The likely parameters among columns with a cell a run; None is one that changes in a run."""
    series = None in columns
    usable = [c for c in columns if c and varies(c) and not is_label(c) and not _is_free_text(c)]
    if len(usable) > 2 and is_counter(usable[0]):
        del usable[0]
    if not usable:
        return []
    chosen = _design(usable, series)
    if series:
        chosen += [c for c in columns[: columns.index(None)] if c in usable and c]
    elif len(set(chosen)) == len(usable):
        chosen = usable[:-1]
    # Parameters stand together, so what lies between two of them is one too.
    places = [usable.index(column) for column in chosen]
    return [c.name for c in usable[min(places) : max(places) + 1]] if places else []


def _is_free_text(column: Column) -> bool:
    """Comments, dates and file names: text that hardly repeats."""
    distinct = len(np.unique(column.levels()))
    return not column.numeric and distinct > max(2, min(30, len(column.numbers) // 2))


def _usual_size(groups: Indices) -> int:
    return int(np.bincount(np.bincount(groups)).argmax())


def _evenness(groups: Indices) -> float:
    """The share of groups that have the usual size, but for a few lost runs."""
    usual = _usual_size(groups)
    return float(np.mean(np.abs(np.bincount(groups) - usual) <= 0.08 * usual))


def _grid(columns: list[Column]) -> list[Column]:
    """The columns whose levels are crossed with each other's."""
    groups: Indices = np.zeros(len(columns[0].numbers), np.intp)
    factors = []
    for column in columns:
        levels = group_numbers(column.levels())
        if _usual_size(levels) > 1 and _evenness(levels) > 0.5:
            finer = group_numbers(groups, levels)
            crossed = finer.max() + 1 >= 0.85 * (groups.max() + 1) * (levels.max() + 1)
            if crossed and _evenness(finer) >= 0.7:
                factors.append(column)
                groups = finer
    return factors


def _replicated(columns: list[Column]) -> list[Column]:
    """The first columns, where their values come in equally many copies."""
    groups: Indices = np.zeros(len(columns[0].numbers), np.intp)
    best, count = (0.7, 0), 0
    for index, column in enumerate(columns):
        groups = group_numbers(groups, column.levels())
        if _usual_size(groups) == 1:
            break
        score = (_evenness(groups), int(groups.max()))
        if score == best:
            # The same in all replications: either drawn with the others, or computed from them.
            first = first_rows(groups)
            if not _is_independent(column.take(first), [c.take(first) for c in columns[:index]]):
                break
        if score >= best:
            best, count = score, index + 1
    return columns[:count]


def _sampled(columns: list[Column], known: list[Column]) -> list[Column]:
    """The first neighbouring columns that look drawn at random."""
    spread = [_is_spread_evenly(column) for column in columns]
    for start in range(len(columns)):
        found: list[Column] = []
        for column, even in zip(columns[start:], spread[start:], strict=True):
            if not even or not _is_independent(column, known + found):
                break
            found.append(column)
        if found and not _is_lone_switch(found):
            return found
    return []


def _is_lone_switch(columns: list[Column]) -> bool:
    """A yes-or-no outcome that falls half and half looks just like a parameter."""
    return len(columns) == 1 and len(np.unique(columns[0].levels())) == 2


def _is_plausible(columns: list[Column]) -> bool:
    if not columns or _is_lone_switch(columns):
        return False
    first = first_rows(group_numbers(*(column.levels() for column in columns)))
    points = [column.take(first) for column in columns]
    return all(_is_independent(column, points[:index]) for index, column in enumerate(points))


def _design(columns: list[Column], series: bool) -> list[Column]:
    """Parameters usually come first, but may come last."""
    chosen = max(_grid(columns), _grid(columns[::-1]), key=len)
    if len(chosen) < 2:
        forwards = _replicated(columns)
        likely = filter(_is_plausible, (forwards, _replicated(columns[::-1])))
        chosen = next(likely, forwards or ([] if _is_lone_switch(chosen) else chosen))
    if not chosen:
        return _sampled(columns, [])
    groups = group_numbers(*(column.levels() for column in chosen))
    if len(chosen) == len(columns) and not series:
        # A model without randomness repeats its outputs as evenly as its parameters.
        drawn = _sampled([column.take(first_rows(groups)) for column in columns], [])
        return [c for c in columns if c.name in {each.name for each in drawn}]
    if len(groups) < 50 or _usual_size(groups) < 25:
        return chosen
    # So many copies are as likely to be a switch or a choice in a random design.
    sampled = _sampled([column for column in columns if column not in chosen], chosen)
    return _beside(chosen, sampled, columns) + sampled


def _beside(even: list[Column], sampled: list[Column], columns: list[Column]) -> list[Column]:
    """Those of `even` that are not cut off from the sampled parameters by an output."""
    if not sampled:
        return even
    after = columns[columns.index(sampled[-1]) + 1 :]
    end = next((column for column in after if column not in even), None)
    return [c for c in even if end is None or columns.index(c) < columns.index(end)]


def _is_spread_evenly(column: Column) -> bool:
    """The Kolmogorov-Smirnov test at 0.1% against a uniform or log-uniform draw."""
    levels = np.unique(column.levels(), return_inverse=True)[1]
    numbers = np.sort(column.numbers[~np.isnan(column.numbers)])
    if len(numbers) < len(levels) / 2:
        return True  # words are choices
    distinct, counts = np.unique(numbers, return_counts=True)
    if len(distinct) < 2:
        return False
    observed = (np.cumsum(counts) - counts / 2) / len(numbers)
    for values in (distinct, *([np.log(distinct)] if distinct[0] > 0 else [])):
        half_step = (values[-1] - values[0]) / (len(values) - 1) / 2
        expected = (values - values[0] + half_step) / (values[-1] - values[0] + 2 * half_step)
        if np.abs(observed - expected).max() < max(1.95 / np.sqrt(len(numbers)), 0.02):
            return True
    return False


def _ranks(column: Column) -> Floats:
    _, which, counts = np.unique(column.levels(), return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(counts) - counts / 2)[which]
    return np.asarray(ranks - ranks.mean())


def _is_independent(column: Column, others: list[Column]) -> bool:
    """Whether the other columns explain no more of its ranks than chance would."""
    if not others:
        return True
    ranks, known = _ranks(column), np.stack([_ranks(other) for other in others], axis=1)
    fitted = known @ np.linalg.lstsq(known, ranks)[0]
    by_chance = (len(others) + 4 * np.sqrt(2 * len(others)) + 4) / len(ranks)
    return bool(fitted @ fitted <= min(max(by_chance, 0.01), 0.8) * (ranks @ ranks))
