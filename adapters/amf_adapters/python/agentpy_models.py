"""Building an AgentPy model, and reading what it records and reports."""

import ast
import math
import re
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from amf.errors import InputError
from amf.expression import identifier
from amf.workspace import ModelSpec
from amf_adapters.python.arguments import Arguments
from amf_adapters.python.bytecode import methods_code
from amf_adapters.python.construction import Simulation
from amf_adapters.python.defaults import keys_read
from amf_adapters.python.inputs import Inputs
from amf_adapters.python.loading import Loaded
from amf_adapters.python.scope import Reader, Scope

_COMPUTED_NAME = re.compile(r"\.p(\[[^'\"]|\.items|\.get\([^'\"]|[,):\n])")


class AgentPyConstructor:
    """The model's parameters are the names that its code reads from `p`."""

    def __init__(self, model: ModelSpec, loaded: Loaded) -> None:
        for key, name in (("setup", model.setup), ("go", model.go)):
            if name:
                raise InputError(
                    f"An AgentPy model is run by its setup() and step(). Remove {key}.",
                    f"model.{key}",
                )
        self._kind, self._steps = loaded.target, model.steps
        read = keys_read("p", None, loaded.trees(), by_attribute=True)
        named = {name.partition(".")[0]: each for name, each in read.items()}
        # A notebook's class comes without its source, so nothing is found in it.
        arguments = Arguments(named, open=not read or _takes_any_name(loaded), strict=False)
        arguments.reserve("seed", "Set seed and replications under [sample].")
        arguments.reserve("steps", "Set steps under [model] instead.")
        self.inputs = Inputs(arguments, model, loaded)
        self.warnings: list[str] = []
        self.versions = {"agentpy": metadata.version("agentpy")}

    def build(self, parameters: Mapping[str, Any], seed: int) -> Simulation:
        values = self.inputs.keywords(parameters, seed)
        model = self._kind(values | {"seed": seed, "steps": self._steps})
        model.sim_setup(steps=math.inf, seed=seed)  # the workspace ends the run
        return Simulation(model, model.sim_step, finish=model.end, scope=AgentPyScope)


def _takes_any_name(loaded: Loaded) -> bool:
    """Whether the code may read parameters by names that it computes."""
    return any(_COMPUTED_NAME.search(ast.unparse(tree)) for tree in loaded.trees())


class AgentPyScope(Scope):
    """A name is first a reporter, then a recorded variable, and then an attribute."""

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        constants = [each for code in methods_code(type(model)) for each in code.co_consts]
        parts = [part for each in constants for part in (each if type(each) is tuple else [each])]
        self._texts = {part for part in parts if isinstance(part, str)}
        self._possible = self._texts | set(map(identifier, self._texts))
        """The names that the model's code may record or report later in the run."""

    def value(self, name: str) -> Reader:
        model, attribute = self.model, super().value(name)

        def read() -> Any:
            if (key := _key(name, model.reporters)) is not None:
                return model.reporters[key]
            key = _key(name, model.log)
            if key is not None and model.log["t"][-1] == model.t:
                return model.log[key][-1]
            if not hasattr(model, name.partition(".")[0]) and (key or name in self._possible):
                return None
            return attribute()

        return read

    def names_column(self, text: str) -> bool:
        return not text.isidentifier() and text in self._texts


def _key(name: str, values: Mapping[str, Any]) -> str | None:
    if name in values:
        return name
    return next((key for key in values if identifier(key) == name), None)
