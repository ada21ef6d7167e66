"""What a name means in one running model."""

import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from types import ModuleType
from typing import Any

import mesa

from amf.errors import InputError, unknown
from amf.expression import CONSTANTS, identifier
from amf_adapters.python.bytecode import methods_code, stores_attribute
from amf_adapters.python.columns import Column, agent_reporters, find_columns
from amf_adapters.python.population import KEEPS_AGENTS, agent_types, agents_on_grid, all_agents

Reader = Callable[[], Any]
_ABSENT: Any = object()
_GROUPS = (list, tuple, set, frozenset)
_GROUP_CLASSES = ("AgentSet", "CellCollection", "AgentSequence")


class Scope:
    """A name is a DataCollector column, an attribute or method, or a class of agents."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.collectors = find_columns(model)
        self.columns: dict[str, Column] = {}
        self.step = 0
        self.ended = False
        self._is_assigned: Callable[[type, str], bool] = cache(_is_assigned)
        self._attributes_seen: set[str] = set()
        self._never_seen: dict[str, str] = {}
        """For each name that no agent has had so far, the message for when none ever does."""

    def value(self, name: str) -> Reader:
        """A name outside a summary, where a column comes before an attribute."""
        return self._column(name) or self._attribute(name)

    def collection(self, name: str) -> Reader:
        """Inside `len(wolves)`, the attribute comes before a column that counts it."""
        column = None if self._is_own(name) else self._column(name)
        return column or self._attribute(name)

    def names_column(self, text: str) -> bool:
        """Whether the text is a column's name as it stands, and so is no formula."""
        return text in self.collectors

    def never_seen(self, names: Iterable[str]) -> str | None:
        """The message for a name in these dotted ones that no agent has had."""
        parts = (part for name in names for part in name.split("."))
        messages = (self._never_seen.get(p) for p in parts if p not in self._attributes_seen)
        return next(filter(None, messages), None)

    def _is_own(self, name: str) -> bool:
        return name == "agents" or _has(self.model, name)

    def _column(self, name: str) -> Reader | None:
        if name not in self.collectors:
            alike = [each for each in self.collectors if identifier(str(each)) == name]
            if len(alike) != 1 or self._is_own(name):
                return None
            name = alike[0]
        if name not in self.columns:
            self.columns[name] = Column(self.model, self.collectors[name], name)
        return self.columns[name].read

    def _attribute(self, name: str) -> Reader:
        model, parts = self.model, name.split(".")
        if parts[0] == "agents" and not KEEPS_AGENTS and all_agents(model) is not None:
            return lambda: self._follow(all_agents(model), parts, 1)
        if not _has(model, parts[0]):
            if kind := self._agent_class(parts[0]):
                agents = self._agents_of(kind)
                return lambda: self._follow(agents(), parts, 1)
            if name in CONSTANTS:
                return lambda: CONSTANTS[name]
            if name == "steps":  # only Mesa 3 counts them
                return lambda: getattr(model, "steps", self.step)
            if len(parts) > 1 and (column := self._column(parts[0])):
                return lambda: self._follow(column(), parts, 1)
        if len(parts) > 1 or not _has(model, name):
            return lambda: self._follow(model, parts, 0)
        if callable(getattr(type(model) if hasattr(type(model), name) else model, name)):
            return _checked_method(getattr(model, name), name)
        return partial(getattr, model, name)

    def _follow(self, value: Any, parts: list[str], start: int) -> Any:
        for index in range(start, len(parts)):
            if value is None:
                return None
            if is_group(value):
                return self._gather(value, parts, index)
            found = _member(value, parts[index])
            if found is _ABSENT:
                # An attribute that the first step creates, or some later one, has no value yet.
                at_setup = self.step == 0 and not self.ended
                if at_setup or self._is_assigned(type(value), parts[index]):
                    return None
                raise InputError(self._unknown(parts, index, [value]))
            value = found
        return value

    def _gather(self, group: Iterable[Any], parts: list[str], start: int) -> Any:
        """The rest of the name for each agent; None for one that has no such attribute."""
        values = list(group)
        for index in range(start, len(parts)):
            part = parts[index]
            found = [None if each is None else _member(each, part) for each in values]
            absent = not any(each is not _ABSENT for each in found)
            if absent and index == start and (reporter := self._agent_reporter(part)):
                found = [_reported(reporter, each) for each in values]
                absent = not any(each is not _ABSENT for each in found)
            if not absent:
                self._attributes_seen.add(part)
            # If the attribute was seen before, the agents that had it have died.
            elif values and part not in self._attributes_seen:
                self._note_absence(parts, index, values)
                return None
            values = [None if each is _ABSENT else each for each in found]
        return values

    def _agent_reporter(self, name: str) -> Callable[[Any], Any] | None:
        reporters = agent_reporters(self.model)
        alike = [name] if name in reporters else [n for n in reporters if identifier(n) == name]
        return reporters[alike[0]] if len(alike) == 1 else None

    def _note_absence(self, parts: list[str], index: int, agents: list[Any]) -> None:
        """Agents that have the attribute may be born later, in this run or only in others."""
        part = parts[index]
        if part not in self._never_seen:
            expected = any(_is_assigned(kind, part) for kind in self._agent_classes().values())
            one_of_each = {type(agent): agent for agent in agents}.values()
            self._never_seen[part] = "" if expected else self._unknown(parts, index, one_of_each)

    def _unknown(self, parts: list[str], index: int, owners: Iterable[Any]) -> str:
        known = [str(name) for owner in owners for name in _names(owner)]
        if index == 0:
            known = [*map(str, self.collectors), *known, *self._agent_classes()]
        else:
            known += map(identifier, agent_reporters(self.model))
        kind = f"name in {'.'.join(parts[:index])}" if index else "attribute, method or column"
        return unknown(kind, parts[index], dict.fromkeys(known))

    def _agent_class(self, name: str) -> type | None:
        return self._agent_classes(in_modules=False).get(name) or self._agent_classes().get(name)

    def _agent_classes(self, in_modules: bool = True) -> dict[str, type]:
        """`in_modules` adds those of imported modules, which takes much longer."""
        constructor = inspect.unwrap(type(self.model).__init__)
        module = sys.modules.get(type(self.model).__module__)
        things = [*vars(module or object).values(), *constructor.__globals__.values()]
        modules = [each for each in things if in_modules and type(each) is ModuleType]
        imported = [thing for each in modules for thing in vars(each).values()]
        present = [base for kind in agent_types(self.model) for base in kind.__mro__]
        return {
            thing.__name__: thing
            for thing in (*imported, *things, *present)
            if issubclass(type(thing), type) and mesa.Agent in thing.__mro__
        }

    def _agents_of(self, kind: type) -> Reader:
        model = self.model

        def registered() -> Any:
            groups = [g for each, g in model.agents_by_type.items() if issubclass(each, kind)]
            return groups[0] if len(groups) == 1 else [agent for g in groups for agent in g]

        def scheduled() -> list[Any]:
            return [agent for agent in all_agents(model) or () if isinstance(agent, kind)]

        def placed() -> list[Any]:
            return [agent for agent in agents_on_grid(model) if isinstance(agent, kind)]

        if KEEPS_AGENTS:
            return registered
        # Agents that never act, such as patches, are often on the grid and in no scheduler.
        return placed if not scheduled() and placed() else scheduled


def _is_assigned(kind: type, name: str) -> bool:
    return hasattr(kind, name) or stores_attribute(methods_code(kind), name)


def _reported(reporter: Callable[[Any], Any], agent: Any) -> Any:
    try:
        return reporter(agent)
    except AttributeError:  # an agent of another class
        return _ABSENT


def _has(owner: Any, name: str) -> bool:
    """Like `hasattr`, without running a property and hiding its errors."""
    return hasattr(type(owner), name) or hasattr(owner, name)


def is_group(value: Any) -> bool:
    plain = isinstance(value, _GROUPS) and not hasattr(value, "_fields")
    return plain or any(base.__name__.endswith(_GROUP_CLASSES) for base in type(value).__mro__)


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
