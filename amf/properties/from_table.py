"""From a user's table to a dataset, for `[data]` studies, `amf.fit` and test tables.

A table has a row for each step, a row for each run or, like `dataset.csv`, a row of means for each
configuration. The last kind has a column `replications`, and a column `NAME.sd` for each mean.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from amf.errors import AmfWarning, InputError, counted, noting_warnings, warn
from amf.expression import identifier
from amf.progress import Progress
from amf.properties.dataset import Dataset, gather
from amf.properties.measurer import Measurer
from amf.properties.summaries import reconstruct_runs
from amf.space import Configuration, Floats, Space, Value
from amf.study.parameters import table_space
from amf.study.spec import StudySpec
from amf.tables import RunTable, TableOptions, read_runs
from amf.workspace import Readings, Series

if TYPE_CHECKING:
    from pandas import DataFrame

_REPLICATIONS = "replications"
_ROUNDING = 0.03
"""Three shares that are written with two decimals can be off by about this much of the largest."""
_MAX_SUMMARISED_RUNS = 20_000_000
"""Each run of a table of means is held in memory, and this many take about a gigabyte."""


class Table:
    """A table's runs, with what is needed to read further columns of it."""

    def __init__(
        self,
        source: "Path | DataFrame",
        parameters: Sequence[str],
        observe: Mapping[str, str],
        options: TableOptions,
    ) -> None:
        self.source, self.observe, self.options = source, observe, options
        self.runs = read_runs(source, parameters, observe, options)

    @classmethod
    def of_columns(
        cls,
        source: "Path | DataFrame",
        parameters: Sequence[str],
        properties: Sequence[str],
        options: TableOptions,
    ) -> "Table":
        """For columns that are the properties themselves. They get names that cannot clash."""
        observe = {f"{identifier(name)}_{index}": name for index, name in enumerate(properties)}
        return cls(source, parameters, observe, options)

    @property
    def name(self) -> str:
        return self.source.name if isinstance(self.source, Path) else "the table"

    def standard_deviations(self, outputs: Sequence[str]) -> dict[str, Floats]:
        """The `NAME.sd` column of each output that has one."""
        offered = {name.casefold() for name in self.runs.outputs}
        columns = {name: f"{self.observe.get(name, name)}.sd" for name in outputs}
        columns = {n: c for n, c in columns.items() if identifier(c).casefold() in offered}
        if not columns:
            return {}
        with _quietly():
            # The exact spelling comes first, since `y.sd` and `y_sd` can both be columns.
            try:
                runs = read_runs(self.source, list(self.runs.parameters), columns, self.options)
            except InputError:
                found = self.runs.single_readings([identifier(c) for c in columns.values()]) or {}
                return {name: found[identifier(column)] for name, column in columns.items()}
            return runs.single_readings(list(columns)) or {}


class _Runs(NamedTuple):
    configurations: list[Configuration]
    columns: dict[str, Floats]
    reconstructed: bool


def table_options(spec: StudySpec) -> TableOptions:
    data = spec.tables.data
    return TableOptions(**(data.model_dump(exclude={"path"}) if data else {}))


def dataset_of_study(
    spec: StudySpec,
    source: "Path | DataFrame",
    progress: Progress,
    steps: Mapping[str, Floats] | None = None,
) -> Dataset:
    """For a study with `[data]`. `steps` is as for `Measurer`."""
    measurer = Measurer(spec, steps)
    observe = {name: observation.value for name, observation in spec.observe.items()}
    table = Table(source, list(spec.tables.sampled), observe, table_options(spec))
    measurer.check_names(table.runs.outputs)
    read = measurer.needed_of(table.runs.outputs) if measurer.names_read() else []
    _warn_of_unused(table.runs, [*read, *map(identifier, spec.tables.parameters)])
    space = table_space(spec.tables, table.runs.parameters)
    _warn_if_derived_differ(space, table)
    return replace(_measured(measurer, space, table, progress, bounded=True), tabular=True)


def dataset_of_columns(
    space: Space, table: Table, properties: list[str], bounded: bool = True
) -> Dataset:
    """For a table from `Table.of_columns`."""
    kept = table_configurations(space, table.runs, bounded)
    runs = _single_readings(table, list(table.observe), kept)
    if runs is None:
        raise InputError(
            "The table has a row for each step. Use a study with [data], whose [properties] say "
            "how a run is summarised."
        )
    values = np.column_stack(list(runs.columns.values()))
    dataset = gather(space, runs.configurations, values, properties, [], [])
    return replace(dataset, reconstructed=runs.reconstructed, tabular=True)


