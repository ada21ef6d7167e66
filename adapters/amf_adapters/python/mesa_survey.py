"""A first look at a Mesa model: how many steps it can afford, and what there is to observe."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from amf.errors import InputError
from amf.expression import identifier
from amf.space import Value
from amf.workspace import ModelSpec, Observation
from amf_adapters.python.columns import find_columns
from amf_adapters.python.construction import Constructor, release
from amf_adapters.python.loading import Loaded
from amf_adapters.python.mesa_workspace import MesaWorkspace
from amf_adapters.python.seeding import seeded
from amf_adapters.python.trials import Clock

_SECONDS_A_RUN = 0.6
_STEP_CHOICES = (1, 5, 10, 20, 30, 50, 100)
_BOOKKEEPING = frozenset({"steps", "time", "running", "agent_id_counter", "unique_id", "x", "y"})


def survey(
    model: ModelSpec, loaded: Loaded, values: Mapping[str, Value]
) -> tuple[int, dict[str, str]]:
    """The steps for a study, and formulas by name for the things that change in a run."""
    clock = Clock()
    with seeded(1, loaded.generators):
        instance, advance = Constructor(loaded, {}).build(values, 1)
        taken = 0
        while instance.running and taken < _STEP_CHOICES[-1]:
            advance()
            taken += 1
            # A slow model is still given ten steps, unless it is very slow.
            if clock.seconds() > _SECONDS_A_RUN * (1 if taken >= 10 else 10):
                break
    steps = max(n for n in _STEP_CHOICES if n <= taken or not instance.running)
    release(instance)

    columns = {identifier(name): name for name in find_columns(instance) if isinstance(name, str)}
    of_model = {name: name for name in _attributes(instance)}
    trial = replace(model, steps=min(steps, 20), fixed=values)
    changing, steady = _split_by_change(trial, loaded, columns)
    if changing or steady:
        return steps, changing | steady
    changing, steady = _split_by_change(trial, loaded, of_model | _of_agents(instance))
    steady = {name: text for name, text in steady.items() if name not in values}
    return steps, changing or steady or {"agents": "len(agents)"}


def _attributes(owner: Any) -> list[str]:
    """Public attributes that hold a number, and the user's own properties."""
    numeric = (numbers.Real, np.bool_)
    names = [n for n, value in getattr(owner, "__dict__", {}).items() if isinstance(value, numeric)]
    for kind in type(owner).__mro__:
        if not kind.__module__.startswith("mesa.") or ".examples." in kind.__module__:
            names += [name for name, value in vars(kind).items() if isinstance(value, property)]
    return [name for name in names if name not in _BOOKKEEPING and not name.startswith("_")]


def _of_agents(instance: Any) -> dict[str, str]:
    formulas = {"agents": "len(agents)"}
    kinds = {kind: group for kind, group in instance.agents_by_type.items() if len(group)}
    if len(kinds) > 1:
        formulas |= {f"{kind.__name__.lower()}_count": f"len({kind.__name__})" for kind in kinds}
    names = [name for group in kinds.values() for name in _attributes(next(iter(group)))]
    formulas |= {f"mean_{name}": f"mean(agents.{name})" for name in names}
    # The spread of a boolean adds nothing to its mean.
    continuous = [name for name in names if not _is_boolean(instance.agents, name)]
    return formulas | {f"std_{name}": f"std(agents.{name})" for name in continuous}


def _is_boolean(agents: Any, name: str) -> bool:
    try:
        return all(getattr(agent, name, 0) in (0, 1) for agent in agents)
    except Exception:  # a property that fails, or an array
        return False


def _split_by_change(
    model: ModelSpec, loaded: Loaded, formulas: dict[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    """Of the formulas that give numbers, those that change in a run and those that do not."""
    formulas = dict(formulas)
    while formulas:
        observe = {name: Observation(text) for name, text in formulas.items()}
        try:
            series = MesaWorkspace(replace(model, observe=observe), loaded).run({}, 1).series
        except Exception as error:
            key = error.key if isinstance(error, InputError) else None
            if formulas.pop(str(key).removeprefix("observe."), None):
                continue
            # A property that the model itself never reads may well fail.
            if len(formulas) == 1:
                break
            names = list(formulas)
            halves = (names[: len(names) // 2], names[len(names) // 2 :])
            first, second = (
                _split_by_change(model, loaded, {n: formulas[n] for n in h}) for h in halves
            )
            return first[0] | second[0], first[1] | second[1]
        changing: dict[str, str] = {}
        steady: dict[str, str] = {}
        for name, (_, values) in series.items():
            if (values := values[np.isfinite(values)]).size:
                moves = np.ptp(values) > 1e-9 * np.abs(values).max()
                (changing if moves else steady)[name] = formulas[name]
        return changing, steady
    return {}, {}
