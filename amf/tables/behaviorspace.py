"""BehaviorSpace's table and spreadsheet exports, from NetLogo 5 to 7."""

from array import array
from collections.abc import Iterator
from itertools import compress, groupby

import numpy as np

from amf.errors import InputError, counted, warn
from amf.tables.cells import clean_cell, is_numeral, quoted
from amf.tables.column_builder import ColumnBuilder
from amf.tables.columns import CHUNK_ROWS, Column, Indices, Origin
from amf.tables.delimited import Row
from amf.tables.grid import BATCH_CELLS, clean_name, fit_row
from amf.tables.sweep import Sweep, first_rows, ranks_of

_RUN, _STEP = "[run number]", "[step]"
_BEHAVIORSPACE = "BehaviorSpace"
_TOTAL_STEPS = ("[steps]", "[total steps]")
_SUMMARIES = ("[reporter]", "[final]", "[min]", "[max]", "[mean]")
_EVERY_STEP = "[all run data]"
_DATA = (_EVERY_STEP, "[final value]", "[initial & final values]")
# A spreadsheet export's header can have millions of cells, and its first ones tell its kind.
_MAX_NAMES_CHECKED = 1000


def _label(cell: str) -> str:
    return cell.strip().casefold()


def refuse_summaries(header: list[str], origin: Origin) -> None:
    """Refuses stats and lists exports, which look like tables of runs but are not."""
    names = [_label(cell) for cell in header[:_MAX_NAMES_CHECKED]]
    if names[:2] == ["[reporter]", _RUN]:
        kind = "lists export, which holds only the metrics that are lists"
    elif _STEP in names and _RUN not in names and any(n.startswith("(mean) ") for n in names):
        kind = "stats export, which holds averages and not the runs"
    else:
        return
    raise origin.error(
        f"This is a BehaviorSpace {kind}. Give the experiment's table or spreadsheet export."
    )


def is_spreadsheet(header: list[str]) -> bool:
    if _label(header[0]) != _RUN or _STEP in map(_label, header[:_MAX_NAMES_CHECKED]):
        return False
    return len(header) == 1 or any(is_numeral(clean_cell(c)) for c in header[:_MAX_NAMES_CHECKED])


def is_table(columns: list[Column]) -> bool:
    names = [_label(column.name) for column in columns]
    return names[0] == _RUN and _STEP in names


def table_sweep(columns: list[Column]) -> Sweep:
    """`[run number]`, the parameters, `[step]`, the metrics. Parallel runs' rows interleave."""
    split = [_label(column.name) for column in columns].index(_STEP)
    numbers = columns[0].require_numbers("a run's number")
    run = ranks_of(numbers)
    settings = settings_by_run(columns[1:split], run, columns[0])
    step, metrics = columns[split], columns[split + 1 :]
    return Sweep(step.origin, run, step, metrics, settings, _BEHAVIORSPACE, columns[:1])


def settings_by_run(columns: list[Column], run: Indices, number: Column) -> list[Column]:
    """The parameters with one cell for each run."""
    first = first_rows(run)
    for column in columns if len(first) < len(run) else ():
        for start in range(0, len(run), CHUNK_ROWS):
            rows = np.arange(start, min(start + CHUNK_ROWS, len(run)))
            if (wrong := column.differs(rows, first[run[rows]])).any():
                row = int(rows[wrong.argmax()])
                raise column.error(
                    row,
                    f"but run {number.text(row)} began with {column.text(first[run[row]])!r}. "
                    "If exports were joined, give each run a number of its own.",
                )
    return [column.take(first) for column in columns]


def spreadsheet_sweep(header: Row, rows: Iterator[Row], origin: Origin) -> Sweep:
    """A block of columns for each run: its parameters at the top, its metrics below."""
    rows = _without_added_columns(header, rows, origin)
    count, width = _blocks(header, origin)
    number = _run_column(header, _RUN, count, width, origin)
    numbers = number.require_numbers("a run's number")
    rank: Indices = np.argsort(np.argsort(numbers, kind="stable")).astype(np.intc)
    by_rank = np.argsort(rank)
    settings: list[Column] = []
    total = None
    for row in rows:
        label = _label(row[1][0])
        if label in _DATA and total is not None:
            names = _metric_names(row, count, width, origin)
            place, step, metrics = _read_data(rows, names, label == _EVERY_STEP, total)
            return Sweep(origin, rank[place], step, metrics, settings, _BEHAVIORSPACE, [number])
        if label in _TOTAL_STEPS:
            total = _run_column(row, _STEP, count, width, origin)
            total.require_numbers("a number of steps")
        elif label not in _SUMMARIES:
            name = clean_name(row[1][0], origin, row[0])
            settings.append(_run_column(row, name, count, width, origin).take(by_rank))
        row[1].clear()  # a row of a large export holds millions of cells
    if total is None or width > 1:
        raise _incomplete(origin, "it ends before the runs' data")
    return Sweep(origin, rank, total, [], settings, _BEHAVIORSPACE, [number])


