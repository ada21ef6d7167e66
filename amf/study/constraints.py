"""Checks a study's derived parameters and `[constraints]`, and adds them to its space."""

import ast
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any, Literal

import numpy as np

from amf.errors import InputError, option, unknown
from amf.expression import CONSTANTS, identifier, name_of, names_in
from amf.formulas import Constraint, Derived, Formulas, function_called, tree_of
from amf.space import Floats, Parameter, Space, Value, show
from amf.study.equations import equation_advice
from amf.study.schema import ParameterEntry, StudyTables

Kind = Literal["bool", "int", "stepped", "real", "text"]
"""What a formula gives. A stepped number need not be an integer, but can equal another."""
_NUMBERS: tuple[Kind, ...] = ("int", "stepped", "real")
# A feasible part that is thinner than this, as a fraction of the ranges, is only rounding error.
_MIN_THICKNESS = 1e-8
# The ends of each range are tried with this many settings of the other parameters.
_POINTS_AT_EACH_END = 64


def with_formulas(space: Space, tables: StudyTables) -> Space:
    entries = {name: entry for name, entry in tables.parameters.items() if entry.value is not None}
    if not (entries or tables.constraints):
        return space
    checker = _Checker(space, tables)
    derived = tuple(checker.derived(name, entries[name]) for name in checker.in_order(entries))
    constraints = tuple(checker.constraint(*each) for each in tables.constraints.items())
    space = Space(space.parameters, Formulas(derived, constraints, checker.constants()))
    _check_room(space)
    _check_derived_values(space)
    return space


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.key = error.key or key
        raise
    except RecursionError:
        raise InputError(
            "This formula is nested too deeply. Put groups of its terms in parentheses.", key
        ) from None


