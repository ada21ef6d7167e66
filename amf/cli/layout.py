"""Answers as plain text, which wraps nowhere and can be pasted anywhere."""

import math
from collections.abc import Sequence

from amf.api.formatting import show


def cell(value: object, digits: int = 4) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in show(value, digits))


def table(rows: Sequence[Sequence[object]]) -> list[str]:
    """Indented, with each column as wide as it needs."""
    cells = [[cell(value) for value in row] for row in rows]
    widths = [
        max(len(row[at]) for row in cells if at < len(row)) for at in range(max(map(len, cells)))
    ]
    return [
        "  "
        + "   ".join(text.ljust(width) for text, width in zip(row, widths, strict=False)).rstrip()
        for row in cells
    ]
