"""The probability that one run meets a condition on its properties, such as `y > 50`."""

import ast
from collections.abc import Mapping

import numpy as np

from amf.errors import InputError, unknown
from amf.expression import CONSTANTS, calculate, identifier, name_of, names_in, parse
from amf.forward.distribution import Distribution
from amf.space import Floats

Ranges = dict[str, tuple[float, float]]

_DRAWS = 10_000
"""For a condition that is not a set of ranges. The sampling error is then at most 0.005."""
_MIRRORED: dict[type, type] = {ast.Lt: ast.Gt, ast.LtE: ast.GtE, ast.Gt: ast.Lt, ast.GtE: ast.LtE}


def probability_of(distribution: Distribution, condition: str, unit: Floats) -> Floats:
    """A run that lacks a value which the condition needs does not meet it."""
    if not isinstance(condition, str):
        raise InputError(f'Give a condition as text, such as "y > 50", not as {condition!r:.60}.')
    properties = {_as_written(name): name for name in distribution.properties}
    tree = parse(_with_identifiers(condition, distribution))
    _check(tree, condition, properties, distribution)
    ranges = _ranges(tree, properties, distribution)
    if ranges is not None:
        return distribution.probability_within(unit, ranges)
    space, found = distribution.space, []
    for point, given in zip(unit, space.all_with_derived(space.configurations(unit)), strict=True):
        runs = distribution.draws(point, _DRAWS, np.random.default_rng(0))
        values = {identifier(k): v if isinstance(v, str) else float(v) for k, v in given.items()}
        met = calculate(tree, values | dict(zip(properties, runs.T, strict=True)))
        found.append(np.mean(np.abs(met) > 0))
    return np.array(found)


def _as_written(name: str) -> str:
    return ".".join(identifier(part) for part in name.split("."))


def _with_identifiers(condition: str, distribution: Distribution) -> str:
    """Lets a name such as `mean-sheep` or `done?` be written as it is."""
    odd = [name for name in distribution.properties if _as_written(name) != name]
    for name in sorted(odd, key=len, reverse=True):
        if not name.replace(".", "").isalnum():
            condition = condition.replace(name, _as_written(name))
    return condition


def _check(
    tree: ast.expr, condition: str, properties: Mapping[str, str], distribution: Distribution
) -> None:
    space = distribution.space
    parameters = [identifier(name) for name in [*space.names, *space.derived_names]]
    for name in names_in(tree):
        if name not in (*properties, *parameters, *CONSTANTS):
            raise InputError(unknown("property", name, properties))
    named = [name for name in names_in(tree) if name in properties]
    if not named:
        raise InputError(
            f"The condition {condition!r} names no property. Use one of {', '.join(properties)}."
        )
    negation = isinstance(tree, ast.UnaryOp) and isinstance(tree.op, ast.Not)
    is_flag = name_of(tree) == named[0] and _is_flag(distribution, properties[named[0]])
    if not (isinstance(tree, ast.Compare | ast.BoolOp) or negation or is_flag):
        raise InputError(
            f"{condition!r} is a number, not a condition. Compare it with something, as in "
            f'"{named[0]} > 0".'
        )


def _is_flag(distribution: Distribution, name: str) -> bool:
    part = distribution.parts[name]
    return part.marginal is None and (part.errors is not None or part.constant in (0, 1))


def _ranges(
    tree: ast.expr, properties: Mapping[str, str], distribution: Distribution
) -> Ranges | None:
    """The condition as a range for each property, whose probability is exact; or None."""
    both = isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And)
    ranges: Ranges = {}
    for part in tree.values if isinstance(tree, ast.BoolOp) and both else [tree]:
        if (flag := properties.get(name_of(part) or "")) and _is_flag(distribution, flag):
            part = ast.Compare(part, [ast.Eq()], [ast.Constant(1)])
        if not isinstance(part, ast.Compare):
            return None
        sides = [part.left, *part.comparators]
        for operator, left, right in zip(part.ops, sides, sides[1:], strict=False):
            kind, subject, other = type(operator), left, right
            if name_of(left) not in properties:
                kind, subject, other = _MIRRORED.get(kind, kind), right, left
            name = properties.get(name_of(subject) or "")
            if name is None or kind is ast.NotEq or set(names_in(other)) - set(CONSTANTS):
                return None
            limit = calculate(other, {})
            if isinstance(limit, str) or not np.isfinite(limit):
                return None
            marginal = distribution.parts[name].marginal
            low, high = _range(kind, float(limit), marginal.support.step if marginal else 0.0)
            before = ranges.get(name, (-np.inf, np.inf))
            ranges[name] = max(low, before[0]), min(high, before[1])
    return ranges


def _range(kind: type, limit: float, step: float) -> tuple[float, float]:
    """With its ends included, so a strict inequality starts just past the limit."""
    margin = max(1e-4 * step, float(np.spacing(abs(limit))))
    ranges: dict[type, tuple[float, float]] = {
        ast.Lt: (-np.inf, limit - margin),
        ast.LtE: (-np.inf, limit),
        ast.Gt: (limit + margin, np.inf),
        ast.GtE: (limit, np.inf),
        ast.Eq: (limit, limit),
    }
    return ranges[kind]
