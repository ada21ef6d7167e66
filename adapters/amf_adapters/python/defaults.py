"""What a model's source shows about an argument whose signature gives no useful default."""

import ast
import inspect
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from amf_adapters.python.arguments import REQUIRED, Argument
from amf_adapters.python.fingerprint import source_tree

_DEFAULTS_NAME = re.compile(r"default|param|conf|setting|base", re.IGNORECASE)


def fallback_value(name: str, function: Any) -> Any:
    """What a function uses in place of None, as in `settings or Settings(growth=0.2)`."""
    tree = source_tree(function) if inspect.isfunction(function) else None
    if tree is None:
        return REQUIRED
    namespace = function.__globals__
    for node in ast.walk(tree):
        for expression in _fallbacks(node, name):
            try:
                value = _value(expression, namespace)
            except Exception:  # it depends on something that only a run has
                continue
            if not isinstance(value, Mapping) or value:
                return value
    # As in `{**DEFAULTS, **(settings or {})}`.
    merged = [namespace.get(n) for n in function.__code__.co_names if _DEFAULTS_NAME.search(n)]
    dicts = [each for each in merged if isinstance(each, Mapping)]
    is_merged = re.search(rf"(\*\*|\| |update\()\(?{re.escape(name)}\b", ast.unparse(tree))
    return dicts[0] if is_merged and len(dicts) == 1 else REQUIRED


def may_set_fields(name: str, function: Any, kind: type, fields: Collection[str]) -> bool:
    """Whether a function, given None, seems to make settings with other values than the class's."""
    if not inspect.isfunction(function) or kind.__name__ not in function.__code__.co_names:
        return False
    tree = source_tree(function)
    if tree is None:  # the names of a call's keywords are all that the compiled code shows
        keywords = [each for each in function.__code__.co_consts if isinstance(each, tuple)]
        return any(keyword in fields for each in keywords for keyword in each)
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name(called), given, named) if called == kind.__name__:
                if given or named:
                    return True
            case ast.If(test, [_, _, *_]) if ast.unparse(test) in (
                f"{name} is None",
                f"not {name}",
            ):
                return True
    return False


def _fallbacks(node: ast.AST, name: str) -> Iterator[ast.expr]:
    absent = (f"{name} is None", f"{name} == None", f"not {name}")
    present = (f"{name} is not None", f"{name} != None", name)
    match node:
        case ast.BoolOp(ast.Or(), [ast.Name(first), other]) if first == name:
            yield other
        case ast.IfExp(test, body, other) if ast.unparse(test) in absent + present:
            yield body if ast.unparse(test) in absent else other
        case ast.If(test, body, others) if ast.unparse(test) in absent + present:
            branch = body if ast.unparse(test) in absent else others
            # With more statements, the value may be changed after it is assigned.
            if len(branch) == 1 and isinstance(branch[0], ast.Assign):
                yield branch[0].value


def _value(node: ast.expr, namespace: Mapping[str, Any]) -> Any:
    """A literal, a global name, or a call of one with such arguments."""
    match node:
        case ast.Name(name):
            return dict if name == "dict" else namespace[name]
        case ast.Attribute(owner, name):
            return getattr(_value(owner, namespace), name)
        case ast.Call(function, arguments, keywords):
            given = {str(each.arg): _value(each.value, namespace) for each in keywords}
            return _value(function, namespace)(*(_value(a, namespace) for a in arguments), **given)
    return ast.literal_eval(node)


def keys_read(
    name: str, function: Any, trees: Iterable[ast.AST], by_attribute: bool
) -> dict[str, Argument]:
    """The dotted keys in `name["a"]["b"]` and `name.get("c", 5)`, or else those in `name.a`.

    They are also sought under any attribute in which `function` keeps the argument.
    """
    aliases = {name}
    own = source_tree(function) if inspect.isfunction(function) else None
    for node in ast.walk(own) if own else ():
        match node:
            case ast.Assign(
                [ast.Attribute(_, alias)], ast.Name(value) | ast.BoolOp(_, [ast.Name(value), *_])
            ) if value == name:
                aliases.add(alias)
    found: dict[str, Argument] = {}
    for tree in trees:
        nodes = list(ast.walk(tree))
        called = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
        reads = [node for node in nodes if id(node) not in called]
        for node in sorted(reads, key=lambda node: getattr(node, "lineno", 0)):
            if path := _path(node, aliases, by_attribute):
                default = _default(node)
                if default is REQUIRED or ".".join(path) not in found:
                    found[".".join(path)] = Argument(default)
    return found


def _path(node: ast.AST, aliases: set[str], by_attribute: bool) -> list[str] | None:
    match node:
        case ast.Name(name) | ast.Attribute(_, name) if name in aliases:
            return []
        case ast.Subscript(owner, ast.Constant(str(key)), ast.Load()) | ast.Call(
            ast.Attribute(owner, "get"), [ast.Constant(str(key)), *_]
        ) if "." not in key:
            start = _path(owner, aliases, by_attribute)
        case ast.Attribute(owner, key, ast.Load()) if by_attribute:
            start = _path(owner, aliases, by_attribute)
            start = None if start else start  # in `settings.map.shape`, the field is `map`
        case _:
            return None
    return None if start is None else [*start, key]


def _default(node: ast.AST) -> Any:
    if not isinstance(node, ast.Call):
        return REQUIRED
    try:
        return ast.literal_eval(node.args[1])
    except (IndexError, ValueError):
        return None
