"""Turns pydantic's validation errors into messages for the author of a study."""

import difflib
import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from amf.errors import InputError, unknown
from amf.study import schema
from amf.study.methods import all_options, methods_with
from amf.study.sample_table import SampleTable
from amf.study.table import Table

_TABLES: dict[str, type[Table]] = {
    "model": schema.ModelTable,
    "data": schema.DataTable,
    "parameters": schema.ParameterEntry,
    "observe": schema.ObserveEntry,
    "properties": schema.PropertyEntry,
    "sample": SampleTable,
    "train": schema.TrainTable,
    "invert": schema.InvertTable,
    "targets": schema.TargetEntry,
}
_EXPECTED = {
    "dict_type": "a table, written as { name = value } or under a [heading]",
    "model_type": "a table, written as { name = value } or under a [heading]",
    "list_type": "a list in [square brackets]",
    "too_short": "a list whose length is at least {min_length}",
    "string_type": "text in quotes",
    "int_type": "an integer",
    "float_type": "a number",
    "finite_number": "a finite number",
    "bool_type": "true or false",
    "greater_than": "greater than {gt}",
    "greater_than_equal": "at least {ge}",
    "less_than": "less than {lt}",
    "less_than_equal": "at most {le}",
    "literal_error": "{expected}",
}
_WHEN_MISSING = {
    "parameters": "The study has no [parameters] table. Add one that says what to vary, with a "
    "line such as rate = { min = 0, max = 1 }.",
    "properties": "The study has no [properties] table. Add one that says what to predict, with a "
    'line such as final_size = "last(size)".',
    "data.path": 'The [data] table does not name a file. Add a line such as path = "runs.csv".',
}


def explain(error: ValidationError, within: tuple[str, ...] = ()) -> InputError:
    """The message for the first fault. `within` is the place of the table that was validated."""
    # A misspelt key also shows up as a missing one, and the spelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = [*within, *map(str, fault["loc"])]
    key = ".".join(place)
    if fault["type"] == "extra_forbidden":
        table = _TABLES[place[0]] if len(place) > 1 else schema.StudyTables
        return unknown_key(place, table.model_fields)
    if fault["type"] == "missing":
        return InputError(_WHEN_MISSING.get(key, f"The key {place[-1]} is missing. Add it."), key)
    if place[0] == "observe" and "every" in place[2:]:
        message = 'The value of every must be an integer above 0, or "end".'
        return InputError(message, ".".join(place[:3]))
    if place[0] == "parameters" and place[2:] == ["value"]:
        return InputError(
            'The value of a derived parameter is a formula in quotes, such as "1 - a - b". A value '
            "that does not vary goes under [model.fixed].",
            key,
        )
    if place[0] == "constraints":
        return InputError(
            'Write each constraint as a name and a condition in quotes, as in shares = "a + b <= '
            '1", under the heading [constraints].',
            key,
        )
    if place[0] == "targets" and place[2:3] == ["value"]:
        return InputError(
            f"A target cannot be given as {_as_written(fault['input']):.60}. Write a number, a "
            "range as { min = 1, max = 2 }, a measurement as { value = 5, sd = 1 }, or a series "
            "as { steps = [1, 2], values = [3, 8] }.",
            ".".join(place[:2]),
        )
    if place[0] == "parameters" and len(place) == 2:
        return InputError(_parameter_advice(fault["input"]), key)
    return InputError(_wrong_value(fault), key)


def unknown_key(place: list[str], known: Iterable[str]) -> InputError:
    name, key, known = place[-1], ".".join(place), list(known)
    homes = [table for table, keys in _TABLES.items() if name in keys.model_fields]
    home = homes[0] if homes else "sample" if methods_with(name) else None
    if home in ("model", "sample", "train", "invert"):
        return InputError(f"The key {name!r} belongs under [{home}]. Move it there.", key)
    if place[:-1] == ["sample"] and not difflib.get_close_matches(name.casefold(), known):
        others = [each for _, options in all_options() for each in options.model_fields]
        known += difflib.get_close_matches(name.casefold(), others)
    return InputError(unknown("key", name, known), key)


def _wrong_value(fault: Mapping[str, Any]) -> str:
    given = _as_written(fault["input"])
    if fault["type"] not in _EXPECTED:
        reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
        return f"The value {given} is not valid: {reason}."
    expected = _EXPECTED[fault["type"]]
    for name, limit in fault.get("ctx", {}).items():
        expected = expected.replace(f"{{{name}}}", str(limit).removesuffix(".0"))
    return f"The value must be {expected}, but it is {given}."


def _as_written(value: object) -> str:
    return json.dumps(value) if isinstance(value, bool) else repr(value)


def _parameter_advice(given: object) -> str:
    start = f"A parameter cannot be given as {_as_written(given)}. Write"
    if isinstance(given, list) and not all(isinstance(each, int | float) for each in given):
        return f"{start} {{ choices = {json.dumps(given, ensure_ascii=False, default=str)} }}."
    if isinstance(given, list):
        return f"{start} a range as {{ min = 0, max = 1 }}, or a list as {{ choices = [1, 2, 5] }}."
    if isinstance(given, str) and re.search(r" [-+*/] ", given):
        return f"{start} {{ value = {json.dumps(given, ensure_ascii=False)} }} to derive it."
    entries = {bool: '{ type = "bool" }', str: '{ choices = ["a", "b"] }'}
    entry = entries.get(type(given), "{ min = 0, max = 1 }")
    return f"{start} for example {entry}. A value that does not vary goes under [model.fixed]."
