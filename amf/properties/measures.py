"""The kinds of entry under `[properties]`: expressions, fitted curves, series and functions."""

import ast
import inspect
import math
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np

from amf.errors import InputError, unknown
from amf.expression import calculate, name_of, parse
from amf.properties.curves import SHAPES, Shape
from amf.properties.dataset import Curve
from amf.properties.language import (
    RunView,
    after_of,
    check_after,
    check_calls,
    function_of,
    is_auto,
    is_condition,
)
from amf.properties.least_squares import coefficients_of, fit_formula
from amf.space import Configuration, Floats, is_number, show_configuration
from amf.study.schema import PropertyEntry
from amf.usercode import load_object
from amf.workspace import Readings


class Measure(ABC):
    """Gives one or more properties of a run."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.properties = [name]
        self.probability = False
        self.trees: list[ast.expr] = []
        self.given: ast.expr | None = None

    @abstractmethod
    def of(
        self, view: RunView, readings: Readings, configuration: Configuration
    ) -> list[float]: ...


class Expression(Measure):
    def __init__(self, name: str, tree: ast.expr) -> None:
        super().__init__(name)
        self.probability = is_condition(tree)
        if isinstance(tree, ast.Call) and function_of(tree) == "probability":
            if len(tree.args) != 1 or tree.keywords:
                raise InputError("Write it as probability(last(x) == 0).")
            tree, self.probability = tree.args[0], True
        self.trees = [tree]

    def plain_reading(self) -> str | None:
        """The observation, if the property is just its last reading."""
        tree = self.trees[0]
        if self.given is not None or self.probability:
            return None
        return name_of(
            tree.args[0] if isinstance(tree, ast.Call) and function_of(tree) == "last" else tree
        )

    def of(self, view: RunView, readings: Readings, configuration: Configuration) -> list[float]:
        value = view.number(self.trees[0])
        if self.probability and value not in (0, 1) and not math.isnan(value):
            raise InputError(
                f"probability() needs a condition, such as {ast.unparse(self.trees[0])} > 0, "
                f"but its argument came out as {value:g}."
            )
        return [value]


class Fit(Measure):
    def __init__(self, name: str, call: ast.Call) -> None:
        super().__init__(name)
        if len(call.args) != 2:
            raise InputError('Write it as fit(x, logistic) or fit(x, "a * t ** b").')
        self.call = call
        self._shape = _shape_of(call)
        self._start, self._end = math.inf, -math.inf
        self.properties = self.curve().properties
        after = after_of(call)
        self.trees = [call.args[0]] + ([after] if after and name_of(after) != "auto" else [])

    def of(self, view: RunView, readings: Readings, configuration: Configuration) -> list[float]:
        steps, values = view.window(self.call)
        if len(steps) < max(len(self.properties), 2):
            return [math.nan] * len(self.properties)
        self._start, self._end = min(self._start, steps[0]), max(self._end, steps[-1])
        with np.errstate(all="ignore"):
            return [float(coefficient) for coefficient in self._shape.fit(steps, values)]

    def curve(self) -> Curve:
        """It spans the steps that were fitted so far."""
        formula, coefficients, _, periodic = self._shape
        return Curve(self.name, formula, coefficients, self._start, self._end, periodic)


def _shape_of(call: ast.Call) -> Shape:
    given = call.args[1]
    text = str(given.value) if isinstance(given, ast.Constant) else ast.unparse(given)
    start = {
        str(keyword.arg): float(calculate(keyword.value, {}))
        for keyword in call.keywords
        if keyword.arg != "after"
    }
    if text in SHAPES:
        if start:
            raise InputError(unknown("option", next(iter(start)), ["after"]))
        return SHAPES[text]
    if text.isidentifier():
        raise InputError(unknown("curve", text, SHAPES))
    tree = parse(text)
    coefficients = coefficients_of(tree, ["t"], start)

    def fit(steps: Floats, values: Floats) -> list[float]:
        return list(fit_formula(tree, coefficients, {"t": steps}, values, start))

    periodic = any(
        function_of(node) in ("sin", "cos") or isinstance(node, ast.Mod) for node in ast.walk(tree)
    )
    return Shape(text, coefficients, fit, periodic)


class WholeSeries(Measure):
    """It gives no number: `Measurer` collects its readings apart."""

    def __init__(self, name: str, call: ast.Call) -> None:
        super().__init__(name)
        if len(call.args) != 1 or any(keyword.arg != "after" for keyword in call.keywords):
            raise InputError("Write it as series(x) or series(x, after=100).")
        after = after_of(call)
        if after is not None and is_auto(after):
            raise InputError(
                'A series cannot have after="auto", which would cut each run at another step. '
                "Give a step, or leave it out."
            )
        self.call, self.properties = call, []
        self.trees = [call.args[0]] + ([after] if after else [])

    def of(self, view: RunView, readings: Readings, configuration: Configuration) -> list[float]:
        view.whole(self.call)  # so that a mistake shows at the first run
        return []


class UserFunction(Measure):
    def __init__(self, name: str, function: Any, folder: Path) -> None:
        super().__init__(name)
        self._function = load_object(function, folder) if isinstance(function, str) else function
        if not callable(self._function):
            raise InputError(f'{function!r} is not a function. Give one as "file.py:name".')
        self._extras = {"parameters", "steps"} & set(inspect.signature(self._function).parameters)

    def of(self, view: RunView, readings: Readings, configuration: Configuration) -> list[float]:
        series = {name: each.values.copy() for name, each in readings.series.items()}
        extras = {
            "parameters": dict(configuration),
            "steps": {name: each.steps.copy() for name, each in readings.series.items()},
        }
        try:
            value = self._function(series, **{name: extras[name] for name in self._extras})
        except Exception as error:
            raise InputError(
                f"The property's function raised {type(error).__name__}: {error}, for the run with "
                f"{show_configuration(configuration)}."
            ) from error
        if value is not None and not (is_number(value) or isinstance(value, bool | np.bool_)):
            raise InputError(
                f"The property's function must return a number or None, not {value!r:.60}."
            )
        return [math.nan if value is None else float(value)]


def make_measure(name: str, entry: PropertyEntry, folder: Path, max_steps: int | None) -> Measure:
    if (entry.value is None) == (entry.function is None):
        raise InputError("Give either value or function, but not both.")
    measure: Measure
    if entry.value is None:
        measure = UserFunction(name, entry.function, folder)
    elif isinstance(tree := parse(entry.value), ast.Call) and function_of(tree) == "fit":
        check_after(tree, max_steps)
        measure = Fit(name, tree)
    elif isinstance(tree, ast.Call) and function_of(tree) == "series":
        check_after(tree, max_steps)
        measure = WholeSeries(name, tree)
    else:
        measure = Expression(name, tree)
    if entry.given is not None:
        measure.given = parse(entry.given)
        measure.trees.append(measure.given)
    for tree in measure.trees:
        check_calls(tree, max_steps)
    return measure
