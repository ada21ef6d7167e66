"""Runs a Mesa model step by step."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import mesa

from amf.errors import InputError, RunError
from amf.space import Space, Value
from amf.workspace import MOST_READINGS, Description, LiveRun, ModelSpec, Readings, Workspace
from amf_adapters.python.construction import Constructor, release
from amf_adapters.python.live import LiveModel, failing_at
from amf_adapters.python.loading import Loaded
from amf_adapters.python.recording import Quantity, Recording, stop_test
from amf_adapters.python.scope import Scope
from amf_adapters.python.seeding import seeded


class MesaWorkspace(Workspace):
    def __init__(self, model: ModelSpec, loaded: Loaded) -> None:
        if model.steps is None:
            raise InputError(
                "A Mesa model needs a maximum number of steps. Add for example steps = 100.",
                "model.steps",
            )
        if not model.observe:
            raise InputError(
                'Say what to read from the model, for example population = "len(agents)".',
                "observe",
            )
        kind = loaded.target
        if kind.step is mesa.Model.step and kind.run_model is not mesa.Model.run_model:
            raise InputError(
                f"{loaded.name} has no step() method, and AMF does not call run_model(). "
                "Add one, or wrap the model in a function.",
                "model.path",
            )
        # A model written for Mesa 3.3 runs unchanged, and need not say so in every worker.
        warnings.filterwarnings("ignore", "The use of the `seed` keyword", FutureWarning)
        self._spec, self._steps, self._loaded = model, model.steps, loaded
        self._constructor = Constructor(loaded, model.fixed)
        self._quantities = {
            name: Quantity(each.value, f"observe.{name}") for name, each in model.observe.items()
        }
        self._stop = Quantity(model.stop, "model.stop") if model.stop else None
        rates = [1 / each.every for each in model.observe.values() if each.every != "end"]
        self._too_many = MOST_READINGS / sum(rates) if rates else math.inf

    def describe(self) -> Description:
        arguments = self._constructor.arguments
        parameters = None if arguments.open else list(arguments.named)
        return Description(parameters, versions={"mesa": mesa.__version__})

    def check(self, space: Space) -> None:
        self._constructor.arguments.check(space, self._spec.fixed, self._loaded.name)

    def run(self, parameters: Mapping[str, Value], seed: int) -> Readings:
        self._loaded.imports.activate()
        with seeded(seed, self._loaded.generators):
            try:
                model, advance = self._constructor.build(parameters, seed)
            except Exception as error:
                error.add_note("at step 0")
                raise
            try:
                return self._record(model, advance)
            finally:
                release(model)

    @contextmanager
    def live(self, parameters: Mapping[str, Value], seed: int) -> Iterator[LiveRun]:
        defaults = {name: each.default for name, each in self._constructor.arguments.named.items()}
        given = {**defaults, **self._spec.fixed, **parameters}
        self._loaded.imports.activate()
        with seeded(seed, self._loaded.generators):
            with failing_at(0):
                model, advance = self._constructor.build(parameters, seed)
            try:
                yield LiveModel(model, advance, given, self._quantities, self._stop)
            finally:
                release(model)

    def _record(self, model: Any, advance: Callable[[], Any]) -> Readings:
        scope = Scope(model)
        recordings = {
            name: Recording(quantity, self._spec.observe[name], scope)
            for name, quantity in self._quantities.items()
        }
        stop = stop_test(self._stop, self._quantities, scope) if self._stop else None
        always = [
            t for r in recordings.values() if r.observation.every == 1 for t in r.read_and_store
        ]
        sparse = [r for r in recordings.values() if r.observation.every != 1]
        followers = [column.follow for column in scope.columns.values()]
        step, steps, too_many = 0, self._steps, self._too_many
        try:
            while True:
                last = step >= steps or not model.running or (stop is not None and stop())
                if last:
                    scope.at_setup = False
                for read, keep in always:
                    keep(read())
                for recording in sparse:
                    if recording.observation.due(step, last):
                        for read, keep in recording.read_and_store:
                            keep(read())
                if last:
                    break
                step += 1
                if step >= too_many:
                    raise RunError(
                        f"The run gives more than {MOST_READINGS:,} readings. "
                        "Lower steps, or read less often with `every`."
                    )
                scope.at_setup = False
                advance()
                for follow in followers:
                    follow()
        except Exception as error:
            error.add_note(f"at step {step}")
            raise
        return Readings({name: each.series(step) for name, each in recordings.items()}, step)

    def close(self) -> None:
        self._loaded.imports.deactivate()
