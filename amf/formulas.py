"""Evaluates derived parameters and constraints, for many configurations at once.

`amf.study.constraints` has already checked the formulas.
"""

import ast
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from amf.errors import InputError, unknown
from amf.expression import CONSTANTS, MATHS, evaluate, identifier, name_of, names_in, parse

Floats = NDArray[np.float64]
Columns = Mapping[str, NDArray[Any]]
"""Each parameter's values: floats, or objects where some are text."""

_ROUNDINGS: dict[str, Callable[..., Any]] = {
    "round": lambda x: np.floor(x + 0.5),
    "floor": np.floor,
    "ceil": np.ceil,
}
_EXTREMES = {"min": np.minimum, "max": np.maximum}
# Sampled values are rounded to twelve digits, so shares that sum to 1 may sum to slightly more.
# The sides of a comparison are equal if they differ by less than this fraction of their terms.
_EQUAL = 1e-10
# A search ends on the very boundary, so it is allowed only the error of floating point. Its answer
# is then still feasible after rounding.
_EQUAL_IN_SEARCH = 1e-14
# Larger than _EQUAL, so that 1 - a - b is never negative where a + b <= 1 holds.
_ZERO = 1e-9
_OPPOSITES: dict[type, type] = {ast.Lt: ast.GtE, ast.Gt: ast.LtE, ast.Eq: ast.NotEq}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}
# Keeps a division by zero from giving optimisers an infinite constraint value.
_MAX_EXCESS = 1e12

tree_of = cache(parse)
_identifier = cache(identifier)


class Derived(NamedTuple):
    """A parameter that is calculated from others."""

    name: str
    formula: str
    kind: Literal["real", "int", "bool"] = "real"

    def typed(self, value: float, size: float) -> float | int | bool:
        """The value as the model gets it, with twelve digits of the `size` of its terms."""
        if not math.isfinite(value):
            return math.nan
        if self.kind != "real":
            return int(value) if self.kind == "int" else bool(value)
        return round(value, 11 - math.floor(math.log10(size))) + 0.0 if size else 0.0


class Constraint(NamedTuple):
    """A condition on the parameters."""

    name: str
    formula: str

    def describe(self) -> str:
        return f"{self.name} ({self.formula})"


class _Comparison(NamedTuple):
    left: ast.expr
    operator: type
    right: ast.expr


class _Junction(NamedTuple):
    every: bool
    """Whether every part must hold, or only one."""
    parts: tuple["_Comparison | _Junction", ...]


