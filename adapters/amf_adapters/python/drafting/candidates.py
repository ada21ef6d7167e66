"""What could be observed in a running Mesa or AgentPy model."""

import enum
import json
import math
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from amf.expression import identifier
from amf_adapters.python.bytecode import is_users_class
from amf_adapters.python.columns import agent_reporters, find_columns
from amf_adapters.python.construction import Simulation
from amf_adapters.python.loading import platform_of
from amf_adapters.python.population import all_agents
from amf_adapters.python.recording import Quantity, value_reader
from amf_adapters.python.scope import is_group

_BOOKKEEPING = frozenset(
    "steps time running agent_id_counter unique_id x y current_id current_step step_count "  # noqa: SIM905
    "t id type tick ticks step seed".split()
)
_STATE_NAME = re.compile(r"stat(e|us)|condition|health|kind|type|phase|stage|strategy", re.I)
_MAX_STATES = 8
"""With more values than this, an attribute is a label such as a name, and not a state."""
_NUMERIC = (numbers.Real, np.bool_)


class Candidates:
    """Formulas, each with a name, and their values at the moments when the model was looked at.

    Those that the author collects are `declared`. The others are only attributes.
    """

    def __init__(self) -> None:
        self.declared: dict[str, str] = {}
        self.attributes: dict[str, str] = {}
        self._values: dict[str, list[float]] = {}
        self._failed: set[str] = set()
        self._states: dict[str, dict[str | int, None]] = {}
        self._looks = 0

    def look(self, simulation: Simulation, step: int) -> None:
        model = simulation.model
        rows = self._find(model)
        scope = simulation.scope(model)
        scope.step = step
        for text in (self.declared | self.attributes).keys() - self._failed:
            try:
                value = (
                    rows[text][-1] if rows.get(text) else value_reader(Quantity(text, ""), scope)()
                )
                value = math.nan if value is None else value
                if not isinstance(value, _NUMERIC):
                    raise TypeError(text)
            except Exception:  # it is no number, or a property that the model itself never reads
                if step:
                    self._failed.add(text)
                continue
            # A state that is found only now had no agents in it before.
            before = [0.0] if self._looks and text.startswith("sum(") else []
            self._values.setdefault(text, before).append(float(value))
        self._looks += 1

    def best(self, given: Collection[float]) -> dict[str, str]:
        """A name for each formula that is worth a trial, with those that change first.

        An attribute that keeps one of the `given` values is taken for a copy of a parameter.
        """
        changing, steady = self._split(self.declared)
        if not changing:
            changing, others = self._split(self.attributes)
            copies = [t for t in others if t.isidentifier() and self._values[t][-1] in given]
            others = {text: name for text, name in others.items() if text not in copies} or others
            steady = steady or ({} if changing else others)
        return changing | steady

    def _split(self, names: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
        changing: dict[str, str] = {}
        steady: dict[str, str] = {}
        for text, name in sorted(names.items(), key=lambda each: each[0].startswith("std(")):
            values = np.array(self._values.get(text, []))
            finite = values[np.isfinite(values)]
            too_many = any(
                len(states) > _MAX_STATES and text.startswith(f"sum({key} ==")
                for key, states in self._states.items()
            )
            if finite.size and text not in self._failed and not too_many:
                # What has a value only at the end is a result.
                is_result = finite.size == 1 and self._looks > 1 and np.isfinite(values[-1])
                moves = np.ptp(finite) > 1e-9 * np.abs(finite).max() or is_result
                (changing if moves else steady)[text] = name
        return changing, steady

    def _find(self, model: Any) -> dict[str, list[Any]]:
        """Adds what is there now. Returns the rows that the model has collected, by column."""
        rows = {n: each.model_vars[n] for n, each in find_columns(model).items() if type(n) is str}
        for name, values in rows.items():
            self.declared.setdefault(name, name)
            self.declared |= _entries(identifier(name), values[-1] if values else None)
        groups = {"agents": all_agents(model) or ()}
        if platform_of(type(model)) == "agentpy":
            recorded = [*model.log, *model.reporters]
            self.declared |= {name: name for name in recorded if name not in ("t", "seed")}
            groups = {n: v for n, v in vars(model).items() if n[0] != "_" and is_group(v)}
        for name, reporter in agent_reporters(model).items():
            values = _values_of(groups["agents"], reporter)
            self.declared |= self._summaries(f"agents.{identifier(name)}", values)
        for name, value in _public(model).items():
            if isinstance(value, _NUMERIC) or value is property:
                self.attributes[name] = name
            elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.size > 1:
                self.attributes |= {f"{f}({name})": f"{f}_{name}" for f in ("mean", "std", "max")}
            else:
                self.attributes |= _entries(name, value) | _layers(name, value)
        for name, group in groups.items():
            self._add_agents(name, list(group))
        return rows

    def _add_agents(self, group: str, agents: list[Any]) -> None:
        self.attributes[f"len({group})"] = group
        examples = {type(agent): agent for agent in agents}
        if len(examples) > 1 and group == "agents":
            self.attributes |= {
                f"len({k.__name__})": f"{k.__name__.lower()}_count" for k in examples
            }
        for name in dict.fromkeys(name for agent in examples.values() for name in _public(agent)):
            values = _values_of(agents, lambda agent: getattr(agent, name))  # noqa: B023
            self.attributes |= self._summaries(f"{group}.{name}", values)

    def _summaries(self, dotted: str, values: list[Any]) -> dict[str, str]:
        """The number of agents in each state, or else the mean of a number."""
        group, _, name = dotted.partition(".")
        label = name if group == "agents" else f"{group}_{name}"
        if not values:
            return {}
        are_codes = _STATE_NAME.search(name) and all(type(each) is int for each in values)
        are_texts = all(isinstance(each, str | enum.Enum) for each in values)
        if are_texts or (are_codes and max(map(abs, values)) <= _MAX_STATES):
            states = self._states.setdefault(dotted, {})
            for kind in dict.fromkeys(type(each) for each in values if isinstance(each, enum.Enum)):
                states |= dict.fromkeys(member.name for member in kind)
            states |= dict.fromkeys(getattr(each, "name", each) for each in values)
            return {
                f"sum({dotted} == {json.dumps(state, ensure_ascii=False)})": f"{label}_{state}"
                for state in (list(states) if len(states) <= _MAX_STATES else ())
            }
        if not all(isinstance(each, _NUMERIC) for each in values):
            return {}
        # The spread of a boolean adds nothing to its mean. That of wealth may be all that changes.
        functions = ["mean"] + ["std"] * any(not isinstance(v, bool | np.bool_) for v in values)
        return {f"{function}({dotted})": f"{function}_{label}" for function in functions}


def _entries(name: str, value: Any) -> dict[str, str]:
    """A small dict of numbers, such as the counts of agents by state."""
    if not isinstance(value, Mapping) or len(value) > _MAX_STATES:
        return {}
    keys = [key for key, each in value.items() if isinstance(each, _NUMERIC)]
    return {f"{name}.{k}": f"{name}_{k}" for k in keys if type(k) is str and k == identifier(k)}


def _layers(name: str, value: Any) -> dict[str, str]:
    """The mean of a property layer, or of each one on a grid, such as the grass in its cells."""
    layers = {name: value}
    for holder in ("_mesa_property_layers", "property_layers"):  # in Mesa 3, and in Mesa 4
        if isinstance(on_grid := getattr(value, "__dict__", {}).get(holder), Mapping):
            layers = {f"{name}.{key}": each for key, each in on_grid.items() if key != "empty"}
    found = {}
    for dotted, layer in layers.items():
        label = f"mean_{dotted.rpartition('.')[2]}"
        if type(layer).__name__ == "PropertyLayer":
            found[f"mean({dotted}.data)"] = label
        elif isinstance(layer, np.ndarray) and "." in dotted:
            found[f"mean({dotted})"] = label
    return found


def _values_of(agents: Iterable[Any], read: Callable[[Any], Any]) -> list[Any]:
    values = []
    for agent in agents:
        with suppress(Exception):  # an agent of another class, or a property that fails
            values.append(read(agent))
    return [value for value in values if value is not None]


def _public(owner: Any) -> dict[str, Any]:
    """Public attributes by name, with `property` for each of the user's own properties."""
    found = dict(getattr(owner, "__dict__", {}))
    for kind in filter(is_users_class, type(owner).__mro__):
        found |= {name: property for name, each in vars(kind).items() if isinstance(each, property)}
    hidden = _BOOKKEEPING | {"p", "log", "reporters", "output"}
    is_agentpy = any(kind.__module__.startswith("agentpy") for kind in type(owner).__mro__)
    hidden = hidden if is_agentpy else _BOOKKEEPING - {"type"}
    return {name: each for name, each in found.items() if name not in hidden and name[0] != "_"}
