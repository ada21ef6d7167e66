"""Turns an equality among parameters into the derived parameter that a study should have."""

import ast
import json
from collections.abc import Mapping

from amf.expression import identifier, name_of, names_in
from amf.formulas import terms
from amf.space import Parameter, show


def equation_advice(
    left: ast.expr, right: ast.expr, parameters: Mapping[str, Parameter]
) -> str | None:
    """What to write instead, or None if no numeric parameter can be solved for."""
    written = map(identifier, [*names_in(left), *names_in(right)][::-1])
    numeric = [n for n in written if n in parameters and not parameters[n].categorical]
    # A lone parameter on one side is the one that the author thinks of as derived.
    alone = [identifier(name_of(side) or "") for side in (left, right)]
    for name in sorted(numeric, key=lambda n: (not parameters[n].continuous, n not in alone)):
        if (solution := _solved(name, left, right)) is None:
            continue
        parameter, formula = parameters[name], ast.unparse(solution)
        key = name if name == parameter.name and name.isascii() else _quoted(parameter.name)
        if not names_in(solution):
            return f"Move {parameter.name} to [model.fixed], where it has one value."
        return (
            f"Derive {parameter.name} instead: under [parameters] write "
            f"{key} = {{ value = {_quoted(formula)} }}, and to keep it in its range change this "
            f'constraint to "{show(parameter.low)} <= {name} <= {show(parameter.high)}".'
        )
    return None


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _solved(name: str, side: ast.expr, other: ast.expr) -> ast.expr | None:
    """Undoes sums, products and quotients around a name that occurs once."""

    def holds(node: ast.expr) -> bool:
        return name in map(identifier, names_in(node))

    if holds(other):
        side, other = other, side
    while not holds(other):
        if name_of(side):
            return other
        if len(parts := terms(side)) > 1:
            sign, side = parts.pop(next(i for i, (_, term) in enumerate(parts) if holds(term)))
            zero = isinstance(other, ast.Constant) and other.value == 0
            moved = [*([] if zero else terms(other, sign)), *((-s * sign, t) for s, t in parts)]
            other = _sum(sorted(moved, key=lambda part: -part[0]))
        elif isinstance(side, ast.BinOp) and isinstance(side.op, ast.Mult):
            factor, side = sorted([side.left, side.right], key=holds)
            other = ast.BinOp(other, ast.Div(), factor)
        elif isinstance(side, ast.BinOp) and isinstance(side.op, ast.Div) and holds(side.left):
            other, side = ast.BinOp(other, ast.Mult(), side.right), side.left
        elif isinstance(side, ast.BinOp) and isinstance(side.op, ast.Div):
            other, side = ast.BinOp(side.left, ast.Div(), other), side.right
        else:
            break
    return None


def _sum(parts: list[tuple[int, ast.expr]]) -> ast.expr:
    (sign, total), *rest = parts
    total = total if sign > 0 else ast.UnaryOp(ast.USub(), total)
    for sign, term in rest:
        total = ast.BinOp(total, ast.Add() if sign > 0 else ast.Sub(), term)
    return total
