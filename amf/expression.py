"""Users' formulas: parsed into a small tree of arithmetic, and never run as Python."""

import ast
import keyword
import re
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


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    """A test that gives 1 or 0, and NaN where an operand is missing: unknown is not false."""

    def apply(*operands: Any) -> Any:
        if any(isinstance(each, str) for each in operands):
            return _compare_text(test, *operands)
        missing = reduce(np.logical_or, map(np.isnan, operands))
        return np.where(missing, np.nan, test(*operands))[()]

    return apply


def _compare_text(test: Callable[..., Any], *operands: Any) -> float:
    if test not in (np.equal, np.not_equal) or not all(isinstance(o, str) for o in operands):
        raise InputError("text can only be compared with other text, by == or !=.")
    return float((operands[0] == operands[1]) == (test is np.equal))


def _both(left: Any, right: Any) -> Any:
    return np.where((left == 0) | (right == 0), 0.0, _truth(np.logical_and)(left, right))[()]


def _either(left: Any, right: Any) -> Any:
    sure = (np.abs(left) > 0) | (np.abs(right) > 0)
    return np.where(sure, 1.0, _truth(np.logical_or)(left, right))[()]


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
    ast.Not: _truth(np.logical_not),
    ast.And: _both,
    ast.Or: _either,
    ast.Eq: _truth(np.equal),
    ast.NotEq: _truth(np.not_equal),
    ast.Lt: _truth(np.less),
    ast.LtE: _truth(np.less_equal),
    ast.Gt: _truth(np.greater),
    ast.GtE: _truth(np.greater_equal),
}
_NODES = (
    *_OPERATORS,
    *(ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Call, ast.keyword),
    *(ast.Name, ast.Attribute, ast.Constant, ast.Load),
)
_LONGEST = 2000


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
    if len(text) > _LONGEST:
        raise InputError(f"a formula may have {_LONGEST} characters; this has {len(text)}.")
    try:
        tree = ast.parse(" ".join(text.splitlines()).strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        hint = " Compare with ==." if re.search(r"[^=<>!]=[^=]", text) else ""
        reason = getattr(error, "msg", error)
        raise InputError(f"cannot read {text!r}: {reason}.{hint}") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.BitXor):
            raise InputError(f"cannot read {text!r}: write a power as **, not ^.")
        if not _allowed(node):
            raise InputError(
                f"cannot read {text!r}: a formula holds only names, numbers, + - * / ** %, "
                "comparisons, and, or, not, and functions."
            )
    return tree


def _allowed(node: ast.AST) -> bool:
    if isinstance(node, ast.Call):
        return isinstance(node.func, ast.Name)
    if isinstance(node, ast.Attribute):
        return isinstance(node.value, ast.Name | ast.Attribute) and not node.attr.startswith("__")
    if isinstance(node, ast.Constant):
        return isinstance(node.value, int | float | str)
    return isinstance(node, _NODES)


def name_of(node: ast.AST) -> str | None:
    """The plain or dotted name that a node is, if it is one."""
    if isinstance(node, ast.Name):
        return node.id
    return f"{name_of(node.value)}.{node.attr}" if isinstance(node, ast.Attribute) else None


def names_in(node: ast.AST) -> list[str]:
    """The names that a formula reads, functions aside, in order of first use."""
    if name := name_of(node):
        return [name]
    children = [*node.args, *node.keywords] if isinstance(node, ast.Call) else None
    parts = ast.iter_child_nodes(node) if children is None else children
    return list(dict.fromkeys(name for part in parts for name in names_in(part)))


def evaluate(
    node: ast.expr,
    lookup: Callable[[str], Any],
    call: Callable[[ast.Call], Any] | None = None,
) -> Any:
    """The value of a tree, for numbers or numpy arrays. Truth is 1 or 0.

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
            return reduce(_both, (_OPERATORS[type(op)](a, b) for op, a, b in pairs))
        assert isinstance(node, ast.Call)
        function = str(name_of(node.func))
        if function not in MATHS:
            if call is None:
                raise InputError(unknown("function", function, MATHS))
            return call(node)
        if len(node.args) != 1 or node.keywords:
            raise InputError(f"{function}() takes one value.")
        return MATHS[function](value(node.args[0]))

    try:
        with np.errstate(all="ignore"):
            return value(node)
    except TypeError:
        raise InputError(f"{ast.unparse(node)!r} does arithmetic on text.") from None


def calculate(node: ast.expr, values: Mapping[str, Any]) -> Any:
    """The value of a formula of plain maths."""

    def lookup(name: str) -> Any:
        if name in values:
            return values[name]
        if name in CONSTANTS:
            return CONSTANTS[name]
        raise InputError(unknown("name", name, values))

    return evaluate(node, lookup)
