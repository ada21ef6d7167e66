"""The stages that touch the model: sampling it, and running chosen configurations."""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from amf.designs import make_design
from amf.designs.adaptive import AdaptiveDesign, Measured
from amf.errors import InputError, counted, warn
from amf.pipeline.cells import remove_stale_cells, store_cells
from amf.pipeline.project import Project
from amf.progress import Progress
from amf.properties.measurer import Measurer
from amf.results import RUNS
from amf.sampling.local import LocalExecutor
from amf.sampling.recorder import Recorder
from amf.sampling.runs import Executor, Job, Outcome, Task, point_key, run_seed
from amf.sampling.sampler import Sampler, Shard, check_tolerances
from amf.sampling.series_codec import decode_series
from amf.space import Configuration, Space, show_configuration
from amf.workspace import Readings


@dataclass(frozen=True)
class Where:
    """Where runs are made: on so many of this machine's cores, or on a Dask cluster."""

    workers: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"workers must be at least 1; got {self.workers}.")

    def executor(self, project: Project) -> Executor:
        spec, identity = project.spec, project.identity
        job = Job(
            spec.model,
            spec.space,
            spec.model_table.timeout,
            spec.model_table.allow_nan,
            identity.adapter.threaded,
            identity.files,
            tuple(str(Path(entry).absolute()) for entry in sys.path),
        )
        if self.scheduler is None:
            return LocalExecutor(job, self.workers)
        from amf.sampling.cluster import ClusterExecutor

        return ClusterExecutor(job, self.scheduler)


def sample(
    project: Project, where: Where, shard: Shard, retry_failed: bool, progress: Progress
) -> dict[str, Any]:
    started, spec = time.monotonic(), project.spec
    setup, settings = project.current_setup, spec.tables.sample
    measurer = Measurer(spec)
    check_tolerances(settings, measurer)
    design = make_design(spec.space, settings, _measured(measurer, spec.space))
    before = project.stored_setup

    def begin() -> None:
        if before is not None and (changed := setup.differences(before.model)):
            warn(
                f"the model has changed ({', '.join(changed)}), so it is sampled afresh. The "
                "earlier runs stay in the store, and count again if the change is undone."
            )
        project.record_study(setup)
        project.note_new_runs()
        remove_stale_cells(project)

    recorder = Recorder(project.results, setup, measurer, begin, project.identity.check_unchanged)
    with recorder, where.executor(project) as executor:
        if not (project.results / RUNS).exists():
            executor.start(settings.points * settings.replications // shard.count)
        try:
            Sampler(design, measurer, executor, recorder, progress, shard, retry_failed).run()
        except KeyboardInterrupt:
            if recorder.done:  # the map so far is a result too
                store_cells(project, design)
            raise
        statuses = [run.status for run in project.runs_in_space(recorder.store)]
        if statuses:
            project.record_study(setup)
            store_cells(project, design)
    found = {"design": design.summary()} if isinstance(design, AdaptiveDesign) else {}
    return {
        **found,
        "runs": count_statuses(statuses),
        "new": recorder.done + recorder.failed,
        "seconds": time.monotonic() - started,
        "results": str(project.results.folder),
    }


def _measured(measurer: Measurer, space: Space) -> Measured:
    blank = measurer.gathered(space, [space.centre()], np.zeros((1, len(measurer.properties))))
    return Measured(blank.properties, blank.probabilities)


def count_statuses(statuses: list[str]) -> dict[str, int]:
    return {status: statuses.count(status) for status in ("done", "failed", "pending")}


def run_tasks(
    project: Project, tasks: Sequence[Task], where: Where, progress: Progress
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
    where: Where,
    progress: Progress,
) -> list[dict[str, float]]:
    """Each configuration's mean properties over fresh runs, with seeds that no sample uses."""
    if replications < 1:
        raise InputError(f"verifying takes at least 1 run; got {replications}.")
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
        warn(f"{len(failed)} of {counted(len(tasks), 'run')} failed; the first {failed[0]}")
    by_configuration = values.reshape(len(configurations), replications, values.shape[1])
    means = np.ma.masked_invalid(by_configuration).mean(axis=1).filled(np.nan)
    return [dict(zip(measurer.properties, row, strict=True)) for row in means.tolist()]
