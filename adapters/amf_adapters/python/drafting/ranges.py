"""A first guess at what to vary and how far, from a parameter's name, default and annotation."""

import ast
import math
import re
import sys
import typing
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from amf.errors import InputError
from amf.space import Parameter, Value, is_number
from amf_adapters.python.arguments import Argument
from amf_adapters.python.loading import Loaded

_WORLD = {"width", "height", "rows", "cols", "columns", "dim", "dims", "dimensions", "torus"}
_SIZES = {"size", "grid", "world", "side", "length", "map", "lattice", "board", "space"}
_RUNNING = {"iters", "iterations", "steps", "ticks", "dt", "seed", "timesteps", "id"}
_DISPLAY = frozenset(
    "verbose verbosity debug plot plots plotting draw display show visual visualize visualise "  # noqa: SIM905
    "visualization render animate animation fps font marker color colour print logging gui".split()
)
_FRACTIONS = {"p", "prob", "probability", "chance", "fraction", "share", "proportion", "density"}
_FRACTIONS |= {"frac", "discount", "coverage", "efficacy", "compliance", "likelihood"}
_RATES = {"rate", "ratio", "factor", "weight", "strength", "alpha", "beta", "gamma", "noise"}
_PERCENTS = {"percent", "percentage", "pct", "pc"}
_COUNTS = {"n", "num", "number", "count", "population", "initial", "agents"}


@dataclass(frozen=True)
class Range:
    """A range around a parameter's default."""

    name: str
    default: float
    low: float
    high: float
    integer: bool

    def narrowed(self, end: Value) -> Self:
        """The range with that end moved halfway to the default."""
        middle = (float(end) + self.default) / 2
        if self.integer:
            middle = math.floor(middle) if middle > self.default else math.ceil(middle)
        else:
            middle = _rounded(middle)
            middle = self.default if middle == end else middle
        return replace(self, low=middle) if end == self.low else replace(self, high=middle)

    def parameter(self) -> Parameter:
        return Parameter(self.name, "int" if self.integer else "real", self.low, self.high)

    def entry(self) -> dict[str, Any]:
        return {"min": self.low, "max": self.high} | ({"type": "int"} if self.integer else {})


def _words(name: str) -> set[str]:
    """The words of a name, or of the last part of a dotted one."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name.rpartition(".")[2])
    return {word.lower() for word in words}


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def is_world(name: str) -> bool:
    words = _words(name)
    return bool(words & _WORLD) or (bool(words) and words - {"x", "y", "max"} <= _SIZES)


def is_for_display(name: str) -> bool:
    """Whether a parameter only decides what is drawn, printed or saved."""
    return bool(_words(name) & _DISPLAY)


def is_setting(name: str) -> bool:
    """Whether a parameter sets the size of the world or how the program runs."""
    return is_world(name) or bool(_words(name) & _RUNNING) or is_for_display(name)


def guess_values(arguments: Mapping[str, Argument], loaded: Loaded) -> list[dict[str, Value]]:
    """Sets of values to try in turn for the parameters that have no default."""
    counted = {
        getattr(node, "id", None) or getattr(node, "attr", "")
        for tree in loaded.trees()
        for call in ast.walk(tree)
        if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "range"
        for node in call.args
    }
    first = {n: _guess(n, each, loaded, n in counted) for n, each in arguments.items()}
    # What the name does not explain may as well be an integer.
    unsure = [n for n, v in first.items() if v == 0.5 and not _words(n) & (_FRACTIONS | _RATES)]
    return [first, first | dict.fromkeys(unsure, 4)] if unsure else [first]


def _guess(name: str, argument: Argument, loaded: Loaded, is_counted: bool) -> Value:
    hint = getattr(argument.annotation, "__name__", str(argument.annotation))
    words = _words(name)
    if choices := literal_choices(argument) or compared_texts(name, loaded):
        return choices[0]
    if hint == "bool" or (hint == "_empty" and is_for_display(name)):
        return not is_for_display(name)
    if hint not in ("int", "float", "_empty"):
        raise InputError(
            f"{loaded.name} has no default for {name}, and AMF cannot guess a {hint}. "
            "Give it one, or write the study by hand.",
            "model.path",
        )
    if words and words <= {"dt", "delta", "t", "time", "step", "timestep"}:
        return 1 if hint == "int" else 1.0
    if is_world(name):
        return 20
    if hint != "float" and not words & _FRACTIONS and (is_setting(name) or words & _COUNTS):
        return 50
    return 4 if hint == "int" or is_counted else 0.5


def literal_choices(argument: Argument) -> list[Value]:
    literal = typing.get_origin(argument.annotation) is typing.Literal
    choices = typing.get_args(argument.annotation) if literal else ()
    return [each for each in choices if isinstance(each, str | int | float)]


def listed_choices(name: str, default: Value, loaded: Loaded) -> list[Value]:
    """The texts in a list of the model's that holds the default, or those it is compared with."""
    if not isinstance(default, str):
        return []
    for namespace in (loaded.target, sys.modules.get(getattr(loaded.target, "__module__", ""))):
        for listed in getattr(namespace, "__dict__", {}).values():
            texts = isinstance(listed, list | tuple) and all(type(each) is str for each in listed)
            if texts and default in listed:
                return list(dict.fromkeys(listed))
    return list(dict.fromkeys([default, *compared_texts(name, loaded)]))


