"""The stored runs, or a table's, measured as the data were."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from amf.calibration.targets import Target, check_reached, places
from amf.errors import InputError, command, counted, option
from amf.files import fingerprint, hash_file, open_archive, save_archive
from amf.progress import Progress, silent
from amf.properties.dataset import Dataset
from amf.properties.measurer import Measurer
from amf.space import Configuration, Floats, Space
from amf.store.measuring import measuring_inputs
from amf.store.project import Project
from amf.store.results import TARGET_VALUES
from amf.store.runs import RunStore
from amf.study.sample_table import SampleTable
from amf.study.schema import PropertyEntry
from amf.workspace import Readings

FORMAT = 1
"""Of `target-values.npz`."""

MIN_RUNS = 20
"""Each of the five folds needs a few."""
_SERIES = "the series "


@dataclass(frozen=True)
class Runs:
    space: Space
    unit: Floats
    values: Floats
    """The targets' entries end to end. A failed run has none."""
    ends: Floats
    """For each series, the last step that any run reached."""

    @property
    def valid(self) -> np.ndarray[tuple[int], np.dtype[np.bool_]]:
        return np.asarray(np.isfinite(self.values).all(axis=1))

    def joined(self, other: "Runs") -> "Runs":
        """In an order that does not depend on which runs finished first."""
        unit, values = np.vstack([self.unit, other.unit]), np.vstack([self.values, other.values])
        order = np.lexsort([np.nansum(values * np.sqrt(2 + np.arange(len(values.T))), 1), *unit.T])
        return Runs(self.space, unit[order], values[order], np.fmax(self.ends, other.ends))

    def content_hash(self) -> str:
        digest = hashlib.sha256(self.unit.tobytes() + self.values.tobytes()).hexdigest()
        return fingerprint(self.space.to_json(), digest)


class RunReader:
    """Measures only what the targets need, and each stored run only once."""

    def __init__(self, project: Project, targets: Sequence[Target]) -> None:
        self._project, self._targets, tables = project, targets, project.spec.tables
        own, properties = Measurer(project.spec), {}
        self._steps: dict[str, Floats] = {}
        for target in targets:
            if target.steps is None:
                name = target.name.partition(".")[0]
                properties[name] = tables.properties[name]
                continue
            self._steps[_SERIES + target.name] = target.steps
            entry = PropertyEntry(value=f"series({target.name})")
            named = target.name in own.series
            properties[_SERIES + target.name] = tables.properties[target.name] if named else entry
        tables = tables.model_copy(update={"properties": properties, "sample": SampleTable()})
        self._spec = replace(project.spec, tables=tables)
        with naming_targets():
            self.measurer = Measurer(self._spec, self._steps)
        self._names = [each.name for each in targets]
        self._read: set[int] = set()
        self._known: Runs | None = None

    def read(self, progress: Progress, keep: bool = True) -> Runs:
        if self._spec.tables.data is None:
            with self._project.open_store() as store:
                return self.read_store(store, progress)
        return self._read_table(progress, keep)

    def _read_table(self, progress: Progress, keep: bool) -> Runs:
        """`keep` stores the result. A wide table takes longer to read than to calibrate to."""
        from amf.properties.from_table import dataset_of_study

        project, results, table = self._project, self._project.results, self._project.table
        steps = {name: each.tolist() for name, each in self._steps.items()}
        content_hash = _hash_table(table) if keep else None
        inputs = measuring_inputs(self._spec, content_hash and [content_hash, steps, self._names])
        if results.is_current(TARGET_VALUES, inputs):
            with open_archive(results / TARGET_VALUES, FORMAT, "Delete it.") as stored:
                arrays = (stored[name] for name in ("unit", "values", "ends"))
                return Runs(Space.from_json(stored["space"]), *arrays)
        with naming_targets():
            runs = self._of(dataset_of_study(self._spec, table, progress, self._steps))
        runs = runs.joined(self._failed(runs.space, []))
        if not keep:
            return runs
        if "study" not in results.manifest():  # a table that was never mapped
            project.record_study()
        content = {"unit": runs.unit, "values": runs.values, "ends": runs.ends}
        save = partial(
            save_archive, version=FORMAT, content=content | {"space": runs.space.to_json()}
        )
        results.write(TARGET_VALUES, save, format=FORMAT, inputs=inputs)
        return runs

    def read_store(self, store: RunStore, progress: Progress) -> Runs:
        space = self._project.spec.space
        stored = [run for run in self._project.runs_in_space(store) if run.status != "pending"]
        if self._known is None or not self._read <= {run.id for run in stored}:
            self._read, self._known = set(), self._failed(space, [])
        new = [run for run in stored if run.id not in self._read]
        done = [run for run in new if run.status == "done"]

        def readings() -> Iterator[tuple[Configuration, Readings]]:
            for at, run in enumerate(done):
                progress("Measuring", at, len(done))
                yield run.configuration, store.readings(run)

        failed = self._failed(space, [run.configuration for run in new if run.status == "failed"])
        self._known = self._known.joined(failed).joined(self.measure(readings(), len(done)))
        self._read |= {run.id for run in new}
        return self._known

    def measure(self, runs: Iterable[tuple[Configuration, Readings]], count: int) -> Runs:
        space = self._project.spec.space
        if not count:
            return self._failed(space, [])
        with naming_targets():
            return self._of(self.measurer.dataset(space, runs, count))

    def _failed(self, space: Space, configurations: list[Configuration]) -> Runs:
        values = np.full((len(configurations), places(self._targets)[-1].stop), np.nan)
        return Runs(space, space.to_unit(configurations), values, np.full(len(self._steps), np.nan))

    def _of(self, dataset: Dataset) -> Runs:
        paths: Mapping[str, Floats] = {each.name: each.values for each in dataset.paths}
        ends = {each.name: np.fmax.reduce(each.ends) for each in dataset.paths}
        columns = [
            dataset.values[:, dataset.properties.index(each.name)]
            if each.steps is None
            else paths[_SERIES + each.name]
            for each in self._targets
        ]
        last = np.array([ends[name] for name in self._steps])
        return Runs(dataset.space, dataset.unit[dataset.owner], np.column_stack(columns), last)


