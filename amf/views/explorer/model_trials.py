"""Runs that the explorer asks for. The model stays open between them: NetLogo starts slowly."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from amf.errors import AmfError, InputError, command
from amf.execution.executor import Executor
from amf.execution.options import ExecutionOptions
from amf.properties.measurer import Measurer
from amf.space import Configuration
from amf.store.project import Project
from amf.store.records import Outcome, Task, point_key, run_seed
from amf.store.series_codec import decode_series
from amf.views.explorer.trials import Trial, Trials
from amf.views.figure_data import FigureData
from amf.views.gathering import fitted_series
from amf.workspace import Readings


class ModelTrials(Trials):
    def __init__(
        self, data: FigureData, open_project: Callable[[], Project], execution: ExecutionOptions
    ) -> None:
        self._curves = [curve.name for curve in data.forward.curves] + data.learnt_series
        self._execution, self._made = execution, 0
        self._executor: Executor | None = None
        self._closing = threading.Event()
        # One thread for all runs: an executor serves one caller, and outlives any request.
        self._thread = ThreadPoolExecutor(1)
        try:
            self._project = open_project()
            self._measurer = Measurer(self._project.spec)
            if self._project.spec.space != data.space:
                raise InputError(
                    f"The study's parameters have changed. Use {command('run')} first."
                )
            self._project.current_setup  # noqa: B018 - reads the model's files
        except AmfError as error:
            self.obstacle = f"The model cannot be run from here. {error}"
        if "model" not in data.study:
            origin = "was learnt from a table" if data.study else "comes without its study"
            self.obstacle = f"This meta-model {origin}, so there is no model to run."

    def run(self, configuration: Configuration, count: int) -> list[Trial]:
        return self._thread.submit(self._run, configuration, count).result()

    def _run(self, configuration: Configuration, count: int) -> list[Trial]:
        """With seeds that no sample uses, and new ones each time."""
        point, seed = point_key(configuration), self._project.spec.tables.sample.seed
        numbers = range(self._made, self._made + count)
        self._made += count
        tasks = [Task(configuration, run_seed(seed, point, -1 - n), point, n) for n in numbers]
        self._executor = self._executor or self._execution.executor(self._project)
        outcomes: list[Outcome] = []
        for finished in self._executor.run(tasks):
            if self._closing.is_set():
                raise AmfError("The explorer was stopped.")
            outcomes += [outcome for _, outcome in finished]
        return [self._trial(configuration, outcome) for outcome in outcomes]

    def _trial(self, configuration: Configuration, outcome: Outcome) -> Trial:
        if outcome.series is None:
            return Trial({}, {}, outcome.error or "The run failed without an error message.")
        readings = Readings(decode_series(outcome.series), outcome.steps or 0.0)
        values = self._measurer.measure(configuration, readings)
        spec = self._project.spec
        complete = spec.space.with_derived(configuration)
        series = {name: fitted_series(spec, name, complete, readings) for name in self._curves}
        return Trial(
            dict(zip(self._measurer.properties, values, strict=True)),
            {name: each for name, each in series.items() if each},
        )

    def close(self) -> None:
        self._closing.set()
        self._thread.shutdown(cancel_futures=True)
        if self._executor is not None:
            self._executor.close()
