"""Reads a study from TOML or from Python's dictionaries, and validates its tables."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from amf.errors import InputError, for_caller
from amf.quoting import quoted
from amf.study.faults import explain, unknown_key
from amf.study.methods import BUILT_IN, design_if_usable, methods_with
from amf.study.sample_table import SampleTable
from amf.study.schema import FORMAT, StudyTables
from amf.study.table import Table
from amf.text import decode, old_encoding, read_bytes

Options = TypeVar("Options", bound=Table)

_COMMON_MISTAKES = (
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotes ("), not curly ones.'),
    (r"\u00a0", "The line holds a non-breaking space. Replace it with an ordinary space."),
    (r"\\", "Write paths with /, or put them in 'single quotes'."),
    (r"[=\[,]\s*(True|TRUE|False|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*-?\d+,\d", "Write decimals with a point, not a comma."),
    (r"=\s*-?\.\d", "Write 0.5, not .5."),
    (
        r"^\s*[^\s=\"'\[#][^=\"']*[^\w\s=.\"'-][^=\"']*=",
        'Put the name in quotes, as in "on?" = true.',
    ),
    (r"=\s*(?!true|false)[A-Za-z]", "Put text in quotes."),
)


def read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".nlogo", ".nlogox", ".nlogo3d", ".py", ".csv", ".tsv", ".xlsx"):
        call = for_caller(f"amf init {quoted(path)}", f"amf.init({str(path)!r})")
        message = f"This is not a study file. Use {call} to write a study for it."
        raise InputError(message, file=str(path))
    text = decode(read_bytes(path), str(path), keep_unknown=True)
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_syntax(str(error), text), file=str(path)) from None
    # An old code page does no harm in a comment, but in a name or a value it is ambiguous.
    for word in re.findall(
        r'"[^"\udc80-\udcff]*[\udc80-\udcff]', json.dumps(tables, ensure_ascii=False, default=str)
    ):
        start = text.find(word if word in text else word[-1])
        raise old_encoding(str(path), text.count("\n", 0, start) + 1, ord(word[-1]) - 0xDC00)
    return tables


def _explain_syntax(reason: str, text: str) -> str:
    place = re.search(r"at line (\d+)", reason)
    line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1]
    hint = next((hint for pattern, hint in _COMMON_MISTAKES if re.search(pattern, line)), "Fix it.")
    return f"This file is not valid TOML. {reason}, in `{line.strip():.120}`. {hint}"


def from_python(given: Any) -> Any:
    """Converts numpy's numbers, paths and other mappings to the types that TOML gives."""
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
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"This study was written for a newer AMF (format {version}). Upgrade AMF to use it.",
            "format",
        )
    try:
        tables = StudyTables.model_validate(dict(given))
    except ValidationError as error:
        raise explain(error) from None
    _check_design_keys(tables.sample)
    return tables


def _check_design_keys(sample: SampleTable) -> None:
    """Refuses misspelt keys and wrong values.

    An unknown method, or a key of another design, is refused only when the study is sampled,
    because stored studies may hold them and must still open.
    """
    if not sample.design_keys or (design := design_if_usable(sample.method)) is None:
        return
    for key in [key for key in sample.design_keys if key not in design.Options.model_fields]:
        owners = methods_with(key)
        if not owners:
            raise unknown_design_key(key, design.Options)
        if (method := next(iter(owners))) in BUILT_IN:
            read_options(owners[method], sample)
    read_options(design.Options, sample)


def unknown_design_key(key: str, options: type[Table]) -> InputError:
    return unknown_key(["sample", key], [*SampleTable.model_fields, *options.model_fields])


def read_options(options: type[Options], sample: SampleTable) -> Options:
    """Validates those keys of `[sample]` that are among a design's options."""
    given = {key: value for key, value in sample.design_keys.items() if key in options.model_fields}
    try:
        return options.model_validate(given)
    except ValidationError as error:
        raise explain(error, ("sample",)) from None
