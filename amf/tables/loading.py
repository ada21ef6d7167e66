"""Reading a source of results in whichever layout it has."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from amf.tables import behaviorspace
from amf.tables.cells import Notation
from amf.tables.columns import Column, Origin
from amf.tables.grid import find_header, read_columns
from amf.tables.nlrx import nlrx_sweep
from amf.tables.options import TableOptions
from amf.tables.plain import plain_sweep
from amf.tables.sources import frame_columns, open_table
from amf.tables.sweep import Sweep

if TYPE_CHECKING:
    from pandas import DataFrame


def load(
    source: "Path | DataFrame", options: TableOptions, expected: Sequence[str]
) -> list[Column] | Sweep:
    """A table's columns, or the runs of a BehaviorSpace spreadsheet, which has no columns."""
    if not isinstance(source, Path | str):
        notation = Notation(learning=False)
        notation.give(options.decimal)
        return frame_columns(source, Origin("the DataFrame", notation, "row"))
    with open_table(Path(source), options, expected) as (origin, content):
        if isinstance(content, list):
            return content
        header, rows = find_header(content, origin, expected)
        behaviorspace.refuse_summaries(header[1], origin)
        if behaviorspace.is_spreadsheet(header[1]):
            return behaviorspace.spreadsheet_sweep(header, rows, origin)
        return read_columns(header, rows, origin)


def load_sweep(
    source: "Path | DataFrame",
    options: TableOptions,
    parameters: Sequence[str] = (),
    observed: Sequence[str] = (),
) -> Sweep:
    expected = [*parameters, *observed, *filter(None, (options.run, options.step))]
    return to_sweep(load(source, options, expected), options, parameters)


def to_sweep(
    loaded: list[Column] | Sweep, options: TableOptions, parameters: Sequence[str]
) -> Sweep:
    if isinstance(loaded, Sweep):
        return loaded
    if sweep := nlrx_sweep(loaded):
        return sweep
    if behaviorspace.is_table(loaded):
        return behaviorspace.table_sweep(loaded)
    return plain_sweep(loaded, parameters, options)
