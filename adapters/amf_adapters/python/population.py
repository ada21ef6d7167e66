"""A Mesa model's present agents, which Mesa keeps itself only from version 3."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

import mesa

from amf_adapters.python.versions import as_version

MESA = as_version(mesa.__version__)
KEEPS_AGENTS = MESA >= (3, 0)


def all_agents(model: Any) -> Collection[Any] | None:
    """None where the model has no place for them that AMF knows."""
    if KEEPS_AGENTS or "agents" in vars(model):
        return getattr(model, "agents", None)
    # Mesa 2's own list keeps the dead agents that a model only takes out of its scheduler.
    schedulers = [each for name, each in vars(model).items() if _is_scheduler(name, each)]
    if len(schedulers) == 1:
        return list(schedulers[0].agents)
    if schedulers:
        return list({id(agent): agent for each in schedulers for agent in each.agents}.values())
    try:
        return list(model.agents)
    except AttributeError:
        return list(agents_on_grid(model)) if hasattr(model, "grid") else None


def _is_scheduler(name: str, value: Any) -> bool:
    bases = [base.__name__ for base in type(value).__mro__]
    return "BaseScheduler" in bases or (name == "schedule" and hasattr(value, "agents"))


def agents_on_grid(model: Any) -> Iterator[Any]:
    cells: Any = getattr(getattr(model, "grid", None), "coord_iter", list)()
    for contents, *_ in cells:
        if contents is not None:
            yield from contents if isinstance(contents, list | set) else [contents]


def agent_types(model: Any) -> list[type]:
    if KEEPS_AGENTS and hasattr(type(model), "agent_types"):
        return list(model.agent_types)
    agents = all_agents(model)
    return list(dict.fromkeys(map(type, agents))) if isinstance(agents, Iterable) else []
