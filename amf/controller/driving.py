"""Steering a live run.

A study's properties sum up a run of so many steps. So the latest steps of that number are measured
as if they were a whole run, and `mean(x, after=150)` of 200 steps becomes the mean of the last 50.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from amf.errors import InputError
from amf.properties.measurer import Measurer
from amf.space import Configuration, Space
from amf.workspace import LiveRun, Observation, Readings, Series

Steer = Callable[[dict[str, float]], Configuration]


class Measurement(NamedTuple):
    step: int
    parameters: Configuration
    """Those that were in force just before it."""
    measured: dict[str, float]


@dataclass(frozen=True)
class Schedule:
    window: int
    """The length of the study's runs. The first measurement comes when that has passed."""
    every: int
    steps: int
    changes: Mapping[int, Configuration]
    """Disturbances that the controller is not told of, by the step after which they happen."""

    def __post_init__(self) -> None:
        if self.steps < (least := self.window + self.every):
            raise InputError(
                f"The first measurement takes {self.window:,} steps, like the study's runs, and "
                f"the next {self.every:,} more. Give at least {least:,} steps, not {self.steps:,}."
            )
        for step in self.changes:
            if not 0 <= step < self.steps:
                raise InputError(
                    f"A change at step {step} is outside the run. Give a step from 0 to "
                    f"{self.steps - 1}."
                )


def drive(
    run: LiveRun,
    schedule: Schedule,
    observe: Mapping[str, Observation],
    measurer: Measurer,
    start: Configuration,
    steer: Steer,
    space: Space,
) -> Iterator[Measurement]:
    """It ends early if the model stops."""
    recent: dict[str, deque[tuple[int, float]]] = {
        name: deque() for name in measurer.needed_of(observe)
    }
    configuration, in_force = start, dict(start)

    def change(values: Configuration) -> None:
        """Derived parameters follow the values that are in force, whoever set those."""
        sampled = {name: (in_force | values)[name] for name in space.names}
        complete = space.model_inputs(sampled)
        derived = {n: complete[n] for n in space.derived_names if complete[n] != in_force[n]}
        in_force.update(values | derived)
        for name, value in (values | derived).items():
            run.change(name, value)

    for step in range(schedule.steps + 1):
        if step and not run.step():
            return
        for name, readings in recent.items():
            if observe[name].due(step, last=False):
                readings.append((step, run.read(name)))
            while readings and readings[0][0] < step - schedule.window:
                readings.popleft()
        if step >= schedule.window and (step - schedule.window) % schedule.every == 0:
            series = {name: _up_to(step, run, name, recent[name], schedule) for name in recent}
            values = measurer.measure(configuration, Readings(series, schedule.window))
            measured = dict(zip(measurer.properties, values, strict=True))
            yield Measurement(step, configuration, measured)
            before, configuration = configuration, steer(measured)
            change({n: configuration[n] for n in space.names if configuration[n] != before[n]})
        if step in schedule.changes:
            change(schedule.changes[step])


def _up_to(
    step: int, run: LiveRun, name: str, recent: deque[tuple[int, float]], schedule: Schedule
) -> Series:
    """Like any run's series, it ends with a reading at the last step."""
    final = [] if recent and recent[-1][0] == step else [(step, run.read(name))]
    steps, values = np.array([*recent, *final], dtype=float).T
    return Series(steps - (step - schedule.window), values)
