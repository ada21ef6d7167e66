"""Runs that check an answer. They have seeds of their own and are not stored."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from amf.errors import InputError, counted, warn
from amf.execution.options import ExecutionOptions
from amf.progress import Progress
from amf.properties.measurer import Measurer
from amf.space import Configuration, show_configuration
from amf.store.project import Project
from amf.store.records import Outcome, Task, point_key, run_seed
from amf.store.series_codec import decode_series
from amf.workspace import Readings


def run_tasks(
    project: Project, tasks: Sequence[Task], where: ExecutionOptions, progress: Progress
) -> list[Outcome]:
    """Runs that are not stored, in the order of the tasks, whose keys must differ."""
    outcomes: dict[tuple[str, int], Outcome] = {}
    with where.executor(project) as executor:
        for finished in executor.run(tasks):
            outcomes |= {(task.point, task.replication): outcome for task, outcome in finished}
            progress("Running the model", len(outcomes), len(tasks))
    return [outcomes[task.point, task.replication] for task in tasks]


def observe(
    project: Project,
    configurations: Sequence[Configuration],
    replications: int,
    where: ExecutionOptions,
    progress: Progress,
) -> list[dict[str, float]]:
    """Each configuration's mean properties over fresh runs, with seeds that no sample uses."""
    if replications < 1:
        raise InputError(f"Give 1 or more runs to verify with, not {replications}.")
    measurer, seed = Measurer(project.spec), project.spec.tables.sample.seed
    tasks, made = [], Counter[str]()  # a configuration that is given twice gets further seeds
    for index, each in enumerate(configurations):
        point = point_key(each)
        for replication in range(replications):
            made[point] += 1
            tasks.append(Task(each, run_seed(seed, point, -made[point]), str(index), replication))
    values = np.full((len(tasks), len(measurer.properties)), np.nan)
    failed = []
    for row, task, outcome in zip(
        values, tasks, run_tasks(project, tasks, where, progress), strict=True
    ):
        if outcome.series is None:
            failed.append(f"with {show_configuration(task.configuration)}: {outcome.error}")
        else:
            readings = Readings(decode_series(outcome.series), outcome.steps or 0.0)
            row[:] = measurer.measure(task.configuration, readings)
    if failed:
        warn(
            f"Verification lost {len(failed)} of {counted(len(tasks), 'run')} to failures. The "
            f"first failed {failed[0].rstrip('.')}."
        )
    by_configuration = values.reshape(len(configurations), replications, values.shape[1])
    means = np.ma.masked_invalid(by_configuration).mean(axis=1).filled(np.nan)
    return [dict(zip(measurer.properties, row, strict=True)) for row in means.tolist()]