def dataset_for_testing(
    spec: StudySpec,
    space: Space,
    properties: list[str],
    source: "Path | DataFrame",
    options: TableOptions,
    progress: Progress,
) -> Dataset:
    """The table holds what the study observes or, as `dataset.csv` does, its properties."""
    table = Table(source, space.names, {}, options)
    if _REPLICATIONS not in table.runs.outputs or spec.tables.data is not None:
        with suppress(InputError):
            measurer = Measurer(spec)
            read = measurer.names_read()
            renamed = spec.tables.data is not None
            observe = {
                name: observation.value
                for name, observation in spec.observe.items()
                if (read is None or name in read) and (renamed or name not in table.runs.outputs)
            }
            observed = Table(source, space.names, observe, options) if observe else table
            measurer.check_names(observed.runs.outputs)
            if _REPLICATIONS not in table.runs.outputs or not _has_columns(table, properties):
                return _measured(measurer, space, observed, progress, bounded=False)
    try:
        table = Table.of_columns(source, space.names, properties, options)
    except InputError as error:
        raise InputError(
            "A test table needs a column for each observation or for each property. "
            + error.message,
            file=error.file or "the test table",
        ) from error
    return dataset_of_columns(space, table, properties, bounded=False)


def _has_columns(table: Table, properties: Sequence[str]) -> bool:
    """Whether it has the standard deviation of every property, as the study's dataset does."""
    return all(identifier(f"{name}.sd") in table.runs.outputs for name in properties)


def table_configurations(space: Space, table: RunTable, bounded: bool) -> dict[int, Configuration]:
    """The usable runs' configurations by their row. With `bounded`, those within the space."""

    @cache
    def read(*values: Value) -> Configuration | None:
        try:
            configuration = space.parse(dict(zip(space.names, values, strict=True)))
        except InputError:
            return None
        return configuration if not bounded or space.in_ranges(configuration) else None

    found = map(read, *(table.parameters[name] for name in space.names))
    kept = {row: each for row, each in enumerate(found) if each is not None}
    if not kept:
        raise InputError("No run in the table lies within these ranges. Widen them.", "parameters")
    constrained = bounded and space.constrained
    if constrained:
        kept = dict(compress(kept.items(), space.meets_constraints(list(kept.values()))))
    if not kept:
        raise InputError("No run in the table meets the constraints. Check them.", "constraints")
    if len(kept) < len(table):
        warn(
            f"AMF left out {counted(len(table) - len(kept), 'run')} outside the parameters' "
            f"ranges{' or the constraints' * constrained}."
        )
    return kept


def _warn_if_derived_differ(space: Space, table: Table) -> None:
    for index, name in enumerate(space.derived_names):
        try:
            with _quietly():
                runs = read_runs(table.source, [*space.names, name], table.observe, table.options)
                rows = table_configurations(space, runs, bounded=False)
            given = np.array(runs.parameters[name], dtype=float)[list(rows)]
        except (InputError, ValueError):  # the table need not have that column
            continue
        derived = space.derived_values(space.to_unit(list(rows.values())))[:, index]
        differing = int((np.abs(given - derived) > _ROUNDING * np.abs(given).max()).sum())
        if differing:
            warn(
                f"The column {name} of {table.name} differs from the formula of {name} in "
                f"{counted(differing, 'run')}. AMF uses the formula, so check that it is right."
            )


def _warn_of_unused(table: RunTable, read: list[str]) -> None:
    unused = [name for name in table.unused_parameters if identifier(name) not in read]
    if _REPLICATIONS in table.outputs:
        unused = [name for name in unused if name != _REPLICATIONS and not name.endswith(".sd")]
    if len(unused) == 1:
        warn(
            f"The column {unused[0]} looks like a varied parameter. Add it to [parameters], or its "
            "effect will count as noise between replications."
        )
    elif unused:
        warn(
            f"The columns {', '.join(unused)} look like varied parameters. Add them to "
            "[parameters], or their effects will count as noise between replications."
        )