class _Checker:
    """Finds the kind of each formula, and refuses those that cannot be evaluated."""

    def __init__(self, space: Space, tables: StudyTables) -> None:
        self._tables = tables
        self._parameters = {identifier(p.name): p for p in space}
        fixed = tables.model.fixed if tables.model else {}
        self._fixed = {identifier(n): v for n, v in fixed.items() if isinstance(v, Value)}
        self._kinds: dict[str, Kind] = {"pi": "real", "true": "bool", "false": "bool"}
        self._kinds |= {name: _kind_of([value]) for name, value in self._fixed.items()}
        self._kinds |= {name: _parameter_kind(p) for name, p in self._parameters.items()}
        self._used: set[str] = set()

    def constants(self) -> tuple[tuple[str, Value], ...]:
        return tuple(item for item in self._fixed.items() if item[0] in self._used)

    def in_order(self, entries: Mapping[str, ParameterEntry]) -> list[str]:
        """The derived parameters, each after those that it uses."""
        names = {identifier(name): name for name in entries}
        needs = {}
        for name, entry in entries.items():
            with _at(f"parameters.{name}"):
                used = map(identifier, names_in(tree_of(entry.value or "")))
                needs[name] = [names[each] for each in used if each in names]
        try:
            return list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            first, *rest = reversed(error.args[1])
            raise InputError(
                f"{first} is derived from {', which is derived from '.join(rest)}. Break the "
                "circle: give one of these a range, or derive it from other parameters.",
                f"parameters.{first}",
            ) from None

    def derived(self, name: str, entry: ParameterEntry) -> Derived:
        formula = " ".join((entry.value or "").split())
        with _at(f"parameters.{name}"):
            _check_keys(name, entry)
            tree = tree_of(formula)
            kind = self._kind(tree)
            if kind == "text":
                raise InputError(
                    "A derived parameter cannot be text. Write a number or a condition."
                )
            if all(n in self._fixed or n in CONSTANTS for n in self._unshadowed(tree)):
                raise InputError(
                    f"The formula {formula!r} uses no parameter, so {name} would never vary. Put "
                    "its value under [model.fixed]."
                )
        if entry.type in ("int", "bool"):
            kind = entry.type
        elif entry.type and kind != "real":
            kind = "stepped"
        self._kinds[identifier(name)] = kind
        return Derived(name, formula, "real" if kind == "stepped" else kind)

    def _unshadowed(self, tree: ast.expr) -> list[str]:
        """The names in a formula. A parameter may be called pi, and is then no constant."""
        declared = set(map(identifier, self._tables.parameters))
        return ["" if n in declared else n for n in map(identifier, names_in(tree))]

    def constraint(self, name: str, formula: str) -> Constraint:
        formula = " ".join(formula.split())
        with _at(f"constraints.{name}"):
            tree = tree_of(formula)
            if self._kind(tree) != "bool":
                raise InputError(
                    f"{formula!r} is not a condition. Compare it with something, as in "
                    f'"{formula} <= 1".'
                )
            self._check_equations(tree, required=True)
        return Constraint(name, formula)

    def _check_equations(self, node: ast.expr, required: bool, negated: bool = False) -> None:
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            self._check_equations(node.operand, required, not negated)
        elif isinstance(node, ast.BoolOp):
            every = isinstance(node.op, ast.And) != negated
            for part in node.values:
                self._check_equations(part, required and every, negated)
        elif isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            for left, operator, right in zip(sides, node.ops, sides[1:], strict=False):
                kinds = {self._kind(left), self._kind(right)}
                if isinstance(operator, ast.NotEq if negated else ast.Eq) and "text" not in kinds:
                    advice = equation_advice(left, right, self._parameters) if required else None
                    if advice or "real" in kinds:
                        raise InputError(
                            f"{ast.unparse(left)} == {ast.unparse(right)} is an equality, which "
                            "leaves no room to sample in. "
                            + (
                                advice
                                or "Derive one of its parameters from the others, as in "
                                'c = { value = "1 - a - b" } under [parameters], or use <= and >=.'
                            )
                        )

    def _kind(self, node: ast.expr) -> Kind:
        if isinstance(node, ast.Constant):
            return _kind_of([node.value])
        if name := name_of(node):
            return self._kind_of_name(name)
        if isinstance(node, ast.Compare):
            sides = [node.left, *node.comparators]
            for left, comparison, right in zip(sides, node.ops, sides[1:], strict=False):
                if "text" in (self._kind(left), self._kind(right)):
                    self._check_text(left, comparison, right)
            return "bool"
        function = ""
        if isinstance(node, ast.Call):
            function_called(node)
            function, parts = str(name_of(node.func)), node.args
        else:
            parts = [each for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr)]
        kinds = [self._kind(part) for part in parts]
        if "text" in kinds:
            raise InputError(
                f"The formula {ast.unparse(node)!r} does arithmetic on text. Text can only be "
                'compared, as in mode == "fast".'
            )
        operator = getattr(node, "op", None)
        if isinstance(operator, ast.And | ast.Or | ast.Not):
            return "bool"
        if function in ("round", "floor", "ceil") or isinstance(operator, ast.FloorDiv):
            return "int"
        fractional = function not in ("", "abs", "min", "max") or isinstance(operator, ast.Div)
        if isinstance(operator, ast.Pow) and not self._is_count(parts[1]):
            fractional = True
        return max([*kinds, "stepped" if fractional else "int"], key=("bool", *_NUMBERS).index)

    def _is_count(self, node: ast.expr) -> bool:
        """Whether an exponent is never negative, so that a power of integers is an integer."""
        parameter = self._parameters.get(identifier(name_of(node) or ""))
        if parameter is not None:
            return not parameter.categorical and parameter.low >= 0
        return isinstance(node, ast.Constant)

    def _kind_of_name(self, name: str) -> Kind:
        plain = identifier(name)
        if plain in self._kinds:
            self._used.add(plain)
            return self._kinds[plain]
        if plain in map(identifier, [*self._tables.properties, *self._tables.observe]):
            raise InputError(
                f"{name} is measured in a run, but this formula must be known before the run. Use "
                f"only parameters here. To keep a property within limits, use {option('--where')} "
                "when you optimise."
            )
        for declared in self._tables.parameters:
            if "-" in declared and name in declared.split("-"):
                raise InputError(
                    f"{name!r} is an unknown parameter. In a formula, write {declared} as "
                    f"{identifier(declared)}."
                )
        for parameter in self._parameters.values():
            if name in parameter.choices:
                raise InputError(f"{name} is a value of {parameter.name}. Put it in 'quotes'.")
        known = [*map(identifier, self._tables.parameters), *self._fixed]
        raise InputError(unknown("parameter", name, known))

    def _check_text(self, left: ast.expr, operator: ast.cmpop, right: ast.expr) -> None:
        if not isinstance(operator, ast.Eq | ast.NotEq):
            raise InputError("Text has no order. Compare it with == or !=.")
        for side, other in ((left, right), (right, left)):
            parameter = self._parameters.get(identifier(name_of(side) or ""))
            if parameter and parameter.kind == "choice" and isinstance(other, ast.Constant):
                if other.value in parameter.choices:
                    return
                choices = map(show, parameter.choices)
                raise InputError(unknown(f"value of {parameter.name}", show(other.value), choices))
        if self._kind(left) != self._kind(right):
            raise InputError(
                f"{ast.unparse(left)} and {ast.unparse(right)} are never equal, because only one "
                "is text. Write numbers, true and false without quotes."
            )


