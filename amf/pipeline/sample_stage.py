"""The sample stage: from a design to stored runs."""

import time
from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

import numpy as np

from amf.designs import make_design
from amf.designs.adaptive import AdaptiveDesign, Measured
from amf.errors import warn
from amf.execution.options import ExecutionOptions
from amf.execution.sampler import Sampler, Shard, check_tolerances
from amf.pipeline.cells import remove_stale_cells, store_cells
from amf.progress import Progress
from amf.properties.measurer import Measurer
from amf.space import Space
from amf.store.project import Project
from amf.store.recorder import Recorder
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
    design: NotRequired[Mapping[str, Any]]
    """What an adaptive design found. Its keys depend on the design."""


def sample(
    project: Project, where: ExecutionOptions, shard: Shard, retry_failed: bool, progress: Progress
) -> SampleResult:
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
    result: SampleResult = {
        "runs": count_statuses(statuses),
        "new": recorder.done + recorder.failed,
        "seconds": time.monotonic() - started,
        "results": str(project.results.folder),
    }
    if isinstance(design, AdaptiveDesign):
        result["design"] = design.summary()
    return result


def _measured(measurer: Measurer, space: Space) -> Measured:
    blank = measurer.gathered(space, [space.centre()], np.zeros((1, len(measurer.properties))))
    return Measured(blank.properties, blank.probabilities)
