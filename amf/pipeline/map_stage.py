"""The map stage: from stored runs, or from a table, to the dataset."""

import hashlib
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from amf.adapter import digest_file
from amf.errors import AmfError, InputError, counted, noting_warnings, warn
from amf.expression import identifier
from amf.files import fingerprint, hash_file
from amf.progress import Progress
from amf.properties import dataset as dataset_format
from amf.properties.dataset import Dataset
from amf.properties.measurer import Measurer
from amf.space import Configuration, Space, Value
from amf.store.project import FROM_PYTHON, Project, storable
from amf.store.results import DATASET, MEASUREMENTS, Results
from amf.store.runs import Run, RunStore
from amf.study.parameters import space_from_data
from amf.study.spec import StudySpec
from amf.tables import RunTable, TableOptions, read_runs
from amf.tables.writing import write_table
from amf.usercode import source_file
from amf.workspace import Readings

DATASET_FORMAT = 1

_Source = tuple[str | None, int, Callable[[], Dataset]]
"""The fingerprint of the runs and the properties, how many runs failed, and the work itself."""


def map_runs(project: Project, progress: Progress) -> dict[str, Any]:
    """Does nothing if the dataset is current."""
    results = project.results
    source = _from_store if project.spec.tables.data is None else _from_table
    with noting_warnings() as warnings, source(project, progress) as (inputs, failed, measure):
        if all(results.is_current(name, inputs) for name in (MEASUREMENTS, DATASET)):
            return {**results.entry(DATASET)["summary"], "redone": False}
        dataset = measure()
    summary = {
        "configurations": len(dataset.configurations),
        "runs": len(dataset.values),
        "left_out": failed,
        "properties": dataset.properties,
        "warnings": warnings,
    }
    project.record_study()
    _keep_edits(results)
    entry: dict[str, Any]
    entry = {"format": dataset_format.FORMAT, "inputs": inputs, "content": dataset.content_hash()}
    results.write(MEASUREMENTS, dataset.save, **entry)
    entry = {"format": DATASET_FORMAT, "inputs": inputs, "summary": summary}
    results.write(DATASET, lambda path: _write_dataset(dataset, path), **entry)
    return summary | {"redone": True}


@contextmanager
def _from_table(project: Project, progress: Progress) -> Iterator[_Source]:
    spec = project.spec
    assert spec.tables.data is not None
    table = project.live if spec.live is not None else spec.folder / spec.tables.data.path
    if isinstance(table, Path) and not table.is_file():
        raise InputError(f"there is no file {table}.", "data.path")
    inputs = _inputs(spec, hash_file(table) if isinstance(table, Path) else None)
    yield inputs, 0, lambda: _dataset_from_table(spec, table, progress)


@contextmanager
def _from_store(project: Project, progress: Progress) -> Iterator[_Source]:
    spec = project.spec
    with project.open_store() as store:
        runs = project.runs_in_space(store)
        done = sorted((run for run in runs if run.status == "done"), key=lambda run: run.point)
        failed = sum(run.status == "failed" for run in runs)
        _check_runs(project, store, len(done), failed, len(runs) - len(done) - failed)
        listed = "".join(sorted(f"{run.point}{run.replication}" for run in done))
        stored = [vars(store.setup), hashlib.sha256(listed.encode()).hexdigest(), failed]

        def measure() -> Dataset:
            return _measure(Measurer(spec), spec.space, _stored(store, done), len(done), progress)

        yield _inputs(spec, stored), failed, measure


def _keep_edits(results: Results) -> None:
    if results.is_altered(DATASET):
        kept = results / f"dataset.edited-{hash_file(results / DATASET)[:6]}.csv"
        shutil.copyfile(results / DATASET, kept)
        warn(
            f"{DATASET} was edited, but training reads the runs and not that file. The edited "
            f"table is kept as {kept}; to learn from it, start from amf init {kept.name}."
        )


def _write_dataset(dataset: Dataset, path: Path) -> None:
    write_table(path, [dataset.table()])


def _inputs(spec: StudySpec, runs: object) -> str | None:
    """None where something came from Python, since nothing tells whether that has changed."""
    tables = storable(
        spec.tables.model_dump(include={"data", "parameters", "observe", "properties"})
    )
    functions = [entry["function"] for entry in tables["properties"].values() if entry["function"]]
    if runs is None or FROM_PYTHON in functions:
        return None
    files = [source_file(str(function), spec.folder) for function in functions]
    # A function may lean on any module beside it.
    code = sorted({path for file in files if file for path in file.parent.glob("*.py")})
    order = [list(tables["parameters"]), list(tables["properties"])]
    return fingerprint(tables, order, runs, [digest_file(path) for path in code])


