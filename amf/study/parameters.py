"""Builds the parameter space from a study's `[parameters]`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from amf.errors import InputError
from amf.space import Parameter, Space, Value, is_number, show
from amf.study.constraints import with_formulas
from amf.study.schema import NOTES, ParameterEntry, StudyTables


def declared_space(tables: StudyTables) -> Space:
    return with_formulas(_plain_space(tables.sampled), tables)


def table_space(tables: StudyTables, columns: Mapping[str, Sequence[Value]]) -> Space:
    """The space of a table's columns: whatever an entry leaves open is taken from the data."""
    return with_formulas(space_from_data(tables.sampled, columns), tables)


def _plain_space(entries: Mapping[str, ParameterEntry]) -> Space:
    return Space(tuple(_parameter(name, entry) for name, entry in entries.items()))


def space_from_data(
    entries: Mapping[str, ParameterEntry], columns: Mapping[str, Sequence[Value]]
) -> Space:
    filled = {name: _filled(name, entry, columns[name]) for name, entry in entries.items()}
    return _plain_space(filled)


def _parameter(name: str, entry: ParameterEntry) -> Parameter:
    key = f"parameters.{name}"
    if entry.choices is not None or entry.type == "bool":
        allowed = "type" if entry.choices is None else "choices"
        extra = sorted(entry.model_fields_set - {allowed, "set"} - NOTES)
        if extra:
            raise InputError(f"{extra[0]} cannot be combined with {allowed} here. Remove one.", key)
        if entry.choices is None:
            return Parameter(name, "bool")
        for choice in entry.choices:
            if not (
                isinstance(choice, str | bool) or (is_number(choice) and math.isfinite(choice))
            ):
                raise InputError(
                    f"A choice must be text, a finite number, true or false, not {choice!r}.",
                    key,
                )
        return Parameter(name, "choice", choices=tuple(entry.choices))
    if entry.min is None or entry.max is None:
        raise InputError(
            'This parameter has no range. Give min and max, or choices, or type = "bool".', key
        )
    kind: Any = "int" if entry.type == "int" else "real"
    return Parameter(name, kind, entry.min, entry.max, entry.scale == "log", entry.step)


def _filled(name: str, entry: ParameterEntry, column: Sequence[Value]) -> ParameterEntry:
    if entry.choices is not None or entry.type == "bool":
        return entry
    seen: list[Any] = list(dict.fromkeys(column))
    if len(seen) < 2:
        raise InputError(
            f"{name} is {show(seen[0]) if seen else 'empty'} in every row, so nothing can be "
            "learnt about it. Remove it from [parameters].",
            f"parameters.{name}",
        )
    if not all(map(is_number, seen)):
        if entry.model_fields_set - NOTES:
            odd = next(value for value in seen if not is_number(value))
            raise InputError(
                f"{name} is declared as a number, but its column holds {odd!r}. Fix that value, "
                "or list the values under choices.",
                f"parameters.{name}",
            )
        if all(isinstance(value, bool) for value in seen):
            return ParameterEntry(type="bool")
        return ParameterEntry(choices=sorted(seen, key=show))
    found: dict[str, Any] = {"min": float(min(seen)), "max": float(max(seen))}
    given = entry.model_dump(exclude_unset=True)
    if all(float(value).is_integer() for value in (*seen, entry.min or 0, entry.max or 0)):
        found["type"] = "int" if entry.step is None else "real"
    return ParameterEntry(**found | given)
