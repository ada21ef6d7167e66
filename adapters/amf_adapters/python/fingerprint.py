"""A hash of a class or function that has no file of its own, as in a notebook."""

import ast
import contextlib
import enum
import functools
import hashlib
import inspect
import logging
import random
import sys
import textwrap
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from amf_adapters.python.bytecode import global_names

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
# What Python adds to a class as it is used or moved about in a file.
_BOOKKEEPING = frozenset(
    {"__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "__annotations__"}
    | {"__firstlineno__", "_abc_impl", "__dataclass_fields__", "__dataclass_params__"}
)


def is_importable(thing: Any) -> bool:
    """Whether another process can get the same class or function by its name."""
    module = getattr(thing, "__module__", None)
    found: Any = sys.modules.get(module) if module and module != "__main__" else None
    for part in getattr(thing, "__qualname__", "?").split("."):
        found = getattr(found, part, None)
    return found is thing


class Fingerprint:
    """Follows an object's code to the functions, classes and data that it uses.

    What can be imported counts by name alone; `modules` says whose files to hash as well.
    """

    def __init__(self, thing: Any) -> None:
        self.modules: set[str] = set()
        self.generators: list[Any] = []
        self.functions: list[types.FunctionType] = []
        self._texts: list[tuple[str, str]] = []
        self._seen: dict[int, tuple[Any, str]] = {}
        self.digest = self._hash(thing)

    def trees(self) -> Iterator[ast.AST]:
        """As much of the source as can be had, with global strings as assignments."""
        for name, text in self._texts:
            yield ast.Assign([ast.Name(name)], ast.Constant(text))
        for function in self.functions:
            if tree := source_tree(function):
                yield tree

    def _hash(self, thing: Any) -> str:
        if type(thing) in _PLAIN:
            return repr(thing)
        if id(thing) not in self._seen:
            # The entry ends cycles, and keeps the object alive so that its id is not reused.
            self._seen[id(thing)] = (thing, "cycle")
            digest = hashlib.sha256(type(thing).__name__.encode())
            for part in self._parts(thing):
                digest.update(b"\0" + self._hash(part).encode(errors="backslashreplace"))
            self._seen[id(thing)] = (thing, digest.hexdigest())
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> list[Any]:
        if isinstance(thing, types.ModuleType):
            self.modules.add(thing.__name__)
            return [thing.__name__]
        if callable(thing) and is_importable(thing):
            self.modules.add(thing.__module__)
            return [thing.__module__.partition(".")[0], thing.__qualname__]
        if isinstance(thing, type):
            members = {k: v for k, v in vars(thing).items() if k not in _BOOKKEEPING}
            return [thing.__name__, thing.__bases__, sorted(members.items())]
        if isinstance(thing, types.FunctionType):
            return self._function_parts(thing)
        if isinstance(thing, types.CodeType):
            counts = (thing.co_argcount, thing.co_kwonlyargcount)
            names = (thing.co_names, thing.co_varnames, thing.co_freevars)
            return [thing.co_code, thing.co_exceptiontable, thing.co_consts, names, counts]
        if isinstance(thing, GENERATORS):  # each run seeds them, so their state does not matter
            self.generators.append(thing)
            return []
        return self._data_parts(thing)

    def _function_parts(self, function: types.FunctionType) -> list[Any]:
        self.functions.append(function)
        used = {
            name: function.__globals__[name]
            for name in sorted(global_names(function.__code__))
            if name in function.__globals__ and not name.startswith("__")
        }
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with contextlib.suppress(ValueError):  # a cell that is still empty
                used[name] = cell.cell_contents
        self._texts += [(name, text) for name, text in used.items() if isinstance(text, str)]
        return [function.__code__, function.__defaults__, function.__kwdefaults__, used]

    def _data_parts(self, thing: Any) -> list[Any]:
        if type(thing) in (list, tuple):
            return list(thing)
        if isinstance(thing, set | frozenset):
            return sorted(map(self._hash, thing))
        if isinstance(thing, dict | types.MappingProxyType):
            return [*thing.keys(), *thing.values()]
        if isinstance(thing, np.ndarray):
            plain = not thing.dtype.hasobject
            content = hashlib.sha256(thing.tobytes()).hexdigest() if plain else thing.tolist()
            return [str(thing.dtype), thing.shape, content]
        if isinstance(thing, enum.Enum):
            return [type(thing), thing.name, thing.value]
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if isinstance(thing, functools.cached_property):
            return [thing.func]
        if isinstance(thing, types.MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, logging.Logger):
            return []
        if callable(getattr(thing, "__wrapped__", None)):  # staticmethod, classmethod, cache, jit
            return [thing.__wrapped__]
        return self._reduced(thing)

    def _reduced(self, thing: Any) -> list[Any]:
        """Any other object, by what `copy` would rebuild it from."""
        if type(thing).__module__.startswith("networkx.") and hasattr(thing, "adj"):
            return [
                vars(thing)[name] for name in ("graph", "_node", "_adj")
            ]  # not its cached views
        try:
            recipe = thing.__reduce_ex__(4)
        except Exception:  # an open file or a lock: nothing that defines the model
            return []
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def source_tree(function: Any) -> ast.AST | None:
    try:
        return ast.parse(textwrap.dedent(inspect.getsource(function)))
    except (OSError, TypeError, SyntaxError):
        return None


def generators_in(namespace: Mapping[str, Any]) -> list[Any]:
    # Not isinstance: it wakes lazy proxies, which then change the namespace.
    return [value for value in namespace.values() if issubclass(type(value), GENERATORS)]
