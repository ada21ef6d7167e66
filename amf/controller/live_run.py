"""`control`: a controller at the wheel of a running model."""

import contextlib
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from amf.api.loading import Source
from amf.api.metamodel import MetaModel
from amf.controller.driving import Course, Measurement, Steer, drive
from amf.controller.feedback import Controller
from amf.errors import AmfError, InputError, warn
from amf.optimization.on_model import check_count
from amf.progress import Progress
from amf.properties.measurer import Measurer
from amf.reverse.targets import Target
from amf.space import Configuration, Space, Value, find_name
from amf.store.project import Project
from amf.workspace import Workspace

if TYPE_CHECKING:
    from amf.api.study import Study

_RUNS_LONG, _MEASUREMENTS_A_RUN = 10, 4


@dataclass(frozen=True)
class ControlOptions:
    steps: int | None
    every: int | None
    changes: Mapping[int, Mapping[str, Value]]
    seed: int
    compare: bool

    def __post_init__(self) -> None:
        check_count("steps", self.steps)
        check_count("every", self.every)
        if not (isinstance(self.seed, int) and 0 <= self.seed < 2**31):
            raise InputError(f"a seed is a whole number from 0 to 2**31 - 1; got {self.seed!r}.")
        for step, values in self.changes.items():
            if not (isinstance(step, int) and isinstance(values, Mapping)):
                raise InputError(f'write changes as {{500: {{"wind": 10}}}}; got {self.changes!r}.')


def control(
    study: "MetaModel | Study | str | PathLike[str]",
    controller: Controller,
    *,
    steps: int | None = None,
    every: int | None = None,
    changes: Mapping[int, Mapping[str, Value]] | None = None,
    seed: int = 1,
    compare: bool = False,
) -> dict[str, Any]:
    """Lets a controller steer one run of the study's model, as `amf control --json` does.

    `changes` are made behind its back, as in `{500: {"wind": 10}}`. With `compare`, the same run is
    also made with the first configuration left alone.
    """
    return steer_model(
        Source(study), controller, ControlOptions(steps, every, changes or {}, seed, compare)
    )


def steer_model(subject: Source, controller: Controller, trip: ControlOptions) -> dict[str, Any]:
    start, targets = controller.configuration, controller._targets
    steered = controller._view.space.names
    with subject.working() as (project, progress):
        course = _course(project, trip, steered)
        if list(start) != project.spec.space.names:
            raise InputError("the mapping has other parameters than the study. Run amf run first.")
        wheels: dict[str, Steer] = {"controlled": controller.update}
        if trip.compare:
            wheels["uncontrolled"] = lambda measured: start
        document: dict[str, Any] = {"wanted": {each.name: str(each) for each in targets}}
        with _in_this_process(project) as workspace:
            for name, steer in wheels.items():
                journey = _Journey(project, workspace, course, trip.seed, progress)
                document[name] = _summary(journey.take(name, start, steered, steer), targets)
    return document | {
        "changes": [{"step": step, "values": each} for step, each in course.changes.items()],
        "final": controller.configuration,
        "shift": controller.shift,
        "within_reach": controller.within_reach,
    }


def _course(project: Project, trip: ControlOptions, steered: list[str]) -> Course:
    spec = project.spec
    for name in steered:
        if name in spec.tables.parameters and spec.tables.parameters[name].role == "scenario":
            raise InputError(
                f"{name} belongs to the scenario, so it cannot be steered. Say where it starts, "
                f"with --fix {name}=…"
            )
    if (window := spec.model_table.steps) is None:
        raise InputError("is needed: so many steps are measured at a time.", "model.steps")
    changes = {
        step: dict(_change(spec.space, steered, *each) for each in trip.changes[step].items())
        for step in sorted(trip.changes)
    }
    every = trip.every or max(window // _MEASUREMENTS_A_RUN, 1)
    return Course(window, every, trip.steps or _RUNS_LONG * window, changes)


def _change(space: Space, steered: list[str], name: str, value: Value) -> tuple[str, Value]:
    try:
        name = find_name("parameter", name, space.names)
    except InputError:  # the study knows nothing of it, so the model will have to judge it
        return name, value
    if name in steered:
        raise InputError(f"{name} is steered by the controller. To change it yourself, --fix it.")
    return name, space[name].parse(value)


@contextlib.contextmanager
def _in_this_process(project: Project) -> Iterator[Workspace]:
    """As a worker would hold it: in the study's folder, and kept off standard output."""
    adapter, model = project.identity.adapter, project.spec.model
    output = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.chdir(model.folder), adapter.open(model) as workspace:
            workspace.check(project.spec.space)
            yield workspace
    finally:
        os.dup2(output, 1)
        os.close(output)


@dataclass(frozen=True)
class _Journey:
    project: Project
    workspace: Workspace
    course: Course
    seed: int
    progress: Progress

    def take(
        self, title: str, start: Configuration, steered: list[str], steer: Steer
    ) -> list[Measurement]:
        spec, course = self.project.spec, self.course
        found: list[Measurement] = []
        with self.workspace.live(start, self.seed) as run:
            for values in ({name: start[name] for name in steered}, *course.changes.values()):
                for name, value in values.items():
                    run.check(name, value)
            for each in drive(run, course, spec.observe, Measurer(spec), start, steer):
                found.append(each)
                self.progress(f"Running, {title}", each.step, course.steps)
        if not found:
            raise AmfError(
                f"the model stopped before the first measurement, at step {course.window:,}. A "
                "controller needs a model that keeps running."
            )
        if found[-1].step + course.every <= course.steps:
            warn(f"the {title} run stopped by itself, after step {found[-1].step:,}.")
        return found


def _summary(found: list[Measurement], targets: list[Target]) -> dict[str, Any]:
    """The error that remains is the mean miss in the last quarter of the measurements."""
    last, remaining = found[-math.ceil(len(found) / 4) :], {}
    for target in targets:
        values = np.array([each.measured[target.name] for each in last])
        values = values[np.isfinite(values)]
        misses = np.abs(values - np.clip(values, target.low, target.high))
        remaining[target.name] = float(misses.mean()) if len(misses) else math.nan
    return {
        "measurements": [each._asdict() for each in found],
        "remaining_error": remaining,
        "remaining_from": last[0].step,
    }
