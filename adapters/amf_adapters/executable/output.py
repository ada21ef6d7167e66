"""A program's output as columns: from a table, a JSON object, or JSON Lines."""

import io
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from amf.errors import counted
from amf.space import Floats
from amf.tables.cells import Notation, is_missing, quoted
from amf.tables.column_builder import ColumnBuilder
from amf.tables.columns import Column, Indices, Origin, normalised_name
from amf.tables.delimited import Row, text_encoding, text_rows
from amf.tables.grid import filled, find_header, has_value, is_comment, read_columns
from amf.tables.options import TableOptions

_JSON_START = re.compile(r"^[ \t]*(?:\[\s*)?\{\s*(?:[\"'}]|//|/\*|\w+\s*:)", re.MULTILINE)
_NEXT_VALUE = re.compile(r"(?:\s|```\w*)*+(?=.)")


class ProgramOutput(NamedTuple):
    columns: list[Column]
    steps: dict[str, Floats]
    """By column: the step of each of its cells."""
    last_step: float


def parse_output(
    content: bytes, name: str, options: TableOptions, expected: Sequence[str]
) -> ProgramOutput:
    """`InputError` says what in the output cannot be read."""
    notation = Notation(options_at="under [model.options]")
    notation.give(options.decimal)
    origin = Origin(name, notation)
    encoding = text_encoding(content[:400], options)
    start = content[:65536].decode(encoding, "replace").replace("\r", "\n")
    if _JSON_START.search(start):
        text = content.decode(encoding, "replace").replace("\r\n", "\n").replace("\r", "\n")
        return _from_json(text, replace(origin, notation=replace(notation, mark=".")))
    rows = filled(text_rows(io.BytesIO(content), origin, options))
    header, rows = find_header(rows, origin, [*expected, "step"])
    columns = read_columns(header, _complete_rows(header, rows, origin), origin)
    step = _step_column(columns)
    steps = np.arange(len(columns[0].numbers), dtype=float) if step is None else _steps(step)
    return ProgramOutput(columns, {column.name: steps for column in columns}, float(steps[-1]))


def _complete_rows(header: Row, rows: Iterator[Row], origin: Origin) -> Iterator[Row]:
    """A stray message or a line that was cut short must not be mistaken for a step."""
    width = max(index for index, cell in enumerate(header[1], 1) if cell.strip())
    for line, cells in rows:
        if is_comment(cells):
            continue
        if len(cells) < width:
            raise origin.error(
                f"{quoted(' '.join(cells))} has {counted(len(cells), 'cell')}, but the header has "
                f"{width}. Print messages to standard error.",
                line,
            )
        if not cells[0][:1].isdigit() and cells != header[1] and _is_message(cells):
            raise origin.error(
                f"{quoted(','.join(cells))} holds no number. Print messages to standard error.",
                line,
            )
        yield line, cells


def _is_message(cells: list[str]) -> bool:
    return not has_value(cells) and not all(is_missing(cell.strip()) for cell in cells)


def _step_column(columns: list[Column]) -> Column | None:
    return next((column for column in columns if normalised_name(column.name) == "step"), None)


def _steps(column: Column) -> Floats:
    steps = column.require_numbers("a step")
    if (backwards := steps[1:] <= steps[:-1]).any():
        row = int(backwards.argmax())
        raise column.error(row + 1, f"after {column.text(row)}. Steps ascend, with one row each.")
    return steps


def _from_json(text: str, origin: Origin) -> ProgramOutput:
    records = _records(text, origin)
    first_line, first = next(records)
    second = next(records, None)
    if second is None and any(isinstance(value, list) for value in first.values()):
        return _from_lists(first, first_line, origin)
    cells: dict[str, tuple[list[int], list[Any]]] = {}
    lines: list[int] = []
    for line, record in chain([(first_line, first)], [second] if second else [], records):
        for key, value in record.items():
            rows, values = cells.setdefault(key, ([], []))
            rows.append(len(lines))
            values.append(value)
        lines.append(line)
    numbered = np.array(lines)
    columns = [
        _column(key, values, numbered[rows], origin) for key, (rows, values) in cells.items()
    ]
    step = _step_column(columns)
    steps = np.arange(len(lines), dtype=float) if step is None else _steps(step)
    if step is not None and len(steps) < len(lines):
        row = min(set(range(len(lines))).difference(cells[step.name][0]))
        raise origin.error(
            f"This object has no {step.name!r}, though others do. Add it.",
            lines[row],
        )
    return ProgramOutput(
        columns, {key: steps[rows] for key, (rows, _) in cells.items()}, float(steps[-1])
    )


def _from_lists(record: dict[str, Any], line: int, origin: Origin) -> ProgramOutput:
    """One object: a list is a series, and a single value is a reading at the last step."""
    columns = []
    for key, value in record.items():
        values = value if isinstance(value, list) else [value]
        columns.append(_column(key, values or [None], np.full(len(values) or 1, line), origin))
    step = _step_column(columns)
    given = None if step is None else _steps(step)
    last = float(max(len(c.numbers) for c in columns) - 1 if given is None else given[-1])
    steps = {}
    for column in columns:
        count = len(column.numbers)
        if not isinstance(record[column.name], list):
            steps[column.name] = np.array([last])
        elif given is None:
            steps[column.name] = np.arange(count, dtype=float)
        else:
            steps[column.name] = given
    return ProgramOutput(columns, steps, last)


def _column(name: str, values: list[Any], lines: Indices, origin: Origin) -> Column:
    builder = ColumnBuilder(name, origin)
    builder.extend(["" if value is None else str(value) for value in values])
    return builder.column(lines)


def _records(text: str, origin: Origin) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each object and its line. Any text before the first is skipped."""

    def flattened(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record: dict[str, Any] = {}
        for key, value in pairs:
            inner = value.items() if isinstance(value, dict) else [(None, value)]
            for part, each in inner:
                name = key.strip() if part is None else f"{key.strip()}.{part}"
                if name in record:
                    raise origin.error(f"The key {name!r} appears twice in one object.", line)
                record[name] = each
        return record

    decoder = json.JSONDecoder(object_pairs_hook=flattened, parse_constant=lambda _: math.nan)
    match = _JSON_START.search(text)
    position, line, counted_to = match.start() if match else 0, 1, 0
    while match := _NEXT_VALUE.match(text, position):
        position = match.end()
        line, counted_to = line + text.count("\n", counted_to, position), position
        try:
            value, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            rest = quoted(text[error.pos : error.pos + 60].partition("\n")[0])
            raise origin.error(
                f"The output is not valid JSON at {rest} ({error.msg}). Write null for a missing "
                "number, and print messages to standard error.",
                error.lineno,
            ) from None
        except RecursionError:
            raise origin.error("The JSON is nested too deeply. Print flat objects.", line) from None
        for record in value if isinstance(value, list) else [value]:
            if not isinstance(record, dict):
                raise origin.error(
                    f"{quoted(str(record))} is not a JSON object. Print objects only.", line
                )
            yield line, record
