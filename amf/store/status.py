"""How many runs are stored, and why the failed ones failed."""

from dataclasses import asdict
from typing import Any

from amf.store.failures import group_failures
from amf.store.project import Project
from amf.store.runs import Run


def count_statuses(statuses: list[str]) -> dict[str, int]:
    return {status: statuses.count(status) for status in ("done", "failed", "pending")}


def status(project: Project) -> dict[str, Any]:
    with project.open_store() as store:
        runs = project.runs_in_space(store)
        counts = count_statuses([run.status for run in runs])
        if not runs:
            settings, size = project.spec.tables.sample, project.spec.space.size
            counts["pending"] = (
                min(settings.points, size or settings.points) * settings.replications
            )
        before = project.stored_setup
        setups = (store.setups[key] for key in {run.setup for run in runs})
        return {
            "runs": counts,
            "failures": [_failure(run) for run in runs if run.status == "failed"],
            "causes": [asdict(cause) for cause in group_failures(project.spec.space, runs)],
            "kept_apart": store.finished_count() - counts["done"] - counts["failed"],
            "model_changes": store.setup.differences(before.model) if before else [],
            "seconds": sum(run.seconds or 0 for run in runs),
            "versions": {
                name: version for each in setups for name, version in each.versions.items()
            },
        }


def _failure(run: Run) -> dict[str, Any]:
    return {"run": run.id, "parameters": run.configuration, "seed": run.seed, "error": run.error}
