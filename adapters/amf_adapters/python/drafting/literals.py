"""The values in an author's script, as far as they can be known without running it."""

import ast
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from amf.space import is_number

UNKNOWN: Any = object()
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
}
_MAX_DEPTH = 12
"""Ends the search where names are defined by each other."""
_MAX_LISTED = 1000
"""Only the ends of a longer range of values are kept."""
_WIDGET_ARGUMENTS = {
    "Slider": ("label", "value", "min", "max", "step"),
    "UserSettableParameter": ("type", "label", "value", "min", "max", "step", "values"),
    "Checkbox": ("label", "value"),
    "NumberInput": ("label", "value"),
    "Choice": ("label", "value", "values"),
    "Range": ("min", "max", "value"),
    "IntRange": ("min", "max", "value"),
}
_SYNONYMS = {
    **dict.fromkeys(("min_value", "vmin"), "min"),
    **dict.fromkeys(("max_value", "vmax"), "max"),
    "vdef": "value",
    "choices": "values",
}


class Widget(NamedTuple):
    """A control of Mesa's browser page, or one of AgentPy's ranges."""

    value: Any
    ends: tuple[float, float] | None = None
    integer: bool = False
    choices: list[Any] | None = None


class Literals:
    def __init__(self, tree: ast.AST) -> None:
        self._assigned: dict[str, ast.expr] = {}
        for node in sorted(ast.walk(tree), key=lambda node: getattr(node, "lineno", 0)):
            match node:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
                    ast.Name(name), _, ast.expr() as value
                ):
                    self._assigned.setdefault(name, value)

    def value(self, node: ast.AST, depth: int = 0) -> Any:
        """A number, text, list, dict or Widget; otherwise UNKNOWN."""
        try:
            return self._value(node, depth + 1) if depth < _MAX_DEPTH else UNKNOWN
        except (ArithmeticError, TypeError, ValueError, LookupError):
            return UNKNOWN

    def _value(self, node: ast.AST, depth: int) -> Any:
        match node:
            case ast.Constant(value):
                return value
            case ast.Name(name):
                return self.value(self._assigned[name], depth)
            case ast.UnaryOp(ast.USub(), operand):
                return -self.value(operand, depth)
            case ast.BinOp(left, sign, right):
                sides = [self.value(side, depth) for side in (left, right)]
                return _ARITHMETIC[type(sign)](*sides) if all(map(is_number, sides)) else UNKNOWN
            case ast.List(items) | ast.Tuple(items):
                return [self.value(item, depth) for item in items]
            case ast.Dict(keys, values):
                pairs = ((self.value(k, depth), v) for k, v in zip(keys, values, strict=True) if k)
                table = {k: self.value(v, depth) for k, v in pairs if isinstance(k, str)}
                is_widget = isinstance(table.get("type"), str) and "value" in table
                return _widget(table) if is_widget else table
            case ast.Call(function, arguments, keywords):
                given = [self.value(each, depth) for each in arguments]
                named = {each.arg: self.value(each.value, depth) for each in keywords if each.arg}
                return _called(ast.unparse(function).rpartition(".")[2], given, named)
        return UNKNOWN


def _called(function: str, given: list[Any], named: dict[str, Any]) -> Any:
    if function in _WIDGET_ARGUMENTS:
        table = dict(zip(_WIDGET_ARGUMENTS[function], given, strict=False))
        table |= {_SYNONYMS.get(name, name): value for name, value in named.items()}
        if "Range" in function:
            table = {"value": table["min"], "step": 1 if function == "IntRange" else 0.1} | table
        return _widget({"type": function} | table)
    if function == "Values":
        return Widget(given[0], choices=given)
    if function == "dict" and not given:
        return named
    if function in ("list", "tuple", "array") and isinstance(given[0], list):
        return given[0]
    if function in ("int", "float") and is_number(given[0]):
        return int(given[0]) if function == "int" else float(given[0])
    if function == "linspace" and all(map(is_number, given[:2])):
        return [float(each) for each in given[:2]]
    if function in ("range", "arange") and given and all(map(is_number, given)):
        start, stop, stride = [0, *given, 1] if len(given) == 1 else [*given, 1][:3]
        count = int(np.ceil((stop - start) / stride))
        places = range(count) if count <= _MAX_LISTED else (0, count - 1)
        return [round(start + place * stride, 10) for place in places]
    return UNKNOWN


def _widget(table: dict[str, Any]) -> Widget:
    value, ends = table.get("value", UNKNOWN), (table.get("min"), table.get("max"))
    if isinstance(table.get("values"), list):
        return Widget(value, choices=table["values"])
    if isinstance(value, bool):
        return Widget(value, choices=[False, True])
    if not all(map(is_number, (value, *ends))):
        return Widget(value)
    numbers = (value, *ends, table.get("step", 1))
    integer = all(type(each) is int for each in numbers) and "Float" not in str(table["type"])
    return Widget(value, (table["min"], table["max"]), integer)
