"""The choice between this machine's cores and a cluster."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amf.errors import InputError, option
from amf.execution.executor import Executor, Job, QueueExecutor
from amf.execution.independence import CheckedExecutor
from amf.execution.local import LocalExecutor
from amf.store.project import Project


@dataclass(frozen=True)
class ExecutionOptions:
    """Where runs are made: on some of this machine's cores, or on a Dask cluster."""

    workers: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        if self.workers is not None and self.workers < 1:
            raise InputError(f"Set {option('--workers')} to 1 or more, not {self.workers}.")

    def executor(self, project: Project) -> Executor:
        spec, identity = project.spec, project.identity
        spec.space.flattened  # noqa: B018 - cached here, so that no worker has to compute it
        job = Job(
            replace(spec.model, folder=spec.model.folder.absolute()),
            spec.space,
            spec.model_table.timeout,
            spec.model_table.allow_nan,
            identity.adapter.threaded,
            identity.named_files,
            tuple(str(Path(entry).absolute()) for entry in sys.path),
            identity.input_files,
        )
        return CheckedExecutor(self._unchecked(job), job.threaded, identity.needs_fresh_state)

    def _unchecked(self, job: Job) -> QueueExecutor:
        if self.scheduler is None:
            return LocalExecutor(job, self.workers)
        from amf.execution.cluster import ClusterExecutor

        return ClusterExecutor(job, self.scheduler)
