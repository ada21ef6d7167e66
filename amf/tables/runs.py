"""Existing results as runs: a configuration and its readings, like those that sampling stores."""

import difflib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from amf.errors import InputError, counted, warn
from amf.expression import identifier
from amf.space import Floats, Value, find_name
from amf.tables.cells import has_digit, is_missing, is_value, quoted
from amf.tables.columns import CHUNK_ROWS, Column, Indices, Mask, find_column
from amf.tables.loading import load_sweep
from amf.tables.options import NO_OPTIONS, TableOptions
from amf.tables.roles import PARAMETER, assign_roles
from amf.tables.sweep import Sweep, by_run_and_step, changes, compare_to_next
from amf.workspace import Readings, Series

if TYPE_CHECKING:
    from pandas import DataFrame

# One wrong letter in a word of four leaves this likeness, as difflib measures it.
_MIN_LIKENESS = 0.75


def read_runs(
    source: "Path | DataFrame",
    parameters: Sequence[str],
    observe: Mapping[str, str],
    options: TableOptions = NO_OPTIONS,
) -> "RunTable":
    """The runs in a table. `observe` gives columns the names that properties know them by."""
    sweep = load_sweep(source, options, parameters, list(observe.values()))
    return RunTable(sweep, parameters, observe)


class RunTable:
    """Runs in the order of their numbers or, without numbers, of the file."""

    parameters: dict[str, list[Value]]
    """For each parameter, its value in each run."""
    outputs: list[str]
    """The names that `readings` takes."""

    def __init__(self, sweep: Sweep, parameters: Sequence[str], observe: Mapping[str, str]) -> None:
        self._sweep = sweep
        self._named = {
            name: self._find(name, f"parameters.{name}", sweep.settings, sweep.measures)
            for name in parameters
        }
        self._rows = self._usable_rows()
        begins = changes(sweep.run[self._rows])
        self._bounds = np.append(np.flatnonzero(begins), len(begins))
        self._refuse_duplicate_steps(begins)
        self.parameters = {name: self._values(column) for name, column in self._named.items()}
        self._items = [item for column in sweep.measures for item in column.item_columns()]
        steps = [sweep.step] if sweep.step else []
        self._observed = {
            name: self._find(
                value, f"observe.{name}", sweep.measures + steps, sweep.settings + self._items
            )
            for name, value in observe.items()
        }
        self._outputs = self._output_columns()
        self.outputs = list(self._outputs)

    def __len__(self) -> int:
        return len(self._bounds) - 1

    def readings(self, names: Sequence[str]) -> Iterator[Readings]:
        """Each run's series of the named outputs."""
        values = self._measurements(names)
        return (self._run(self._rows[a:b], values) for a, b in pairwise(self._bounds.tolist()))

    def single_readings(self, names: Sequence[str]) -> dict[str, Floats] | None:
        """Each named output's value in each run; None if any run has more than one row."""
        if len(self._rows) > len(self):
            return None
        return {name: values[self._rows] for name, values in self._measurements(names).items()}

    @cached_property
    def steps(self) -> Floats:
        """Each run's last step; 0 for a table with a row a run and no step column."""
        if self._sweep.step is None:
            return (np.diff(self._bounds) - 1).astype(float)
        return self.last_values(self._sweep.step)

    def last_values(self, column: Column) -> Floats:
        rows: Indices = self._rows[self._bounds[1:] - 1]
        return column.output_numbers()[rows]

    @cached_property
    def unused_parameters(self) -> list[str]:
        """Columns that look like a varied parameter, but were named neither as one nor observed."""
        taken = {column.name for column in (*self._named.values(), *self._observed.values())}
        if all(column.name in taken for column in self._sweep.settings + self._sweep.measures):
            return []
        return [
            column.name
            for column, role in assign_roles(self._sweep, list(self._named.values())).items()
            if role.kind == PARAMETER and role.likely and column.name not in taken
        ]

    def _find(self, name: str, key: str, first: list[Column], second: list[Column]) -> Column:
        """A metric may have a parameter's name, so the likelier kind is searched first."""
        sweep = self._sweep
        if any(column.name == name for column in first):
            return find_column(name, first, key)
        shadowed = {column.name for column in first}
        rest = [column for column in second if column.name not in shadowed]
        column = find_column(name, first + rest + sweep.agent_columns, key)
        if column in sweep.agent_columns:
            raise InputError(
                f"Column {column.name!r} has a value for each agent. Only model reporters are "
                "read, so add one for its mean or sum.",
                key,
                sweep.origin.file,
            )
        return column

    def _usable_rows(self) -> Indices:
        """The rows that have every parameter, by run and step."""
        sweep = self._sweep
        steps = None if sweep.step is None else sweep.step.require_numbers("a step")
        rows = by_run_and_step(sweep.run, steps)
        for column in self._named.values():
            missing = column.missing()
            lacking = (missing[sweep.run] if column in sweep.settings else missing)[rows]
            if lacking.all():
                raise sweep.origin.error(
                    f"No usable row has a value in column {column.name!r}. Fill it in, or "
                    "remove it from the parameters."
                )
            if lacking.any():
                warn(
                    f"In {sweep.origin.file}, AMF left out {counted(int(lacking.sum()), 'row')} "
                    f"with no value of {column.name}; "
                    f"{_first_occurrence(column, int(missing.argmax()))}."
                )
                rows = rows[~lacking]
        return rows

    def _refuse_duplicate_steps(self, begins: Mask) -> None:
        if (step := self._sweep.step) is None:
            return
        if (duplicate := compare_to_next(np.equal, step.numbers, self._rows) & ~begins[1:]).any():
            earlier, later = self._rows[duplicate.argmax() :][:2]
            raise step.error(
                later,
                f"as {step.origin.unit} {step.lines[earlier]} has for the same run. Give each "
                "run a number of its own, and one row for each step.",
            )

    def _change_in_run(self, column: Column) -> int | None:
        """The first row in which the column differs from the row before it in the same run."""
        for start in range(0, len(self._rows) - 1, CHUNK_ROWS):
            rows = self._rows[start : start + CHUNK_ROWS + 1]
            changed = column.differs(rows[1:], rows[:-1]) & ~changes(self._sweep.run[rows])[1:]
            if changed.any():
                return int(rows[1 + changed.argmax()])
        return None

    def _values(self, column: Column) -> list[Value]:
        first = self._rows[self._bounds[:-1]]
        if column in self._sweep.settings:
            return column.take(self._sweep.run[first]).values(mixed=True)
        if (row := self._change_in_run(column)) is not None:
            earlier = self._rows[np.argmax(self._rows == row) - 1]
            raise column.error(
                row,
                f"but {quoted(column.text(earlier))} in {column.origin.unit} "
                f"{column.lines[earlier]} of the same run. A parameter must be constant "
                "within a run, so remove this one or give each run a number of its own.",
            )
        _warn_of_similar_spellings(column)
        values = column.take(first).values()
        _warn_of_words_among_numbers(column)
        return values

    def _output_columns(self) -> dict[str, list[Column]]:
        """The columns behind each output's name. Several can have the same identifier."""
        taken = {*self._observed, *(identifier(name) for name in self._named)}
        metrics = {column.name for column in self._sweep.measures}
        settings = [column for column in self._sweep.settings if column.name not in metrics]
        offered = {name: [column] for name, column in self._observed.items()}
        for column in self._sweep.measures + settings:
            name = identifier(column.name)
            if name not in taken and column not in self._named.values() and column.numeric:
                offered.setdefault(name, []).append(column)
        for item in self._items:
            if (name := identifier(item.name)) not in taken:
                offered.setdefault(name, [item])
        return offered

    def _column(self, output: str) -> Column:
        """The column that an output is read from."""
        name = find_name("output", output, self._outputs)
        columns = self._outputs[name]
        names = list(dict.fromkeys(column.name for column in columns))
        if len(names) > 1 and name not in names:
            raise self._sweep.origin.error(
                f"{name} could mean {' or '.join(map(repr, names))}. Give the column that you "
                "mean a name under [observe]."
            )
        return find_column(name if name in names else names[0], columns)

    def _measurements(self, names: Sequence[str]) -> dict[str, Floats]:
        found = {}
        for name in names:
            column = self._column(name)
            if column in self._sweep.settings:
                column = column.take(self._sweep.run)
            found[name] = column.measurements()
            if len(failed := self._rows[np.isnan(found[name])[self._rows]]):
                warn(
                    f"In {column.origin.file}, column {column.name!r} has "
                    f"{counted(len(failed), 'empty or failed cell')} among {len(self._rows):,}, "
                    f"read as missing; {_first_occurrence(column, int(failed.min()))}."
                )
        return found

    def _run(self, rows: Indices, values: dict[str, Floats]) -> Readings:
        step = self._sweep.step
        steps = np.arange(len(rows), dtype=float) if step is None else step.numbers[rows]
        series = {name: Series(steps, column[rows]) for name, column in values.items()}
        return Readings(series, float(steps[-1]))


