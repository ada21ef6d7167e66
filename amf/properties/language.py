"""The property language: checking an expression, and evaluating it for one run."""

import ast
from collections.abc import Collection, Mapping
from functools import cache, reduce
from typing import Any

import numpy as np

from amf.errors import InputError, unknown
from amf.expression import CONSTANTS, MATHS, evaluate, name_of
from amf.properties.statistics import OVER_TIME, STEADY, drift, final_drift, transient_length
from amf.space import Floats, is_number, show
from amf.workspace import Readings, Series

_USAGE = {
    **{name: f"{name}(x, after=100)" for name in (*OVER_TIME, "first")},
    "quantile": "quantile(x, 0.9, after=100)",
    "last": "last(x)",
    "at": "at(x, 100)",
    **{name: f"{name}(x > 0, after=100)" for name in ("time_to", "any", "all")},
}
_OUTERMOST = ("probability", "fit", "series")


def function_of(node: ast.AST) -> str | None:
    return name_of(node.func) if isinstance(node, ast.Call) else None


def is_condition(node: ast.expr) -> bool:
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    logical = isinstance(node, ast.Compare | ast.BoolOp) or function_of(node) in ("any", "all")
    return negation or logical


def after_of(call: ast.Call) -> ast.expr | None:
    return next((keyword.value for keyword in call.keywords if keyword.arg == "after"), None)


def is_auto(node: ast.expr) -> bool:
    return name_of(node) == "auto" or (isinstance(node, ast.Constant) and node.value == "auto")


def check_after(call: ast.Call, max_steps: int | None) -> None:
    after = after_of(call)
    if not isinstance(after, ast.Constant) or is_auto(after):
        return
    if not isinstance(after.value, int | float):
        raise InputError(f'The value of after must be a step or "auto", not {after.value!r}.')
    if max_steps is not None and after.value >= max_steps:
        raise InputError(
            f"after={show(after.value)} leaves nothing, because a run has at most "
            f"{max_steps} steps. Give an earlier step."
        )


def check_calls(tree: ast.expr, max_steps: int | None) -> None:
    """Refuses unknown functions and wrong arguments, which needs no run."""
    for node in ast.walk(tree):
        function = function_of(node)
        if not isinstance(node, ast.Call) or function is None or function in MATHS:
            continue
        if function in _OUTERMOST:
            raise InputError(f"{function}(…) must be the whole property, not a part of one.")
        if function not in _USAGE:
            raise InputError(unknown("function", function, [*_USAGE, *_OUTERMOST, *MATHS]))
        keywords = {"after"} if "after" in _USAGE[function] else set()
        arguments = 2 if function in ("quantile", "at") else 1
        if len(node.args) != arguments or not {k.arg for k in node.keywords} <= keywords:
            raise InputError(
                f"AMF cannot read {ast.unparse(node)}. Write it as {_USAGE[function]}."
            )
        check_after(node, max_steps)


def read_names(node: ast.AST, nested: bool = True) -> list[str]:
    """The names that an expression reads; without `nested`, only those outside any summary."""
    if name := name_of(node):
        return [name]
    parts = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call):
        if not nested and function_of(node) not in MATHS:
            return []
        parts = [*node.args, *(k.value for k in node.keywords if not is_auto(k.value))]
    return list(dict.fromkeys(name for part in parts for name in read_names(part, nested)))


@cache
def _direct_names(node: ast.expr) -> list[str]:
    return read_names(node, nested=False)


def check_names(tree: ast.expr, known: Collection[str]) -> None:
    for name in read_names(tree):
        if name not in known and name not in (*CONSTANTS, "steps", "step"):
            for dashed in known:
                if "_" in dashed and dashed.replace("_", "-") in _unspaced(tree):
                    raise InputError(f"In a formula, write {dashed} with _, because - subtracts.")
            raise InputError(unknown("name", name, known))


def _unspaced(tree: ast.expr) -> str:
    return ast.unparse(tree).replace(" ", "")


