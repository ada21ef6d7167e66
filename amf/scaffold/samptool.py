"""A study from a SampTool parameter file (Hales 2001, figure 7.6)."""

import re
from pathlib import Path
from typing import Any

from amf.adapter import Draft
from amf.errors import InputError, unknown
from amf.expression import identifier
from amf.files import relative_path
from amf.space import Parameter
from amf.text import marked_encoding, read_text

_HEAD = 65_536
"""Bytes to look at: far more than such a file has, and little of a large table."""
_ENTRY = re.compile(r'^\s*(INP|OUT)\s+["\u201c]?[^\s",;]+["\u201d]?\s+(int|float)\b', re.I | re.M)
_FIELD = re.compile(r'"([^"]*)"|(\S+)')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d{1,2})?", re.I)
_SETTING = re.compile(r'#?\s*"?(EXECMD|EXEPATH|RESPATH)"?\s+"?(.*?)"?', re.I)
_QUOTES = str.maketrans("\u201c\u201d", '""')
_INPUT = 'INP "name" type treatment low high scale increment fixed "description"'
_OUTPUT = 'OUT "name" type'


def is_samptool_file(path: Path) -> bool:
    """By its content, since the format has no file ending of its own."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            head = stream.read(_HEAD)
    except OSError:
        return False
    text = head.decode(marked_encoding(head), "replace").replace("\r", "\n")
    return (
        path.suffix.lower() not in (".py", ".nlogo", ".nlogox") and _ENTRY.search(text) is not None
    )


def draft_samptool(path: Path, folder: Path) -> Draft:
    draft = Draft({name: {} for name in ("model", "model.fixed", "parameters", "properties")})
    settings: dict[str, str] = {}
    names: dict[str, str] = {}
    for number, line in enumerate(read_text(path).translate(_QUOTES).split("\n"), 1):
        line = line.strip()
        if setting := _SETTING.fullmatch(line):
            settings[setting[1].upper()] = setting[2].replace("\\", "/")
        elif line and not line.startswith("#"):
            try:
                _read_entry([a or b for a, b in _FIELD.findall(line)], draft, names)
            except InputError as error:
                raise InputError(
                    f"Line {number} cannot be read. {error.message}", file=str(path)
                ) from None
    for table, lack in (("parameters", "an INP line that is var"), ("properties", "an OUT line")):
        if not draft.tables[table]:
            raise InputError(f"There is nothing to study in this file. Add {lack}.", file=str(path))
    program = path.parent / settings.get("EXEPATH", "") / settings.get("EXECMD", "simulation")
    inputs = [f"{{{name}}}" for name, kind in names.items() if kind == "INP"]
    named = relative_path(program, folder)
    draft.tables["model"]["command"] = [named if "/" in named else f"./{named}", *inputs, "{seed}"]
    draft.tables["sample"] = {"points": max(200, 40 * len(draft.tables["parameters"]))}
    draft.notes.insert(
        0,
        "The file does not say how the program takes its inputs. The command passes them in the "
        "file's order, then the seed, and expects the outputs by name, as a table or JSON.",
    )
    if not program.is_file():
        draft.notes.append(f"There is no program at {named}. Put it there, or change the command.")
    return draft


def _read_entry(fields: list[str], draft: Draft, names: dict[str, str]) -> None:
    kind = _word(fields[0], "kind of line", ("def", "inp", "out")).upper()
    if kind == "DEF":
        return
    count = 9 if kind == "INP" else 3
    if len(fields) < count or not fields[1].strip() or '"' in fields[1]:
        raise InputError(f"Write it as {_INPUT if kind == 'INP' else _OUTPUT}.")
    name = fields[1].strip()
    if identifier(name) in map(identifier, names):
        raise InputError(f"{name} is listed twice. Remove one of its lines.")
    names[name] = kind
    integer = _word(fields[2], "type", ("int", "float")) == "int"
    if kind == "OUT":
        table, name, entry = "properties", identifier(name), f"last({identifier(name)})"
    elif _word(fields[3], "treatment", ("fix", "var")) == "fix":
        table, entry = "model.fixed", _number(fields[8], integer)
    else:
        _number(
            fields[8], False
        )  # unused here, but where it is missing the fields are out of order
        table, entry = "parameters", _range(name, integer, fields[4:8], draft.notes)
    draft.tables[table][name] = entry
    draft.comments[table, name] = " ".join(fields[count:])


def _range(name: str, integer: bool, fields: list[str], notes: list[str]) -> Any:
    low, high = (_number(text, integer) for text in fields[:2])
    log = _word(fields[2], "scale", ("lin", "log")) == "log"
    step = _number(fields[3], integer and not log)
    if log and step:
        notes.append(f"{name} is spread evenly by ratio; its increment, {fields[3]}, is left out.")
    step = None if log or step == 0 or (integer and step == 1) else step
    Parameter(name, "int" if integer else "real", low, high, log, step)
    more = {"type": integer and "int", "scale": log and "log", "step": step}
    return {"min": low, "max": high} | {key: value for key, value in more.items() if value}


def _word(text: str, what: str, known: tuple[str, ...]) -> str:
    if text.lower() not in known:
        raise InputError(unknown(what, text, known))
    return text.lower()


def _number(text: str, integer: bool) -> Any:
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{text!r} is not a number. Write decimals with a point.")
    if integer and not float(text).is_integer():
        raise InputError(f"{text} is not an integer. Change it, or change the type to float.")
    return int(float(text)) if integer else float(text)
