"""Users' formulas: parsed into a small tree of arithmetic, and never run as Python."""

import ast
import keyword
import re
import sys
import unicodedata
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from amf.errors import InputError, unknown

MATHS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tanh": np.tanh,
}
CONSTANTS = {"pi": np.pi, "true": 1.0, "false": 0.0}


def _logical(test: Callable[..., Any]) -> Callable[..., Any]:
    """Wraps a test so that it gives 1 or 0, or NaN where an operand is missing."""

    def apply(*operands: Any) -> Any:
        if any(isinstance(each, str) for each in operands):
            return _compare_text(test, *operands)
        missing = reduce(np.logical_or, map(np.isnan, operands))
        return np.where(missing, np.nan, test(*operands))[()]

    return apply


def _compare_text(test: Callable[..., Any], *operands: Any) -> float:
    if test not in (np.equal, np.not_equal) or not all(isinstance(o, str) for o in operands):
        raise InputError("Text can be compared only with other text. Use == or != to do so.")
    return float((operands[0] == operands[1]) == (test is np.equal))


def _and(left: Any, right: Any) -> Any:
    return np.where((left == 0) | (right == 0), 0.0, _logical(np.logical_and)(left, right))[()]


def _or(left: Any, right: Any) -> Any:
    known_true = (np.abs(left) > 0) | (np.abs(right) > 0)
    return np.where(known_true, 1.0, _logical(np.logical_or)(left, right))[()]


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.float_power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: _logical(np.logical_not),
    ast.And: _and,
    ast.Or: _or,
    ast.Eq: _logical(np.equal),
    ast.NotEq: _logical(np.not_equal),
    ast.Lt: _logical(np.less),
    ast.LtE: _logical(np.less_equal),
    ast.Gt: _logical(np.greater),
    ast.GtE: _logical(np.greater_equal),
}
_ALLOWED_NODES = (
    *_OPERATORS,
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Call, ast.keyword),
    *(ast.Name, ast.Attribute, ast.Constant, ast.Load),
)
# Far longer than any formula that is written by hand. It bounds the parser's time and memory.
_MAX_LENGTH = 2000
_MAX_DEPTH = 500
"""A sum of n terms is n levels deep. Deeper trees would strain the smallest stacks of threads."""
_FRAMES_PER_LEVEL = 4
"""The tree is walked recursively, and Python allows only 1,000 stack frames by default."""


def identifier(name: str) -> str:
    """How a name is written inside a formula: `sheep-gain` as `sheep_gain`, `done?` as `done`."""
    # Python reads a formula in this normal form, in which m² is m2.
    letters = (c if ("_" + c).isidentifier() else " " for c in unicodedata.normalize("NFKC", name))
    plain = "_".join("".join(letters).split())
    if not plain.isidentifier():
        plain = "_" + plain
    return plain + "_" if keyword.iskeyword(plain) else plain


