"""The JSON that the explorer's page and its server exchange. Lists follow the study's order."""

from typing import Annotated, Literal, TypedDict

from pydantic import BaseModel, ConfigDict, Field

from amf.space import Value
from amf.views.plotly_backend import ChartJson

_MAX_RUNS = 100
"""Runs for one check. The page waits for all of them, and none is stored."""


class _Question(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Predict(_Question):
    parameters: dict[str, Value]
    shown: str | None = None
    """The property whose response curves are wanted."""


class Invert(_Question):
    targets: dict[str, tuple[float | None, float | None]]
    fixed: dict[str, Value] = Field(default_factory=dict)
    axes: list[str] = Field(default_factory=list)
    near: dict[str, Value]
    """The sliders' current values, from which they move to the nearest solution."""


class Run(_Question):
    parameters: dict[str, Value]
    runs: Annotated[int, Field(ge=1, le=_MAX_RUNS)] = 5


class PropertyDescription(TypedDict):
    name: str
    unit: str
    definition: str
    grade: str
    low: float
    high: float
    power: float
    """The exponent of the slider's scale, which is 1 for a linear one."""
    probability: bool


class StudyDescription(TypedDict):
    """What the page builds its controls from."""

    name: str
    source: str
    parameters: list[dict[str, object]]
    """The fields of each `Parameter`, and its unit."""
    derived: list[dict[str, str]]
    """The name, formula and unit of each derived parameter."""
    constraints: list[str]
    properties: list[PropertyDescription]
    start: list[Value]
    language: Literal["netlogo", "python"]
    obstacle: str | None
    warnings: list[str]


class PredictAnswer(TypedDict):
    properties: list[dict[str, float | None]]
    """The mean and the ends of both intervals."""
    outside: list[str]
    """The parameters whose values lie outside the sampled range."""
    notes: list[str]
    """Why there is no prediction here, or what to know before trusting it."""
    derived: list[Value | None]
    places: list[float]
    heights: list[float]
    """Each parameter's position in the parallel coordinates. `places` has it on its own axis."""
    code: dict[str, str]
    response: ChartJson
    curves: ChartJson | None


class InvertAnswer(TypedDict):
    feasible: bool
    summary: str
    notes: list[str]
    points: list[list[Value]]
    picked: list[Value]
    free: list[int]
    axes: list[int]
    chart: ChartJson | None


class RunAnswer(TypedDict):
    observed: list[list[float]]
    done: int
    notes: list[str]
    curves: ChartJson | None