class RunView:
    """One run, as expressions see it."""

    def __init__(self, readings: Readings, constants: Mapping[str, Any]) -> None:
        self._series = readings.series
        self._constants = {**CONSTANTS, "steps": readings.steps, **constants}
        self.drifts: list[tuple[str, float, float]] | None = None
        """If a list: the series that were averaged, with each one's drift and mean."""
        self.endings: list[tuple[str, float, float]] | None = None
        """If a list: the series whose last value was taken, with its final drift and that value."""

    def number(self, node: ast.expr) -> float:
        value = evaluate(node, self._single, self._summary)
        if isinstance(value, str):
            raise InputError(f"{ast.unparse(node)} is text, not a number. Compare it with ==.")
        return float(value)

    def window(self, call: ast.Call) -> Series:
        """The readings of a call's first argument that lie after its transient and have a value."""
        steps, values = self._over_time(call.args[0])
        kept = np.isfinite(values)
        after = after_of(call)
        if after is not None and not is_auto(after):
            kept &= steps > self.number(after)
        steps, values = steps[kept], values[kept]
        skipped = transient_length(values) if after is not None and is_auto(after) else 0
        return Series(steps[skipped:], values[skipped:])

    def whole(self, call: ast.Call) -> tuple[Series, float]:
        """All readings of a call's first argument, and the step after which they count."""
        steps, values = self._over_time(call.args[0])
        if values.dtype.kind not in "fiub":
            raise InputError(f"{ast.unparse(call.args[0])} is text. Compare it with ==.")
        after = after_of(call)
        start = -np.inf if after is None else self.number(after)
        return Series(steps, values.astype(float)), np.inf if np.isnan(start) else start

    def _single(self, name: str) -> Any:
        if name in self._series:
            values = self._series[name].values
            if len(values) > 1:
                raise InputError(
                    f"{name} has a value for each step. Say which you mean: last({name}), "
                    f"mean({name}) or another summary."
                )
            return values[0] if len(values) else np.nan
        if name not in self._constants:
            raise InputError(unknown("name", name, [*self._series, *self._constants]))
        value = self._constants[name]
        if not (isinstance(value, str | bool) or is_number(value)):
            raise InputError(f"{name} is not a number, so a formula cannot use it.")
        return value if isinstance(value, str) else float(value)

    def _over_time(self, node: ast.expr) -> Series:
        if isinstance(node, ast.Name) and node.id in self._series:
            return self._series[node.id]
        used = {name: self._series[name] for name in _direct_names(node) if name in self._series}
        # A single reading, such as a starting total, applies at every step of the others.
        timed = {name: each for name, each in used.items() if len(each.steps) != 1} or used
        if not timed:
            raise InputError(
                f"{ast.unparse(node)} is not an observed series. Use a name from [observe]."
            )
        all_steps = [each.steps for each in timed.values()]
        aligned = all(np.array_equal(all_steps[0], other) for other in all_steps[1:])
        single = all(len(each) == 1 for each in all_steps)
        steps = all_steps[0] if aligned or single else reduce(np.intersect1d, all_steps)

        def lookup(name: str) -> Any:
            if name not in timed:
                return steps if name == "step" and name not in used else self._single(name)
            own_steps, values = timed[name]
            return values if aligned or single else values[np.searchsorted(own_steps, steps)]

        return Series(steps, np.broadcast_to(evaluate(node, lookup, self._summary), steps.shape))

    def _summary(self, call: ast.Call) -> float:
        function = str(function_of(call))
        if function in ("last", "at"):
            steps, values = self._over_time(call.args[0])
            if function == "at":
                values = values[steps == self.number(call.args[1])]
            elif self.endings is not None and len(values) and np.isfinite(values[-1]):
                change = final_drift(values[np.isfinite(values)])
                self.endings.append((ast.unparse(call.args[0]), change, float(values[-1])))
            return float(values[-1]) if len(values) else np.nan
        steps, values = self.window(call)
        if not len(values):
            return np.nan
        if function in OVER_TIME:
            return self._statistic(function, call, values)
        if function == "time_to":
            return float(steps[np.argmax(values != 0)]) if values.any() else np.nan
        return float({"first": values[0], "any": values.any(), "all": values.all()}[function])

    def _statistic(self, function: str, call: ast.Call, values: Floats) -> float:
        level = [self.number(argument) for argument in call.args[1:]]
        if level and not 0 <= level[0] <= 1:
            raise InputError(f"A quantile must lie between 0 and 1, not at {show(level[0])}.")
        if self.drifts is not None and function in STEADY:
            self.drifts.append((ast.unparse(call.args[0]), drift(values), float(values.mean())))
        return float(OVER_TIME[function](values, *level))
