"""The fields of a settings argument, and a new settings object with some of them changed."""

import ast
import copy
import dataclasses
import enum
import inspect
import re
import sys
import types
import typing
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from amf_adapters.python.arguments import REQUIRED, SEED_NAMES, Argument, class_arguments
from amf_adapters.python.bytecode import code_of, reads_attribute
from amf_adapters.python.defaults import fallback_value, keys_read, may_set_fields
from amf_adapters.python.fingerprint import Fingerprint
from amf_adapters.python.location import is_installed, locate_imported

_MAX_DEPTH = 5
"""Deeper than settings are nested by hand. It ends the search in objects that hold each other."""
_SETTINGS_NAME = re.compile(r"conf|cfg|param|setting|option|opts|args", re.IGNORECASE)

Trees = Callable[[], Iterable[ast.AST]]


@dataclasses.dataclass
class Settings:
    """A dict, dataclass, named tuple, pydantic model, plain object or class of constants."""

    fields: dict[str, Argument]
    create: Callable[[dict[str, Any]], Any]
    """Makes a new one, with these fields changed."""
    kind: type
    children: dict[str, "Settings | None"] = dataclasses.field(default_factory=dict)
    is_uncertain: bool = False
    """Whether the model by itself may use other values than these defaults."""

    @property
    def is_dict(self) -> bool:
        return issubclass(self.kind, Mapping)

    def child(self, name: str) -> "Settings | None":
        if name not in self.children:
            field = self.fields.get(name)
            self.children[name] = find_settings(name, field, list) if field else None
        return self.children[name]

    def flattened(self, depth: int = _MAX_DEPTH) -> dict[str, Argument]:
        """The fields that are not settings themselves, by their dotted names."""
        found: dict[str, Argument] = {}
        for name, field in self.fields.items():
            if depth and (child := self.child(name)):
                inner = child.flattened(depth - 1)
                found |= {f"{name}.{part}": each for part, each in inner.items()}
            else:
                found[name] = field
        return found

    def holder(self, dotted: str) -> "Settings | None":
        """The settings that hold the last part of a dotted name."""
        name, dot, rest = dotted.partition(".")
        if not dot:
            return self
        child = self.child(name)
        return child and child.holder(rest)

    def build(self, changes: Mapping[str, Any], seed: int) -> Any:
        values = {name: value for name, value in changes.items() if "." not in name}
        for name, field in self.fields.items():
            inner = below(name, changes)
            if name in values:
                continue
            # An `rng` with a default may be a generator, which the run seeds in any case.
            if name in SEED_NAMES and (name != "rng" or field.default is REQUIRED):
                values[name] = seed
            elif (inner or field.default is REQUIRED) and (child := self.child(name)):
                values[name] = child.build(inner, seed)
        return self.create(values)

    def is_set_too_late(self, name: str) -> bool:
        """Whether the constructor computes something from a field that cannot be passed to it."""
        if self.is_dict or name in _accepted(self.kind):
            return False
        codes = [code_of(getattr(self.kind, each, None)) for each in ("__init__", "__post_init__")]
        return reads_attribute(filter(None, codes), name)


