"""Columns that number or name the runs, and say nothing about the model."""

import re

import numpy as np

from amf.tables.columns import Column, normalised_name

RUN_NAMES = ("runid", "run_id", "run_number", "runnumber", "run_no", "run_nr", "run_num", "run")
STEP_NAMES = ("step", "tick", "timestep", "time_step")

_RANDOM_SEED = re.compile(r"(random|rng|rand)_?seed")
_SEED = re.compile(r"(\w+_)?seed(_?(id|no|nr|num|number|index|value))?|rng|random_state")
_NUMBERING = re.compile(
    r"id|index|row|unnamed_\d+|iteration|int_self|siminputrow|(\w+_)?(run|agent)_id"
    r"|(run|rep|replicate|replication|repetition|repeat|trial|sim|simulation|sample)"
    r"(_?(id|no|nr|num|number|index|value))?"
)
# Fewer ascending integers than this are as likely to be the levels of a parameter.
_MIN_COUNTER_LENGTH = 10


def _could_be_label(column: Column) -> bool:
    return not (column.numbers % 1 > 0).any() and not column.boolean


def is_seed(column: Column) -> bool:
    name = normalised_name(column.name)
    return bool(_RANDOM_SEED.fullmatch(name) or (_SEED.fullmatch(name) and _could_be_label(column)))


def is_label(column: Column) -> bool:
    """Whether the column's name says that it numbers runs or holds their seeds."""
    numbering = _NUMBERING.fullmatch(normalised_name(column.name)) is not None
    return is_seed(column) or (numbering and _could_be_label(column))


def is_identifier(column: Column) -> bool:
    """Whether it has a name such as `scenario_id`, which suits a label and a parameter alike."""
    return normalised_name(column.name).endswith("_id") and _could_be_label(column)


def is_counter(column: Column) -> bool:
    """Whether the column counts the rows."""
    numbers = column.numbers
    return len(numbers) >= _MIN_COUNTER_LENGTH and bool((np.diff(numbers) == 1).all())


def counts_from_start(column: Column) -> bool:
    """Whether its values first appear in the order 0, 1, 2 … or 1, 2, 3 …"""
    numbers = column.numbers[np.sort(np.unique(column.numbers, return_index=True)[1])]
    return numbers[0] in (0, 1) and not column.boolean and bool((np.diff(numbers) == 1).all())
