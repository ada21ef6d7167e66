"""A NetLogo model that is stepped from outside, and whose variables can change during the run."""

from collections.abc import Callable

from amf.errors import RunError, warn
from amf.space import Value
from amf.workspace import LiveRun, ModelSpec
from amf_adapters.netlogo import jvm, loop
from amf_adapters.netlogo.engine import Engine, NetLogoError
from amf_adapters.netlogo.outline import Outline
from amf_adapters.netlogo.state import State


class LiveModel(LiveRun):
    def __init__(
        self,
        engine: Engine,
        state: State,
        outline: Outline,
        spec: ModelSpec,
        read: Callable[[str], float],
    ) -> None:
        self._engine, self._state, self._read = engine, state, read
        go = spec.go or ""
        self._used = set(outline.reachable(go))
        self._one_step = engine.commands(loop.step_code(go, spec.stop), "model.go")
        self._step = 0

    def step(self) -> bool:
        self._step += 1
        try:
            self._engine.run(self._one_step)
        except NetLogoError as error:
            raise RunError(f"The model failed at step {self._step:,}. {error}") from None
        return bool(jvm.to_python(self._one_step[loop.ENDED]))

    def read(self, name: str) -> float:
        return self._read(name)

    def check(self, name: str, value: Value) -> None:
        self._state.check_change(name, value)
        if name.lower() not in self._used:
            warn(f"The model's go does not seem to use {name}, so changing it may have no effect.")

    def change(self, name: str, value: Value) -> None:
        self._state.change(name, value)
