"""Where a study's model is: beside the study, or in NetLogo's Models Library."""

from pathlib import Path

from amf.errors import InputError, unknown
from amf.files import path_in
from amf.workspace import ModelSpec
from amf_adapters.netlogo.installs import Install, find_install
from amf_adapters.netlogo.modelfile import SUFFIXES

PREFIX = "library:"


def in_library(model: ModelSpec) -> bool:
    return (model.path or "").lower().startswith(PREFIX)


def locate(model: ModelSpec) -> Path:
    given = model.path or ""
    if in_library(model):
        return library_model(find_install(), given[len(PREFIX) :])
    path = path_in(model.folder, given).absolute()
    if not path.is_file():
        models = [each.name for each in path.parent.glob("*") if each.suffix.lower() in SUFFIXES]
        hint = unknown("model", path.name, models).partition(". ")[2] if models else ""
        raise InputError(f"There is no file {path}. {hint}".strip(), "model.path")
    return path


def library_models(install: Install) -> dict[str, Path]:
    """Every model of the library, by its folders and its name."""
    root = install.folder("models")
    paths = (path for path in sorted(root.rglob("*.nlogo*")) if path.suffix in SUFFIXES)
    return {path.relative_to(root).with_suffix("").as_posix(): path for path in paths}


def library_model(install: Install, name: str) -> Path:
    """`name` is a model's name, after as many of its folders as it takes to tell it apart."""
    models = library_models(install)
    if not models:
        raise InputError(
            f"{install}, in {install.home}, has no Models Library. Reinstall NetLogo to get it.",
            "model.path",
        )
    name = name.strip().replace("\\", "/")
    if Path(name).suffix.lower() in SUFFIXES:
        name = name.rpartition(".")[0]
    matches = [key for key in models if f"/{key}".casefold().endswith(f"/{name}".casefold())]
    if not matches:
        names = (key.rpartition("/")[2] for key in models)
        raise InputError(unknown("library model", name, names), "model.path")
    matches = [key for key in matches if key.startswith("Sample Models/")] or matches
    if len(matches) > 1:
        choices = ", ".join(f'"{PREFIX}{key}"' for key in matches)
        raise InputError(
            f"Several library models are named {name!r}. Choose from: {choices}.", "model.path"
        )
    return models[matches[0]]
