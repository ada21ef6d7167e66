"""Writes a drafted study as TOML with comments."""

import textwrap
from typing import Any

import tomlkit

from amf.adapter import Draft

_HEADINGS = {
    "model": "",
    "model.fixed": "The same in every run.",
    "model.options": "",
    "data": "",
    "parameters": "What to vary. Fewer parameters and narrower ranges give better predictions.",
    "constraints": "Conditions on the parameters. Every command keeps to them.",
    "observe": "What to read from each run.",
    "properties": "What to predict: one number for each run.",
    "sample": "How many configurations to try, and how many runs of each. You can add more later.",
    "train": "",
    "invert": "",
}


def study_text(draft: Draft) -> str:
    lines = [line for note in draft.notes for line in _comment(note)]
    for table, heading in _HEADINGS.items():
        if not draft.tables.get(table):
            continue
        lines += ["", *_comment(heading), f"[{table}]"]
        for key, value in draft.tables[table].items():
            remark = " ".join(draft.comments.get((table, key), "").split())
            lines.append(_entry(key, value) + (f"  # {_printable(remark)}" if remark else ""))
    return "\n".join(lines).lstrip("\n") + "\n"


def _printable(text: str) -> str:
    return "".join(character for character in text if character.isprintable())


def _comment(text: str) -> list[str]:
    return ["# " + _printable(line) for line in textwrap.wrap(text, 96)]


def _entry(key: str, value: Any) -> str:
    return f"{tomlkit.key(key).as_string()} = {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_entry(*item) for item in value.items()) + " }" if value else "{}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return str(tomlkit.item(value).as_string())
