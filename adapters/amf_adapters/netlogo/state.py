"""Resetting a model to its saved state, and setting the values of a run."""

from collections.abc import Collection, Mapping
from typing import Any

import jpype

from amf.errors import InputError, unknown
from amf.space import is_number, show
from amf_adapters.netlogo import jvm
from amf_adapters.netlogo.engine import Engine
from amf_adapters.netlogo.modelfile import ModelFile


class State:
    def __init__(
        self, engine: Engine, model: ModelFile, setup: str, after_setup: Collection[str]
    ) -> None:
        self._after_setup = set(after_setup)
        self._engine, self._world = engine, engine.world
        self._controls = {control.name.lower(): control for control in model.controls}
        self._globals = model.outline.declared["globals"]
        self._cleared = model.outline.clears_globals(setup)
        self._constants = model.outline.constants_set_by(setup)
        self._saved = {name: self._world.getObserverVariableByName(name) for name in self._controls}
        self._dimensions = self._world.getDimensions()
        self._wrapping = self._world.wrappingAllowedInX(), self._world.wrappingAllowedInY()
        self._patch_size = self._world.patchSize()
        self._clear = engine.commands("clear-all reset-perspective reset-timer", "model.path")
        self.names = [control.name for control in model.controls]

    def check(self, name: str, values: list[Any], key: str) -> None:
        """Raises `InputError` unless the model accepts each of these values."""
        try:
            if name in self._after_setup:
                self._check_after_setup(name)
            else:
                self._check_name(name, key)
            for value in values:
                self._check_value(name, value)
        except InputError as error:
            raise InputError(error.message, key) from None

    def check_varied(self, name: str, key: str) -> None:
        if name.lower() in self._constants and name not in self._after_setup:
            raise InputError(
                f"The setup commands set {name} to {self._constants[name.lower()]} before anything "
                "reads it, so varying it would have no effect. Remove that line from the model, "
                'or add set = "after-setup" to this parameter.',
                key,
            )

    def check_change(self, name: str, value: Any) -> None:
        """Checks a change to a running model without making it. Any global can be changed."""
        if self._world.isDimensionVariable(name):
            raise InputError(
                f"{name} cannot change during a run, because resizing clears the world."
            )
        if name.lower() not in self._globals:
            self._check_name(name)
        before = self._world.getObserverVariableByName(name)
        try:
            self._check_value(name, value)
        except InputError as error:
            raise InputError(error.message, name) from None
        finally:
            self._set(name, before)

    def change(self, name: str, value: Any) -> None:
        self._set(name, jvm.to_java(value))

    def _check_after_setup(self, name: str) -> None:
        if self._world.isDimensionVariable(name):
            raise InputError(
                f"{name} cannot be set after setup, because resizing clears the world. "
                'Remove set = "after-setup".'
            )
        if name.lower() not in self._globals:
            self._check_name(name)

    def _check_name(self, name: str, key: str = "") -> None:
        if name.lower() in self._controls or self._world.isDimensionVariable(name):
            return
        if name.lower() == "random-seed":
            raise InputError("AMF gives each run its own seed. Set seed under [sample] instead.")
        if name.lower() not in self._globals:
            raise InputError(unknown("variable", name, [*self.names, *self._globals]))
        if self._cleared:
            advice = (
                'Add set = "after-setup" to this parameter'
                if key.startswith("parameters.")
                else f'Set it in the setup commands, as in setup = "setup set {name} 1"'
            )
            raise InputError(
                f"{name} is a global variable, so the clear-all in setup would erase its value. "
                f"{advice}, or make it a slider, a switch, a chooser or an input."
            )

    def _check_value(self, name: str, value: Any) -> None:
        java_value, control = jvm.to_java(value), self._controls.get(name.lower())
        if self._world.isDimensionVariable(name):
            self._resized(self._dimensions, name, value)
        elif control is not None:
            # NetLogo's own check of a slider or a switch does not say what it wanted.
            if control.kind == "slider" and not is_number(value):
                raise InputError(f"{name} is a slider, so it takes a number, not {value!r}.")
            if control.kind == "switch" and not isinstance(value, bool):
                raise InputError(f"{name} is a switch, so it takes true or false, not {value!r}.")
            self._set(name, java_value)

    def _set(self, name: str, java_value: Any) -> None:
        try:
            self._world.setObserverVariableByName(name, java_value)
        except jpype.JException as error:
            raise InputError(
                f"{name} cannot be {jvm.describe_value(java_value)}. "
                f"NetLogo says: {error.getMessage()}"
            ) from None

    def _resized(self, dimensions: Any, name: str, value: Any) -> Any:
        if is_number(value) and abs(value) < 2**31 and value == int(value):
            excludes_origin = value > 0 if name.lower().startswith("min") else value < 0
            try:
                if not excludes_origin:
                    return self._world.setDimensionVariable(name, int(value), dimensions)
            except jpype.JException:
                pass
        raise InputError(
            f"{name} cannot be {show(value)}. A world's bounds must be integers that include "
            "patch 0 0, and a world that is centred there must have an odd width and height."
        )

    def reset(self, values: Mapping[str, Any], seed: int, run_number: int) -> None:
        """Undo all that an earlier run can have changed, even in a model that never clears."""
        workspace, world = self._engine.workspace, self._world
        sizes = {name: value for name, value in values.items() if world.isDimensionVariable(name)}
        dimensions = self._dimensions
        for name, value in sizes.items():
            dimensions = self._resized(dimensions, name, value)
        self._engine.run(self._clear)
        if not world.equalDimensions(dimensions) or world.patchSize() != self._patch_size:
            workspace.setDimensions(dimensions, self._patch_size)
        if (world.wrappingAllowedInX(), world.wrappingAllowedInY()) != self._wrapping:
            workspace.changeTopology(*self._wrapping)
        world.turtleBreedShapes().setUpBreedShapes(True, world.program().breeds())
        world.linkBreedShapes().setUpBreedShapes(True, world.program().linkBreeds())
        for name, java_value in self._saved.items():
            self._set(name, java_value)
        for name, value in values.items():
            if name not in sizes:
                self.change(name, value)
        workspace.seedRNGs(seed)
        workspace.behaviorSpaceRunNumber(run_number)

    def overwritten(self, values: Mapping[str, Any]) -> list[str]:
        """The variables that no longer hold the values they were given."""
        return [
            name
            for name, value in values.items()
            if not self._world.isDimensionVariable(name)
            and not jvm.to_java(value).equals(self._world.getObserverVariableByName(name))
        ]
