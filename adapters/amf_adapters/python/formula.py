"""The language of `[observe]` and `stop`: arithmetic over terms that are read from a model.

A term is a name, a name compared with text, or a summary such as `len(agents)`.
"""

import ast
import enum
import math
import numbers
import reprlib
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from amf.errors import InputError, unknown
from amf.expression import CONSTANTS, MATHS, evaluate, name_of, parse
from amf.space import Floats

Lookup = Callable[[str], Any]

SUMMARIES: dict[str, Callable[..., Any]] = {
    "max": np.max,
    "mean": np.mean,
    "median": np.median,
    "min": np.min,
    "std": np.std,
    "sum": np.sum,
}


class Formula:
    """A tree whose terms are replaced by their indices, so that each can be read separately."""

    def __init__(self, tree: ast.expr) -> None:
        self.terms: list[ast.expr] = []
        self.tree = self._split(tree)

    def _split(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self._split(each) for each in node]
        if not isinstance(node, ast.expr):
            return node
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            raise InputError('Text can only be compared with a name, as in state == "ill".')
        if isinstance(node, ast.Name) and node.id in ("true", "false"):
            return ast.Constant(CONSTANTS[node.id])
        if isinstance(node, ast.Call) and (function := str(name_of(node.func))) in MATHS:
            if len(node.args) != 1 or node.keywords:
                raise InputError(f"The function {function}() takes exactly one value.")
            return ast.Call(node.func, self._split(node.args), [])
        if isinstance(node, ast.Call):
            node = _checked_call(node)
        if name_of(node) or isinstance(node, ast.Call) or _text_test(node):
            self.terms.append(node)
            return ast.Name(str(len(self.terms) - 1))
        return type(node)(**{name: self._split(part) for name, part in ast.iter_fields(node)})

    def combine(self, values: list[Any]) -> Any:
        """The formula's value from those of its terms, which may be whole series."""
        if isinstance(self.tree, ast.Name):
            return values[0]
        if len({np.shape(each) for each in values} - {()}) > 1:
            sizes = " and ".join(str(np.size(each)) for each in values if np.ndim(each))
            raise InputError(
                f"This formula combines sequences of different lengths ({sizes}). "
                "Observe them separately."
            )
        return evaluate(self.tree, lambda index: values[int(index)])


def read_formula(text: str) -> Formula:
    return Formula(parse(text))


def _checked_call(call: ast.Call) -> ast.expr:
    function = str(name_of(call.func))
    if function != "len" and function not in SUMMARIES:
        if call.args or call.keywords:
            raise InputError(unknown("function", function, ["len", *SUMMARIES, *MATHS]))
        return call.func  # a method, written with its brackets
    if len(call.args) != 1 or call.keywords or (function == "len" and not name_of(call.args[0])):
        example = "len(agents)" if function == "len" else _SUMMARY_EXAMPLE
        raise InputError(f"The function {function}() takes one collection, as in {example}.")
    return call


_SUMMARY_EXAMPLE = "mean(agents.wealth). Summaries over time go under [properties]"


def _text_test(node: ast.expr) -> tuple[str, str, bool] | None:
    """The name, the text and whether they should be equal, in `name == "text"`."""
    match node:
        case ast.Compare(side, [ast.Eq() | ast.NotEq() as test], [ast.Constant(str(text))]) | (
            ast.Compare(ast.Constant(str(text)), [ast.Eq() | ast.NotEq() as test], [side])
        ) if name := name_of(side):
            return name, text, isinstance(test, ast.Eq)
    return None


def term_reader(term: ast.expr, outside: Lookup, inside: Lookup) -> Callable[[], Any]:
    """A function that gives the term's present value.

    `outside` and `inside` give such a function for a name outside a summary and inside one.
    """
    if name := name_of(term):
        return outside(name)  # type: ignore[no-any-return]
    if test := _text_test(term):
        name, text, equal = test
        read = outside(name)
        return lambda: _matches(read(), name, text, equal)
    assert isinstance(term, ast.Call)
    function, label = str(name_of(term.func)), name_of(term.args[0]) or ast.unparse(term.args[0])
    if function == "len":
        return _length(inside(label), label)
    inner = Formula(term.args[0])
    readers = [(term_reader(each, inside, inside), ast.unparse(each)) for each in inner.terms]

    def summarise() -> float:
        values = inner.combine([to_numbers(read(), name) for read, name in readers])
        if np.ndim(values) == 0 and not math.isnan(values):
            raise InputError(
                f"{label} is one number, but {function}() takes a collection, "
                f"as in {_SUMMARY_EXAMPLE}."
            )
        present = np.asarray(values)[~np.isnan(values)]
        empty = not present.size and (function != "sum" or np.ndim(values) == 0)
        return math.nan if empty else float(SUMMARIES[function](present))

    return summarise


def _length(read: Callable[[], Any], name: str) -> Callable[[], int | None]:
    def length() -> int | None:
        value = read()
        try:
            return None if value is None else len(value)
        except TypeError:
            raise InputError(
                f"{name} is {_described(value)}, which has no length. Remove len()."
            ) from None

    return length


def _matches(value: Any, name: str, text: str, equal: bool) -> Any:
    if value is None:
        return None
    if isinstance(value, enum.Enum):
        return (text in (value.name, value.value)) == equal
    if isinstance(value, str):
        return (value == text) == equal
    if isinstance(value, Collection):
        return [_matches(each, name, text, equal) for each in value]
    raise InputError(
        f"{name} is {_described(value)}, so it cannot be compared with text. Use a number."
    )


def to_number(value: Any, name: str) -> float:
    if value is None:
        return math.nan
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    is_real = isinstance(value, numbers.Number | np.bool_) and not isinstance(value, complex)
    if is_real:
        return float(value)
    advice = ""
    if isinstance(value, str | enum.Enum):
        advice = f' Compare it, as in {name} == "{str(getattr(value, "name", value))[:30]}".'
    elif isinstance(value, Collection):
        advice = f" Summarise it, as in len({name}) or mean({name})."
    raise InputError(f"{name} is {_described(value)}, not a number.{advice}")


def to_numbers(value: Any, name: str) -> Floats:
    """A number, or a collection of numbers, as an array of its own."""
    if isinstance(value, str | bytes) or not isinstance(value, Collection):
        return np.array(to_number(value, name))
    if isinstance(value, dict):
        value = value.values()
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), math.nan)
    if not hasattr(value, "__array__"):
        value = list(value)
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        array = np.empty(0, dtype=object)
    if array.dtype.kind in "biuf":
        return array.astype(float)
    return np.array([to_number(each, name) for each in value], dtype=float)


def _described(value: Any) -> str:
    if isinstance(value, str):
        return f"text ({reprlib.repr(value)})"
    if isinstance(value, numbers.Number):
        return f"the number {value}"
    return f"of type {type(value).__name__}"