@dataclass(frozen=True)
class Formulas:
    """The derived parameters, each after those that it uses, and the constraints of a space."""

    derived: tuple[Derived, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    constants: tuple[tuple[str, float | int | bool | str], ...] = ()
    """Names in the formulas whose values do not vary."""

    def __bool__(self) -> bool:
        return bool(self.derived or self.constraints)

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": "formulas",
            "derived": [[each.name, each.formula, each.kind] for each in self.derived],
            "constraints": [[each.name, each.formula] for each in self.constraints],
            "constants": [list(pair) for pair in self.constants],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            tuple(Derived(*each) for each in stored["derived"]),
            tuple(Constraint(*each) for each in stored["constraints"]),
            tuple((name, value) for name, value in stored["constants"]),
        )

    def definitions(self) -> dict[str, list[str]]:
        """What decides the derived values, without the spacing in which it was written."""
        return {each.name: [_canonical(tree_of(each.formula)), each.kind] for each in self.derived}

    def inputs(self, formula: str) -> set[str]:
        """The identifiers that a formula reads, directly or through derived parameters."""
        found = {_identifier(name) for name in names_in(tree_of(formula))}
        for each in reversed(self.derived):
            if _identifier(each.name) in found:
                found |= {_identifier(name) for name in names_in(tree_of(each.formula))}
        return found

    def derive(self, columns: Columns, count: int) -> tuple[Floats, Floats]:
        """The derived values, and the size of the terms of each, which sets its precision."""
        values, sizes = np.empty((2, count, len(self.derived)))
        for rows, scope in self._scopes(columns):
            for index, each in enumerate(self.derived):
                values[rows, index] = scope[_identifier(each.name)]
                sizes[rows, index] = _sum(tree_of(each.formula), scope)[1]
        return values, sizes

    def differences(self, columns: Columns, count: int, search: bool = False) -> Floats:
        """A column for each comparison, in its own units: at most 0 where it holds."""
        found = np.empty((len(self._comparisons), count))
        for rows, scope in self._scopes(columns, _EQUAL_IN_SEARCH if search else _ZERO):
            for index, comparison in enumerate(self._comparisons):
                found[index, rows] = _difference(comparison, scope, search)
        return found.T

    def combine(self, differences: Floats) -> Floats:
        """A column for each of `owners`. A comparison that has no value does not hold."""
        clipped = np.clip(differences, -_MAX_EXCESS, _MAX_EXCESS)
        columns = iter(np.where(np.isnan(clipped), 1.0, clipped).T)

        def value(node: _Comparison | _Junction) -> Floats:
            if isinstance(node, _Comparison):
                return next(columns)  # type: ignore[no-any-return]
            return reduce(np.maximum if node.every else np.minimum, map(value, node.parts))

        return np.array([value(clause) for _, clause in self._clauses]).T

    @property
    def owners(self) -> list[Constraint]:
        """The constraint of each column. One such as `0 < a < b` has a column for each part."""
        return [constraint for constraint, _ in self._clauses]

    @cached_property
    def _clauses(self) -> list[tuple[Constraint, _Comparison | _Junction]]:
        return [
            (constraint, clause)
            for constraint in self.constraints
            for clause in _parts(_condition(tree_of(constraint.formula)), only_required=True)
        ]

    @cached_property
    def _comparisons(self) -> list[Any]:
        return [part for _, clause in self._clauses for part in _parts(clause)]

    def _scopes(
        self, columns: Columns, zero: float = _ZERO
    ) -> Iterator[tuple[Any, dict[str, Any]]]:
        """Rows and their values. Text is compared one value at a time, so it splits the rows."""
        texts = [name for name, column in columns.items() if column.dtype == object]
        groups: dict[tuple[Any, ...], Any] = {} if texts else {(): slice(None)}
        for row, key in enumerate(zip(*(columns[name] for name in texts), strict=True)):
            groups.setdefault(key, []).append(row)
        for key, members in groups.items():
            rows = np.array(members) if texts else members
            scope: dict[str, Any] = dict(CONSTANTS)
            scope |= {_identifier(name): column[rows] for name, column in columns.items()}
            for name, value in (*self.constants, *zip(texts, key, strict=True)):
                scope[_identifier(name)] = value if isinstance(value, str) else float(value)
            for each in self.derived:
                scope[_identifier(each.name)] = _derived_value(each, scope, zero)
            yield rows, scope


def _canonical(node: ast.AST) -> str:
    """Unlike `ast.dump` and `ast.unparse`, this is the same in every version of Python."""
    if isinstance(node, ast.Constant):
        return repr(node.value)
    parts = ",".join(map(_canonical, ast.iter_child_nodes(node)))
    return _identifier(name) if (name := name_of(node)) else f"{type(node).__name__}({parts})"


