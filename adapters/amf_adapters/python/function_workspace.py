"""Runs a Python function that returns a mapping of numbers and sequences."""

import ast
import math
import platform
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from amf.errors import InputError, RunError, unknown
from amf.expression import CONSTANTS, identifier, name_of, names_in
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
from amf_adapters.python.formula import Formula, read_formula, term_reader
from amf_adapters.python.inputs import Inputs
from amf_adapters.python.loading import Loaded
from amf_adapters.python.returned import NotATimeSeries, Output, as_series, outputs_of, rows_beside
from amf_adapters.python.seeding import seeded
from amf_adapters.python.versions import version_advice

_Values = tuple[Floats | None, Floats]
"""An output's own steps, if it has any, and its number or sequence of numbers."""


class FunctionWorkspace(Workspace):
    def __init__(self, model: ModelSpec, loaded: Loaded) -> None:
        only_for_classes = {
            "stop": model.stop,
            "setup": model.setup,
            "go": model.go,
            "options.run": model.options.get("run"),
        }
        for key in filter(only_for_classes.get, only_for_classes):
            raise InputError(
                "This key has no meaning for a function, which runs by itself. Remove it.",
                f"model.{key}",
            )
        self._spec, self._loaded = model, loaded
        self._formulas: dict[str, Formula] = {}
        self._has_run = False
        arguments = function_arguments(loaded.target)
        self._seeds = arguments.reserve_seeds(rng_is_generator=True)
        if arguments.open and not self._seeds.names:
            self._seeds = Seeds(("seed",))
        takes_steps = "steps" in arguments.named or arguments.open
        self._steps = {"steps": model.steps} if takes_steps and model.steps is not None else {}
        if self._steps:
            arguments.reserve("steps", "Set steps under [model] instead.")
        self.inputs = Inputs(arguments, model, loaded)

    def describe(self) -> Description:
        arguments = self.inputs.arguments
        return Description(
            None if arguments.open else list(arguments.named),
            versions={"python": platform.python_version()},
            warnings=self.inputs.warnings,
        )

    def check(self, space: Space) -> None:
        steps = self.inputs.arguments.named.get("steps")
        given = "steps" in space.names or "steps" in self._spec.fixed
        if steps and steps.default is REQUIRED and not given:
            raise InputError(
                f"{self._loaded.name} needs a number of steps. Add for example steps = 100.",
                "model.steps",
            )
        self.inputs.check(space)

    def run(self, parameters: Mapping[str, Value], seed: int) -> Readings:
        outputs = self.outputs(parameters, seed)
        observe = self._spec.observe
        found = {name: self._observe(name, each.value, outputs) for name, each in observe.items()}
        found = found or self._numeric(outputs)
        sequences = {
            name: self._cut(name, *each)
            for name, each in found.items()
            if each[1].ndim and len(each[1])
        }
        ends = [float(each.steps[-1]) for each in sequences.values()]
        only_numbers = not any(values.ndim for _, values in found.values())
        last = max(ends, default=self._steps.get("steps", 0) if only_numbers else 0)
        series = {
            name: _thinned(sequences[name], observe.get(name))
            if name in sequences
            else Series(np.array([float(last)]), np.array([v.item() if v.size else math.nan]))
            for name, (_, v) in found.items()
        }
        count = sum(len(each.values) for each in series.values())
        if count > MOST_READINGS:
            raise RunError(
                f"The run gives {count:,} readings, and the limit is {MOST_READINGS:,}. "
                "Return fewer, or read less often with `every`."
            )
        return Readings(series, last)

    def _cut(self, name: str, steps: Floats | None, values: Floats) -> Series:
        """A function that is not told the number of steps may return more."""
        steps = np.arange(len(values), dtype=float) if steps is None else steps
        if self._spec.steps is None or self._steps:
            return Series(steps, values)
        count = int(np.searchsorted(steps, self._spec.steps, side="right"))
        if not count:
            raise InputError(
                f"{name} starts at step {steps[0]:g}, after the last step of a run. "
                "Raise steps, or remove it.",
                "model.steps",
            )
        return Series(steps[:count], values[:count])

    def outputs(self, parameters: Mapping[str, Value], seed: int) -> dict[str, Output]:
        self._loaded.imports.activate()
        with seeded(seed, self._loaded.generators):
            try:
                keywords = self.inputs.keywords(parameters, seed) | self._steps
                result = self._loaded.target(**keywords, **self._seeds.keywords(seed))
            except Exception as error:
                if not self._has_run and (advice := version_advice(error, self._loaded.trees())):
                    raise InputError(advice, "model.path") from error
                raise
        self._has_run = True
        outputs = outputs_of(result)
        if outputs is None:
            raise InputError(
                f"{self._loaded.name} returned {type(result).__name__}. It must return a dict of "
                'numbers or sequences, such as {"infected": counts}.',
                "model.path",
            )
        return outputs

    def _numeric(self, outputs: dict[str, Output]) -> dict[str, _Values]:
        kept: dict[str, _Values] = {}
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

    def _observe(self, name: str, text: str, outputs: dict[str, Output]) -> _Values:
        try:
            if text in outputs:
                steps, values = as_series(outputs[text], text)
            else:
                if text not in self._formulas:
                    self._formulas[text] = read_formula(text)
                steps, values = _calculate(self._formulas[text], outputs)
            if values.ndim > 1:
                raise InputError(
                    f"{text} has the shape {values.shape}. Return one number for each step."
                )
        except InputError as error:
            raise InputError(error.message, f"observe.{name}") from None
        return steps, values

    def close(self) -> None:
        self._loaded.imports.deactivate()


