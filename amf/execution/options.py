"""The choice between this machine's cores and a cluster."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amf.errors import InputError
from amf.execution.executor import Executor, Job
from amf.execution.local import LocalExecutor
from amf.store.project import Project


@dataclass(frozen=True)
class ExecutionOptions:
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
        from amf.execution.cluster import ClusterExecutor

        return ClusterExecutor(job, self.scheduler)
