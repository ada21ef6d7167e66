"""How many runs are stored, and why the failed ones failed."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TypedDict

from amf.errors import InputError
from amf.space import Configuration
from amf.store.failures import Cause, group_failures
from amf.store.inputs import ABSENT
from amf.store.project import Project
from amf.store.reliability import warn_of_stored_runs
from amf.store.setups import Setup


class RunCounts(TypedDict):
    done: int
    failed: int
    pending: int


class Failure(TypedDict):
    run: int
    parameters: Configuration
    seed: int
    error: str | None


class StatusResult(TypedDict):
    """The stored runs of a study."""

    runs: RunCounts
    failures: list[Failure]
    causes: list[Cause]
    """The failures grouped by cause, the commonest first."""
    kept_apart: int
    """The number of stored runs of another version of the model, seed or range."""
    model_changes: list[str]
    """The files and settings that changed since the last sample."""
    model_files: list[str]
    """The files that count as the model, as written from the study's folder. A pattern stands for
    a folder that a run listed."""
    seconds: float
    """The time that the stored runs took."""
    versions: dict[str, str]
    """The versions of the platform that made them."""


def count_statuses(statuses: Sequence[str]) -> RunCounts:
    return {
        "done": statuses.count("done"),
        "failed": statuses.count("failed"),
        "pending": statuses.count("pending"),
    }


def _model_files(project: Project, setup: Setup) -> list[str]:
    if not project.recalled:
        with suppress(InputError):  # stored runs can be looked at without their model
            return project.identity.file_names
    inputs = [name for name, digest in setup.inputs.items() if digest != ABSENT]
    return [*setup.model.get("files", {}), *sorted(inputs)]


def status(project: Project) -> StatusResult:
    with project.open_store() as store:
        space = project.spec.space
        runs = project.runs_in_space(store)
        counts = count_statuses([run.status for run in runs])
        if not runs:
            settings, size = project.spec.tables.sample, space.size
            counts["pending"] = (
                min(settings.points, size or settings.points) * settings.replications
            )
        warn_of_stored_runs(store, runs, project.spec.model_table.allow_nan)
        before = project.stored_setup
        setups = (store.setups[key] for key in {run.setup for run in runs})
        return {
            "runs": counts,
            "failures": [
                Failure(
                    run=run.id,
                    parameters=space.with_derived(run.configuration),
                    seed=run.seed,
                    error=run.error,
                )
                for run in runs
                if run.status == "failed"
            ],
            "causes": group_failures(space, runs),
            "kept_apart": store.finished_count() - counts["done"] - counts["failed"],
            "model_changes": store.setup.differences(before.model) if before else [],
            "model_files": _model_files(project, store.setup),
            "seconds": sum(run.seconds or 0 for run in runs),
            "versions": {
                name: version for each in setups for name, version in each.versions.items()
            },
        }
