"""Which names a model's code reads and stores.

Compiled code is searched, not source, because a notebook's class reaches a worker without source.
"""

import dis
import inspect
import re
from collections.abc import Iterable, Iterator
from types import CodeType
from typing import Any


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def code_of(function: Any) -> CodeType | None:
    """The code of a function, method or property, without its decorators."""
    function = getattr(function, "fget", function)
    if not (inspect.isroutine(function) or isinstance(function, staticmethod)):
        return None
    code = getattr(inspect.unwrap(function), "__code__", None)
    return code if isinstance(code, CodeType) else None


def is_users_class(kind: type) -> bool:
    """False for the platforms' own classes, except their examples."""
    package = kind.__module__.partition(".")[0]
    return package not in ("mesa", "agentpy", "builtins") or ".examples." in kind.__module__


def methods_code(kind: type, constructor: bool = True) -> Iterator[CodeType]:
    """The code that the user wrote for a class and its bases."""
    for base in filter(is_users_class, kind.__mro__):
        for name, member in vars(base).items():
            if (constructor or name != "__init__") and (code := code_of(member)):
                yield from with_nested(code)


def global_names(code: CodeType) -> set[str]:
    return {
        each.argval
        for inner in with_nested(code)
        for each in dis.get_instructions(inner)
        if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")
    }


def stores_attribute(codes: Iterable[CodeType], name: str) -> bool:
    return any(
        each.opname == "STORE_ATTR" and each.argval == name
        for code in codes
        if name in code.co_names
        for each in dis.get_instructions(code)
    )


def reads_attribute(codes: Iterable[CodeType], name: str) -> bool:
    """Whether any code reads an attribute of this name, or holds the name as text for `getattr`."""
    as_text = re.compile(rf"([\w.]+\.)?{re.escape(name)}")
    for code in codes:
        texts = [
            text
            for each in code.co_consts
            for text in (each if isinstance(each, tuple | frozenset) else [each])
            if isinstance(text, str) and name in text
        ]
        # A class's body holds the names of its annotated fields as text.
        declared = "__qualname__" in code.co_names and name in code.co_names
        if not declared and any(map(as_text.fullmatch, texts)):
            return True
        if name in code.co_names and any(
            each.opname in ("LOAD_ATTR", "LOAD_METHOD") and each.argval == name
            for each in dis.get_instructions(code)
        ):
            return True
    return False


def only_stored_as(code: CodeType, argument: str) -> set[str] | None:
    """The attributes in which a function keeps an argument; None if it does anything else to it."""
    if argument in code.co_cellvars or not {"locals", "vars"}.isdisjoint(code.co_names):
        return None
    events: list[tuple[str, Any]] = []
    for each in dis.get_instructions(code):
        if "LOAD_FAST" in each.opname or each.opname == "LOAD_DEREF":
            # Python 3.13 joins two instructions into one.
            names = each.argval if isinstance(each.argval, tuple) else (each.argval,)
            events += [("load", name) for name in names[each.opname.startswith("STORE") :]]
        elif each.opname != "EXTENDED_ARG":
            events.append((each.opname, each.argval))
    attributes = set()
    for index, event in enumerate(events):
        if event == ("load", argument):
            match events[index + 1 : index + 3]:
                case [("load", _), ("STORE_ATTR", attribute)]:
                    attributes.add(attribute)
                case _:
                    return None
    return attributes
