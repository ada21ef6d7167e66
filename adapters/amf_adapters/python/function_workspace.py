"""Runs a Python function that returns a mapping of numbers and sequences."""

import ast
import copy
import dataclasses
import math
import platform
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from amf.errors import InputError, RunError, unknown
from amf.expression import CONSTANTS, identifier
from amf.space import Floats, Space, Value
from amf.workspace import (
    MOST_READINGS,
    Description,
    ModelSpec,
    Observation,
    Readings,
    Series,
    Workspace,
)
from amf_adapters.python.arguments import REQUIRED, Seeds, function_arguments
from amf_adapters.python.formula import Formula, read_formula, term_reader, to_numbers
from amf_adapters.python.loading import Loaded
from amf_adapters.python.seeding import seeded


class FunctionWorkspace(Workspace):
    def __init__(self, model: ModelSpec, loaded: Loaded) -> None:
        if model.stop:
            raise InputError(
                "A function cannot be stopped from outside. Remove stop.", "model.stop"
            )
        self._spec, self._loaded = model, loaded
        self._formulas: dict[str, Formula] = {}
        self.arguments = arguments = function_arguments(loaded.target)
        self._seeds = arguments.reserve_seeds(rng_is_generator=True)
        if arguments.open and not self._seeds.names:
            self._seeds = Seeds(("seed",))
        takes_steps = "steps" in arguments.named or arguments.open
        self._steps = {"steps": model.steps} if takes_steps and model.steps is not None else {}
        if self._steps:
            arguments.reserve("steps", "Set steps under [model] instead.")

    def describe(self) -> Description:
        parameters = None if self.arguments.open else list(self.arguments.named)
        return Description(parameters, versions={"python": platform.python_version()})

    def check(self, space: Space) -> None:
        steps = self.arguments.named.get("steps")
        given = "steps" in space.names or "steps" in self._spec.fixed
        if steps and steps.default is REQUIRED and not given:
            raise InputError(
                f"{self._loaded.name} needs a number of steps. Add for example steps = 100.",
                "model.steps",
            )
        self.arguments.check(space, self._spec.fixed, self._loaded.name)

    def run(self, parameters: Mapping[str, Value], seed: int) -> Readings:
        outputs = self.outputs(parameters, seed)
        observe = self._spec.observe
        values = {name: self._observe(name, each.value, outputs) for name, each in observe.items()}
        values = values or self._numeric(outputs)
        if self._spec.steps is not None and not self._steps:
            values = {n: v[: self._spec.steps + 1] if v.ndim else v for n, v in values.items()}
        lengths = [len(each) for each in values.values() if each.ndim]
        last = max(*lengths, 1) - 1 if lengths else self._steps.get("steps", 0)
        series = {name: _series(each, observe.get(name), last) for name, each in values.items()}
        count = sum(len(each.values) for each in series.values())
        if count > MOST_READINGS:
            raise RunError(
                f"The run gives {count:,} readings, and the limit is {MOST_READINGS:,}. "
                "Return fewer, or read less often with `every`."
            )
        return Readings(series, last)

    def outputs(self, parameters: Mapping[str, Value], seed: int) -> dict[str, Any]:
        """What the function returns, as a dict."""
        self._loaded.imports.activate()
        keywords = {**copy.deepcopy(dict(self._spec.fixed)), **parameters, **self._steps}
        with seeded(seed, self._loaded.generators):
            result = self._loaded.target(**keywords, **self._seeds.keywords(seed))
        outputs = _as_dict(result)
        if outputs is None:
            raise InputError(
                f"{self._loaded.name} returned {type(result).__name__}. It must return a dict of "
                'numbers or sequences, such as {"infected": counts}.',
                "model.path",
            )
        return outputs

    def _numeric(self, outputs: dict[str, Any]) -> dict[str, Floats]:
        kept: dict[str, Floats] = {}
        keys: dict[str, str] = {}
        for key, values in numeric_outputs(outputs).items():
            name = identifier(key)
            if keys.setdefault(name, key) != key:
                raise InputError(
                    f"The outputs {keys[name]!r} and {key!r} would both be called {name}. "
                    "Name them under [observe].",
                    "observe",
                )
            kept[name] = values
        if not kept:
            raise InputError(
                f"{self._loaded.name} returned no number and no sequence of numbers. "
                "Return at least one.",
                "model.path",
            )
        return kept

    def _observe(self, name: str, text: str, outputs: dict[str, Any]) -> Floats:
        def reader(dotted: str) -> Callable[[], Any]:
            return lambda: _find(outputs, dotted)

        try:
            if text in outputs:
                values = _in_order(outputs[text], text)
            else:
                if text not in self._formulas:
                    self._formulas[text] = read_formula(text)
                formula = self._formulas[text]
                terms = [
                    _in_order(term_reader(term, reader, reader)(), ast.unparse(term))
                    for term in formula.terms
                ]
                values = np.asarray(formula.combine(terms), dtype=float)
            if values.ndim > 1:
                raise InputError(
                    f"{text} has the shape {values.shape}. Return one number for each step."
                )
        except InputError as error:
            raise InputError(error.message, f"observe.{name}") from None
        return values

    def close(self) -> None:
        self._loaded.imports.deactivate()


def numeric_outputs(outputs: Mapping[str, Any]) -> dict[str, Floats]:
    """The outputs that are a number or a sequence of numbers."""
    numeric = {}
    for key, value in outputs.items():
        try:
            values = _in_order(value, key)
        except InputError:
            continue
        if values.ndim <= 1:
            numeric[key] = values
    return numeric


def _as_dict(result: Any) -> dict[str, Any] | None:
    """A mapping, DataFrame, named tuple or dataclass as a dict."""
    if dataclasses.is_dataclass(result) and not isinstance(result, type):
        result = {each.name: getattr(result, each.name) for each in dataclasses.fields(result)}
    elif hasattr(result, "_asdict"):
        result = result._asdict()
    return {str(key): value for key, value in result.items()} if hasattr(result, "items") else None


def _in_order(value: Any, name: str) -> Floats:
    """A number or a sequence of steps, for which a dict or a set must not be mistaken."""
    if isinstance(value, Mapping | set | frozenset):
        raise InputError(f"{name} is a {type(value).__name__}, not a number or a sequence.")
    return to_numbers(value, name)


def _find(outputs: dict[str, Any], dotted: str) -> Any:
    value: Any = outputs
    for part in dotted.split("."):
        inner = outputs if value is outputs else _as_dict(value) or {}
        alike = [part] if part in inner else [key for key in inner if identifier(key) == part]
        if len(alike) != 1:
            if dotted in CONSTANTS:
                return CONSTANTS[dotted]
            raise InputError(unknown("output", part, inner))
        value = inner[alike[0]]
    return value


def _series(values: Floats, observation: Observation | None, last: int) -> Series:
    if values.ndim == 0 or not len(values):
        return Series(
            np.array([float(last)]), np.array([values.item() if values.size else math.nan])
        )
    steps = np.arange(len(values), dtype=float)
    every = observation.every if observation else 1
    if every == 1:
        return Series(steps, values)
    due = np.zeros(len(values), dtype=bool) if every == "end" else steps % every == 0
    due[-1] = True
    return Series(steps[due], values[due])