def below(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values whose names start with `prefix.`, by the rest of their names."""
    start = prefix + "."
    return {name[len(start) :]: value for name, value in values.items() if name.startswith(start)}


def find_settings(name: str, argument: Argument, trees: Trees) -> Settings | None:
    """None where the argument is an ordinary value. `trees` gives the model's source."""
    if argument.default is not None and argument.default is not REQUIRED:
        settings = _of_value(argument.default)
        if not isinstance(argument.default, dict) or argument.default:
            return settings
    elif settings := _of_value(fallback_value(name, argument.owner)):
        return settings
    elif kind := next(filter(_is_settings_class, _annotated(argument)), None):
        settings = _of_class(kind)
        if settings and argument.default is None:
            settings.is_uncertain = may_set_fields(name, argument.owner, kind, settings.fields)
        return settings
    if paths := keys_read(name, argument.owner, trees(), by_attribute=False):
        return _of_paths(paths, dict)
    if _SETTINGS_NAME.search(name) and (paths := keys_read(name, argument.owner, trees(), True)):
        return _of_paths(paths, types.SimpleNamespace)
    return None


def _annotated(argument: Argument) -> list[Any]:
    hint, owner = argument.annotation, argument.owner
    hints = [hint, *typing.get_args(hint)]
    module = sys.modules.get(getattr(owner, "__module__", ""))
    namespace = getattr(owner, "__globals__", None) or vars(module or object)
    for text in [getattr(each, "__forward_arg__", each) for each in hints]:
        for dotted in re.findall(r"[\w.]+", text) if isinstance(text, str) else ():
            first, *rest = dotted.split(".")
            found = namespace.get(first)
            for part in rest:
                found = getattr(found, part, None)
            hints.append(found)
    # The list in `list[Settings]` is the argument, not its items.
    containers = re.search(r"(?i)\b(list|tuple|set|sequence|iterable|dict|type)\[", str(hint))
    return [] if containers else hints


def _is_settings_class(kind: Any) -> bool:
    if not isinstance(kind, type) or issubclass(kind, enum.Enum):
        return False
    packages = {base.__module__.partition(".")[0] for base in kind.__mro__}
    if not packages.isdisjoint({"mesa", "agentpy"}):
        return False
    if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields") or "pydantic" in packages:
        return True
    if kind.__name__ in ("SimpleNamespace", "Namespace"):
        return True
    place = locate_imported(kind.__module__)
    if place is None:  # compiled, or else defined in a notebook
        return kind.__module__ == "__main__" or kind.__module__.startswith("amf_model_")
    return not is_installed(place.file)


def _of_value(value: Any) -> Settings | None:
    if isinstance(value, Mapping):
        fields = {key: Argument(each) for key, each in value.items() if _is_field_name(key)}
        return Settings(fields, partial(_changed_dict, value), dict) if fields else None
    is_class = isinstance(value, type)
    kind = value if is_class else type(value)
    if value is REQUIRED or not _is_settings_class(kind) or not (fields := _fields_of(value)):
        return None
    if is_class:
        return Settings(fields, lambda changes: type(kind.__name__, (kind,), changes), kind)
    try:
        recipe = _recipe(value)
    except Exception:  # its constructor needs something that the object does not keep
        return Settings(fields, lambda changes: _assign(copy.deepcopy(value), changes), kind)
    return Settings(fields, partial(_create, kind, _accepted(kind), recipe), kind)


def _of_class(kind: type) -> Settings | None:
    accepted = _accepted(kind)
    fields = dict(accepted)
    if not issubclass(kind, dict) and all(a.default is not REQUIRED for a in accepted.values()):
        try:
            fields |= _fields_of(kind())
        except Exception:  # a run will show the model's own error
            return None
    elif issubclass(kind, dict):  # a TypedDict, whose keys are found where they are read
        return None
    return Settings(fields, partial(_create, kind, accepted, {}), kind) if fields else None


def _of_paths(paths: Mapping[str, Argument], kind: type) -> Settings:
    """Settings that have no default, and whose fields are known only from where they are read."""
    fields = {path.partition(".")[0]: each for path, each in paths.items()}
    inner = {name: below(name, paths) for name in fields}
    children = {name: _of_paths(each, kind) if each else None for name, each in inner.items()}
    fields |= {name: Argument() for name, child in children.items() if child}
    return Settings(fields, lambda changes: kind(**changes), kind, children)


def _is_field_name(name: Any) -> bool:
    return isinstance(name, str) and name[:1] not in ("", "_") and "." not in name


def _fields_of(value: Any) -> dict[str, Argument]:
    kind = value if isinstance(value, type) else type(value)
    hints = {n: hint for base in kind.__mro__[::-1] for n, hint in _annotations(base).items()}
    names = [*getattr(kind, "_fields", ()), *getattr(value, "__dict__", ()), *hints]
    names += [n for base in kind.__mro__ if _is_own(base) for n in vars(base)]
    declared = {*getattr(value, "__dict__", ()), *getattr(kind, "_fields", ()), *hints}
    fields = {}
    for name in filter(_is_field_name, names):
        if isinstance(inspect.getattr_static(kind, name, None), property):
            continue
        if name.startswith("model_") and name not in getattr(value, "__dict__", ()):  # pydantic's
            continue
        held = getattr(value, name, REQUIRED)
        is_data = name in declared or not hasattr(held, "__get__")
        if held is not REQUIRED and is_data and not inspect.isroutine(held):
            fields[name] = Argument(held, hints.get(name, REQUIRED), kind)
    return fields


def _is_own(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in ("builtins", "pydantic", "types", "argparse")


def _annotations(kind: type) -> dict[str, Any]:
    return inspect.get_annotations(kind) if _is_own(kind) else {}


def _accepted(kind: type) -> dict[str, Argument]:
    """The fields that the constructor takes."""
    if pydantic := getattr(kind, "model_fields", None):
        return {
            name: Argument(
                REQUIRED if each.is_required() else each.get_default(call_default_factory=True),
                each.annotation,
                kind,
            )
            for name, each in pydantic.items()
        }
    if dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"):
        accepted = {
            name: Argument(each.default, each.annotation, kind)
            for name, each in inspect.signature(kind).parameters.items()
        }
        for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
            if field.name in accepted and callable(field.default_factory):
                accepted[field.name] = Argument(field.default_factory(), field.type, kind)
        return accepted
    return class_arguments(kind).named


def _create(
    kind: type, accepted: Mapping[str, Argument], recipe: dict[str, Any], changes: dict[str, Any]
) -> Any:
    """Through the constructor where possible, so that it validates and derives as usual."""
    values = copy.deepcopy(recipe) | changes
    pydantic = getattr(kind, "model_fields", {})
    keywords = {
        getattr(pydantic.get(name), "alias", None) or name: value
        for name, value in values.items()
        if name in accepted
    }
    return _assign(kind(**keywords), {n: v for n, v in values.items() if n not in accepted})


def _assign(target: Any, values: Mapping[str, Any]) -> Any:
    for name, value in values.items():
        frozen = dataclasses.is_dataclass(target)
        (object.__setattr__ if frozen else setattr)(target, name, value)
    return target


def _recipe(example: Any) -> dict[str, Any]:
    """The fewest values from which its class makes an equal object.

    A field that the constructor derives from others is left out, so that it follows them.
    """
    kind, accepted = type(example), _accepted(type(example))
    recipe = {n: getattr(example, n) for n, each in accepted.items() if each.default is REQUIRED}
    made = _create(kind, accepted, recipe, {})
    for name, field in sorted(_fields_of(example).items(), key=lambda f: f[0] not in accepted):
        if Fingerprint(getattr(made, name, REQUIRED)).digest != Fingerprint(field.default).digest:
            recipe[name] = field.default
            made = _create(kind, accepted, recipe, {})
    return recipe


def _changed_dict(example: Mapping[Any, Any], changes: dict[str, Any]) -> dict[Any, Any]:
    changed = copy.deepcopy(example if isinstance(example, dict) else dict(example))
    changed.update(changes)
    return changed
