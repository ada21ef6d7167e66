"""A NetLogo model that runs configurations."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import jpype
import numpy as np

from amf.errors import InputError, RunError, warn
from amf.space import Parameter, Space, Value, show
from amf.workspace import Description, LiveRun, ModelSpec, Readings, Series, Workspace
from amf_adapters.netlogo import jvm, loop
from amf_adapters.netlogo.engine import Engine, NetLogoError
from amf_adapters.netlogo.installs import Install
from amf_adapters.netlogo.library import in_library
from amf_adapters.netlogo.live import LiveModel
from amf_adapters.netlogo.modelfile import ModelFile
from amf_adapters.netlogo.options import read_options
from amf_adapters.netlogo.outline import read_names, uses_run_number_as_index
from amf_adapters.netlogo.state import State

_MISSING_VALUES = {"", "-", "n/a", "na", "nan"}
"""Text with which reporters commonly say that there is no value."""
_MAX_LEVELS_CHECKED = 1000
"""Checking a value is a call into Java, so a longer range is only checked at three points."""


class NetLogoWorkspace(Workspace):
    def __init__(self, install: Install, model: ModelFile, spec: ModelSpec) -> None:
        if not spec.observe:
            raise InputError(
                'Give at least one reporter, such as sheep = "count sheep".', "observe"
            )
        self._install, self._model, self._spec = install, model, spec
        self._options = read_options(spec.options)
        self._files_read: set[Path] = set()
        self._cautions: list[str] = []
        self._limit = loop.step_limit(spec.steps, list(spec.observe.values()))
        self._warned: set[str] = set()
        self._load()

    def _load(self) -> None:
        self._engine = Engine(self._install, self._model, self._options.plots)
        try:
            self._compile()
        except BaseException:
            self.close()
            raise

    def _compile(self) -> None:
        engine, spec = self._engine, self._spec
        current = engine.in_current_syntax
        setup = current("setup" if spec.setup is None else spec.setup, False)
        go = current("go" if spec.go is None else spec.go, False)
        observe = {
            name: replace(each, value=current(each.value, True))
            for name, each in spec.observe.items()
        }
        stop = spec.stop and current(spec.stop, True)
        self._spec = spec = replace(spec, setup=setup, go=go, stop=stop, observe=observe)
        self._setup = engine.commands(setup, "model.setup")
        engine.commands(go, "model.go")
        if spec.stop:
            engine.reporter(spec.stop, "model.stop")
        self._reporters = {
            name: engine.reporter(each.value, f"observe.{name}")
            for name, each in spec.observe.items()
        }
        code = loop.loop_code(go, spec.stop, self._limit, list(spec.observe.values()))
        self._loop = engine.commands(code, "model.go")
        self._state = State(engine, self._model, setup, spec.after_setup)
        if seed_variable := self._options.seed_variable:
            self._state.check(seed_variable, [1], "model.options.seed_variable")
        for name, value in spec.fixed.items():
            self._state.check(name, [value], f"model.fixed.{name}")

    def describe(self) -> Description:
        java = str(jpype.JClass("java.lang.System").getProperty("java.version"))
        versions = {"netlogo": self._engine.version, "java": java}
        return Description(self._state.names, None, versions, self._cautions)

    def files_read(self) -> set[Path]:
        return self._files_read

    def check(self, space: Space) -> None:
        seen: dict[str, str] = {}
        keys = [(name, f"model.fixed.{name}") for name in self._spec.fixed]
        if self._options.seed_variable:
            keys.append((self._options.seed_variable, "model.options.seed_variable"))
        for name, key in [*keys, *((name, f"parameters.{name}") for name in space.names)]:
            if seen.setdefault(name.lower(), key) != key:
                raise InputError(
                    f"This is the same variable as {seen[name.lower()]}. Keep only one.", key
                )
        for parameter in space:
            key = f"parameters.{parameter.name}"
            self._state.check(parameter.name, _examples(parameter), key)
            self._state.check_varied(parameter.name, key)
        self._cautions = list(filter(None, map(self._after_setup_caution, self._spec.after_setup)))

    def _after_setup_caution(self, name: str) -> str | None:
        spec, outline = self._spec, self._model.outline
        later = [spec.go or "", spec.stop or "", *(each.value for each in spec.observe.values())]
        if name.lower() in read_names(outline.reachable(spec.setup or "")):
            return (
                f"The setup commands read {name} before it is given its value, so whatever they "
                "derive from it does not vary. To vary that too, make it a slider and remove the "
                "line that sets it."
            )
        if name.lower() not in read_names(outline.reachable("\n".join(later))):
            return f"Nothing seems to read {name} after setup, so varying it may have no effect."
        return None

    def run(self, parameters: Mapping[str, Value], seed: int) -> Readings:
        with self._started(parameters, seed):
            try:
                self._engine.run(self._loop)
            except NetLogoError as error:
                raise self._failure(self._moment(), error) from None
            return self._readings()

    @contextmanager
    def live(self, parameters: Mapping[str, Value], seed: int) -> Iterator[LiveRun]:
        with self._started(parameters, seed):
            outline = self._model.outline
            yield LiveModel(self._engine, self._state, outline, self._spec, self._read_now)

    @contextmanager
    def _started(self, parameters: Mapping[str, Value], seed: int) -> Iterator[None]:
        if not self._engine.alive:
            self.close()
            self._load()
        try:
            self._set_up(parameters, seed)
            yield
        finally:
            self._finish_files()

    def _finish_files(self) -> None:
        manager = self._engine.file_manager
        manager.finish_run()
        new, manager.files.inputs = manager.files.inputs - self._files_read, set()
        if new:
            # The Models Library's data belongs to NetLogo, but a user may keep a model there too.
            library = in_library(self._spec) and self._install.folder("models").resolve()
            self._files_read |= {p for p in new if not (library and p.is_relative_to(library))}

    def _set_up(self, parameters: Mapping[str, Value], seed: int) -> None:
        values, options = {**self._spec.fixed, **parameters}, self._options
        later = {name: values.pop(name) for name in self._spec.after_setup if name in values}
        if options.seed_variable:
            values[options.seed_variable] = seed
        # Models use the run number to name their files and to seed themselves.
        run_number = seed if options.run_number is None else options.run_number
        try:
            self._state.reset(values, seed, run_number)
            self._engine.run(self._setup)
        except NetLogoError as error:
            raise self._failure("in setup", error) from None
        for name, value in later.items():
            self._state.change(name, value)
        for name in self._state.overwritten(values):
            self._warn_once(
                name, f"The setup commands change {name}, so runs may not use the value given."
            )

    def _failure(self, moment: str, error: NetLogoError) -> RunError:
        message = f"The model failed {moment}. {error}"
        words = self._model.outline.reachable(f"{self._spec.setup}\n{self._spec.go}")
        if self._options.run_number is None and uses_run_number_as_index(words):
            message += (
                " Note that behaviorspace-run-number reports the run's seed here. To "
                "have it report 0, as in NetLogo's window, set run_number = 0 under "
                "[model.options]."
            )
        return RunError(message)

    def _moment(self) -> str:
        ticks = self._engine.ticks
        if ticks is None:
            return f"in step {float(self._loop[loop.STEP]) + 1:.0f}"
        return f"at tick {show(ticks)}"

    def _readings(self) -> Readings:
        steps = int(float(self._loop[loop.STEP]))
        stop = jvm.to_python(self._loop[loop.STOP])
        if not isinstance(stop, bool):
            message = (
                f"The stop condition must report true or false, not {jvm.describe_value(stop)}."
            )
            raise InputError(message, "model.stop")
        go_stopped = not jvm.to_python(self._loop[loop.ENDED])
        if self._spec.steps is None and steps == self._limit:
            raise RunError(
                f"The model was still running after {steps:,} steps. "
                "Set steps or stop under [model]."
            )
        # The call of go that stops is a step only if it ticks, but it may always change the model.
        ticks = self._engine.ticks
        if go_stopped and ticks is not None and ticks > max(float(self._loop[loop.TICKS]), 0):
            steps += 1
        names = enumerate(self._spec.observe)
        series = {name: self._series(index, name, steps, go_stopped) for index, name in names}
        return Readings(series, steps)

    def _series(self, index: int, name: str, steps: int, go_stopped: bool) -> Series:
        every = self._spec.observe[name].every
        recorded = self._loop[loop.readings_of(index)].toJava().toArray()
        values = [
            each if isinstance(each, float) else self._number(name, each) for each in recorded
        ]
        at = [] if every == "end" else list(range(0, len(values) * every, every))
        if at[-1:] != [steps]:
            at.append(steps)
            values.append(self._read_now(name))
        elif go_stopped or math.isnan(values[-1]):
            values[-1] = self._read_now(name)
        return Series(np.array(at, dtype=float), np.array(values, dtype=float))

    def _read_now(self, name: str) -> float:
        try:
            return self._number(name, self._engine.report(self._reporters[name]))
        except NetLogoError as error:
            self._warn_once(
                f"observe.{name}", f"observe.{name} has no value at the end of a run. {error}"
            )
            return math.nan

    def _number(self, name: str, reading: Any) -> float:
        value = jvm.to_python(reading)
        if isinstance(value, float | bool):
            return float(value)
        if isinstance(value, jpype.JClass("org.nlogo.core.Nobody$")):
            return math.nan
        if isinstance(value, str) and value.strip().lower() in _MISSING_VALUES:
            return math.nan
        raise InputError(
            f"The reporter must give a number, true or false, not {jvm.describe_value(value)}.",
            f"observe.{name}",
        )

    def _warn_once(self, subject: str, message: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            warn(message)

    def close(self) -> None:
        self._engine.close()


def _examples(parameter: Parameter) -> list[Value]:
    """Enough of a parameter's values to show that the model accepts them all."""
    if parameter.categorical:
        return list(parameter.choices)
    if 0 < parameter.level_count <= _MAX_LEVELS_CHECKED:
        levels = np.arange(parameter.level_count, dtype=float)
        return parameter.values(parameter.level_position(levels))
    return parameter.values(np.array([0, 1 / math.pi, 1]))
