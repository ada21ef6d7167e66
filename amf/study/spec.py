"""A study whose tables agree with each other."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from amf.errors import InputError
from amf.expression import identifier
from amf.space import Space
from amf.study.parameters import declared_space
from amf.study.reading import check_tables
from amf.study.schema import ModelTable, StudyTables
from amf.workspace import MOST_READINGS, ModelSpec, Observation

ADAPTER_KEYS = ("stop", "setup", "go", "template", "output", "options")


@contextmanager
def naming(file: str | None) -> Iterator[None]:
    """Puts the study file's name on errors that point at one of its keys."""
    try:
        yield
    except InputError as error:
        if error.key and not error.file:
            error.file = file
        raise


@dataclass(frozen=True)
class StudySpec:
    tables: StudyTables
    folder: Path
    live: Any = None
    """A model class, a function or a DataFrame that was handed over from Python."""

    @classmethod
    def check(cls, given: Mapping[str, Any], folder: Path, live: Any = None) -> "StudySpec":
        tables = check_tables(given)
        spec = cls(tables, folder.absolute(), live)
        if (tables.model is None) == (tables.data is None):
            raise InputError("a study has either a [model] table or a [data] table.", "model")
        for name in ("parameters", "properties"):
            if not getattr(tables, name):
                raise InputError("is empty; give at least one.", name)
        _check_names(tables)
        if tables.model is not None:
            _check_model(tables, tables.model, live)
            spec.space  # noqa: B018 - building it checks every range
        if tables.data is not None:
            _check_path(tables.data.path, "data.path")
        return spec

    @cached_property
    def space(self) -> Space:
        """The space of a study with a model. A table's space comes from its rows."""
        return declared_space(self.tables.parameters)

    @cached_property
    def observe(self) -> dict[str, Observation]:
        return {name: Observation(e.value, e.every) for name, e in self.tables.observe.items()}

    @property
    def model_table(self) -> ModelTable:
        if self.tables.model is None:
            raise InputError("this needs a model to run, and the study has only a table.", "data")
        return self.tables.model

    @cached_property
    def model(self) -> ModelSpec:
        table = self.model_table
        return ModelSpec(
            folder=self.folder,
            live=self.live,
            command=tuple(table.command or ()),
            files=None if table.files is None else tuple(table.files),
            fixed=table.fixed,
            observe=self.observe,
            **{key: getattr(table, key) for key in ("path", "steps", "workspace", *ADAPTER_KEYS)},
        )


def _check_names(tables: StudyTables) -> None:
    parameters: dict[str, str] = {}
    for name in tables.parameters:
        twin = parameters.setdefault(identifier(name), name)
        if twin != name:
            raise InputError(f"cannot be told from {twin!r} in a formula.", f"parameters.{name}")
    for name in tables.observe:
        if identifier(name) != name or name == "steps":
            better = "step_count" if name == "steps" else identifier(name)
            raise InputError(f"cannot be used in a formula. Call it {better}.", f"observe.{name}")
    for name in tables.properties:
        if not name.strip() or name == "replications" or "=" in name or "." in name:
            raise InputError(
                'a property\'s name has no . or = in it, and is not "replications".',
                f"properties.{name}",
            )
        if name in tables.parameters:
            raise InputError("is also a parameter's name. Rename it.", f"properties.{name}")


def _check_model(tables: StudyTables, model: ModelTable, live: Any) -> None:
    if (model.path is not None) + bool(model.command) + (live is not None) > 1:
        raise InputError("give either path or command, not both.", "model")
    if model.path is None and not model.command and live is None:
        raise InputError("give path (a NetLogo or Python model) or command (a program).", "model")
    _check_path(model.path, "model.path")
    _check_path(model.template, "model.template")
    _check_path(model.command[0] if model.command else None, "model.command")
    for name, value in model.fixed.items():
        if name in tables.parameters:
            raise InputError("is also under [parameters]. Keep one.", f"model.fixed.{name}")
        if not _is_plain(value):
            raise InputError(
                f"should be a number, text, true, false, a list or a table; got {value!r}.",
                f"model.fixed.{name}",
            )
    every = [entry.every for entry in tables.observe.values()]
    readings = sum((model.steps or 0) // gap for gap in every if gap != "end")
    if readings > MOST_READINGS:
        raise InputError(
            f"a run would return {readings:,} readings; the limit is {MOST_READINGS:,}. "
            'Observe less often: name = { value = "…", every = 100 }.',
            "model.steps",
        )


def _is_plain(value: object) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(each) for key, each in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)


def _check_path(path: str | None, key: str) -> None:
    if path and any(ord(character) < 32 for character in path):
        raise InputError(f"a backslash in {path!r} was read as an escape. Write paths with /.", key)