def _without_added_columns(header: Row, rows: Iterator[Row], origin: Origin) -> Iterator[Row]:
    """Drops the columns that have no run's number, such as averages that someone has added.

    They are removed from the header at once, and from the other rows as those are read.
    """
    cells = header[1]
    added = [
        index
        for index, cell in enumerate(cells)
        if index and not cell.isdigit() and not is_numeral(clean_cell(cell))
    ]
    noted: set[int] = set()
    width = len(cells)

    def drop(cells: list[str]) -> None:
        for index in reversed([*added, *range(width, len(cells))]):
            if index < len(cells) and (text := cells.pop(index).strip()) and index not in noted:
                noted.add(index)
                heading = "" if is_numeral(clean_cell(text)) else f" ({quoted(text)})"
                origin.left_out[f"column {index + 1}{heading}"] = "it belongs to no run"
                warn(
                    f"In {origin.file}, AMF left out column {index + 1}{heading}, which has no "
                    "run's number at its top. It was probably added to the export as a summary."
                )

    def remaining() -> Iterator[Row]:
        for row in rows:
            drop(row[1])
            if any(map(str.strip, row[1])):
                yield row

    drop(cells)
    return remaining()


def _incomplete(origin: Origin, evidence: str) -> InputError:
    return origin.error(
        f"This BehaviorSpace spreadsheet is incomplete: {evidence}. Give the file as NetLogo wrote "
        "it; spreadsheet programs drop what does not fit their sheet."
    )


def _blocks(header: Row, origin: Origin) -> tuple[int, int]:
    """How many runs there are, and how many columns each has."""
    sizes = [sum(1 for _ in cells) for number, cells in groupby(header[1]) if number.strip()][1:]
    if not sizes:
        raise origin.error(
            "This BehaviorSpace export has no finished run. Run the experiment again."
        )
    if len(set(sizes)) > 1:
        raise _incomplete(origin, "its runs do not all have the same number of columns")
    return len(sizes), sizes[0]


def _run_column(row: Row, name: str, count: int, width: int, origin: Origin) -> Column:
    """The first cell of each run's block. The row is emptied, to free its memory."""
    cells = fit_row(row[1][1::width], count, origin, row[0])
    row[1].clear()
    origin.notation.learn(cells)
    builder = ColumnBuilder(name, origin)
    builder.extend(cells)
    return builder.column(np.full(count, row[0], np.intc))


def _metric_names(row: Row, count: int, width: int, origin: Origin) -> list[str]:
    line, cells = row
    block = cells[1 : 1 + width]
    if any(cells[1 + run * width : 1 + (run + 1) * width] != block for run in range(count)):
        raise _incomplete(
            origin, f"{origin.unit} {line} does not name the same metrics for each run"
        )
    cells.clear()
    return [clean_name(cell, origin, line) for cell in block]


def _read_data(
    rows: Iterator[Row], names: list[str], every_step: bool, total: Column
) -> tuple[Indices, Column, list[Column]]:
    """A row for each run and step, without the padding: its block, its step and its metrics."""
    origin, width, count = total.origin, len(names), len(total.numbers)
    has_steps = _label(names[0]) == _STEP  # from NetLogo 6.4; before, the row is the step
    builders = [ColumnBuilder(name, origin) for name in names]
    places, lines, steps = array("i"), array("i"), array("d")
    done = 0
    for batch, numbers in _batches(rows, count * width, origin):
        origin.notation.learn(batch)
        index = np.repeat(np.arange(done, done + len(numbers), dtype=float), count)
        place = np.tile(np.arange(count, dtype=np.intc), len(numbers))
        if has_steps:
            used = np.fromiter(map(bool, map(str.strip, batch[::width])), bool, len(place))
        else:
            used = index <= total.numbers[place] if every_step else index == 0
            steps.frombytes((index if every_step else total.numbers[place])[used].tobytes())
        chosen = used.tolist()
        for offset, builder in enumerate(builders):
            builder.extend(list(compress(batch[offset::width], chosen)))
        places.frombytes(place[used].tobytes())
        lines.frombytes(np.repeat(np.array(numbers, np.intc), count)[used].tobytes())
        done += len(numbers)
    blocks, numbered = np.frombuffer(places, np.intc), np.frombuffer(lines, np.intc)
    columns = [builder.column(numbered) for builder in builders]
    step = columns.pop(0) if has_steps else Column(_STEP, origin, numbered, np.frombuffer(steps))
    reached = np.full(count, -1.0)
    np.maximum.at(reached, blocks, step.require_numbers("a step"))
    if short := int((reached < total.numbers).sum()):
        raise _incomplete(origin, f"the data of {counted(short, 'run')} end before the last step")
    return blocks, step, columns


def _batches(
    rows: Iterator[Row], length: int, origin: Origin
) -> Iterator[tuple[list[str], list[int]]]:
    """The cells of several rows end to end, without their labels, and the rows' line numbers."""
    batch: list[str] = []
    numbers: list[int] = []
    for line, cells in rows:
        if cells.pop(0).strip():
            raise origin.error(
                "More text follows the runs' data. Keep one export in each file.", line
            )
        batch += cells if len(cells) == length else fit_row(cells, length, origin, line)
        numbers.append(line)
        if len(batch) >= BATCH_CELLS:
            yield batch, numbers
            batch, numbers = [], []
    if batch:
        yield batch, numbers
