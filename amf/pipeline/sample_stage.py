"""The sample stage: from a design to stored runs."""

import time
from typing import NotRequired, TypedDict

import numpy as np

from amf.designs import DesignSummary, make_design
from amf.designs.design import Measured
from amf.errors import warn
from amf.execution.options import ExecutionOptions
from amf.execution.sampler import Sampler, Shard, check_tolerances
from amf.execution.stored_runs import DependentRunsError
from amf.pipeline.cells import remove_stale_cells, store_cells
from amf.progress import Progress
from amf.properties.measurer import Measurer
from amf.space import Space
from amf.store.project import Project
from amf.store.recorder import Recorder
from amf.store.reliability import warn_of_stored_runs
from amf.store.results import RUNS
from amf.store.status import RunCounts, count_statuses


class SampleResult(TypedDict):
    """What the sample stage did."""

    runs: RunCounts
    new: int
    """The number of runs that it made."""
    seconds: float
    results: str
    """The results folder."""
    design: NotRequired[DesignSummary]
    """What an adaptive design found. Its keys depend on the design."""


def sample(
    project: Project, where: ExecutionOptions, shard: Shard, retry_failed: bool, progress: Progress
) -> SampleResult:
    started = time.monotonic()
    try:
        result = _sample(project, where, shard, retry_failed, progress)
    except DependentRunsError:
        warn(
            "A stored run came out differently when it was repeated alone, so some runs of this "
            "model affect later ones. The stored runs are set aside, and made again."
        )
        project.identity.needs_fresh_state = True
        result = _sample(project, where, shard, retry_failed, progress)
    result["seconds"] = time.monotonic() - started
    return result


def _sample(
    project: Project, where: ExecutionOptions, shard: Shard, retry_failed: bool, progress: Progress
) -> SampleResult:
    spec, settings = project.spec, project.spec.tables.sample
    measurer = Measurer(spec)
    check_tolerances(settings, measurer)
    design = make_design(spec.space, settings, _measured(measurer, spec.space))
    before = project.stored_setup
    changed = project.current_setup.differences(before.model) if before else []

    def begin() -> None:
        if changed:
            warn(
                f"The model has changed ({', '.join(changed)}), so it is sampled from scratch. The "
                "earlier runs stay in the store, and count again if the change is undone."
            )
        remove_stale_cells(project)

    with Recorder(project, measurer, begin) as recorder, where.executor(project) as executor:
        if not (project.results / RUNS).exists():
            executor.start(settings.points * settings.replications // shard.count)
        try:
            Sampler(design, measurer, executor, recorder, progress, shard, retry_failed).run()
        except KeyboardInterrupt:
            if recorder.done:  # the map so far is a result too
                store_cells(project, design)
            raise
        runs = project.runs_in_space(recorder.store)
        if runs:
            warn_of_stored_runs(recorder.store, runs, spec.model_table.allow_nan)
            project.record_study(project.current_setup)
            store_cells(project, design)
    result: SampleResult = {
        "runs": count_statuses([run.status for run in runs]),
        "new": recorder.done + recorder.failed,
        "seconds": 0.0,
        "results": str(project.results.folder),
    }
    if (summary := design.summary()) is not None:
        result["design"] = summary
    return result


def _measured(measurer: Measurer, space: Space) -> Measured:
    blank = measurer.gathered(space, [space.centre()], np.zeros((1, len(measurer.properties))))
    return Measured(blank.properties, blank.probabilities)
