"""A Mesa model that is stepped from outside, and whose attributes change on the way."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import CodeType
from typing import Any

from amf.errors import AmfError, InputError, RunError, unknown, warn
from amf.space import Value, is_number, show
from amf.workspace import LiveRun
from amf_adapters.python.arguments import is_users_class
from amf_adapters.python.recording import Quantity, stop_test, value_reader
from amf_adapters.python.scope import Scope


class LiveModel(LiveRun):
    """`given` holds every value that the constructor took, its defaults included."""

    def __init__(
        self,
        model: Any,
        advance: Callable[[], Any],
        given: Mapping[str, Any],
        quantities: Mapping[str, Quantity],
        stop: Quantity | None,
    ) -> None:
        self._model, self._advance, self._given = model, advance, dict(given)
        self._scope = Scope(model)
        self._readers = {name: value_reader(each, self._scope) for name, each in quantities.items()}
        self._stop = stop_test(stop, quantities, self._scope) if stop else lambda: False
        self._step = 0

    def step(self) -> bool:
        with failing_at(self._step):
            if not self._model.running or self._stop():
                return False
        self._step += 1
        self._scope.at_setup = False
        with failing_at(self._step):
            self._advance()
            for column in self._scope.columns.values():
                column.follow()
        return True

    def read(self, name: str) -> float:
        with failing_at(self._step):
            return float(self._readers[name]())

    def check(self, name: str, value: Value) -> None:
        model = self._model
        if not hasattr(model, name):
            if name not in self._given:
                own = [each for each in vars(model) if not each.startswith("_")]
                raise InputError(unknown("parameter", name, dict.fromkeys([*self._given, *own])))
            raise InputError(
                f"The model has no attribute {name}, so that cannot change while it runs. Keep it "
                f"as self.{name} in __init__, and read it from there in each step."
            )
        held = getattr(model, name)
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
        if name not in _names_used_while_running(model):
            warn(
                f"The model seems to use {name} only at its start, so a change may have no effect."
            )

    def change(self, name: str, value: Value) -> None:
        with failing_at(self._step):
            setattr(self._model, name, value)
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


def _kind(value: Any) -> type:
    return float if is_number(value) else type(value)


def _names_used_while_running(model: Any) -> set[str]:
    """Those in the methods of the model and its agents, except the model's constructor."""
    names: set[str] = set()
    for kind in (type(model), *model.agent_types):
        for base in filter(is_users_class, kind.__mro__):
            for title, member in vars(base).items():
                code = getattr(getattr(member, "fget", member), "__code__", None)
                if code and not (title == "__init__" and isinstance(model, base)):
                    names.update(_names_in(code))
    return names


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)
