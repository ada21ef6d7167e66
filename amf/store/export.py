"""The dataset, the runs or their series as a table for other programs."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from amf.errors import InputError, command, unknown
from amf.properties.dataset import Dataset
from amf.space import Space
from amf.store.project import Project
from amf.store.results import MEASUREMENTS
from amf.store.runs import Run, RunStore
from amf.tables.writing import Columns, check_fits_format, write_table
from amf.workspace import Series

EXPORTS = ("dataset", "runs", "series")
# A judgement: it bounds the memory that exporting long series takes.
_ROWS_PER_CHUNK = 100_000


class ExportResult(TypedDict):
    file: str
    rows: int


def export(project: Project, what: str, path: Path) -> int:
    """Returns the number of rows that were written."""
    if what not in EXPORTS:
        raise InputError(unknown("table", what, EXPORTS))
    if what == "dataset":
        dataset = Dataset.load(project.results / MEASUREMENTS)
        check_fits_format(path, len(dataset.configurations))
        return write_table(path, [dataset.table()])
    with project.open_store() as store:
        runs = sorted(run for run in project.runs_in_space(store) if run.status != "pending")
        done = [run for run in runs if run.status == "done"]
        if not (runs if what == "runs" else done):
            message = f"There are no runs yet. Make them with {command('sample')}."
            raise InputError(message, file=str(project.results.folder))
        space = project.spec.space
        if what == "runs":
            check_fits_format(path, len(runs))
            return write_table(path, [_run_columns(runs, space)], {"error": str, "steps": float})
        check_fits_format(path, sum(len(_steps_of(store.readings(run).series)) for run in done))
        return write_table(path, _series_chunks(store, done, space))


def _joined(own: Columns, users: Columns) -> Columns:
    """If a parameter is called "seed" or "run", AMF's column of that name gets a prefix."""
    return {f"amf.{name}" if name in users else name: own[name] for name in own} | dict(users)


def _run_columns(runs: Sequence[Run], space: Space) -> Columns:
    fields = ("replication", "seed", "status", "seconds", "steps", "error")
    own = {"run": [run.id for run in runs]} | {f: [getattr(run, f) for run in runs] for f in fields}
    configurations = space.all_with_derived([run.configuration for run in runs])
    parameters = [*space.names, *space.derived_names]
    return _joined(own, {name: [each[name] for each in configurations] for name in parameters})


def _steps_of(series: dict[str, Series]) -> Any:
    return np.unique(np.concatenate([each.steps for each in series.values()]))


def _series_chunks(store: RunStore, runs: Sequence[Run], space: Space) -> Iterator[Columns]:
    """A row for each run and step, which a `[data]` study can read again."""
    parameters = [*space.names, *space.derived_names]
    observed = [name for name in store.readings(runs[0]).series if name not in parameters]
    own: dict[str, list[Any]] = {"run": [], "step": []}
    users: dict[str, list[Any]] = {name: [] for name in (*parameters, *observed)}
    for run in runs:
        series, configuration = store.readings(run).series, space.with_derived(run.configuration)
        steps = _steps_of(series)
        own["run"] += [run.id] * len(steps)
        own["step"] += steps.tolist()
        for name in parameters:
            users[name] += [configuration[name]] * len(steps)
        for name in observed:
            column = np.full(len(steps), np.nan)
            if name in series:
                column[np.searchsorted(steps, series[name].steps)] = series[name].values
            users[name] += column.tolist()
        if len(own["run"]) >= _ROWS_PER_CHUNK or run is runs[-1]:
            yield _joined(own, users)
            own, users = {name: [] for name in own}, {name: [] for name in users}
