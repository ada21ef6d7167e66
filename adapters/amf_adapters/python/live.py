"""A model that is stepped from outside, and whose attributes change on the way."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from amf.errors import AmfError, InputError, RunError, unknown, warn
from amf.space import Value, is_number, show
from amf.workspace import LiveRun
from amf_adapters.python.bytecode import methods_code
from amf_adapters.python.construction import Simulation
from amf_adapters.python.loading import platform_of
from amf_adapters.python.population import agent_types
from amf_adapters.python.recording import Quantity, stop_test, value_reader

_ABSENT: Any = object()


class LiveModel(LiveRun):
    """`given` holds every value that the constructor took, its defaults included."""

    def __init__(
        self,
        simulation: Simulation,
        given: Mapping[str, Any],
        quantities: Mapping[str, Quantity],
        stop: Quantity | None,
    ) -> None:
        self._model, self._advance, self._given = simulation.model, simulation.advance, dict(given)
        self._scope = scope = simulation.scope(simulation.model)
        self._quantities = quantities
        self._readers = {name: value_reader(each, scope) for name, each in quantities.items()}
        self._stop = stop_test(stop, quantities, scope) if stop else lambda: False
        self._step = 0

    def step(self) -> bool:
        with failing_at(self._step):
            if not getattr(self._model, "running", True) or self._stop():
                return False
        self._scope.step = self._step = self._step + 1
        with failing_at(self._step):
            self._advance()
            for column in self._scope.columns.values():
                column.follow()
        return True

    def read(self, name: str) -> float:
        with failing_at(self._step):
            value = float(self._readers[name]())
        if self._step:  # a live run has no end to wait for
            self._quantities[name].check_seen(self._scope)
        return value

    def _holder(self, name: str) -> tuple[Any, str]:
        """The object or dict that holds a parameter, and the parameter's name in it."""
        *path, last = name.split(".")
        holder = self._model
        if platform_of(type(holder)) == "agentpy" and not hasattr(holder, name):
            holder = holder.p
        for part in path:
            holder = _held(holder, part)
        return holder, last

    def check(self, name: str, value: Value) -> None:
        model = self._model
        holder, field = self._holder(name)
        held = _held(holder, field)
        if held is _ABSENT:
            if name not in self._given:
                own = [each for each in vars(model) if not each.startswith("_")]
                raise InputError(unknown("parameter", name, dict.fromkeys([*self._given, *own])))
            raise InputError(
                f"The model has no attribute {name}, so that cannot change while it runs. Keep it "
                f"as self.{name} in __init__, and read it from there in each step."
            )
        if _is_frozen(holder):
            raise InputError(
                f"{type(holder).__name__} is frozen, so {name} cannot change while the model runs. "
                "Make its fields changeable."
            )
        if _kind(held) != _kind(value):
            raise InputError(
                f"{name} holds {held!r:.60}, so it cannot be {value!r}. Give a value of that type."
            )
        given = self._given.get(name, held)
        if _kind(given) == _kind(held) and given != held:
            raise InputError(
                f"The model was given {name}={show(given)} and holds {show(held)}, so a new value "
                "would be misread. Keep it as it is given, and convert it where it is used."
            )
        if field not in _names_used_while_running(model):
            warn(
                f"The model seems to use {name} only at its start, so a change may have no effect."
            )

    def change(self, name: str, value: Value) -> None:
        with failing_at(self._step):
            holder, field = self._holder(name)
            if isinstance(holder, dict):
                holder[field] = value
            else:
                setattr(holder, field, value)
        self._given[name] = value


@contextmanager
def failing_at(step: int) -> Iterator[None]:
    try:
        yield
    except AmfError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise RunError(f"The model failed at step {step:,} with {cause}.") from error


def _held(holder: Any, name: str) -> Any:
    return holder.get(name, _ABSENT) if isinstance(holder, dict) else getattr(holder, name, _ABSENT)


def _is_frozen(holder: Any) -> bool:
    frozen = getattr(getattr(holder, "__dataclass_params__", None), "frozen", False)
    return frozen or isinstance(holder, tuple)


def _kind(value: Any) -> type:
    return float if is_number(value) else type(value)


def _names_used_while_running(model: Any) -> set[str]:
    """Those in the methods of the model and its agents, except the model's constructor."""
    codes = [*methods_code(type(model), constructor=False)]
    codes += [code for kind in agent_types(model) for code in methods_code(kind)]
    texts = {each for code in codes for each in code.co_consts if isinstance(each, str)}
    return texts.union(*(code.co_names for code in codes))
