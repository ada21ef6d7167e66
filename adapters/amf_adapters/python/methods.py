"""Which of a Mesa model's methods set it up and run it, and what each of them is given."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from amf.errors import InputError, unknown
from amf.workspace import ModelSpec
from amf_adapters.python.arguments import REQUIRED, Argument, Arguments
from amf_adapters.python.bytecode import code_of, is_users_class, methods_code

RUN_METHODS = ("run_model", "run", "simulate", "run_simulation")
RUN_LENGTHS = frozenset(
    "n steps step_count n_steps nsteps num_steps max_steps total_steps number_of_steps "  # noqa: SIM905
    "time_steps timesteps ticks iterations n_iterations max_iters".split()
)
"""Names of the argument that tells `run_model` how many steps to take."""
_STEP_NUMBERS = frozenset({"t", "i", "step", "tick", "step_number", "step_num", "current_step"})


def own_method(kind: type, name: str) -> Any:
    """The method of this name, if the user wrote it."""
    owner = next((base for base in kind.__mro__ if name in vars(base)), object)
    method = getattr(kind, name, None)
    return method if is_users_class(owner) and callable(method) else None


def own_loop(kind: type) -> str | None:
    """The method that makes a whole run, unless the constructor already calls it."""
    called = {n for code in methods_code(kind) if code.co_name == "__init__" for n in code.co_names}
    loops = (name for name in RUN_METHODS if own_method(kind, name))
    return next((name for name in loops if name not in called), None)


def takes_length(kind: type) -> bool:
    """Whether the model's own loop is told how many steps to take."""
    code = code_of(getattr(kind, own_loop(kind) or "", None))
    return code is not None and not RUN_LENGTHS.isdisjoint(code.co_varnames[: code.co_argcount])


def default_length(kind: type) -> tuple[str, int] | None:
    """The model's own loop, and the number of steps that it takes by default."""
    loop = own_loop(kind)
    for name, each in inspect.signature(getattr(kind, loop)).parameters.items() if loop else ():
        if name in RUN_LENGTHS and type(each.default) is int and each.default > 0:
            return str(loop), each.default
    return None


def calls_beside_step(kind: type, loop: str) -> list[str]:
    """The model's own methods that its loop calls besides `step`, unless they only report."""
    code = code_of(getattr(kind, loop))
    reporting = ("plot", "print", "show", "save", "draw", "export", "write", "log", "visual", "get")
    return [
        name
        for name in (code.co_names if code else ())
        if name != "step" and own_method(kind, name) and not any(w in name for w in reporting)
    ]


class Methods:
    """Adds the methods' arguments to the constructor's, so that a study can set them too."""

    def __init__(self, model: ModelSpec, kind: type, arguments: Arguments) -> None:
        self._kind, self._steps = kind, model.steps
        self._defaults = {name: each.default for name, each in arguments.named.items()}
        self._setup, self._go, self._loop = (
            model.setup,
            model.go or "step",
            model.options.get("run"),
        )
        named = {"setup": model.setup, "go": model.go, "options.run": self._loop}
        for key, name in named.items():
            if name is not None and not callable(getattr(kind, str(name), None)):
                methods = [n for n in dir(kind) if n[0] != "_" and own_method(kind, n)]
                raise InputError(unknown("method", str(name), methods), f"model.{key}")
        loop = own_loop(kind)
        self.warnings: list[str] = []
        if not self._loop and not model.go and loop:
            has_events = "simulator" in arguments.reserved or _has_events(kind)
            if not own_method(kind, "step") and (loop == "run_model" or not has_events):
                self._loop = loop
            elif others := [n for n in calls_beside_step(kind, loop) if n != model.setup]:
                self.warnings.append(
                    f"AMF calls only step(), but {loop}() also calls {'(), '.join(others)}(). If a "
                    f'run needs that, add run = "{loop}" under [model.options].'
                )
        self.own_arguments: set[str] = set()
        """The names that only a method takes."""
        self._taken = {
            name: self._add(name, arguments)
            for name in filter(None, (self._setup, self._loop or self._go))
        }

    def _add(self, method: str, arguments: Arguments) -> list[str]:
        function = getattr(self._kind, method)
        taken = []
        for each in list(inspect.signature(function).parameters.values())[1:]:
            required = each.default is REQUIRED
            if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
                continue
            if self._is_length(method, each.name) or (
                required and self._is_step(method, each.name)
            ):
                taken.append(each.name)
            elif each.name not in arguments.named and (required or not arguments.open):
                arguments.named[each.name] = Argument(each.default, each.annotation, function)
                self.own_arguments.add(each.name)
                taken.append(each.name)
            elif required:
                taken.append(each.name)
        return taken

    def _is_length(self, method: str, name: str) -> bool:
        return method == self._loop and name in RUN_LENGTHS

    def _is_step(self, method: str, name: str) -> bool:
        return method == self._go and name in _STEP_NUMBERS

    def create(
        self, keywords: Mapping[str, Any], values: Mapping[str, Any]
    ) -> tuple[Any, Callable[[], Any], Callable[[], Any] | None]:
        """A model that is set up, the function for one step, and that for a whole run if any."""
        kind: Any = self._kind
        go = self._go
        if self._taken.get("step") and not self._loop:
            # From Mesa 3.5, the constructor wraps step() in a method that takes no arguments.
            model = kind.__new__(kind, **keywords)
            model.step = self._bound(model, "step", values)
            model.__init__(**keywords)
        else:
            model = kind(**keywords)
        if self._setup:
            self._bound(model, self._setup, values)()
        advance = model.step if go == "step" else self._bound(model, go, values)
        return model, advance, self._bound(model, self._loop, values) if self._loop else None

    def _bound(self, model: Any, method: str, values: Mapping[str, Any]) -> Callable[..., Any]:
        function = partial(getattr(self._kind, method), model)
        given: dict[str, Any] = {}
        counters = []
        for name in self._taken.get(method, ()):
            if self._is_length(method, name):
                given[name] = self._steps
            elif self._is_step(method, name):
                counters.append(name)
            elif name in values or name in self._defaults:
                given[name] = values.get(name, self._defaults.get(name))
        numbers = itertools.count()

        def call(*arguments: Any, **keywords: Any) -> Any:
            if arguments or keywords:  # the model calls it itself
                return function(*arguments, **keywords)
            return function(**given, **dict.fromkeys(counters, next(numbers)))

        return call


def _has_events(kind: type) -> bool:
    """Whether the model schedules events, which Mesa runs when it is stepped."""
    return any(
        name.startswith("schedule_") for code in methods_code(kind) for name in code.co_names
    )
