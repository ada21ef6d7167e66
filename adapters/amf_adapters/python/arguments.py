"""The names that a function or constructor takes, so that a misspelt one is refused."""

import ast
import inspect
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from amf_adapters.python.bytecode import is_users_class
from amf_adapters.python.fingerprint import source_tree

REQUIRED = inspect.Parameter.empty
SEED_NAMES = ("rng", "seed", "random_seed", "random_state")


@dataclass(frozen=True)
class Argument:
    default: Any = REQUIRED
    annotation: Any = REQUIRED
    owner: Any = None
    """The function or class that declares it."""


@dataclass
class Arguments:
    named: dict[str, Argument] = field(default_factory=dict)
    open: bool = False
    """Whether it takes further names, which cannot be listed."""
    strict: bool = True
    """False where an argument without a default may be one that a run never reads."""
    reserved: dict[str, str] = field(default_factory=dict)
    """Names that AMF fills in, each with what to do instead."""

    def reserve(self, name: str, advice: str) -> Argument | None:
        self.reserved[name] = advice
        return self.named.pop(name, None)

    def reserve_seeds(self, *, rng_is_generator: bool) -> "Seeds":
        """Take out the arguments that carry a seed, and say how to fill them."""
        advice = "Set seed and replications under [sample]."
        found = {name: self.named[name] for name in SEED_NAMES if name in self.named}
        for name in (*found, "seed"):
            self.reserve(name, advice)
        # Mesa refuses both at once, so give only those that would otherwise have a value.
        names = [name for name, each in found.items() if each.default is not None]
        hint = str(found["rng"].annotation) if "rng" in found else ""
        if "Generator" in hint or "int" in hint:
            rng_is_generator = "int" not in hint and "Seed" not in hint
        return Seeds(tuple(names or list(found)[:1]), rng_is_generator)


@dataclass(frozen=True)
class Seeds:
    names: tuple[str, ...]
    rng_is_generator: bool = False

    def keywords(self, seed: int) -> dict[str, Any]:
        return {
            name: np.random.default_rng(seed) if name == "rng" and self.rng_is_generator else seed
            for name in self.names
        }


def function_arguments(function: Any) -> Arguments:
    arguments = Arguments()
    if _add_arguments(arguments, function, skip=0) is not None:
        arguments.open = True
    return arguments


def class_arguments(kind: type, seed_name: str = "rng") -> Arguments:
    """A constructor's arguments, with those of each base to which it forwards `**kwargs`.

    `seed_name` is the argument by which Mesa's own base class takes a seed.
    """
    arguments = Arguments()
    filled: set[str] = set()
    for base in kind.__mro__[:-1]:
        if "__init__" not in vars(base):
            continue
        found = Arguments()
        if is_users_class(base):
            passed = _add_arguments(found, vars(base)["__init__"], skip=1)
        else:
            passed = None
            if filled.isdisjoint(SEED_NAMES):
                found.named[seed_name] = Argument(None)
        for name, argument in found.named.items():
            if name not in filled:
                arguments.named.setdefault(name, argument)
        arguments.open |= found.open
        if passed is None:
            break
        filled |= {each for each in passed if isinstance(each, str)}
        filled |= _by_position(kind, base, sum(isinstance(each, int) for each in passed))
    return arguments


def _by_position(kind: type, child: type, count: int) -> set[str]:
    """The first arguments of the constructor that comes after `child`'s."""
    later = kind.__mro__[kind.__mro__.index(child) + 1 :]
    parent = next(vars(b)["__init__"] for b in later if "__init__" in vars(b))
    return set(list(inspect.signature(parent).parameters)[1 : count + 1])


def _add_arguments(arguments: Arguments, function: Any, skip: int) -> list[str | int] | None:
    """Add what `function` takes. If it forwards `**kwargs` to an `__init__`, return the names
    and positions that it fills there itself."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[skip:]
    except (TypeError, ValueError):  # compiled code
        arguments.open = True
        return None
    for each in parameters:
        if each.kind is each.VAR_KEYWORD:
            return _follow_keywords(arguments, inspect.unwrap(function), each.name)
        if each.kind is not each.VAR_POSITIONAL:
            owner = inspect.unwrap(function)
            arguments.named[each.name] = Argument(each.default, each.annotation, owner)
    return None


def _follow_keywords(arguments: Arguments, function: Any, name: str) -> list[str | int] | None:
    tree = source_tree(function)
    if tree is None:  # a notebook's class in a worker: only the compiled code was sent
        used = set(getattr(getattr(function, "__code__", None), "co_names", ()))
        forwards = "__init__" in used
        arguments.open |= not forwards or not used.isdisjoint({"get", "pop", "items", "update"})
        return [] if forwards else None
    passed: list[str | int] | None = None
    uses = sum(isinstance(node, ast.Name) and node.id == name for node in ast.walk(tree))
    for node in ast.walk(tree):
        if read := _keyword_read(node, name):
            arguments.named.setdefault(*read)
            uses -= 1
        elif isinstance(node, ast.Call) and _forwards_keywords(node, name):
            given = [each for each in node.args if ast.unparse(each) != "self"]
            count = sum(not isinstance(each, ast.Starred) for each in given)
            passed = [*range(count), *(each.arg for each in node.keywords if each.arg)]
            uses -= 1
    arguments.open |= uses > 0
    return passed


def _forwards_keywords(call: ast.Call, name: str) -> bool:
    spread = [ast.unparse(each.value) for each in call.keywords if not each.arg]
    return getattr(call.func, "attr", "") == "__init__" and name in spread


def _keyword_read(node: ast.AST, name: str) -> tuple[str, Argument] | None:
    """The name and default in `kwargs["n"]` or `kwargs.get("n", 5)`."""
    match node:
        case ast.Subscript(ast.Name(owner), ast.Constant(str(key))) if owner == name:
            return key, Argument(None)
        case ast.Call(
            ast.Attribute(ast.Name(owner), "get" | "pop"), [ast.Constant(str(key)), *default]
        ) if owner == name:
            constant = default[0] if default else None
            return key, Argument(constant.value if isinstance(constant, ast.Constant) else None)
    return None
