"""What a model file holds, whichever its format."""

import math
import re
import typing
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from amf_adapters.netlogo.language import Literal, number
from amf_adapters.netlogo.outline import Outline


@dataclass(frozen=True)
class Control:
    """A widget that holds a variable. A slider's bounds and step are NetLogo code."""

    kind: typing.Literal["slider", "switch", "chooser", "input", "colour"]
    name: str
    value: Literal
    low: str = ""
    high: str = ""
    step: str = ""
    units: str = ""
    choices: tuple[Literal, ...] = ()


@dataclass(frozen=True)
class Button:
    label: str
    code: str
    forever: bool
    agent: str
    """Who runs it: observer, turtle, patch or link."""


@dataclass(frozen=True)
class Readout:
    """A monitor with its reporter, or a pen with its update commands."""

    label: str
    code: str
    plot: str = ""


@dataclass(frozen=True)
class ValueSet:
    """What an experiment gives one variable: a list of values, or first, step and last."""

    name: str
    values: tuple[Literal, ...] = ()
    stepped: tuple[float, float, float] | None = None


@dataclass(frozen=True)
class Experiment:
    name: str
    repetitions: int
    every_step: bool
    steps: int
    """0 for no limit."""
    code: dict[str, str]
    """By tag: setup, go, exitCondition, runMetricsCondition, preExperiment, postRun …"""
    metrics: list[str]
    variables: list[ValueSet]
    sub_experiments: list[list[ValueSet]]


@dataclass
class ModelFile:
    path: Path
    code: str
    version: str
    world: dict[str, int] = field(default_factory=dict)
    """min-pxcor, max-pxcor and so on."""
    controls: list[Control] = field(default_factory=list)
    buttons: list[Button] = field(default_factory=list)
    monitors: list[Readout] = field(default_factory=list)
    pens: list[Readout] = field(default_factory=list)
    plot_code: list[str] = field(default_factory=list)
    """Every command of every plot and pen."""
    system_dynamics: str = ""
    """The text of the diagram, from which NetLogo writes more procedures."""
    experiments_xml: str = ""
    other_settings: list[str] = field(default_factory=list)
    """Everything that can change a run, apart from the code, the controls and the plots."""
    included: dict[Path, str] = field(default_factory=dict)
    is_updated: bool = False
    """Whether `code` differs from the file's, because a primitive has changed since."""

    @property
    def three_d(self) -> bool:
        return "3D" in self.version

    @property
    def needs_conversion(self) -> bool:
        return major_version(self.version) == 5

    @cached_property
    def outline(self) -> Outline:
        return Outline([self.code, *self.included.values()])

    @property
    def extents(self) -> list[int]:
        """The world's width, height and, in 3-D, depth."""
        return [
            self.world[f"max-p{axis}cor"] - self.world[f"min-p{axis}cor"] + 1
            for axis in "xyz"
            if f"max-p{axis}cor" in self.world
        ]

    @property
    def patch_count(self) -> int:
        return math.prod(self.extents)


def major_version(version: str) -> int | None:
    """For example 5 for "NetLogo 3D 5.3.1". The 3-D previews were part of NetLogo 4 and older."""
    match = re.match(r"NetLogo (?:3D )?(\d+|Preview)", version)
    return None if match is None else 4 if match[1] == "Preview" else int(match[1])


def numeric(text: str) -> float | int:
    value = number(text)
    if value is None:
        raise ValueError(f"{text!r} is not a number")
    return value


def chooser(name: str, choices: list[Literal], current: str) -> Control:
    index = int(current)
    if not 0 <= index < len(choices):
        raise ValueError(f"it has no choice number {index}")
    return Control("chooser", name, choices[index], choices=tuple(choices))


def input_box(name: str, kind: str, text: str) -> Control:
    kind = kind.lower()
    value = numeric(text) if kind in ("number", "color") else text
    return Control("colour" if kind == "color" else "input", name, value)
