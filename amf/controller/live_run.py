"""One run of a study's model, steered by a controller."""

import contextlib
import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np

from amf.controller.driving import Measurement, Schedule, Steer, drive
from amf.controller.feedback import FeedbackController, steering_of
from amf.errors import AmfError, InputError, check_count, command, for_caller, option, warn
from amf.progress import Progress
from amf.properties.measurer import Measurer
from amf.reverse.targets import Target
from amf.space import Configuration, Space, Value, find_name
from amf.store.project import Project
from amf.workspace import Workspace

_DEFAULT_WINDOWS = 10
"""The run's length in the study's own run lengths: time to settle before and after a change."""
_CORRECTIONS_PER_WINDOW = 4
"""More frequent measurements would overlap so much that they say little that is new."""


class MeasurementRecord(TypedDict):
    step: int
    parameters: Configuration
    measured: dict[str, float]


class SteeredRun(TypedDict):
    measurements: list[MeasurementRecord]
    remaining_error: dict[str, float]
    """The mean distance from the target in the last quarter of the measurements."""
    remaining_from: int
    """The step at which that quarter starts."""


class Disturbance(TypedDict):
    step: int
    values: Configuration


class ControlResult(TypedDict):
    """A run that a controller steered."""

    wanted: dict[str, str]
    controlled: SteeredRun
    uncontrolled: NotRequired[SteeredRun]
    changes: list[Disturbance]
    final: Configuration
    shift: dict[str, float]
    """By how much each property was last estimated to lie above its prediction."""
    within_reach: bool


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
            raise InputError(f"A seed must be an integer from 0 to {2**31 - 1}, not {self.seed!r}.")
        for step, values in self.changes.items():
            if not (isinstance(step, int) and isinstance(values, Mapping)):
                raise InputError(
                    f'Write changes as {{500: {{"wind": 10}}}}, not as {self.changes!r}.'
                )


def control_model(
    project: Project, controller: FeedbackController, options: ControlOptions, progress: Progress
) -> ControlResult:
    start, (targets, steered) = controller.configuration, steering_of(controller)
    schedule = _schedule(project, options, steered)
    if list(start) != [*project.spec.space.names, *project.spec.space.derived_names]:
        raise InputError(
            f"The mapping has other parameters than the study. Use {command('run')} first."
        )
    with _in_this_process(project) as workspace:
        runner = _Runner(project, workspace, schedule, options.seed, progress)
        measurements = runner.run("controlled", start, steered, controller.update)
        result: ControlResult = {
            "wanted": {each.name: str(each) for each in targets},
            "controlled": _summary(measurements, targets),
            "changes": [{"step": step, "values": each} for step, each in schedule.changes.items()],
            "final": controller.configuration,
            "shift": controller.shift,
            "within_reach": controller.within_reach,
        }
        if options.compare:
            measurements = runner.run("uncontrolled", start, steered, lambda measured: start)
            result["uncontrolled"] = _summary(measurements, targets)
    return result


def _schedule(project: Project, options: ControlOptions, steered: list[str]) -> Schedule:
    spec = project.spec
    for name in steered:
        if name in spec.tables.parameters and spec.tables.parameters[name].role == "scenario":
            example = for_caller(f"--fix {name}=…", f"fixed={{{name!r}: …}}")
            raise InputError(
                f"{name} belongs to the scenario, so it cannot be steered. Say where it starts, "
                f"with {example}."
            )
    if (window := spec.model_table.steps) is None:
        raise InputError(
            "Add this key, since the controller measures so many steps at a time.", "model.steps"
        )
    changes = {
        step: dict(_change(spec.space, steered, *each) for each in options.changes[step].items())
        for step in sorted(options.changes)
    }
    every = options.every or max(window // _CORRECTIONS_PER_WINDOW, 1)
    return Schedule(window, every, options.steps or _DEFAULT_WINDOWS * window, changes)


def _change(space: Space, steered: list[str], name: str, value: Value) -> tuple[str, Value]:
    try:
        name = find_name("parameter", name, [*space.names, *space.derived_names])
    except InputError:  # the study knows nothing of it, so the model will have to check it
        return name, value
    if name in steered:
        raise InputError(
            f"{name} is steered by the controller. To change it yourself, hold it with "
            f"{option('--fix')}."
        )
    return name, space[name].parse(value)


@contextlib.contextmanager
def _in_this_process(project: Project) -> Iterator[Workspace]:
    """As a worker would hold it: in the study's folder, and kept off standard output."""
    adapter, model = project.identity.adapter, project.spec.model
    output = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.chdir(model.folder), adapter.open(model) as workspace:
            workspace.check(project.spec.space.flattened)
            yield workspace
    finally:
        os.dup2(output, 1)
        os.close(output)


@dataclass(frozen=True)
class _Runner:
    project: Project
    workspace: Workspace
    schedule: Schedule
    seed: int
    progress: Progress

    def run(
        self, title: str, start: Configuration, steered: list[str], steer: Steer
    ) -> list[Measurement]:
        spec, schedule = self.project.spec, self.schedule
        found: list[Measurement] = []
        space = spec.space
        varied = {*steered, *(name for values in schedule.changes.values() for name in values)}
        following = [
            each.name
            for each in space.formulas.derived
            if any(space.names[axis] in varied for axis in space.axes_in(each.formula))
        ]
        with self.workspace.live(space.model_inputs(start), self.seed) as run:
            first = {name: start[name] for name in (*steered, *following)}
            for values in (first, *schedule.changes.values()):
                for name, value in values.items():
                    run.check(name, value)
            for each in drive(run, schedule, spec.observe, Measurer(spec), start, steer, space):
                found.append(each)
                self.progress(f"Running, {title}", each.step, schedule.steps)
        if not found:
            raise AmfError(
                f"The model stopped before the first measurement, at step {schedule.window:,}. A "
                "controller needs a model that keeps running."
            )
        if found[-1].step + schedule.every <= schedule.steps:
            warn(
                f"The {title} run stopped by itself after step {found[-1].step:,}, so it is "
                "shorter than was asked for."
            )
        return found


def _summary(found: list[Measurement], targets: list[Target]) -> SteeredRun:
    last, remaining = found[-math.ceil(len(found) / 4) :], {}
    for target in targets:
        values = np.array([each.measured[target.name] for each in last])
        values = values[np.isfinite(values)]
        errors = np.abs(values - np.clip(values, target.low, target.high))
        remaining[target.name] = float(errors.mean()) if len(errors) else math.nan
    return {
        "measurements": [
            MeasurementRecord(step=step, parameters=parameters, measured=measured)
            for step, parameters, measured in found
        ],
        "remaining_error": remaining,
        "remaining_from": last[0].step,
    }
