"""The evaluate stage: gathers the dataset, the mapping and any test runs for the evaluation."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from amf.errors import InputError, command, for_caller, warn
from amf.explain.evaluation import EvaluationResult, evaluate_mappings
from amf.forward.choices import read_choice
from amf.forward.mapping import ForwardMapping
from amf.forward.regressors.sklearn_regressor import SklearnRegressor
from amf.pipeline.stages import current_dataset
from amf.pipeline.train_stage import choose_regressors, properties_named, train_mapping
from amf.progress import Progress
from amf.properties.from_table import dataset_for_testing, table_options
from amf.properties.paths import refuse_series
from amf.store.project import FROM_PYTHON, Project, storable
from amf.store.results import FORWARD
from amf.store.surrogate import Surrogate
from amf.study.schema import TrainTable


def evaluate(
    project: Project,
    test: Any,
    options: Mapping[str, str],
    progress: Progress,
    regressor: Any = None,
) -> EvaluationResult:
    """Evaluates the stored mapping, with the regressor that it was last trained with.

    `regressor` is the one that the caller last trained with. It is needed if it is an object that
    cannot be rebuilt from the stored results.
    """
    spec, results = project.spec, project.results
    dataset = current_dataset(project, progress)
    refuse_series([], dataset.series, dataset.properties)
    trained = "train" in results.entry(FORWARD) and (results / FORWARD).exists()
    if not trained:
        table = spec.tables.train if regressor is None else TrainTable(regressor=regressor)
        train_mapping(project, table, progress)
    mapping = Surrogate.open(results).forward
    table = _last_trained_with(project, mapping, regressor)
    if results.entry(FORWARD)["dataset"] != dataset.content_hash():
        _train_again(project, table, dataset.properties, progress)
        mapping = Surrogate.open(results).forward
        table = _last_trained_with(project, mapping, table.regressor)
    choices = choose_regressors(table, dataset.space, dataset.properties, spec.folder)
    held_out = None
    if test is not None:
        reading = replace(table_options(spec), **options)
        held_out = dataset_for_testing(
            spec, mapping.space, mapping.properties, test, reading, progress
        )
    granularity, seconds = spec.tables.invert.granularity, results.entry(FORWARD)["seconds"]
    return evaluate_mappings(mapping, dataset, choices, held_out, granularity, seconds, progress)


def _train_again(
    project: Project, table: TrainTable, properties: Sequence[str], progress: Progress
) -> None:
    remaining = {
        name: given
        for name, given in table.properties.items()
        if properties_named(name, properties)
    }
    table = TrainTable(regressor=table.regressor, properties=remaining)
    if storable(table.model_dump()) != storable(project.spec.tables.train.model_dump()):
        warn(
            "The dataset has changed, so the mapping is trained again with the regressor that was "
            f"last used, which is not the study's own. To change to that, use {command('train')}."
        )
    train_mapping(project, table, progress)


def _last_trained_with(project: Project, mapping: ForwardMapping, regressor: Any) -> TrainTable:
    """The manifest's `[train]` table, with the objects that a manifest cannot hold put back."""
    stored, own = TrainTable(**project.results.entry(FORWARD)["train"]), project.spec.tables.train
    named = {name: properties_named(name, mapping.properties) for name in stored.properties}
    # A later entry overrides an earlier one, as in `choose_regressors`.
    entry_of = {each: name for name, meant in named.items() for each in meant}

    def recover(name: str | None, given: Any, at_hand: list[Any]) -> Any:
        governed = [each for each in mapping.properties if entry_of.get(each) == name]
        return _recover(project, mapping, governed, given, at_hand)

    return TrainTable(
        regressor=recover(None, stored.regressor, [regressor, own.regressor]),
        properties={
            name: recover(name, given, [own.properties.get(name)])
            for name, given in stored.properties.items()
        },
    )


def _recover(
    project: Project, mapping: ForwardMapping, properties: list[str], given: Any, at_hand: list[Any]
) -> Any:
    """A user's own regressor counts as the same only if it repeats the stored predictions."""
    candidates = [given]
    if FROM_PYTHON in str(given):
        candidates = [each for each in at_hand if each is not None and storable(each) == given]
    fitted = [each for each in mapping.regressors(properties) if isinstance(each, SklearnRegressor)]
    if not fitted:
        return candidates[0] if candidates else given
    first, folder = fitted[0], project.spec.folder
    options = [(each, read_choice(each, mapping.space, folder).estimator) for each in candidates]
    with suppress(Exception):  # importing a user's class can fail in any way
        rebuilt = first.rebuild()
        options.append((rebuilt, rebuilt))
    for candidate, estimator in options:
        with suppress(Exception):  # so can fitting it, and then it is not the one
            if all(each.restore_from(estimator) for each in fitted):
                return candidate
    for candidate, estimator in options:
        if type(estimator).__name__ == first.describe() and first.is_random(estimator):
            warn(
                f"The regressor {first.describe()} gives other predictions each time it is fitted, "
                "so AMF cannot check that it is unchanged since training. Give it a fixed seed."
            )
            return candidate
    advice = for_caller(
        "Use amf train first, or evaluate it from the Python script that trained it.",
        "Pass it to Study.train() again, and then call evaluate() on the same Study.",
    )
    raise InputError(
        f"The mapping was last trained with the regressor {first.describe()}, which has changed "
        f"since or cannot be rebuilt here. {advice}"
    )