def compared_texts(name: str, loaded: Loaded) -> list[Value]:
    """The texts in `name == "text"` anywhere in the model's source."""
    texts: dict[Value, int] = {}
    for node in (node for tree in loaded.trees() for node in ast.walk(tree)):
        match node:
            case ast.Compare(
                ast.Name(found) | ast.Attribute(_, found), [ast.Eq()], [ast.Constant(str(text))]
            ) if found == name.rpartition(".")[2]:
                texts.setdefault(text, node.lineno)
    return sorted(texts, key=texts.__getitem__)


def propose_ranges(arguments: Mapping[str, Argument], settings: bool = False) -> list[Range]:
    """Ranges for the numeric parameters, those most worth varying first."""
    ranges = [
        _range(name, each)
        for name, each in arguments.items()
        if is_number(each.default)
        and math.isfinite(each.default)
        and (settings or not is_setting(name))
    ]
    # Numbers of agents come late because they change the cost, and bounds because they can cross.
    return sorted(
        ranges,
        key=lambda r: (
            "min" in _words(r.name),
            r.integer and bool(_words(r.name) & _COUNTS),
            r.integer,
        ),
    )


def _range(name: str, argument: Argument) -> Range:
    value, words = argument.default, _words(name)
    is_fraction = bool(words & _FRACTIONS)
    integer = isinstance(value, int) and "float" not in str(argument.annotation)
    # A rate is often written as 0 or 1, without a decimal point.
    if integer and not (value in (0, 1) and (is_fraction or words & _RATES)):
        radius = max(abs(value) // 2, 1)
        low, high = value - radius, max(value + radius, 3) if value >= 0 else value + radius
        low = max(low, min(value, 1)) if value >= 0 else low
        capped = (is_fraction or words & _PERCENTS) and value <= 100
        return Range(name, value, low, min(high, 100) if capped else high, integer=True)
    ends = sorted((_rounded(value / 2), _rounded(value * 1.5))) if value else [0.0, 1.0]
    if 0 < value < 1 or (is_fraction and value == 1):
        # Stay below 1: at a density of 1, many models search for an empty cell for ever.
        ends[1] = min(ends[1], max(value, min(_rounded((value + 1) / 2), 0.999)))
    elif (is_fraction or words & _PERCENTS) and 1 < value <= 100:
        ends[1] = min(ends[1], 100.0)
    return Range(name, float(value), ends[0], ends[1], integer=False)
