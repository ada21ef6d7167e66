"""`{name}` in a command or a template. Every other brace stays as it is."""

import difflib
import json
import re
from collections.abc import Collection, Mapping
from typing import Any

from amf.errors import InputError

_BRACES = re.compile(r"\{([^{}\r\n]+)\}")
_NAME_IN_BRACES = re.compile(r"(?<!\$)\{([^\s{}:,;\"']+)\}")
_MIN_SIMILARITY = 0.75
"""Catches one wrong letter in four, and leaves unrelated braces alone."""


def as_text(value: Any) -> str:
    """Text as it is; anything else as in JSON, so numbers keep every digit."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def fill(text: str, values: Mapping[str, Any]) -> str:
    """One pass, so that braces inside a value are never filled in turn."""
    return _BRACES.sub(lambda m: as_text(values[m[1]]) if m[1] in values else m[0], text)


def check_spelling(text: str, names: Collection[str], key: str) -> None:
    """Refuse a placeholder that is nearly a name: the program would get it unfilled."""
    folded = {name.casefold(): name for name in names}
    for written in _NAME_IN_BRACES.findall(text):
        if written in names:
            continue
        if near := difflib.get_close_matches(
            written.casefold(), folded, n=1, cutoff=_MIN_SIMILARITY
        ):
            raise InputError(
                f"The placeholder {{{written}}} is unknown. Did you mean {{{folded[near[0]]}}}? "
                "If the braces are the program's own, put a space inside them.",
                key,
            )
