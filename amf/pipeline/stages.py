"""The stages in their order, each making sure of those before it."""

from typing import Any

from amf.api.metamodel import MetaModel, open_metamodel
from amf.errors import InputError, warn
from amf.execution.options import ExecutionOptions
from amf.execution.sampler import Shard
from amf.pipeline.map_stage import map_runs
from amf.pipeline.sample_stage import sample
from amf.pipeline.train_stage import choose_regressors, train_mapping
from amf.progress import Progress
from amf.properties.dataset import Dataset
from amf.properties.measurer import Measurer
from amf.reverse.knots import check_fits
from amf.store.project import Project
from amf.store.results import DATASET, MEASUREMENTS
from amf.study.schema import TrainTable


def sample_checked(
    project: Project,
    workers: int | None,
    scheduler: Any,
    retry_failed: bool,
    progress: Progress,
    shard: Shard | None = None,
) -> dict[str, Any]:
    """A slip in a later stage's settings is caught now, not after days of sampling."""
    spec = project.spec
    spec.model_table  # noqa: B018 - refuses a study that has only a table
    properties = Measurer(spec).properties
    choose_regressors(spec.tables.train, spec.space, properties, spec.folder)
    if spec.tables.invert.granularity is not None:
        check_fits(spec.space, spec.tables.invert.granularity, len(properties))
    return sample(
        project, ExecutionOptions(workers, scheduler), shard or Shard(), retry_failed, progress
    )


def map_if_possible(project: Project, progress: Progress) -> dict[str, Any]:
    """A results folder may have come without the table or the functions that made its dataset."""
    try:
        return map_runs(project, progress)
    except InputError:
        if not (project.recalled and project.results.entry(DATASET)):
            raise
    return {**project.results.entry(DATASET)["summary"], "redone": False}


def current_dataset(project: Project, progress: Progress) -> Dataset:
    map_if_possible(project, progress)
    return Dataset.load(project.results / MEASUREMENTS)


def train_current(
    project: Project, regressor: Any, progress: Progress
) -> tuple[MetaModel, dict[str, Any]]:
    mapped = map_if_possible(project, progress)
    table = project.spec.tables.train if regressor is None else TrainTable(regressor=regressor)
    try:
        redone = train_mapping(project, table, progress)
    except InputError as error:
        if regressor is not None and error.key == "train.regressor":
            error.key = None  # it did not come from the study file
        raise
    meta = open_metamodel(project.results)
    return meta, {"map": mapped, "train": {"redone": redone, "properties": meta.quality}}


def run_all(
    project: Project, workers: int | None, scheduler: Any, retry_failed: bool, progress: Progress
) -> tuple[MetaModel, dict[str, Any]]:
    report: dict[str, Any] = {"results": str(project.results.folder)}
    if project.spec.tables.model is not None:
        report["sample"] = sample_checked(project, workers, scheduler, retry_failed, progress)
    meta, trained = train_current(project, None, progress)
    reverse = meta._surrogate.reverse()
    report |= trained | {"invert": {"granularity": reverse.granularity}}
    return meta, report | {"report": _report_if_possible(project, meta)}


def _report_if_possible(project: Project, meta: MetaModel) -> dict[str, Any]:
    """Whatever is wrong with the page, the mappings are good and the user should have them."""
    try:
        from amf.views.gathering import subject_of
        from amf.views.report_file import write_report

        return write_report(subject_of(meta, project))
    except Exception as error:
        cause = str(error).rstrip(".")
        warn(f"all is done but the report: {cause}. amf report tries it again.")
        return {"path": None, "redone": False, "error": cause}
