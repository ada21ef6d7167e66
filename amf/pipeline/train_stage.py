"""The train stage: from the dataset to the stored forward mapping."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from amf.errors import InputError, counted, unknown, warn
from amf.files import fingerprint
from amf.forward import storage
from amf.forward.choices import Choice, read_choice
from amf.forward.mapping import ForwardMapping, Output
from amf.forward.training import train
from amf.forward.validity_advice import sample_warnings
from amf.pipeline.staleness import training_provenance
from amf.progress import Progress
from amf.properties.dataset import Dataset
from amf.space import Space, show
from amf.store.project import FROM_PYTHON, Project, storable
from amf.store.results import FORWARD, MEASUREMENTS
from amf.study.schema import TrainTable

_MIN_PER_PARAMETER = 10
"""The typical rule for the size of a computer experiment (Loeppky, Sacks and Welch 2009)."""


def properties_named(name: str, properties: Sequence[str]) -> list[str]:
    """A fitted curve's name stands for all its coefficients."""
    return [each for each in properties if name in (each, each.partition(".")[0])]


def choose_regressors(
    table: TrainTable, space: Space, properties: Sequence[str], folder: Path
) -> dict[str, Choice]:
    """A choice for each property."""

    def read(given: Any, key: str) -> Choice:
        try:
            if isinstance(given, str) and given == FROM_PYTHON:
                raise InputError(
                    "This regressor was given as a Python object, which is not available here. "
                    "Train from that Python script, or name another regressor."
                )
            return read_choice(given, space, folder)
        except InputError as error:
            raise InputError(error.message, key) from error

    choices = dict.fromkeys(properties, read(table.regressor, "train.regressor"))
    for name, given in table.properties.items():
        meant = properties_named(name, properties)
        if not meant:
            raise InputError(unknown("property", name, properties), "train.properties")
        choices |= dict.fromkeys(meant, read(given, f"train.properties.{name}"))
    return choices


def learn(dataset: Dataset, choices: Mapping[str, Choice], progress: Progress) -> ForwardMapping:
    mapping = train(dataset, choices, lambda done, total: progress("Training", done, total))
    for name in mapping.properties:
        quality = mapping.outputs[name].quality
        whole = mapping.whole_curve_of(name)
        if not quality.predictable and whole is not None and whole.quality.predictable:
            warn(
                f"{name} cannot be predicted by itself, though its curve can, because quite "
                "different values of it give nearly the same curve. Ask for the curve, or for a "
                "reading such as at(x, 100)."
            )
        elif quality.configurations and not quality.predictable:
            warn(
                f"{name} cannot be predicted from these runs: on configurations that it has not "
                "seen, the mapping does hardly better than guessing the mean. "
                + _why_unpredictable(mapping.outputs[name], len(mapping.space))
            )
    for message in sample_warnings(mapping):
        warn(message)
    return mapping


def _why_unpredictable(output: Output, parameters: int) -> str:
    count, observed = output.quality.configurations, output.held_out[:, 0]
    typical = float(np.median(observed))
    exceptions = int((np.abs(observed - typical) > 0.02 * output.span).sum())
    if exceptions < min(0.2 * len(observed), _MIN_PER_PARAMETER):
        return (
            f"It is about {show(typical, 4)} in all but {counted(exceptions, 'configuration')}, "
            "which is too few to tell where it differs. Sample more configurations."
        )
    if count < _MIN_PER_PARAMETER * parameters:
        return f"{counted(count, 'configuration')} are too few. Sample more of them."
    return (
        "Either the parameters do not affect it, or noise hides their effect. More points or "
        "replications would tell."
    )


def train_mapping(project: Project, table: TrainTable, progress: Progress) -> bool:
    """Whether there was anything to do."""
    results = project.results
    dataset = Dataset.load(results / MEASUREMENTS)
    if named := [name for name in table.properties if name in dataset.series]:
        raise InputError(
            f"{named[0]} is a series, which chooses its own regressors. Remove this entry.",
            "train.properties",
        )
    choices = choose_regressors(table, dataset.space, dataset.properties, project.spec.folder)
    identities = [choice.identity for choice in choices.values()]
    content = dataset.content_hash()
    inputs = None if None in identities else fingerprint(content, identities, storage.FORMAT)
    entry = results.entry(FORWARD) | {"behind": False}
    if not project.recalled:
        entry |= training_provenance(project)
    if results.is_current(FORWARD, inputs):
        results.record({FORWARD: entry})
        project.record_study()
        return False
    started = time.monotonic()
    mapping = learn(dataset, choices, progress)
    entry |= {"format": storage.FORMAT, "inputs": inputs, "dataset": content}
    entry |= {"train": storable(table.model_dump()), "seconds": time.monotonic() - started}
    project.record_study()
    results.write(FORWARD, lambda path: storage.save_forward(mapping, path), **entry)
    return True