def numeric_outputs(outputs: Mapping[str, Output]) -> dict[str, _Values]:
    """The outputs that are a number or a time series. A table of agents alone is refused."""
    numeric = {}
    refusal = None
    for key, output in outputs.items():
        try:
            steps, values = as_series(output, key)
        except NotATimeSeries as error:
            refusal = error
        except InputError:
            continue
        else:
            if values.ndim <= 1:
                numeric[key] = steps, values
    if refusal and not numeric:
        raise InputError(refusal.message, "model.path")
    return numeric


def _calculate(formula: Formula, outputs: dict[str, Output]) -> _Values:
    def reader(dotted: str) -> Callable[[], Any]:
        return lambda: _find(outputs, dotted).value

    terms = []
    for term in formula.terms:
        output = Output(term_reader(term, reader, reader)())
        if not isinstance(term, ast.Call):  # a summary has no rows
            output = Output(output.value, _find(outputs, names_in(term)[0]).rows)
        terms.append(as_series(output, name_of(term) or ast.unparse(term)))
    values = np.asarray(formula.combine([values for _, values in terms]), dtype=float)
    own = [steps for steps, _ in terms if steps is not None]
    if any(not np.array_equal(steps, own[0]) for steps in own):
        raise InputError(
            "This formula combines sequences that were read at different steps. "
            "Observe them separately."
        )
    return (own[0] if own else None), values


def _find(outputs: dict[str, Output], dotted: str) -> Output:
    found = None
    for part in dotted.split("."):
        inner = outputs if found is None else outputs_of(found.value) or {}
        alike = [part] if part in inner else [key for key in inner if identifier(key) == part]
        if len(alike) != 1:
            if dotted in CONSTANTS:
                return Output(CONSTANTS[dotted])
            raise InputError(unknown("output", part, inner))
        outer, found = found, inner[alike[0]]
        # In {"step": [...], "counts": {"ill": [...]}}, the inner sequence has the outer steps.
        if outer is not None and found.rows.steps is None and not found.rows.problem:
            found = Output(found.value, rows_beside(found.value, outputs))
    assert found is not None
    return found


def _thinned(series: Series, observation: Observation | None) -> Series:
    steps, values = series
    every = observation.every if observation else 1
    if every == 1:
        return series
    due = np.zeros(len(values), dtype=bool) if every == "end" else steps % every == 0
    due[-1] = True
    return Series(steps[due], values[due])