def _condition(node: ast.expr, negated: bool = False) -> _Comparison | _Junction:
    """The condition with each `not` moved into its comparisons."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        return _condition(node.operand, not negated)
    if isinstance(node, ast.BoolOp):
        parts = tuple(_condition(part, negated) for part in node.values)
        return _Junction(isinstance(node.op, ast.And) != negated, parts)
    if not isinstance(node, ast.Compare):
        return _Comparison(node, ast.Eq if negated else ast.NotEq, ast.Constant(0))
    sides = [node.left, *node.comparators]
    operators = [_OPPOSITES[type(each)] if negated else type(each) for each in node.ops]
    return _Junction(not negated, tuple(map(_Comparison, sides, operators, sides[1:])))


def _parts(
    node: _Comparison | _Junction, only_required: bool = False
) -> list[_Comparison | _Junction]:
    if isinstance(node, _Comparison) or (only_required and not node.every):
        return [node]
    return [each for part in node.parts for each in _parts(part, only_required)]


def _difference(comparison: _Comparison, scope: Mapping[str, Any], search: bool) -> Any:
    left, operator, right = comparison
    (first, first_size), (second, second_size) = _sum(left, scope), _sum(right, scope)
    if isinstance(first, str) or isinstance(second, str):
        return -1.0 if (first == second) == (operator is ast.Eq) else 1.0
    with np.errstate(all="ignore"):
        size = first_size + second_size
        slack = np.where(np.isfinite(size), _EQUAL * size, 0.0)
        gap = second - first if operator in (ast.Gt, ast.GtE) else first - second
        if operator is ast.NotEq:
            return np.where(np.isnan(gap), np.nan, np.where(np.abs(gap) > slack, -1.0, 1.0))
        if operator in (ast.Lt, ast.Gt):
            return np.where((gap == 0) & (slack == 0), _EQUAL, gap + slack * (1 + search))
        slack = slack * (_EQUAL_IN_SEARCH / _EQUAL if search else 1)
        return (np.abs(gap) if operator is ast.Eq else gap) - slack


def _derived_value(derived: Derived, scope: Mapping[str, Any], zero: float) -> Any:
    value, size = _sum(tree_of(derived.formula), scope)
    if derived.kind == "int":
        return _rounded("round", value)
    if derived.kind == "bool":
        return np.sign(np.abs(value))
    return np.where(np.abs(value) < zero * size, 0.0, value)


def terms(node: ast.expr, sign: int = 1) -> list[tuple[int, ast.expr]]:
    """The terms of a sum, each with its sign."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        second = sign if isinstance(node.op, ast.Add) else -sign
        return terms(node.left, sign) + terms(node.right, second)
    return [(sign, node)]


def _sum(node: ast.expr, scope: Mapping[str, Any]) -> tuple[Any, Any]:
    """A formula's value, and the sum of the absolute values of its terms."""
    total: Any = 0.0
    size: Any = 0.0
    with np.errstate(all="ignore"):
        for sign, term in terms(node):
            value = _value(term, scope)
            if isinstance(value, str):
                return value, 0.0
            total, size = total + value if sign > 0 else total - value, size + np.abs(value)
    return total, size


def _value(node: ast.expr, scope: Mapping[str, Any]) -> Any:
    def lookup(name: str) -> Any:
        return scope[_identifier(name)]

    def call(node: ast.Call) -> Any:
        return function_called(node)(*(evaluate(each, lookup, call) for each in node.args))

    return lookup(node.id) if isinstance(node, ast.Name) else evaluate(node, lookup, call)


def function_called(node: ast.Call) -> Callable[..., Any]:
    name = str(name_of(node.func))
    if name in _EXTREMES:
        if len(node.args) < 2 or node.keywords:
            raise InputError(f"{name}() takes two or more values. Give them without names.")
        return lambda *values: reduce(_EXTREMES[name], values)
    if name not in _ROUNDINGS and name not in MATHS:
        raise InputError(unknown("function", name, [*MATHS, *_ROUNDINGS, *_EXTREMES]))
    if len(node.args) != 1 or node.keywords:
        raise InputError(f"{name}() takes one value. Give it exactly one, without a name.")
    return MATHS.get(name, lambda value: _rounded(name, value))


def _rounded(how: str, value: Any) -> Any:
    # In floating point 0.29 * 100 is just below 29, and its floor must still be 29.
    return _ROUNDINGS[how](np.round(value, 9))
