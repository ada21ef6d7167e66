"""From TOML, or from Python's dictionaries, to checked tables."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from amf.errors import InputError, unknown
from amf.study import schema
from amf.study.sample_table import SampleTable
from amf.study.schema import StudyTables
from amf.study.table import Table
from amf.text import decode, old_encoding, read_bytes

_SLIPS = (
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotes ("), not curly ones.'),
    (r"\u00a0", "The line holds a non-breaking space; type an ordinary one."),
    (r"\\", "Write paths with /, or put them in 'single quotes'."),
    (r"[=\[,]\s*(True|TRUE|False|FALSE)\b", "Write true and false in small letters."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, not a comma."),
    (r"=\s*-?\.\d", "Write 0.5, not .5."),
    (r"^\s*[^\s=\"'\[#][^=\"']*[^\w\s=.\"'-][^=\"']*=", 'Put the name in quotes: "name?" = …'),
    (r"=\s*(?!true|false)[A-Za-z]", "Put text in quotes."),
)
_TABLES: dict[str, type[Table]] = {
    "model": schema.ModelTable,
    "data": schema.DataTable,
    "parameters": schema.ParameterEntry,
    "observe": schema.ObserveEntry,
    "properties": schema.PropertyEntry,
    "sample": SampleTable,
    "train": schema.TrainTable,
    "invert": schema.InvertTable,
}
_EXPECTED = {
    "dict_type": "should be a table",
    "model_type": "should be a table",
    "list_type": "should be a list, in [square brackets]",
    "string_type": "should be text in quotes",
    "int_type": "should be a whole number",
    "float_type": "should be a number",
    "bool_type": "should be true or false",
}


def read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".nlogo", ".nlogox", ".nlogo3d", ".py", ".csv", ".tsv", ".xlsx"):
        raise InputError(f'is not a study file. Write one with: amf init "{path}"', file=str(path))
    text = decode(read_bytes(path), str(path), keep_unknown=True)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_syntax(str(error), text), file=str(path)) from None
    # An old code page does no harm in a comment, but in a name or a value it is anyone's guess.
    for word in re.findall(
        r'"[^"\udc80-\udcff]*[\udc80-\udcff]', json.dumps(tables, ensure_ascii=False, default=str)
    ):
        start = text.find(word if word in text else word[-1])
        raise old_encoding(str(path), text.count("\n", 0, start) + 1, ord(word[-1]) - 0xDC00)
    return tables


def _explain_syntax(reason: str, text: str) -> str:
    place = re.search(r"at line (\d+)", reason)
    line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1]
    hint = next((hint for slip, hint in _SLIPS if re.search(slip, line)), "")
    return f"not valid TOML: {reason}, in `{line.strip()[:120]}`. {hint}".strip()


def from_python(given: Any) -> Any:
    """Numpy's numbers, paths and other mappings, as TOML would have given them."""
    if isinstance(given, Mapping):
        return {key: from_python(each) for key, each in given.items()}
    if isinstance(given, tuple):
        return tuple(map(from_python, given))
    if isinstance(given, list | range):
        return list(map(from_python, given))
    if isinstance(given, np.ndarray | np.generic):
        return given.tolist()
    return str(given) if isinstance(given, Path) else given


def check_tables(given: Mapping[str, Any]) -> StudyTables:
    version = given.get("format")
    if isinstance(version, int) and version > schema.FORMAT:
        raise InputError(f"this study is for a newer AMF (format {version}). Upgrade.", "format")
    try:
        return StudyTables.model_validate(dict(given))
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the spelling is the cause.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise _explain_fault(faults[0]) from None


def _entry_like(given: object) -> str:
    if isinstance(given, list) and not all(isinstance(each, int | float) for each in given):
        return f"{{ choices = {json.dumps(given, ensure_ascii=False, default=str)} }}"
    if isinstance(given, list):
        return "{ min = 0, max = 1 } or { choices = [1, 2, 5] }"
    entries = {bool: '{ type = "bool" }', str: '{ choices = ["a", "b"] }'}
    entry = entries.get(type(given), "{ min = 0, max = 1 }")
    return f"{entry} (one value goes under [model.fixed])"


def _explain_fault(fault: Mapping[str, Any]) -> InputError:
    place = [str(part) for part in fault["loc"]]
    if fault["type"] == "extra_forbidden":
        table = _TABLES[place[0]] if len(place) > 1 else StudyTables
        message = unknown("key", place[-1], table.model_fields)
        homes = [name for name, other in _TABLES.items() if place[-1] in other.model_fields]
        if homes and homes[0] in ("model", "sample", "train", "invert"):
            message = f"unknown key {place[-1]!r} here. It belongs under [{homes[0]}]."
        return InputError(message, ".".join(place))
    if fault["type"] == "missing":
        return InputError("is missing.", ".".join(place))
    if place[0] == "observe" and "every" in place[2:]:
        return InputError('should be a whole number above 0, or "end".', ".".join(place[:3]))
    expected = _EXPECTED.get(fault["type"], fault["msg"].removeprefix("Input "))
    if place[0] == "parameters" and len(place) == 2:
        expected = f"should look like {_entry_like(fault['input'])}"
    return InputError(f"{expected}; got {fault['input']!r}.", ".".join(place))
