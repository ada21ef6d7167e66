"""A behaviour, written as a condition on the mean properties of a configuration."""

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from amf.errors import InputError, unknown
from amf.expression import CONSTANTS, evaluate, identifier, name_of, names_in, parse
from amf.space import Floats


class Condition:
    def __init__(
        self, text: str, properties: Sequence[str], probabilities: Sequence[str] = ()
    ) -> None:
        """A probability may stand alone: it then means "in at least half of the runs"."""
        self._names = {".".join(map(identifier, name.split("."))): name for name in properties}
        self._probabilities = probabilities
        self._tree = self._as_test(parse(self._respelt(text)))
        used = [name for name in names_in(self._tree) if name in self._names]
        for name in names_in(self._tree):
            if name not in used and name not in CONSTANTS:
                raise InputError(unknown("property", name, properties))
        if not used:
            raise InputError(
                f"The condition {text!r} names no property. Choose from: {', '.join(properties)}."
            )
        self.properties = [self._names[name] for name in used]
        self.holds(dict.fromkeys(self.properties, np.ones(1)))

    def holds(self, means: Mapping[str, Floats]) -> Floats:
        """1 or 0 for each configuration; NaN where a property that decides it has no value."""

        def lookup(name: str) -> Any:
            return means[self._names[name]] if name in self._names else CONSTANTS[name]

        return np.asarray(evaluate(self._tree, lookup), dtype=float)

    def _respelt(self, text: str) -> str:
        """Rewrites names as identifiers, so that `sheep-mean` is not read as a difference."""
        for spelt, name in sorted(self._names.items(), key=lambda pair: -len(pair[1])):
            if spelt != name:
                text = re.sub(rf"(?<![\w.]){re.escape(name)}(?!\w)", spelt, text)
        return text

    def _as_test(self, node: ast.expr) -> ast.expr:
        if isinstance(node, ast.Compare):
            return node
        if isinstance(node, ast.BoolOp):
            return ast.BoolOp(node.op, [self._as_test(each) for each in node.values])
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return ast.UnaryOp(node.op, self._as_test(node.operand))
        name = name_of(node)
        if name is not None and name not in self._names:
            raise InputError(unknown("property", name, self._names.values()))
        if name is not None and self._names[name] in self._probabilities:
            return ast.Compare(node, [ast.GtE()], [ast.Constant(0.5)])
        text = ast.unparse(node)
        raise InputError(
            f'{text!r} is a number, not a condition. Compare it with a value, as in "{text} > 0.5".'
        )