def _measured(
    measurer: Measurer, space: Space, table: Table, progress: Progress, bounded: bool
) -> Dataset:
    names = measurer.needed_of(table.runs.outputs)
    kept = table_configurations(space, table.runs, bounded)
    plain = measurer.plain_readings(names)
    runs = None
    if plain or _REPLICATIONS in table.runs.outputs:
        runs = _single_readings(table, names, kept)
    if runs is not None and plain:
        values = np.column_stack([runs.columns[name] for name in plain])
        dataset = measurer.gathered(space, runs.configurations, values)
        if not runs.reconstructed:
            measurer.review(dataset)
        return replace(dataset, reconstructed=runs.reconstructed)
    if runs is not None and runs.reconstructed:
        warn(
            f"The rows of {table.name} are means, so the properties are calculated from simulated "
            "runs that match them. That is only approximate for a condition, a nonlinear formula "
            "or a formula of several columns. For those, use a table with a row for each run."
        )
        dataset = measurer.dataset(space, _as_readings(runs), len(runs.configurations))
        return replace(dataset, reconstructed=True)
    rows = enumerate(table.runs.readings(names))
    readings = ((kept[row], each) for row, each in rows if row in kept)
    return measurer.reviewed_dataset(space, readings, len(kept), progress)


def _as_readings(runs: _Runs) -> Iterator[tuple[Configuration, Readings]]:
    step = np.zeros(1)
    for row, configuration in enumerate(runs.configurations):
        series = {
            name: Series(step, column[row : row + 1]) for name, column in runs.columns.items()
        }
        yield configuration, Readings(series, 0.0)


def _single_readings(
    table: Table, outputs: Sequence[str], kept: dict[int, Configuration]
) -> _Runs | None:
    """Each output's value in each run; None if the table has a row for each step."""
    if (columns := table.runs.single_readings(outputs)) is None:
        return None
    rows = list(kept)
    as_read = _Runs(list(kept.values()), {name: columns[name][rows] for name in outputs}, False)
    if _REPLICATIONS not in table.runs.outputs:
        return as_read
    with _quietly():
        replications = (table.runs.single_readings([_REPLICATIONS]) or {})[_REPLICATIONS][rows]
    if not (replications > 1).any():
        return as_read
    sds = {name: column[rows] for name, column in table.standard_deviations(outputs).items()}
    _warn_of_missing_sds(table, as_read.columns, sds, replications)
    if not sds:
        return as_read
    counts = _checked_counts(table, replications, sds)
    unknown = np.full(len(rows), np.nan)
    runs = {
        name: reconstruct_runs(means, sds.get(name, unknown), counts, seed)
        for seed, (name, means) in enumerate(as_read.columns.items())
    }
    owners = np.repeat(np.arange(len(rows)), counts).tolist()
    return _Runs([as_read.configurations[owner] for owner in owners], runs, True)


def _checked_counts(
    table: Table, replications: Floats, sds: Mapping[str, Floats]
) -> NDArray[np.intp]:
    if not ((replications >= 1) & (replications == np.round(replications))).all():
        raise InputError(
            f"The column replications of {table.name} must hold an integer of at least 1 in every "
            "row: the number of runs that the row's means come from."
        )
    if replications.sum() > _MAX_SUMMARISED_RUNS:
        raise InputError(
            f"The column replications of {table.name} adds up to more than "
            f"{_MAX_SUMMARISED_RUNS:,} runs. Lower its largest values."
        )
    for name, column in sds.items():
        if ((column < 0) | np.isinf(column)).any():
            raise InputError(
                f"The column {table.observe.get(name, name)}.sd of {table.name} has a negative or "
                "infinite value, which a standard deviation cannot have. Correct it."
            )
    return replications.astype(np.intp)


def _warn_of_missing_sds(
    table: Table, means: Mapping[str, Floats], sds: Mapping[str, Floats], replications: Floats
) -> None:
    for name, mean in means.items():
        column, replicated = table.observe.get(name, name), np.isfinite(mean) & (replications > 1)
        is_sd = identifier(column).endswith("_sd")  # a study may predict the noise itself
        if name not in sds and replicated.any() and not is_sd:
            warn(
                f"There is a column replications in {table.name}, but no values in {column}.sd, so "
                f"each value of {column} counts as one run. If the values are means, the "
                "prediction interval is too narrow for a single run, so add their standard "
                f"deviations as {column}.sd."
            )
        elif name in sds and (single := int(np.isnan(sds[name][replicated]).sum())):
            warn(
                f"The column {column}.sd is empty in {counted(single, 'row')} with several "
                f"replications, so only one of their runs is taken to have a value of {column}. In "
                "other rows all runs are taken to have one. If many runs lack a value, use a table "
                "with a row for each run."
            )


@contextmanager
def _quietly() -> Iterator[None]:
    """Empty cells are normal in these columns, and what they imply is reported separately."""
    with noting_warnings(), warnings.catch_warnings():
        warnings.simplefilter("ignore", AmfWarning)
        yield
