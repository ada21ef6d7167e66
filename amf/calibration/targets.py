"""The observed data: values, measurements, ranges and time series."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from amf.calibration.error_models import ErrorModel, read_error_model
from amf.calibration.observed import read_series
from amf.errors import InputError, for_caller, option
from amf.expression import identifier
from amf.properties.measurer import Measurer
from amf.reverse.targets import read_target
from amf.space import Floats, find_name, show
from amf.study.reading import check_tables, from_python
from amf.study.schema import TargetEntry
from amf.study.spec import StudySpec

_KEYS_OF_FILE = {"file", "step", "column", "decimal", "encoding", "sheet"}
_FORMS = (
    {"value", "sd"},
    {"value", "error"},
    {"min", "max"},
    {"steps", "values", "start", "error"},
    {*_KEYS_OF_FILE, "start", "error"},
)


@dataclass(frozen=True)
class Target:
    name: str
    low: Floats
    high: Floats
    """A series has an entry for each step, and any other target has one. Only a range's differ."""
    steps: Floats | None = None
    error: ErrorModel | None = None

    @property
    def is_range(self) -> bool:
        return bool(self.low[0] < self.high[0])

    @property
    def exact(self) -> bool:
        return self.error is None and not self.is_range

    def __str__(self) -> str:
        if self.steps is not None:
            return f"the series {self.name}"
        low, high = (show(end[0]) if np.isfinite(end[0]) else "" for end in (self.low, self.high))
        if self.error is not None and self.error.kind == "normal":
            return f"{self.name} = {low} +- {show(self.error.argument)}"
        return f"{self.name} = {low}..{high}" if self.is_range else f"{self.name} = {low}"

    def to_json(self) -> dict[str, Any]:
        error = self.error and [self.error.kind, self.error.argument]
        steps = None if self.steps is None else self.steps.tolist()
        ends = {"low": self.low.tolist(), "high": self.high.tolist()}
        return {"name": self.name, **ends, "steps": steps, "error": error}