def _hash_table(table: Any) -> str | None:
    if not hasattr(table, "to_csv"):
        return hash_file(table) if isinstance(table, Path) else None
    return hashlib.sha256(table.to_csv().encode(errors="replace")).hexdigest()


def observed_steps(project: Project, name: str) -> Floats:
    """The steps at which a `series(…)` property was read."""
    spec = project.spec
    only = spec.tables.model_copy(update={"properties": {name: spec.tables.properties[name]}})
    if spec.tables.data is not None:
        from amf.properties.from_table import dataset_of_study

        return dataset_of_study(replace(spec, tables=only), project.table, silent).paths[0].steps
    with project.open_store() as store:
        done = [run for run in project.runs_in_space(store) if run.status == "done"]
        longest = sorted(done, key=lambda run: run.steps or 0)[-MIN_RUNS:]
        readings = [(run.configuration, store.readings(run)) for run in longest]
    measurer = Measurer(replace(spec, tables=only))
    return measurer.dataset(spec.space, readings, len(readings)).paths[0].steps


@contextmanager
def naming_targets() -> Iterator[None]:
    """A series is measured as a property that the user did not write."""
    try:
        yield
    except InputError as error:
        if error.key and error.key.startswith(f"properties.{_SERIES}"):
            name = error.key.removeprefix(f"properties.{_SERIES}")
            error.key, error.message = None, f"The target {name} cannot be used. {error.message}"
        raise


def check_series_reached(runs: Runs, targets: Sequence[Target], last_step: int | None) -> None:
    """Where the study gives no number of steps, the runs tell how far they go."""
    series = [(each.name, each.steps) for each in targets if each.steps is not None]
    for (name, steps), end in zip(series, runs.ends.tolist(), strict=True):
        try:
            check_reached(steps, last_step or end)
        except InputError as error:
            raise InputError(f"The target {name} cannot be used. {error.message}") from None


def check_enough(runs: Runs, targets: Sequence[Target], has_model: bool) -> None:
    usable = int(runs.valid.sum())
    if usable >= MIN_RUNS:
        return
    more = (
        f"Make more runs with {option('--budget', 500)}." if has_model else "Give a larger table."
    )
    if not len(runs.unit):
        raise InputError(
            f"This study has no runs yet. Make them where the data point with "
            f"{option('--budget', 500)}, or over the whole ranges with {command('run')}."
        )
    finished = np.isfinite(runs.values).any(axis=1)
    for target, place in zip(targets, places(targets), strict=True):
        lacking = np.isnan(runs.values[finished, place]).all(axis=0)
        if lacking.any() and finished.any():
            step = "" if target.steps is None else f" at step {target.steps[lacking][0]:g}"
            raise InputError(
                f"No run has a value of {target.name}{step}, so it cannot be compared with the "
                "data. Check how it is defined, or leave it out."
            )
    raise InputError(
        f"Calibration needs at least {MIN_RUNS} runs that have a value for every target, and "
        f"there {'is' if usable == 1 else 'are'} {usable} among {counted(len(runs.unit), 'run')}. "
        + more
    )
