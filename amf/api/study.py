"""`Study`: the master pipeline, as users hold it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from amf.api.metamodel import MetaModel, open_metamodel
from amf.errors import InputError
from amf.progress import Progress, shown_progress
from amf.space import Value
from amf.store.project import FROM_PYTHON, Project
from amf.store.results import Results
from amf.study.reading import from_python
from amf.study.spec import StudySpec, naming

if TYPE_CHECKING:
    from pandas import DataFrame

Location = str | PathLike[str]
Table = Mapping[str, Any]


class Study:
    """A model or a table of results, what to vary, and what to measure.

    Each argument is the study file's table of that name. `model` may also be a Mesa class, a
    function, a path or a command, and `data` a path or a DataFrame; `steps`, `stop`, `timeout` and
    `fixed` belong to the model. Results go to `out`, by default NAME.amf in the current folder.

    Every stage does only what is stale, so calling one again is cheap.
    """

    def __init__(
        self,
        *,
        parameters: Table,
        properties: Table,
        model: Any = None,
        data: Any = None,
        observe: Table | None = None,
        sample: Table | None = None,
        train: Table | None = None,
        invert: Table | None = None,
        steps: int | None = None,
        stop: str | None = None,
        timeout: float | None = None,
        fixed: Table | None = None,
        out: Location | None = None,
        progress: bool = True,
    ) -> None:
        settings = {"steps": steps, "stop": stop, "timeout": timeout, "fixed": fixed}
        given = {"parameters": parameters, "properties": properties, "observe": observe}
        given |= {"sample": sample, "train": train, "invert": invert}
        tables, live = from_python(_present(given)), None
        if model is not None or _present(settings):
            tables["model"], live = _source_table(model)
            tables["model"] |= from_python(_present(settings))
        if data is not None:
            tables["data"], live = _source_table(data)
            tables["data"].setdefault("path", FROM_PYTHON)
        name = getattr(live, "__name__", "") if callable(live) else ""
        folder = Path(out or f"{name if name.isidentifier() else 'study'}.amf").absolute()
        self._project = Project(StudySpec.check(tables, Path.cwd(), live), Results(folder))
        self._progress = progress

    @classmethod
    def load(cls, path: Location, out: Location | None = None, progress: bool = True) -> Self:
        """From a study file, or from a results folder."""
        study = cls.__new__(cls)
        study._project = Project.load(Path(path), None if out is None else Path(out))
        study._progress = progress
        return study

    def __repr__(self) -> str:
        return f"<Study with results in {self.out}>"

    @property
    def out(self) -> Path:
        """The results folder."""
        return self._project.results.folder

    def run(
        self,
        *,
        points: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        retry_failed: bool = False,
    ) -> MetaModel:
        """Samples, maps, trains, builds the reverse mapping and writes the report."""
        from amf.pipeline.stages import run_all

        with self._stage(points) as (project, progress):
            return run_all(project, workers, scheduler, retry_failed, progress)[0]

    def sample(
        self,
        *,
        points: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        retry_failed: bool = False,
    ) -> dict[str, Any]:
        """Makes the runs that the store lacks. `scheduler` is a Dask address or `Client`."""
        from amf.pipeline.stages import sample_checked

        with self._stage(points) as (project, progress):
            return sample_checked(project, workers, scheduler, retry_failed, progress)

    def map(self) -> "DataFrame":
        """Measures the properties, and gives the table of `dataset.csv`."""
        from pandas import DataFrame

        from amf.pipeline.stages import current_dataset

        with self._stage() as (project, progress):
            return DataFrame(current_dataset(project, progress).table())

    def train(self, regressor: Any = None) -> MetaModel:
        """Learns the forward mapping; `regressor` overrides the study's for all properties."""
        from amf.pipeline.stages import train_current

        with self._stage() as (project, progress):
            return train_current(project, regressor, progress)[0]

    def verify(
        self,
        configurations: "Sequence[Mapping[str, Value]] | DataFrame",
        replications: int = 5,
        *,
        workers: int | None = None,
        scheduler: Any = None,
    ) -> list[dict[str, float]]:
        """Each configuration's mean properties over fresh runs, which are not stored."""
        from amf.execution.options import ExecutionOptions
        from amf.execution.verification import observe

        to_rows = getattr(configurations, "to_dict", None)
        rows = to_rows("records") if to_rows else configurations
        with self._stage() as (project, progress):
            parsed = [project.spec.space.parse(row) for row in rows]
            return observe(
                project, parsed, replications, ExecutionOptions(workers, scheduler), progress
            )

    def evaluate(self, test: "Location | DataFrame | None" = None) -> dict[str, Any]:
        """The accuracy and the speed of both mappings, as `amf evaluate --json` gives them."""
        from amf.pipeline.evaluate_stage import evaluate

        with self._stage() as (project, progress):
            return evaluate(
                project, Path(test) if isinstance(test, str | PathLike) else test, {}, progress
            )

    def report(self, path: Location | None = None) -> Path:
        """Writes the page on the trained meta-model, by default into the results folder."""
        from amf.views.gathering import subject_of
        from amf.views.report_file import write_report

        with self._stage() as (project, _):
            subject = subject_of(open_metamodel(project.results), project)
            return Path(write_report(subject, None if path is None else Path(path))["path"])

    def status(self) -> dict[str, Any]:
        """The stored runs and their failures, as `amf status --json` gives them."""
        from amf.store.status import status

        with self._stage() as (project, _):
            return status(project)

    @contextmanager
    def _stage(self, points: int | None = None) -> Iterator[tuple[Project, Progress]]:
        """A fresh copy of the project each time, so that a model edited meanwhile is noticed."""
        with naming(self._project.name), shown_progress(self._progress) as progress:
            yield self._project.with_points(points), progress


def _present(given: Table) -> dict[str, Any]:
    return {key: value for key, value in given.items() if value is not None}


def _source_table(given: Any) -> tuple[dict[str, Any], Any]:
    """A `[model]` or `[data]` table, and the live object that stands in for its path."""
    if isinstance(given, list | tuple):
        return {"command": [str(part) for part in given]}, None
    table = from_python(given) if isinstance(given, Mapping) else _present({"path": given})
    if isinstance(table.get("path", ""), str | PathLike):
        return from_python(table), None
    live = table.pop("path")
    if not (callable(live) or hasattr(live, "columns")):
        raise InputError(
            f"give the model's class, not an instance of it; got {live!r:.60}.", "model"
        )
    return table, live
