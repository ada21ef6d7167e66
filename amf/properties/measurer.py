"""All of a study's properties, measured run by run into a dataset."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from amf.errors import InputError, counted, warn
from amf.expression import identifier
from amf.progress import Progress
from amf.properties.dataset import Dataset, gather
from amf.properties.language import RunView, check_names, read_names
from amf.properties.measures import (
    Expression,
    Fit,
    Measure,
    UserFunction,
    WholeSeries,
    make_measure,
)
from amf.properties.paths import PathCollector, RunPaths, StepCollector, refuse_series
from amf.properties.stability import warn_of_drift, warn_of_unfinished_change
from amf.space import Configuration, Floats, Space
from amf.study.methods import load_design
from amf.study.spec import StudySpec
from amf.workspace import Readings

_RUNS_CHECKED_FOR_DRIFT = 500
"""Enough to estimate the fraction of drifting runs with a standard error of about 2%."""


class Measurer:
    def __init__(self, spec: StudySpec, steps: Mapping[str, Floats] | None = None) -> None:
        """`steps` has, for some series, the only steps at which they are wanted."""
        model, self._steps = spec.tables.model, steps or {}
        self._fixed = {identifier(name): v for name, v in (model.fixed if model else {}).items()}
        self._identifiers = {name: identifier(name) for name in spec.tables.parameters}
        self._space = spec.space if model else None
        self._max_steps = model.steps if model else None
        self._measures: list[Measure] = []
        for name, entry in spec.tables.properties.items():
            with _InProperty(name):
                self._measures.append(make_measure(name, entry, spec.folder, self._max_steps))
        self.properties = [name for measure in self._measures for name in measure.properties]
        self.series = [each.name for each in self._measures if isinstance(each, WholeSeries)]
        self.probabilities = [each.name for each in self._measures if each.probability]
        self._known_aliases: dict[tuple[str, ...], dict[str, str]] = {}
        self._excluded: Counter[str] = Counter()
        self._drifts: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
        self._endings: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
        if model and spec.observe:
            self.check_names(spec.observe)
        sample = spec.tables.sample
        if model and self.series and (sample.tolerance or load_design(sample.method).adaptive):
            refuse_series(
                [*sample.tolerance, *sample.design_keys.values()],
                self.series,
                self.properties,
                "sample",
            )

    def check_names(self, observed: Collection[str]) -> None:
        known = [*observed, *self._aliases(observed), *self._identifiers.values(), *self._fixed]
        for measure in self._measures:
            with _InProperty(measure.name):
                for tree in measure.trees:
                    check_names(tree, known)

    def names_read(self) -> list[str] | None:
        """The names that the properties use; None if a user's function may use any."""
        if any(isinstance(measure, UserFunction) for measure in self._measures):
            return None
        return self._expression_names()

    def _expression_names(self) -> list[str]:
        trees = [tree for measure in self._measures for tree in measure.trees]
        return list(dict.fromkeys(name for tree in trees for name in read_names(tree)))

    def _aliases(self, observed: Collection[str]) -> dict[str, str]:
        """Names that the properties spell in another letter case than the model or table does."""
        key = tuple(observed)
        if key not in self._known_aliases:
            taken = {*observed, *self._identifiers.values(), *self._fixed, "step", "steps"}
            folded = Counter(name.casefold() for name in observed)
            theirs = {name.casefold(): name for name in observed if folded[name.casefold()] == 1}
            self._known_aliases[key] = {
                name: theirs[name.casefold()]
                for name in self._expression_names()
                if name not in taken and name.casefold() in theirs
            }
        return self._known_aliases[key]

    def needed_of(self, observed: Collection[str]) -> list[str]:
        read = self.names_read()
        aliased = self._aliases(observed).values()
        return [name for name in observed if read is None or name in read or name in aliased]

    def plain_readings(self, observed: Collection[str]) -> list[str] | None:
        """If every property is just the last reading of an observation, those observations."""
        names = [
            self._aliases(observed).get(name, name)
            for measure in self._measures
            if isinstance(measure, Expression) and (name := measure.plain_reading())
        ]
        return names if len(names) == len(self._measures) and set(names) <= set(observed) else None

    def measure(
        self,
        configuration: Configuration,
        readings: Readings,
        note_drift: bool = False,
        collectors: Mapping[str, PathCollector] | None = None,
    ) -> list[float]:
        """One run's value of each property. Its whole series go to the `collectors`."""
        if self._space is not None and self._space.derived_names:
            configuration = self._space.with_derived(configuration)
        constants = {self._identifiers[name]: value for name, value in configuration.items()}
        aliased = {
            ours: readings.series[theirs] for ours, theirs in self._aliases(readings.series).items()
        }
        view = RunView(readings._replace(series=readings.series | aliased), self._fixed | constants)
        values: list[float] = []
        for measure in self._measures:
            collector = collectors.get(measure.name) if collectors else None
            with _InProperty(measure.name):
                if measure.given is not None and not abs(view.number(measure.given)) > 0:
                    self._excluded[measure.name] += 1
                    values += [math.nan] * len(measure.properties)
                    if collector:
                        collector.add(None)
                    continue
                if collector and isinstance(measure, WholeSeries):
                    collector.add(*view.whole(measure.call))
                elif collector and isinstance(measure, Fit):
                    collector.add(view.window(measure.call))
                view.drifts = [] if note_drift else None
                view.endings = [] if note_drift and not measure.probability else None
                values += measure.of(view, readings, configuration)
                for series, drift, level in view.drifts or ():
                    self._drifts[measure.name, series].append((drift, level))
                for series, change, level in view.endings or ():
                    # A run that stopped by itself is over, however fast it was changing.
                    cut_short = self._max_steps is not None and readings.steps >= self._max_steps
                    self._endings[measure.name, series].append((change * cut_short, level))
                view.drifts = view.endings = None
        return values

    def dataset(
        self, space: Space, runs: Iterable[tuple[Configuration, Readings]], count: int
    ) -> Dataset:
        """Measures `count` runs, one at a time, so that their series need not fit in memory."""
        self._space = space
        self._excluded.clear()
        self._endings.clear()
        self._drifts.clear()
        stride = count // _RUNS_CHECKED_FOR_DRIFT + 1
        configurations = []
        values = np.empty((count, len(self.properties)))
        collectors = {
            measure.name: PathCollector(measure.name, isinstance(measure, Fit), count)
            for measure in self._measures
            if isinstance(measure, Fit | WholeSeries)
        }
        collectors |= {name: StepCollector(name, steps) for name, steps in self._steps.items()}
        for index, (configuration, readings) in enumerate(runs):
            configurations.append(configuration)
            values[index] = self.measure(configuration, readings, index % stride == 0, collectors)
        paths = [collector.finish() for collector in collectors.values()]
        return self.gathered(space, configurations, values[: len(configurations)], paths)

    def reviewed_dataset(
        self,
        space: Space,
        runs: Iterable[tuple[Configuration, Readings]],
        count: int,
        progress: Progress,
    ) -> Dataset:
        """Like `dataset`, with progress and with warnings of anything misleading."""
        repeated = varied = 0

        def watched() -> Iterator[tuple[Configuration, Readings]]:
            nonlocal repeated, varied
            before: tuple[Configuration, Readings] | None = None
            for index, run in enumerate(runs):
                if not varied and before is not None and before[0] == run[0]:
                    repeated += 1
                    varied += not _same_readings(before[1], run[1])
                before = run
                if index % 64 == 0:
                    progress("Measuring", index, count)
                yield run

        dataset = self.dataset(space, watched(), count)
        self.review(dataset)
        if repeated and not varied:
            warn(
                "The replications of every configuration are identical. If the model has no "
                "randomness, one replication is enough. Otherwise it ignores the seed that it is "
                "given, or sets its own."
            )
        return dataset

    def gathered(
        self,
        space: Space,
        configurations: list[Configuration],
        values: Floats,
        paths: Sequence[RunPaths] = (),
    ) -> Dataset:
        return gather(
            space,
            configurations,
            values,
            self.properties,
            self.probabilities,
            [measure.curve() for measure in self._measures if isinstance(measure, Fit)],
            paths,
        )

    def review(self, dataset: Dataset) -> None:
        """Warns of what would make the last dataset's numbers misleading."""
        total = len(dataset.values)
        for measure in self._measures:
            columns = [dataset.properties.index(name) for name in measure.properties]
            missing = int(np.isnan(dataset.values[:, columns]).any(axis=1).sum())
            for paths in dataset.paths:
                if paths.name == measure.name and not paths.fitted:
                    missing = int(np.isnan(paths.values).all(axis=1).sum())
            excluded = self._excluded[measure.name]
            if excluded == total:
                warn(
                    f"{measure.name} has no value, because its `given` holds in no run. "
                    "Check that condition."
                )
            elif missing == total:
                warn(
                    f"{measure.name} has no value in any run: the runs end before its `after` or "
                    "its step, its event never comes, or the reading is missing."
                )
            elif missing > excluded:
                warn(
                    f"{measure.name} has no value in {missing - excluded:,} of "
                    f"{counted(total, 'run')} (a run ended too soon, an event never came, or a "
                    "reading was missing). It is averaged over the others."
                )
        for (name, series), found in self._drifts.items():
            warn_of_drift(name, series, np.array(found))
        for (name, series), found in self._endings.items():
            warn_of_unfinished_change(name, series, np.array(found), self._max_steps or 0)


def _same_readings(first: Readings, second: Readings) -> bool:
    return (
        first.steps == second.steps
        and first.series.keys() == second.series.keys()
        and all(
            np.array_equal(series.values, second.series[name].values, equal_nan=True)
            for name, series in first.series.items()
        )
    )


class _InProperty:
    """Adds the property's key to errors that are raised inside. It is a class for speed."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: BaseException | None, trace: Any) -> None:
        if isinstance(error, InputError):
            error.key = error.key or f"properties.{self._name}"
