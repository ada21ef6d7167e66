"""The tables and keys of a study file."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

FORMAT = 1

Positive = Annotated[int, Field(gt=0)]


def _short_for(key: str) -> BeforeValidator:
    """Lets a bare value stand for a table with that one key; from Python, a function too."""

    def expand(given: object) -> object:
        if isinstance(given, dict):
            return given
        return {"function": given} if callable(given) and key == "value" else {key: given}

    return BeforeValidator(expand)


def _expand_parameter(given: object) -> object:
    if isinstance(given, tuple) and len(given) == 2:
        return {"min": given[0], "max": given[1]}
    return given


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class ModelTable(Table):
    path: str | None = None
    command: list[str] | None = None
    steps: Positive | None = None
    stop: str | None = None
    timeout: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    setup: str | None = None
    go: str | None = None
    template: str | None = None
    output: str | None = None
    workspace: str | None = None
    files: list[str] | None = None
    allow_nan: bool = False
    options: dict[str, Any] = {}
    fixed: dict[str, Any] = {}


class DataTable(Table):
    path: str
    run: str | None = None
    step: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None


class ParameterEntry(Table):
    min: float | None = None
    max: float | None = None
    type: Literal["real", "float", "int", "bool"] | None = None
    scale: Literal["linear", "log"] = "linear"
    step: float | None = None
    choices: Annotated[list[Any], Field(strict=False)] | None = None


class ObserveEntry(Table):
    value: str
    every: Positive | Literal["end"] = 1


class PropertyEntry(Table):
    value: str | None = None
    function: Any = None
    given: str | None = None


class SampleTable(Table):
    method: str = "sobol"
    points: Positive = 200
    replications: Positive = 3
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    levels: dict[str, Annotated[int, Field(ge=2)]] = {}
    tolerance: dict[str, Annotated[float, Field(gt=0)]] = {}
    max_replications: Positive = 30


class TrainTable(Table):
    regressor: Any = "auto"
    properties: dict[str, Any] = {}


class InvertTable(Table):
    granularity: Positive | None = None


class StudyTables(Table):
    format: Positive = FORMAT
    model: ModelTable | None = None
    data: DataTable | None = None
    parameters: dict[str, Annotated[ParameterEntry, BeforeValidator(_expand_parameter)]]
    observe: dict[str, Annotated[ObserveEntry, _short_for("value")]] = {}
    properties: dict[str, Annotated[PropertyEntry, _short_for("value")]]
    sample: SampleTable = SampleTable()
    train: TrainTable = TrainTable()
    invert: InvertTable = InvertTable()