def _warn_of_similar_spellings(column: Column) -> None:
    if column.codes is None:
        return
    counts = np.bincount(column.codes[column.codes >= 0], minlength=len(column.texts))
    words = {
        text: count
        for text, count in zip(column.texts, counts.tolist(), strict=True)
        if count and not is_value(text) and not is_missing(text)
    }
    common = [text for text, count in words.items() if count > 2 and not has_digit(text)]
    spellings: dict[str, str] = {}
    for text, count in words.items():
        other = spellings.setdefault(
            unicodedata.normalize("NFKC", text).casefold().rstrip("."), text
        )
        if other == text and count == 1:
            [other] = difflib.get_close_matches(text, common, 1, _MIN_LIKENESS) or [text]
        if other != text:
            warn(
                f"In {column.origin.file}, column {column.name!r} has both {other!r} and {text!r}, "
                "which count as two choices. If they mean the same, spell them alike."
            )
            return


def _warn_of_words_among_numbers(column: Column) -> None:
    """`2-v` may be a choice, but `12 kg` a number that was written wrongly each time."""
    if column.codes is None or not column.numeric:
        return
    words = (column.texts[code] for code in np.unique(column.codes[column.words()]))
    if word := next(filter(has_digit, words), None):
        warn(
            f"In {column.origin.file}, column {column.name!r} has {quoted(word)} among numbers, so "
            "all its values count as choices. If that stands for a number, correct those cells."
        )


def _first_occurrence(column: Column, row: int) -> str:
    text = column.text(row)
    content = f" ({quoted(text)})" if text else ""
    return f"the first is in {column.origin.unit} {column.lines[row]}{content}"
