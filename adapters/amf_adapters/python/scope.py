"""What a name means in one running Mesa model."""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import mesa

from amf.errors import InputError, unknown
from amf.expression import CONSTANTS, identifier
from amf_adapters.python.columns import Column, find_columns

Reader = Callable[[], Any]
_ABSENT: Any = object()
_GROUPS = (mesa.agent.AgentSet, list, tuple, set, frozenset)


class Scope:
    """A name is a DataCollector column, an attribute or method, or a class of agents."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.collectors = find_columns(model)
        self.columns: dict[str, Column] = {}
        self._attributes_seen: set[str] = set()
        self.at_setup = True
        """True at setup, when an attribute that the first step creates has no value yet."""

    def value(self, name: str) -> Reader:
        """A name outside a summary, where a column comes before an attribute."""
        return self._column(name) or self._attribute(name)

    def collection(self, name: str) -> Reader:
        """Inside `len(wolves)`, the attribute comes before a column that counts it."""
        column = None if _has(self.model, name) else self._column(name)
        return column or self._attribute(name)

    def _column(self, name: str) -> Reader | None:
        if name not in self.collectors:
            alike = [each for each in self.collectors if identifier(str(each)) == name]
            if len(alike) != 1 or _has(self.model, name):
                return None
            name = alike[0]
        if name not in self.columns:
            self.columns[name] = Column(self.model, self.collectors[name], name)
        return self.columns[name].read

    def _attribute(self, name: str) -> Reader:
        model, parts = self.model, name.split(".")
        if not _has(model, parts[0]):
            if kind := self._agent_classes().get(parts[0]):
                return lambda: self._follow(self._agents_of(kind), parts, 1)
            if name in CONSTANTS:
                return lambda: CONSTANTS[name]
        if len(parts) > 1 or not _has(model, name):
            return lambda: self._follow(model, parts, 0)
        if callable(getattr(type(model) if hasattr(type(model), name) else model, name)):
            return _checked_method(getattr(model, name), name)
        return partial(getattr, model, name)

    def _follow(self, value: Any, parts: list[str], start: int) -> Any:
        for index in range(start, len(parts)):
            if value is None:
                return None
            if _is_group(value):
                return self._gather(value, parts, index)
            found = _member(value, parts[index])
            if found is _ABSENT:
                return self._missing(parts, index, [value])
            value = found
        return value

    def _gather(self, group: Iterable[Any], parts: list[str], start: int) -> Any:
        """The rest of the name for each agent; None for one that has no such attribute."""
        values = list(group)
        for index in range(start, len(parts)):
            found = [None if each is None else _member(each, parts[index]) for each in values]
            if any(each is not _ABSENT for each in found):
                self._attributes_seen.add(parts[index])
            elif (
                values and parts[index] not in self._attributes_seen
            ):  # otherwise the agents that had it have died
                return self._missing(parts, index, values[:50])
            values = [None if each is _ABSENT else each for each in found]
        return values

    def _missing(self, parts: list[str], index: int, owners: list[Any]) -> Any:
        if self.at_setup:
            return None
        known = [str(name) for owner in owners for name in _names(owner)]
        if index == 0:
            known = [*map(str, self.collectors), *known, *self._agent_classes()]
        kind = f"name in {'.'.join(parts[:index])}" if index else "attribute, method or column"
        raise InputError(unknown(kind, parts[index], dict.fromkeys(known)))

    def _agent_classes(self) -> dict[str, type]:
        constructor = inspect.unwrap(type(self.model).__init__)
        module = sys.modules.get(type(self.model).__module__)
        things = [*vars(module or object).values(), *constructor.__globals__.values()]
        present = [base for kind in self.model.agent_types for base in kind.__mro__]
        return {
            thing.__name__: thing
            for thing in (*things, *present)
            if isinstance(thing, type) and issubclass(thing, mesa.Agent)
        }

    def _agents_of(self, kind: type) -> Any:
        groups = [g for each, g in self.model.agents_by_type.items() if issubclass(each, kind)]
        return groups[0] if len(groups) == 1 else [agent for group in groups for agent in group]


def _has(owner: Any, name: str) -> bool:
    """Like `hasattr`, without running a property and hiding its errors."""
    return hasattr(type(owner), name) or hasattr(owner, name)


def _is_group(value: Any) -> bool:
    plain = isinstance(value, _GROUPS) and not hasattr(value, "_fields")
    return plain or type(value).__name__.endswith(("AgentSet", "CellCollection"))


def _member(owner: Any, name: str) -> Any:
    if isinstance(owner, Mapping) and name in owner:
        return owner[name]
    declared = hasattr(type(owner), name)
    value = getattr(owner, name) if declared else getattr(owner, name, _ABSENT)
    is_method = callable(value) and inspect.isroutine(value)
    return _checked_method(value, name)() if is_method else value


def _checked_method(method: Reader, name: str) -> Reader:
    def call() -> Any:
        try:
            return method()
        except TypeError as error:
            if error.__traceback__ and error.__traceback__.tb_next is None:
                raise InputError(f"{name} must work without arguments: {error}.") from None
            raise

    return call


def _names(owner: Any) -> list[Any]:
    if isinstance(owner, Mapping):
        return list(owner)
    own = [*getattr(owner, "__dict__", ()), *vars(type(owner)), *dir(owner)]
    return [name for name in own if not name.startswith("_")]