def _check_runs(project: Project, store: RunStore, done: int, failed: int, pending: int) -> None:
    if failed and not done:
        raise AmfError(f"all {counted(failed, 'run')} failed; amf status says why.")
    if not done:
        other = " with this model and these ranges" if store.finished_count() else ""
        raise InputError(
            f"has no runs{other} yet. amf run samples the model first.",
            file=str(project.results.folder),
        )
    if failed:
        warn(f"left out {counted(failed, 'failed run')} of {done + failed:,}; amf status says why.")
    if pending:
        warn(f"the sample is unfinished: {counted(done, 'run')} are stored, {pending:,} to go.")


def _stored(store: RunStore, runs: list[Run]) -> Iterator[tuple[Configuration, Readings]]:
    point, configuration = None, {}
    for run in runs:
        if run.point != point:
            point, configuration = run.point, run.configuration
        yield configuration, store.readings(run)


def _measure(
    measurer: Measurer,
    space: Space,
    runs: Iterable[tuple[Configuration, Readings]],
    count: int,
    progress: Progress,
) -> Dataset:
    repeated = varied = 0

    def watched() -> Iterator[tuple[Configuration, Readings]]:
        nonlocal repeated, varied
        before: tuple[Configuration, Readings] | None = None
        for index, run in enumerate(runs):
            if not varied and before is not None and before[0] == run[0]:
                repeated += 1
                varied += not _same_series(before[1], run[1])
            before = run
            if index % 64 == 0:
                progress("Measuring", index, count)
            yield run

    dataset = measurer.dataset(space, watched(), count)
    measurer.review(dataset)
    if repeated and not varied:
        warn(
            "the replications of every configuration are identical. If the model has no chance in "
            "it, one replication is enough. If it has, it ignores its seed or sets its own."
        )
    return dataset


def _same_series(first: Readings, second: Readings) -> bool:
    return first.series.keys() == second.series.keys() and all(
        np.array_equal(series.values, second.series[name].values, equal_nan=True)
        for name, series in first.series.items()
    )


def table_options(spec: StudySpec) -> TableOptions:
    return TableOptions(
        **(spec.tables.data.model_dump(exclude={"path"}) if spec.tables.data else {})
    )


def _dataset_from_table(spec: StudySpec, source: Any, progress: Progress) -> Dataset:
    measurer = Measurer(spec)
    observe = {name: observation.value for name, observation in spec.observe.items()}
    table = read_runs(source, list(spec.tables.parameters), observe, table_options(spec))
    measurer.check_names(table.outputs)
    _warn_of_unused(table, measurer.needed_of(table.outputs) if measurer.names_read() else [])
    space = space_from_data(spec.tables.parameters, table.parameters)
    return measure_table(measurer, space, table, progress)


def _warn_of_unused(table: RunTable, read: list[str]) -> None:
    if unused := [name for name in table.unused_parameters if identifier(name) not in read]:
        warn(
            f"{', '.join(unused)} looks like a varied parameter, but is not among the parameters. "
            "Its effect will count as noise between replications."
        )


def measure_table(
    measurer: Measurer, space: Space, table: RunTable, progress: Progress, bounded: bool = True
) -> Dataset:
    names = measurer.needed_of(table.outputs)
    kept = table_configurations(space, table, bounded)
    if (plain := measurer.plain_readings(names)) and (columns := table.single_readings(plain)):
        values = np.column_stack([columns[name] for name in plain])[list(kept)]
        dataset = measurer.gathered(space, list(kept.values()), values)
        measurer.review(dataset)
        return dataset
    runs = ((kept[row], each) for row, each in enumerate(table.readings(names)) if row in kept)
    return _measure(measurer, space, runs, len(kept), progress)


def table_configurations(space: Space, table: RunTable, bounded: bool) -> dict[int, Configuration]:
    """The usable runs' configurations by their row. With `bounded`, those within the space."""

    @cache
    def read(*values: Value) -> Configuration | None:
        try:
            configuration = space.parse(dict(zip(space.names, values, strict=True)))
        except InputError:
            return None
        return configuration if not bounded or space.admits(configuration) else None

    found = map(read, *(table.parameters[name] for name in space.names))
    kept = {row: each for row, each in enumerate(found) if each is not None}
    if not kept:
        raise InputError("no run in the table lies within these ranges.", "parameters")
    if len(kept) < len(table):
        warn(f"left out {counted(len(table) - len(kept), 'run')} outside the parameters' ranges.")
    return kept