def read_targets(spec: StudySpec, given: Mapping[str, Any] | None) -> list[Target]:
    """Targets that are given replace the study's. They are returned in the study's order."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError('Give the targets as a dict, such as {"peak": 298}.')
    measurer = Measurer(spec)
    entries = _entries(given) if given else spec.tables.targets
    if not entries:
        first = (measurer.properties or ["peak"])[0]
        example = for_caller(f"{first}=10+-2", repr({first: {"value": 10, "sd": 2}}))
        raise InputError(
            f"There are no data to calibrate to. Add a [targets] table to the study, or give a "
            f"target such as {example}."
        )
    targets: dict[tuple[str, bool], Target] = {}
    for name, entry in entries.items():
        with _in_target(name, bool(given)):
            target = _target(name, entry, spec, measurer, Path.cwd() if given else spec.folder)
            if targets.setdefault((target.name, target.steps is None), target) is not target:
                raise InputError(f"{target.name} is given twice. Give it one target.")
    order = {name: at for at, name in enumerate(measurer.properties)}
    return sorted(
        targets.values(),
        key=lambda each: (each.steps is not None, order.get(each.name, len(order)), each.name),
    )


@contextmanager
def _in_target(name: str, given: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if given:
            error.message = f"The target {name} cannot be used. {error.message}"
        error.key = None if given or error.file else f"targets.{name}"
        raise


def _entries(given: Mapping[str, Any]) -> dict[str, TargetEntry]:
    tables = {str(name): _table(str(name), each) for name, each in given.items()}
    try:
        return check_tables({"parameters": {}, "properties": {}, "targets": tables}).targets
    except InputError as error:
        name = str(error.key).removeprefix("targets.")
        raise InputError(f"The target {name} cannot be used. {error.message}") from None


def _table(name: str, given: Any) -> Any:
    """Text as on the command line, and a pandas Series, become what a study file would hold."""
    if hasattr(given, "to_numpy") and hasattr(given, "index") and not hasattr(given, "columns"):
        return {"steps": given.index.tolist(), "values": given.to_numpy(float).tolist()}
    if isinstance(given, Mapping):
        arrays = {key: np.asarray(each) for key, each in given.items() if hasattr(each, "to_numpy")}
        return from_python({**given, **arrays})
    if not isinstance(given, str):
        return from_python(given)
    value, *sd = re.split(r"\+/?-|\u00b1", given, maxsplit=1)
    target = read_target(name, value, probability=True)
    if target.truth is not None:
        return target.truth
    if sd:
        spread = read_target(name, sd[0].removesuffix("%"), probability=False)
        if not (target.exact and spread.exact):
            raise InputError(
                f"Write a measurement as {name}=298+-15, with one number on each side."
            )
        unit = abs(target.low) / 100 if sd[0].endswith("%") else 1
        return {"value": target.low, "sd": spread.low * unit}
    ends = {"min": target.low, "max": target.high}
    return {key: end for key, end in ends.items() if np.isfinite(end)}


def _target(
    name: str, entry: TargetEntry, spec: StudySpec, measurer: Measurer, folder: Path
) -> Target:
    keys = set(entry.model_dump(exclude_none=True))
    _check_form(keys)
    if name in spec.tables.parameters and name not in spec.observe:
        raise InputError(
            f"{name} is a parameter, not something that a run gives. Say what is known of it "
            f"with its prior, or hold it with {option('--fix')}."
        )
    error = read_error_model(entry.error) if entry.error is not None else None
    if keys & {"file", "values"}:
        steps, values = read_series(name, entry, folder)
        name = _series_name(name, spec, measurer)
        _check_steps(name, steps, spec)
        return _checked(Target(name, values, values, steps, error))
    if name not in measurer.properties and name in [*measurer.series, *spec.observe]:
        raise InputError(
            f"{name} is a series. Give its steps and values, or a file. To match one number, "
            f'add a property such as "last({name})" or "max({name})", and name that.'
        )
    name = find_name("property", name, measurer.properties)
    low = -np.inf if entry.min is None else entry.min
    high = np.inf if entry.max is None else entry.max
    if entry.value is not None:
        low = high = float(entry.value)
    if low > high:
        raise InputError(f"min ({show(low)}) is above max ({show(high)}). Swap them.")
    error = error if entry.sd is None else ErrorModel("normal", entry.sd)
    if error is not None and error.estimated:
        raise InputError("One value cannot show how large its own error is. Give a number for ?.")
    if name in measurer.probabilities and (error or low != high or low not in (0, 1)):
        raise InputError(
            f"{name} is true or false in each run, and the data are compared with one run. Give "
            f"true or false. To ask how often it holds, use {for_caller('amf invert', 'invert')}."
        )
    return _checked(Target(name, np.array([low]), np.array([high]), error=error))


def _check_form(keys: set[str]) -> None:
    if keys & {"value", "min", "max", "values", "file"} and any(keys <= each for each in _FORMS):
        return
    found = f"The keys {', '.join(sorted(keys))} do not make a target. " if keys else ""
    raise InputError(
        f"{found}Give value, with sd or error if it was measured; or min and max; or, for a "
        "series, either file or steps and values."
    )


def _series_name(name: str, spec: StudySpec, measurer: Measurer) -> str:
    if name in measurer.properties and name not in spec.observe and spec.observe:
        raise InputError(f"{name} is one number in each run. For a series, name an observation.")
    if name in measurer.series or not spec.observe or spec.tables.model is None:
        return name if name in measurer.series else identifier(name)
    return find_name("observation", name, [*spec.observe, *measurer.series])


def _check_steps(name: str, steps: Floats, spec: StudySpec) -> None:
    if name in spec.observe and spec.observe[name].every == "end":
        raise InputError(f'{name} is read only at the end of a run. Remove its every = "end".')
    if steps[0] < 0:
        raise InputError(f"The data begin at step {show(steps[0])}, before a run does. Cut them.")
    if spec.tables.model is not None and spec.tables.model.steps is not None:
        check_reached(steps, spec.tables.model.steps)


def check_reached(steps: Floats, last: float) -> None:
    if steps[-1] > last * (1 + 1e-9):
        advice = "Make the runs longer, or leave out the later data."
        if steps[0] > last:
            advice = f"If {show(steps[0])} is the model's step 0, add start = {show(steps[0])}."
        raise InputError(
            f"The data go on to step {show(steps[-1])}, but runs end by step {show(last)}. {advice}"
        )


def _checked(target: Target) -> Target:
    error, values = target.error, target.low
    if error is None or error.kind == "normal":
        return target
    wrong = (values < 0) | (values != np.round(values)) if error.counts else values <= 0
    if wrong.any():
        where = "" if target.steps is None else f" at step {show(target.steps[wrong][0])}"
        needed = "counts (0, 1, 2 and so on)" if error.counts else "values above 0"
        raise InputError(
            f"A {error.kind} error needs {needed}, but the value{where} is "
            f"{show(values[wrong][0])}. Correct it, or choose another error."
        )
    return target


def places(targets: Sequence[Target]) -> list[slice]:
    """Where each target's entries lie, when all are laid end to end."""
    ends = np.cumsum([len(each.low) for each in targets]).tolist()
    return [slice(end - len(each.low), end) for each, end in zip(targets, ends, strict=True)]