def parse(text: str) -> ast.expr:
    """The tree of a formula. Anything but arithmetic, comparisons and calls is refused."""
    if len(text) > _MAX_LENGTH:
        raise InputError(
            f"This formula has {len(text):,} characters, and the limit is {_MAX_LENGTH:,}. "
            "Shorten it."
        )
    try:
        tree = ast.parse(" ".join(text.splitlines()).strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep(text) from None
    except (SyntaxError, ValueError) as error:
        reason = str(getattr(error, "msg", error))
        if "too many nested" in reason:
            raise _too_deep(text) from None
        advice = "Compare with ==." if re.search(r"[^=<>!]=[^=]", text) else "Correct the formula."
        raise InputError(f"AMF cannot read {text!r} ({reason}). {advice}") from None
    if (depth := _depth(tree)) > _MAX_DEPTH:
        raise _too_deep(text)
    if _FRAMES_PER_LEVEL * depth > sys.getrecursionlimit() / 2:
        sys.setrecursionlimit(2 * _FRAMES_PER_LEVEL * _MAX_DEPTH)
    for node in ast.walk(tree):
        if isinstance(node, ast.BitXor):
            raise InputError(f"AMF cannot read {text!r}. Write a power as **, not as ^.")
        if not _is_allowed(node):
            raise InputError(
                f"AMF cannot read {text!r}. Use only names, numbers, + - * / ** %, comparisons, "
                "and, or, not, and functions in a formula."
            )
    return tree


def _depth(tree: ast.expr) -> int:
    """The number of levels in a tree, found without recursion."""
    depth = 0
    level: list[ast.AST] = [tree]
    while level:
        depth += any(isinstance(node, ast.expr) for node in level)
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    return depth


def _too_deep(text: str) -> InputError:
    return InputError(
        f"The formula that starts with {text.strip()[:30]!r} is nested more than {_MAX_DEPTH} "
        "levels deep, or has over 200 open parentheses. Those are the limits. Each term of a sum "
        "or a product counts as a level. "
        "Simplify it, or put groups of terms in parentheses."
    )


def _is_allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name)
    if isinstance(node, ast.Attribute):
        return isinstance(node.value, ast.Name | ast.Attribute) and not node.attr.startswith("__")
    if isinstance(node, ast.Constant):
        return isinstance(node.value, int | float | str)
    return isinstance(node, _ALLOWED_NODES)


def name_of(node: ast.AST) -> str | None:
    """The plain or dotted name that a node is, if it is one."""
    if isinstance(node, ast.Name):
        return node.id
    return f"{name_of(node.value)}.{node.attr}" if isinstance(node, ast.Attribute) else None


def names_in(node: ast.AST) -> list[str]:
    """The names of the variables that a formula reads, in order of first use."""
    names, pending = [], [node]
    while pending:  # a formula at the limit of depth is too deep for recursion
        part = pending.pop()
        if name := name_of(part):
            names.append(name)
        elif isinstance(part, ast.Call):
            pending += [*reversed(part.keywords), *reversed(part.args)]
        else:
            pending += reversed(list(ast.iter_child_nodes(part)))
    return list(dict.fromkeys(names))


def evaluate(
    node: ast.expr,
    lookup: Callable[[str], Any],
    call: Callable[[ast.Call], Any] | None = None,
) -> Any:
    """The value of a tree, for numbers or numpy arrays. A boolean is 1 or 0.

    `lookup` gives a name's value. `call` handles every function that is not in `MATHS`.
    """

    def value(node: ast.expr) -> Any:
        if isinstance(node, ast.Constant):
            return node.value if isinstance(node.value, str) else float(node.value)  # type: ignore[arg-type]
        if name := name_of(node):
            return lookup(name)
        if isinstance(node, ast.BinOp):
            return _OPERATORS[type(node.op)](value(node.left), value(node.right))
        if isinstance(node, ast.UnaryOp):
            return _OPERATORS[type(node.op)](value(node.operand))
        if isinstance(node, ast.BoolOp):
            return reduce(_OPERATORS[type(node.op)], map(value, node.values))
        if isinstance(node, ast.Compare):
            sides = [value(side) for side in (node.left, *node.comparators)]
            pairs = zip(node.ops, sides, sides[1:], strict=False)
            return reduce(_and, (_OPERATORS[type(op)](a, b) for op, a, b in pairs))
        assert isinstance(node, ast.Call)
        function = str(name_of(node.func))
        if function not in MATHS:
            if call is None:
                raise InputError(unknown("function", function, MATHS))
            return call(node)
        if len(node.args) != 1 or node.keywords:
            raise InputError(f"{function}() takes one value. Give it exactly one, without a name.")
        return MATHS[function](value(node.args[0]))

    try:
        with np.errstate(all="ignore"):
            return value(node)
    except TypeError:
        raise InputError(
            f"The formula {ast.unparse(node)!r} does arithmetic on text. "
            "Text can only be compared, with == or !=."
        ) from None


def calculate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """The value of a formula that calls only the functions in `MATHS`."""

    def lookup(name: str) -> Any:
        if name in values:
            return values[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        raise InputError(unknown("name", name, values))

    return evaluate(node, lookup)
