"""`Study`: the stages from a model to a meta-model, as users hold them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from amf.api.configurations import Configurations, list_configurations
from amf.api.loading import Loadable, Loader, Location
from amf.api.metamodel import MetaModel
from amf.errors import InputError
from amf.execution.options import ExecutionOptions
from amf.files import stamp
from amf.store.project import FROM_PYTHON, Project
from amf.store.results import Results
from amf.study.reading import from_python
from amf.study.spec import StudySpec

if TYPE_CHECKING:
    from pandas import DataFrame

    from amf.execution.replay import ReplayResult
    from amf.explain.evaluation import EvaluationResult
    from amf.pipeline.sample_stage import SampleResult
    from amf.pipeline.stages import Pipeline, RunSummary
    from amf.store.export import ExportResult
    from amf.store.merging import MergeResult
    from amf.store.status import StatusResult

Table = Mapping[str, Any]


class Study(Loadable):
    """A model or a table of results, what to vary, and what to measure.

    Every stage does only what is stale, so calling one again is cheap.

    Parameters
    ----------
    parameters, constraints, properties, observe, sample, train, invert, targets : dict
        The study file's tables of these names. `(min, max)` is short for a range.
    model : class, function, path, list of str or dict, optional
        A Mesa class, a function, the path of a model, a command, or the `[model]` table.
    data : path, DataFrame or dict, optional
        A table of existing runs in place of a model, or the `[data]` table.
    steps, stop, timeout, fixed : optional
        The keys of `[model]` of these names.
    out : path, optional
        The results folder. The default is NAME.amf in the current folder.
    progress : bool
        Whether to show progress.

    Attributes
    ----------
    summary : RunSummary
        What each stage did in the latest call of `run`, `sample`, `map` or `train`.

    Examples
    --------
    >>> def area(side):
    ...     return {"area": side**2}
    >>> square = amf.Study(
    ...     model=area,
    ...     parameters={"side": (0, 4)},
    ...     properties={"size": "last(area)"},
    ...     sample={"points": 16, "replications": 1},
    ... )
    >>> square.sample(workers=1)["runs"]
    {'done': 16, 'failed': 0, 'pending': 0}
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
        constraints: Table | None = None,
        targets: Table | None = None,
        steps: int | None = None,
        stop: str | None = None,
        timeout: float | None = None,
        fixed: Table | None = None,
        out: Location | None = None,
        progress: bool = True,
    ) -> None:
        settings = {"steps": steps, "stop": stop, "timeout": timeout, "fixed": fixed}
        given = {"parameters": parameters, "properties": properties, "observe": observe}
        given |= {"sample": sample, "train": train, "invert": invert, "constraints": constraints}
        tables, live = from_python(_present(given | {"targets": targets})), None
        if model is not None or _present(settings):
            tables["model"], live = _source_table(model)
            tables["model"] |= from_python(_present(settings))
        if data is not None:
            tables["data"], live = _source_table(data)
            tables["data"].setdefault("path", FROM_PYTHON)
        name = getattr(live, "__name__", "") if callable(live) else ""
        folder = Path(out or f"{name if name.isidentifier() else 'study'}.amf").absolute()
        self._hold(Project(StudySpec.check(tables, Path.cwd(), live), Results(folder)), progress)

    def _hold(self, project: Project, progress: bool, out_given: bool = False) -> None:
        self._project, self._progress, self._out_given = project, progress, out_given
        self._stamp = project.file and stamp(project.file)
        self._regressor: Any = None
        self.summary: RunSummary = {"results": str(project.results.folder)}

    @classmethod
    def load(cls, path: Location, out: Location | None = None, progress: bool = True) -> Self:
        """Reads a study file, or the study that a results folder was made from.

        Parameters
        ----------
        path : path
            The study file or the results folder. A file is read again whenever it changes.
        out : path, optional
            The results folder of a study file. The default is its name with the ending .amf.
        progress : bool
            Whether to show progress.

        Returns
        -------
        Study

        Examples
        --------
        >>> amf.Study.load(study.out).out == study.out
        True
        """
        study = cls.__new__(cls)
        project = Project.load(Path(path), None if out is None else Path(out))
        study._hold(project, progress, out is not None)  # noqa: SLF001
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
        """Samples, maps, trains, builds the reverse mapping and writes the report.

        Parameters
        ----------
        points, workers, scheduler, retry_failed
            As for `sample`.

        Returns
        -------
        MetaModel

        Examples
        --------
        >>> study.run()
        <MetaModel a, b -> y>
        >>> study.summary["sample"]["new"], study.summary["train"]["redone"]
        (0, False)
        """
        from amf.views.report_file import write_report_or_warn

        with self._stages(points) as stages:
            surrogate = stages.run(ExecutionOptions(workers, scheduler), retry_failed)
            stages.summary["report"] = write_report_or_warn(surrogate, stages.project)
        self._regressor, self.summary = None, stages.summary
        return MetaModel(surrogate)

    def sample(
        self,
        *,
        points: int | None = None,
        workers: int | None = None,
        scheduler: Any = None,
        retry_failed: bool = False,
        shard: str | None = None,
    ) -> "SampleResult":
        """Makes the runs that are not stored yet.

        Parameters
        ----------
        points : int, optional
            The number of configurations, in place of the study's own.
        workers : int, optional
            The number of runs at a time. The default is the number of cores.
        scheduler : str or distributed.Client, optional
            A Dask cluster to make the runs on.
        retry_failed : bool
            Whether to try the failed runs again.
        shard : str, optional
            One part of the design, such as "3/8". It gets a folder of its own, unless the study
            was loaded with `out`. `merge` joins the parts.

        Returns
        -------
        SampleResult
            A dict with the counts of stored `runs`, and the number of `new` ones.

        Examples
        --------
        >>> study.sample(points=44, workers=1)["new"]
        8
        """
        from amf.execution.sampler import Shard
        from amf.store.merging import shard_results

        part = None if shard is None else Shard.parse(shard)
        results = None
        if part is not None and not self._out_given:
            results = shard_results(self._project.results, part.index, part.count)
        with self._stages(points, results) as stages:
            result = stages.sample(ExecutionOptions(workers, scheduler), retry_failed, part)
        self.summary = stages.summary
        return result

    def map(self) -> "DataFrame":
        """Measures the properties of the stored runs, or of the table.

        Returns
        -------
        DataFrame
            The table of `dataset.csv`, with a row for each configuration.

        Examples
        --------
        >>> list(study.map())
        ['a', 'b', 'replications', 'y', 'y.sd']
        """
        from pandas import DataFrame

        with self._stages() as stages:
            dataset = stages.dataset()
        self.summary = stages.summary
        return DataFrame(dataset.table())

    def train(self, regressor: Any = None) -> MetaModel:
        """Learns the forward mapping from the stored runs.

        Parameters
        ----------
        regressor : str, dict or estimator, optional
            A regressor for all properties, in place of the study's own. It is written as under
            `[train]`, or is an object with scikit-learn's `fit` and `predict`.

        Returns
        -------
        MetaModel

        Examples
        --------
        >>> study.train({"formula": "p * a + q * b"}).quality["y"]["explained"] > 0.99
        True
        """
        with self._stages() as stages:
            surrogate = stages.train(regressor)
        self._regressor, self.summary = regressor, stages.summary
        return MetaModel(surrogate)

    def verify(
        self,
        configurations: Configurations,
        replications: int = 5,
        *,
        workers: int | None = None,
        scheduler: Any = None,
    ) -> list[dict[str, float]]:
        """Runs configurations on the model with fresh seeds. These runs are not stored.

        Parameters
        ----------
        configurations : dict, list of dicts or DataFrame
            What to run. For single runs, give a configuration several times.
        replications : int
            The number of runs of each.
        workers, scheduler
            As for `sample`.

        Returns
        -------
        list of dict
            For each configuration, the mean of each property.

        Examples
        --------
        >>> round(study.verify([{"a": 0.5, "b": 0.2}], workers=1)[0]["y"], 1)
        1.2
        """
        from amf.execution.verification import observe

        with self._loader().working() as (project, progress):
            project.spec.model_table  # noqa: B018 - refuses a study that has only a table
            parsed = list_configurations(project.spec.space, configurations)
            for configuration in parsed:
                project.spec.space.check_feasible(configuration)
            execution = ExecutionOptions(workers, scheduler)
            return observe(project, parsed, replications, execution, progress)

    def evaluate(
        self,
        test: "Location | DataFrame | None" = None,
        *,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> "EvaluationResult":
        """Measures the accuracy and the speed of both mappings (Miner 2010, section 8.1).

        Parameters
        ----------
        test : path or DataFrame, optional
            Runs that training did not see. By default, parts of the sample are held out.
        decimal, encoding : str, optional
            The test file's decimal mark and encoding, where the file leaves them open.

        Returns
        -------
        EvaluationResult
            A dict with the errors of the `forward` and the `reverse` mapping, and their `times`.

        Examples
        --------
        >>> study.evaluate()["forward"]["y"]["error"]["median"] < 0.05
        True
        """
        from amf.pipeline.evaluate_stage import evaluate

        table = Path(test) if isinstance(test, str | PathLike) else test
        options = _present({"decimal": decimal, "encoding": encoding})
        with self._loader().working() as (project, progress):
            return evaluate(project, table, options, progress, regressor=self._regressor)

    def report(self, path: Location | None = None) -> Path:
        """Writes one HTML page about the trained meta-model.

        Parameters
        ----------
        path : path, optional
            The file to write. The default is `report.html` in the results folder.

        Returns
        -------
        Path
            The file.

        Examples
        --------
        >>> study.report().name
        'report.html'
        """
        from amf.api.viewing import report

        return Path(str(report(self, path)["path"]))

    def status(self) -> "StatusResult":
        """Counts the stored runs, and groups the failed ones by cause.

        Returns
        -------
        StatusResult
            A dict with the counts of `runs`, the `failures` and their `causes`.

        Examples
        --------
        >>> study.status()["runs"]
        {'done': 80, 'failed': 0, 'pending': 0}
        """
        from amf.store.status import status

        with self._loader().working() as (project, _):
            return status(project)

    def replay(self, run: int, seed: int | None = None) -> "ReplayResult":
        """Makes a stored run again, and says whether it came out the same.

        Parameters
        ----------
        run : int
            The run's id, as `status` and `export` give it.
        seed : int, optional
            Another seed than the run's own.

        Returns
        -------
        ReplayResult
            A dict with the new `series`, and whether they `matched` the stored ones.

        Examples
        --------
        >>> study.replay(1)["matched"]
        True
        """
        from amf.execution.replay import replay

        with self._loader().working() as (project, _):
            return replay(project, run, seed)

    def merge(
        self, folders: Location | Sequence[Location] = (), into: Location | None = None
    ) -> "MergeResult":
        """Adds the runs of shards, or of other results folders, to this study's.

        Parameters
        ----------
        folders : list of path, optional
            Results folders, in which wildcards are expanded. The default is the study's shards.
        into : path, optional
            Another results folder, which receives this study's runs and theirs.

        Returns
        -------
        MergeResult
            A dict with the number of runs `added`, and all that `status` gives.

        Examples
        --------
        >>> _ = study.sample(points=42, workers=1, shard="1/1")
        >>> study.merge()["added"]
        4
        """
        from amf.store.merging import merge

        listed = [folders] if isinstance(folders, str | PathLike) else folders
        sources = [match for each in listed for match in _matches(Path(each))]
        with self._loader().working() as (project, _):
            if into is not None:
                sources = [self.out, *sources]
                project = replace(project, results=Results(Path(into)))
            return merge(project, sources)

    def export(self, path: Location, what: str = "dataset") -> "ExportResult":
        """Writes the dataset, the runs or their series as a table.

        Parameters
        ----------
        path : path
            A .csv, .tsv, .xlsx or .parquet file.
        what : str
            "dataset" has a row for each configuration, "runs" one for each run, and "series" one
            for each step of each run.

        Returns
        -------
        ExportResult
            A dict with the `file` and its number of `rows`.

        Examples
        --------
        >>> study.export("runs.csv", what="runs")
        {'file': 'runs.csv', 'rows': 80}
        """
        from amf.store.export import export

        with self._stages() as stages:
            if what == "dataset":
                stages.map()
            return {"file": str(path), "rows": export(stages.project, what, Path(path))}

    def _loader(self, points: int | None = None, results: Results | None = None) -> Loader:
        """With a fresh copy of the project, so that a model edited meanwhile is noticed."""
        file = self._project.file
        if file is not None and (now := stamp(file)) not in (None, self._stamp):
            self._project, self._stamp = Project.load(file, self.out), now
        project = replace(self._project.with_points(points), results=results or Results(self.out))
        return Loader(given_project=project, progress=self._progress)

    @contextmanager
    def _stages(
        self, points: int | None = None, results: Results | None = None
    ) -> Iterator["Pipeline"]:
        from amf.pipeline.stages import Pipeline

        with self._loader(points, results).working() as (project, progress):
            yield Pipeline(project, progress)


def _matches(pattern: Path) -> list[Path]:
    """Windows shells leave wildcards to the program."""
    if pattern.exists():
        return [pattern]
    found = Path(pattern.anchor).glob(str(pattern.relative_to(pattern.anchor)))
    return sorted(found) or [pattern]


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
            f"Give the model's class, not an instance of it such as {live!r:.60}.", "model"
        )
    return table, live
