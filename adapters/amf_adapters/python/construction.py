"""Building a Mesa model from a configuration, whatever its constructor looks like."""

import copy
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import mesa

from amf.workspace import ModelSpec
from amf_adapters.python.arguments import REQUIRED, class_arguments
from amf_adapters.python.inputs import Inputs
from amf_adapters.python.loading import Loaded
from amf_adapters.python.methods import Methods
from amf_adapters.python.population import MESA
from amf_adapters.python.scenarios import ScenarioType, find_scenario
from amf_adapters.python.scope import Scope
from amf_adapters.python.seeding import seeded


class Simulation(NamedTuple):
    """A model that has been set up."""

    model: Any
    advance: Callable[[], Any]
    """Takes one step."""
    run: Callable[[], Any] | None = None
    """Makes the whole run, where the model has its own loop."""
    finish: Callable[[], Any] | None = None
    """Is called before the last reading."""
    scope: Callable[[Any], Scope] = Scope


class MesaConstructor:
    """Sends each value to the keyword, Scenario field or argument of `step` of its name."""

    def __init__(self, model: ModelSpec, loaded: Loaded) -> None:
        self._kind = loaded.target
        self._fixed = model.fixed
        arguments = class_arguments(self._kind, "rng" if MESA >= (3, 0) else "seed")
        self._seeds = arguments.reserve_seeds(rng_is_generator=False)
        self._simulator: Callable[[], Any] | None = None
        self._scenario: ScenarioType | None = None

        simulator = arguments.named.get("simulator")
        if simulator and simulator.default in (None, REQUIRED) and (2, 3) <= MESA < (4, 0):
            from mesa.experimental import devs

            by_events = "DEVSimulator" in str(simulator.annotation)
            self._simulator = devs.DEVSimulator if by_events else devs.ABMSimulator
            arguments.reserve("simulator", "Leave it out.")

        self._keywords = set(arguments.named)
        if (scenario := arguments.named.get("scenario")) and MESA >= (3, 4):
            self._scenario = find_scenario(self._kind, scenario, self._build_plain, loaded.files)
        if self._scenario:
            arguments.reserve("scenario", "Name the Scenario's own parameters instead.")
            arguments.reserve("rng", arguments.reserved["seed"])
            arguments.named = self._scenario.fields | arguments.named
        self._methods = Methods(model, self._kind, arguments)
        self.inputs = Inputs(arguments, model, loaded)
        self.warnings = self._methods.warnings
        self.versions = {"mesa": mesa.__version__}

    def _build_plain(self) -> Any:
        values = {name: value for name, value in self._fixed.items() if name in self._keywords}
        with seeded(0):
            return self._kind(**copy.deepcopy(values))

    def build(self, parameters: Mapping[str, Any], seed: int) -> Simulation:
        values = self.inputs.keywords(parameters, seed)
        keywords = {n: v for n, v in values.items() if n not in self._methods.own_arguments}
        if scenario := self._scenario:
            fields = {name: keywords[name] for name in scenario.fields if name in keywords}
            keywords = {n: v for n, v in keywords.items() if n in self._keywords or n not in fields}
            keywords["scenario"] = scenario.kind(
                rng=seed, **copy.deepcopy(scenario.preset) | fields
            )
        if not self._scenario or (self._seeds.names == ("rng",) and MESA < (4, 0)):
            keywords |= self._seeds.keywords(seed)
        else:  # Mesa refuses a second seed beside the scenario's
            keywords |= dict.fromkeys(self._seeds.names)
        if self._simulator:
            keywords["simulator"] = self._simulator()
        model, advance, run = self._methods.create(keywords, values)
        # Only its simulator runs the events that the model has scheduled there.
        simulator = keywords["simulator"] if self._simulator else getattr(model, "simulator", None)
        if getattr(simulator, "model", None) is model and hasattr(simulator, "run_for"):
            advance = partial(simulator.run_for, 1)  # type: ignore[union-attr]
        return Simulation(model, advance, run)


def release(model: Any) -> None:
    """From Mesa 3.0 to 3.3, the counter of agents' ids would keep every model in memory."""
    if hasattr(mesa.Agent, "_ids") and type(model).__hash__ is not None:
        vars(mesa.Agent)["_ids"].pop(model, None)
