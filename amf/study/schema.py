"""The tables and keys of a study file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer

from amf.study.sample_table import SampleTable
from amf.study.table import Positive, Table

FORMAT = 1

Finite = Annotated[float, Field(allow_inf_nan=False)]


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


def _without_unused(table: dict[str, Any], *new_keys: str) -> dict[str, Any]:
    """Dumps are fingerprinted, so a key that the first release lacked appears only if used."""
    return {key: value for key, value in table.items() if value or key not in new_keys}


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
    allow_nan: bool = True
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
    role: Literal["control", "scenario"] = "control"
    unit: str | None = None
    set: Literal["after-setup"] | None = None
    value: str | None = None
    """The formula of a derived parameter."""
    prior: str | None = None

    @model_serializer(mode="wrap")
    def _dump(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return _without_unused(dump(self), "set", "value", "prior")


class ObserveEntry(Table):
    value: str
    every: Positive | Literal["end"] = 1


class PropertyEntry(Table):
    value: str | None = None
    function: Any = None
    given: str | None = None
    unit: str | None = None


class TrainTable(Table):
    regressor: Any = "auto"
    properties: dict[str, Any] = {}


class InvertTable(Table):
    granularity: Positive | None = None


class TargetEntry(Table):
    value: Finite | bool | None = None
    sd: Annotated[Finite, Field(gt=0)] | None = None
    min: Finite | None = None
    max: Finite | None = None
    error: str | None = None
    steps: Annotated[list[Finite], Field(strict=False)] | None = None
    values: Annotated[list[float | None], Field(strict=False)] | None = None
    file: str | None = None
    step: str | None = None
    column: str | None = None
    start: Finite | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None


def _expand_target(given: object) -> object:
    if isinstance(given, tuple) and len(given) == 2:
        return {"min": given[0], "max": given[1]}
    return given if isinstance(given, dict) else {"value": given}


NOTES = {"role", "unit", "prior"}
"""Keys that say something about a parameter or a property without changing its values."""
ONLY_FOR_CALIBRATION: dict[str, Any] = {"targets": True, "parameters": {"__all__": {"prior"}}}
"""To be left out of a dump, so that new data or priors make no dataset or mapping stale."""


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
    constraints: dict[str, str] = {}
    targets: dict[str, Annotated[TargetEntry, BeforeValidator(_expand_target)]] = {}

    @property
    def sampled(self) -> dict[str, ParameterEntry]:
        """The parameters that are not derived."""
        return {name: entry for name, entry in self.parameters.items() if entry.value is None}

    @model_serializer(mode="wrap")
    def _dump(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return _without_unused(dump(self), "constraints", "targets")
