"""Fresh runs from the posterior, beside the data. They have their own seeds and are not stored."""

from collections import Counter
from typing import NotRequired, TypedDict

import numpy as np

from amf.calibration.problem import Problem
from amf.calibration.runs import RunReader
from amf.calibration.targets import places
from amf.errors import counted, warn
from amf.execution.options import ExecutionOptions
from amf.execution.verification import run_tasks
from amf.progress import Progress
from amf.space import Floats, show_configuration
from amf.store.project import Project
from amf.store.records import Task, point_key, run_seed
from amf.store.series_codec import decode_series
from amf.workspace import Readings


class Comparison(TypedDict):
    """One target beside the fresh runs, to which its error has been added."""

    target: str
    """In words."""
    range: bool
    steps: NotRequired[list[float]]
    low: float | list[float]
    median: float | list[float]
    high: float | list[float]
    """The central 90% of the runs. A series has a list, with an entry for each of its `steps`."""
    inside: float
    """For a range, the fraction of the runs in it. Otherwise, the fraction of the observed values
    that lie from `low` to `high`."""


class Verification(TypedDict):
    runs: int
    failed: int
    """The runs that failed, or that lacked a value."""
    targets: list[Comparison]


def verify(
    project: Project,
    problem: Problem,
    reader: RunReader,
    draws: Floats,
    where: ExecutionOptions,
    progress: Progress,
) -> tuple[Verification, Floats]:
    """Makes a run for each of the `draws`. Also returns the runs as they would be observed."""
    tasks, made = [], Counter[str]()
    for index, each in enumerate(problem.configurations(draws)):
        made[point := point_key(each)] += 1
        seed = run_seed(project.spec.tables.sample.seed, point, -made[point])
        tasks.append(Task(each, seed, str(index)))
    values, errors = np.full((len(tasks), places(problem.targets)[-1].stop), np.nan), []
    for row, task, outcome in zip(
        values, tasks, run_tasks(project, tasks, where, progress), strict=True
    ):
        if outcome.series is None:
            errors.append(f"with {show_configuration(task.configuration)}: {outcome.error}")
        else:
            readings = Readings(decode_series(outcome.series), outcome.steps or 0.0)
            row[:] = reader.measure([(task.configuration, readings)], 1).values[0]
    if errors:
        warn(
            f"Verification lost {len(errors)} of {counted(len(tasks), 'run')} to failures. The "
            f"first failed {errors[0].rstrip('.')}."
        )
    observed = problem.with_errors(values, draws, np.random.default_rng(0))
    observed = observed[np.isfinite(observed).all(axis=1)]
    compared = _compare(problem, observed) if len(observed) else []
    return {"runs": len(tasks), "failed": len(tasks) - len(observed), "targets": compared}, observed


def _compare(problem: Problem, observed: Floats) -> list[Comparison]:
    compared = []
    for target, place in zip(problem.targets, places(problem.targets), strict=True):
        runs = observed[:, place]
        # Unlike the usual rule, this one encloses a further run 90% of the time for few runs too.
        ends = np.quantile(runs, [0.05, 0.5, 0.95], axis=0, method="weibull")
        inside = (ends[0] <= target.low) & (target.low <= ends[2])
        if target.is_range:
            inside = (target.low <= runs) & (runs <= target.high)
        low, median, high = (ends[:, 0] if target.steps is None else ends).tolist()
        compared.append(
            Comparison(
                target=str(target),
                range=target.is_range,
                low=low,
                median=median,
                high=high,
                inside=float(inside.mean()),
            )
        )
        if target.steps is not None:
            compared[-1]["steps"] = target.steps.tolist()
    return compared