def _kind_of(values: Any) -> Kind:
    if any(isinstance(each, str) for each in values):
        return "text"
    if all(isinstance(each, bool) for each in values):
        return "bool"
    return "int" if all(isinstance(each, int) for each in values) else "stepped"


def _parameter_kind(parameter: Parameter) -> Kind:
    if parameter.categorical:
        return _kind_of(parameter.choices)
    return "real" if parameter.continuous else "int" if parameter.kind == "int" else "stepped"


def _check_keys(name: str, entry: ParameterEntry) -> None:
    extra = sorted(entry.model_fields_set - {"value", "type", "unit", "set"})
    if {"min", "max"} & set(extra):
        low = "" if entry.min is None else f"{show(entry.min)} <= "
        high = "" if entry.max is None else f" <= {show(entry.max)}"
        raise InputError(
            "A derived parameter has no range of its own. Remove min and max, and under "
            f'[constraints] write {identifier(name)}_range = "{low}{identifier(name)}{high}".'
        )
    if extra:
        raise InputError(
            f"{extra[0]} cannot be combined with value, because a derived parameter is never "
            "sampled. Remove one of them."
        )


def _check_room(space: Space) -> None:
    constraints = space.formulas.constraints

    def under(kept: list[Constraint]) -> Space:
        return replace(space, formulas=replace(space.formulas, constraints=tuple(kept)))

    if not space.satisfiable:
        needed = list(constraints)
        for constraint in constraints:
            others = [each for each in needed if each != constraint]
            needed = needed if under(others).satisfiable else others
        rules = " and ".join(each.describe() for each in needed)
        raise InputError(
            f"No configuration within the parameters' ranges meets {rules}"
            f"{' together' if len(needed) > 1 else ''}. Loosen the constraint, or widen the "
            "ranges.",
            f"constraints.{needed[-1].name}",
        )
    axes = [axis for axis in space.constrained_axes if space.parameters[axis].continuous]
    if axes:
        points = space.typical_points[:, axes]
        spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
        if spreads.min() < _MIN_THICKNESS * len(points) ** 0.5:
            raise InputError(
                "The constraints amount to an equality, which leaves no room to sample in. Derive "
                'one parameter from the others, as in c = { value = "1 - a - b" } under '
                "[parameters], or loosen the constraints.",
                "constraints",
            )


def _check_derived_values(space: Space) -> None:
    if not space.formulas.derived:
        return
    points = _test_points(space)
    faulty = ~np.isfinite(space.derived_values(points)).all(axis=1)
    for configuration in space.configurations(points[faulty]):
        space.model_inputs(configuration)


def _test_points(space: Space) -> Floats:
    """Typical points, and the ends and middles of ranges, where a grid or an optimum may lie."""
    typical = space.typical_points
    corners = np.random.default_rng(0).integers(3, size=typical.shape) / 2
    ends = np.tile(typical[:_POINTS_AT_EACH_END], (len(space), 3, 1, 1))
    for axis in range(len(space)):
        ends[axis, :, :, axis] = [[0.0], [0.5], [1.0]]
    points = space.snap(np.vstack([typical, ends.reshape(-1, len(space)), corners]))
    return points.compress(space.feasible(points), axis=0)
