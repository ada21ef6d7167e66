"""A study whose tables have been checked against each other."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from amf.errors import InputError
from amf.expression import identifier
from amf.files import path_in
from amf.space import Space
from amf.study.parameters import declared_space
from amf.study.priors import read_prior
from amf.study.reading import check_tables
from amf.study.schema import DataTable, ModelTable, StudyTables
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
    """A model class, a function or a DataFrame that was passed in from Python."""

    @classmethod
    def check(cls, given: Mapping[str, Any], folder: Path, live: Any = None) -> "StudySpec":
        tables = check_tables(given)
        spec = cls(tables, folder.absolute(), live)
        if (tables.model is None) == (tables.data is None):
            raise InputError(
                "A study needs either a [model] table or a [data] table, but not both. Use [model] "
                "for a model that AMF runs, and [data] for a file of existing runs.",
                "model",
            )
        for name in ("parameters", "properties"):
            if not getattr(tables, name):
                raise InputError(f"The [{name}] table is empty. Add at least one entry.", name)
        if not tables.sampled:
            raise InputError(
                "Every parameter is derived, so there is nothing to vary. Give one a range.",
                "parameters",
            )
        _check_names(tables)
        for name, entry in tables.parameters.items():
            read_prior(name, entry)
        if tables.model is not None:
            _check_model(tables, tables.model, live)
            spec.space  # noqa: B018 - building it checks every range
        if tables.data is not None:
            _check_data(tables, tables.data)
        return spec

    @cached_property
    def space(self) -> Space:
        """The space of a study with a model. A table's space comes from its rows."""
        return declared_space(self.tables)

    @cached_property
    def observe(self) -> dict[str, Observation]:
        return {name: Observation(e.value, e.every) for name, e in self.tables.observe.items()}

    @property
    def model_table(self) -> ModelTable:
        if self.tables.model is None:
            raise InputError(
                "This needs a model to run, but the study has only a table of existing runs. Use "
                "a study with a [model] table.",
                "data",
            )
        return self.tables.model

    @property
    def data_file(self) -> Path:
        assert self.tables.data is not None
        return path_in(self.folder, self.tables.data.path)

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
            after_setup=tuple(name for name, entry in self.tables.parameters.items() if entry.set),
            **{key: getattr(table, key) for key in ("path", "steps", "workspace", *ADAPTER_KEYS)},
        )


def _check_names(tables: StudyTables) -> None:
    parameters: dict[str, str] = {}
    for name in tables.parameters:
        twin = parameters.setdefault(identifier(name), name)
        if twin != name:
            raise InputError(
                f"{name} and {twin} would have the same name in a formula. Rename one of them.",
                f"parameters.{name}",
            )
    for name in tables.observe:
        if identifier(name) != name or name == "steps":
            better = "step_count" if name == "steps" else identifier(name)
            raise InputError(
                f"The name {name!r} cannot be used in a formula. Call it {better}.",
                f"observe.{name}",
            )
    for name in tables.properties:
        if not name.strip() or name == "replications" or "=" in name or "." in name:
            raise InputError(
                "A property's name cannot be blank, contain . or =, or be 'replications'. "
                "Rename it.",
                f"properties.{name}",
            )
        if name in tables.parameters:
            raise InputError(
                f"{name} is also a parameter's name. Rename the property.", f"properties.{name}"
            )


def _check_model(tables: StudyTables, model: ModelTable, live: Any) -> None:
    if (model.path is not None) + bool(model.command) + (live is not None) > 1:
        raise InputError("The model is given twice. Keep either path or command.", "model")
    if model.path is None and not model.command and live is None:
        raise InputError(
            "The [model] table does not say what to run. Give path for a NetLogo or Python model, "
            "or command for a program.",
            "model",
        )
    _check_path(model.path, "model.path")
    _check_path(model.template, "model.template")
    _check_path(model.command[0] if model.command else None, "model.command")
    for name, value in model.fixed.items():
        if name in tables.parameters:
            raise InputError(
                f"{name} is also under [parameters]. Keep it either fixed or varied.",
                f"model.fixed.{name}",
            )
        if not _is_plain(value):
            raise InputError(
                "A fixed value must be a number, text, true, false, a list or a table, but this is "
                f"{value!r}.",
                f"model.fixed.{name}",
            )
    every = [entry.every for entry in tables.observe.values()]
    readings = sum((model.steps or 0) // gap for gap in every if gap != "end")
    if readings > MOST_READINGS:
        raise InputError(
            f"A run would return {readings:,} readings, and the limit is {MOST_READINGS:,}. "
            'Observe less often, as in name = { value = "…", every = 100 }.',
            "model.steps",
        )


def _check_data(tables: StudyTables, data: DataTable) -> None:
    _check_path(data.path, "data.path")
    for name, entry in tables.parameters.items():
        if entry.set:
            raise InputError(
                "The key set has no meaning for a table of existing runs. Remove it.",
                f"parameters.{name}.set",
            )


def _is_plain(value: object) -> bool:
    if isinstance(value, dict):
        return all(isinstance(key, str) and _is_plain(each) for key, each in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return value is None or isinstance(value, str | int | float)


def _check_path(path: str | None, key: str) -> None:
    if path and any(ord(character) < 32 for character in path):
        raise InputError(f"A backslash in {path!r} was read as an escape. Write paths with /.", key)
