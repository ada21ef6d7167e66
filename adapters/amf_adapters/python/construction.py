"""Building a Mesa model from a configuration, whatever its constructor looks like."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import mesa

from amf_adapters.python.arguments import REQUIRED, class_arguments
from amf_adapters.python.loading import Loaded
from amf_adapters.python.scenarios import ScenarioType, find_scenario
from amf_adapters.python.seeding import seeded


class Constructor:
    """Sends each value to the keyword or the Scenario field of its name."""

    def __init__(self, loaded: Loaded, fixed: Mapping[str, Any]) -> None:
        self._kind = loaded.target
        self._fixed = dict(fixed)
        self.arguments = class_arguments(self._kind)
        self._seeds = self.arguments.reserve_seeds(rng_is_generator=False)
        self._simulator: Callable[[], Any] | None = None
        self._scenario: ScenarioType | None = None

        simulator = self.arguments.named.get("simulator")
        if simulator and simulator.default in (None, REQUIRED):
            from mesa.experimental import devs

            by_events = "DEVSimulator" in str(simulator.annotation)
            self._simulator = devs.DEVSimulator if by_events else devs.ABMSimulator
            self.arguments.reserve("simulator", "Leave it out.")

        self._keywords = set(self.arguments.named)
        if scenario := self.arguments.named.get("scenario"):
            self._scenario = find_scenario(self._kind, scenario, self._build_plain, loaded.files)
        if self._scenario:
            self.arguments.reserve("scenario", "Name the Scenario's own parameters instead.")
            self.arguments.reserve("rng", self.arguments.reserved["seed"])
            self.arguments.named = self._scenario.fields | self.arguments.named

    def _build_plain(self) -> Any:
        values = {name: value for name, value in self._fixed.items() if name in self._keywords}
        with seeded(0):
            return self._kind(**copy.deepcopy(values))

    def build(self, parameters: Mapping[str, Any], seed: int) -> tuple[Any, Callable[[], Any]]:
        """A new model, and the function that advances it by one step."""
        # Copies, because a model may change a list that it is given.
        keywords = {**copy.deepcopy(self._fixed), **parameters}
        if scenario := self._scenario:
            fields = {name: keywords[name] for name in scenario.fields if name in keywords}
            keywords = {n: v for n, v in keywords.items() if n in self._keywords or n not in fields}
            values = copy.deepcopy(scenario.preset) | fields
            keywords["scenario"] = scenario.kind(rng=seed, **values)
        if not self._scenario or self._seeds.names == ("rng",):
            keywords |= self._seeds.keywords(seed)
        else:  # Mesa refuses a `seed` beside a scenario that has one
            keywords |= dict.fromkeys(self._seeds.names)
        if self._simulator:
            keywords["simulator"] = self._simulator()
        model = self._kind(**keywords)
        # Only its simulator runs the events that the model has scheduled there.
        simulator = keywords["simulator"] if self._simulator else getattr(model, "simulator", None)
        if getattr(simulator, "model", None) is model:
            return model, partial(simulator.run_for, 1)  # type: ignore[union-attr]
        return model, model.step


def release(model: Any) -> None:
    """Up to Mesa 3.3, the counter of agents' ids would keep every model in memory for ever."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
