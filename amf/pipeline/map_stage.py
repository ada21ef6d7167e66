"""The map stage: from stored runs, or from a table, to the dataset."""

import hashlib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from amf.adapter import digest_file
from amf.errors import AmfError, InputError, counted, warn
from amf.expression import identifier
from amf.files import fingerprint, hash_file
from amf.pipeline.project import FROM_PYTHON, Project, storable
from amf.progress import Progress
from amf.properties import dataset as dataset_format
from amf.properties.dataset import Dataset
from amf.properties.measurer import Measurer
from amf.results import DATASET, MEASUREMENTS
from amf.sampling.store import Run, RunStore
from amf.space import Configuration, Space, Value
from amf.study.parameters import space_from_data
from amf.study.spec import StudySpec
from amf.tables import RunTable, TableOptions, read_runs
from amf.tables.writing import write_table
from amf.usercode import source_file
from amf.workspace import Readings

DATASET_FORMAT = 1


def map_runs(project: Project, progress: Progress) -> dict[str, Any]:
    """Does nothing if the dataset is current."""
    spec, results = project.spec, project.results
    if spec.tables.data is not None:
        source = project.live if spec.live is not None else spec.folder / spec.tables.data.path
        inputs = _inputs(spec, hash_file(source) if isinstance(source, Path) else None)
        if _is_current(project, inputs):
            return {**results.entry(DATASET)["summary"], "redone": False}
        dataset, failed = dataset_from_table(spec, source, progress), 0
    else:
        with project.open_store() as store:
            runs = project.runs_in_space(store)
            done = sorted((run for run in runs if run.status == "done"), key=lambda run: run.point)
            failed = sum(run.status == "failed" for run in runs)
            _check_runs(project, store, len(done), failed, len(runs) - len(done) - failed)
            listed = "".join(sorted(f"{run.point}{run.replication}" for run in done))
            stored = [vars(store.setup), hashlib.sha256(listed.encode()).hexdigest(), failed]
            inputs = _inputs(spec, stored)
            if _is_current(project, inputs):
                return {**results.entry(DATASET)["summary"], "redone": False}
            dataset = _measure(
                Measurer(spec), spec.space, _stored(store, done), len(done), progress
            )
    summary = {
        "configurations": len(dataset.configurations),
        "runs": len(dataset.values),
        "left_out": failed,
        "properties": dataset.properties,
    }
    project.record_study()
    content = dataset.content_hash()
    results.write(
        MEASUREMENTS, dataset.save, format=dataset_format.FORMAT, inputs=inputs, content=content
    )
    entry = {"format": DATASET_FORMAT, "inputs": inputs, "summary": summary}
    results.write(DATASET, lambda path: _write_dataset(dataset, path), **entry)
    return summary | {"redone": True}


def _write_dataset(dataset: Dataset, path: Path) -> None:
    write_table(path, [dataset.table()])


def _is_current(project: Project, inputs: str | None) -> bool:
    return all(project.results.is_current(name, inputs) for name in (MEASUREMENTS, DATASET))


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
            "it, set replications = 1. If it has, it ignores its seed or sets a seed of its own."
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


def dataset_from_table(spec: StudySpec, source: Any, progress: Progress) -> Dataset:
    measurer = Measurer(spec)
    observe = {name: observation.value for name, observation in spec.observe.items()}
    table = read_runs(source, list(spec.tables.parameters), observe, table_options(spec))
    measurer.check_names(table.outputs)
    _warn_of_unused(table, measurer.names_read() or [])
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
    read = measurer.names_read()
    names = [name for name in table.outputs if read is None or name in read]
    kept = table_configurations(space, table, bounded)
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
