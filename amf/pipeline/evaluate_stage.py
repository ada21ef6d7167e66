"""`amf evaluate`: gathers the dataset, the mapping and any held-out runs for the evaluation."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from amf.api.fitting import column_names, dataset_of_columns
from amf.api.metamodel import open_metamodel
from amf.errors import InputError
from amf.explain.evaluation import evaluate_mappings
from amf.forward.mapping import ForwardMapping
from amf.pipeline.map_stage import measure_table, table_options
from amf.pipeline.stages import current_dataset, train_current
from amf.pipeline.train_stage import choose_regressors
from amf.progress import Progress
from amf.properties.dataset import Dataset
from amf.properties.measurer import Measurer
from amf.store.project import Project, storable
from amf.store.results import FORWARD
from amf.study.schema import TrainTable
from amf.tables import read_runs


def evaluate(
    project: Project, test: Any, options: Mapping[str, str], progress: Progress
) -> dict[str, Any]:
    """It judges the stored mapping, with the regressor that this was last trained with."""
    dataset = current_dataset(project, progress)
    if project.results.entry(FORWARD).get("dataset") != dataset.content_hash():
        train_current(project, None, progress)
    entry, meta = project.results.entry(FORWARD), open_metamodel(project.results)
    table = TrainTable(**entry["train"])
    if entry["train"] == storable(project.spec.tables.train.model_dump()):
        table = project.spec.tables.train  # it may hold an object that the manifest cannot
    choices = choose_regressors(table, dataset.space, dataset.properties, project.spec.folder)
    held_out = None if test is None else _read_test(project, meta._forward, test, options, progress)
    granularity = project.spec.tables.invert.granularity
    report = evaluate_mappings(meta._forward, dataset, choices, held_out, granularity, progress)
    report["times"]["train"] = entry["seconds"]
    return report


def _read_test(
    project: Project,
    mapping: ForwardMapping,
    test: Any,
    given: Mapping[str, str],
    progress: Progress,
) -> Dataset:
    """The table holds what the study observes or, as `dataset.csv` does, its properties."""
    spec, space = project.spec, mapping.space
    options = replace(table_options(spec), **given)
    table = read_runs(test, space.names, {}, options)
    if "replications" not in table.outputs:
        with suppress(InputError):
            measurer = Measurer(spec)
            read = measurer.names_read()
            renamed = spec.tables.data is not None
            observe = {
                name: observation.value
                for name, observation in spec.observe.items()
                if (read is None or name in read) and (renamed or name not in table.outputs)
            }
            observed = read_runs(test, space.names, observe, options) if observe else table
            measurer.check_names(observed.outputs)
            return measure_table(measurer, space, observed, progress, bounded=False)
    try:
        table = read_runs(test, space.names, column_names(mapping.properties), options)
    except InputError as error:
        message = f"needs a column for each observation or for each property: {error.message}"
        raise InputError(message, file=error.file or "the test table") from error
    return dataset_of_columns(space, table, mapping.properties, bounded=False)
