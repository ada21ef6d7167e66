"""Finding the class or function that a study names, and making it ready to call."""

import ast
import contextlib
import inspect
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from amf.errors import InputError, unknown
from amf.workspace import ModelSpec
from amf_adapters.python.bytecode import methods_code, with_nested
from amf_adapters.python.definitions import Script, is_notebook, model_name, several_models
from amf_adapters.python.fingerprint import Fingerprint, generators_in
from amf_adapters.python.importing import Imports, import_model
from amf_adapters.python.location import (
    is_installed,
    locate,
    locate_imported,
    split_path,
)
from amf_adapters.python.sources import read_sources
from amf_adapters.python.wrappers import likely_class, wrapper_advice

ONLY_DEFINITIONS = "only_definitions"
_OPTIONS = {"run": (str, '"run_model"'), ONLY_DEFINITIONS: (bool, "true")}


@dataclass
class Loaded:
    """A model's class or function, ready to call while its imports are active."""

    target: Any
    name: str
    imports: Imports = field(default_factory=lambda: Imports([], set()))
    sources: dict[Path, ast.Module] = field(default_factory=dict)
    generators: list[Any] = field(default_factory=list)
    """Random generators that its modules keep in global variables."""
    fingerprint: Fingerprint | None = None
    """For a class or function that was handed over from Python."""

    @property
    def files(self) -> list[Path]:
        return list(self.sources)

    def trees(self) -> list[ast.AST]:
        """As much of the model's source as can be had."""
        return [*self.sources.values(), *(self.fingerprint.trees() if self.fingerprint else ())]

    @cached_property
    def code(self) -> list[CodeType]:
        """All of the model's compiled code."""
        codes = [f.__code__ for f in self.fingerprint.functions] if self.fingerprint else []
        for tree in self.sources.values():
            with contextlib.suppress(SyntaxError), warnings.catch_warnings(action="ignore"):
                codes.append(compile(tree, "model", "exec", dont_inherit=True))
        inherited = methods_code(self.target) if isinstance(self.target, type) else ()
        return [*(inner for code in codes for inner in with_nested(code)), *inherited]


def platform_of(thing: Any) -> str | None:
    """The platform, "mesa" or "agentpy", of whose Model this is a subclass."""
    bases = thing.__mro__ if isinstance(thing, type) else ()
    packages = (base.__module__.partition(".")[0] for base in bases if base.__name__ == "Model")
    return next((package for package in packages if package in ("mesa", "agentpy")), None)


def load(model: ModelSpec) -> Loaded:
    _check_options(model.options)
    if model.live is not None:
        loaded = _load_live(model.live)
    else:
        loaded = _load_path(
            str(model.path), model.folder, bool(model.options.get(ONLY_DEFINITIONS))
        )
    target = loaded.target
    if not callable(target) or (isinstance(target, type) and not platform_of(target)):
        loaded.imports.deactivate()
        advice = "Wrap it in a function that runs it and returns a dict of its outputs."
        if platform_of(type(target)):
            advice = f"Give the class {type(target).__name__}, not an instance of it."
        elif isinstance(target, type) and model.live is None:
            advice = wrapper_advice(loaded.files[0], target)
        raise InputError(
            f"{loaded.name} is neither a Mesa or AgentPy model nor a function. {advice}",
            "model.path",
        )
    return loaded


def _check_options(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        key = f"model.options.{name}"
        if name not in _OPTIONS:
            raise InputError(unknown("option", name, _OPTIONS), key)
        kind, example = _OPTIONS[name]
        if not isinstance(value, kind):
            raise InputError(f"This option is written as in {name} = {example}.", key)


def _load_live(live: Any) -> Loaded:
    fingerprint = Fingerprint(live)
    places = filter(None, map(locate_imported, sorted(fingerprint.modules)))
    own = [place for place in places if not is_installed(place.file)]
    found = [read_sources(place).trees for place in own]
    generators = fingerprint.generators + _generators([file for each in found for file in each])
    sources = {file: tree for each in found for file, tree in each.items()}
    name = getattr(live, "__name__", "The model")
    return Loaded(live, name, sources=sources, generators=generators, fingerprint=fingerprint)


def _load_path(path: str, folder: Path, only_definitions: bool) -> Loaded:
    location = locate(path, folder)
    sources = read_sources(location)
    _, name = split_path(path) or (None, None)
    text = None
    if only_definitions or is_notebook(location.file):
        script = Script(location.file)
        top = model_name(script, location.file, name)
        name, text = name or top, script.definitions(top)
        sources.trees[location.file] = ast.parse(text)
    imports, module = import_model(location, sources, text)
    try:
        name = name or _only_candidate(module, location.file)
        target = _member(module, name, location.file.name)
    except InputError:
        imports.deactivate()
        raise
    return Loaded(target, name, imports, sources.trees, _generators(list(sources.trees)))


def _generators(files: list[Path]) -> list[Any]:
    names = {file.name for file in files}
    by_file: dict[Path, list[Any]] = {file: [] for file in files}
    for module in list(sys.modules.values()):
        namespace = vars(module) if type(module) is ModuleType else {}
        file = namespace.get("__file__")
        if (
            isinstance(file, str)
            and file.endswith(tuple(names))
            and Path(file).resolve() in by_file
        ):
            by_file[Path(file).resolve()].extend(generators_in(namespace))
    return [generator for file in files for generator in by_file[file]]


def _candidates(module: ModuleType) -> list[str]:
    own = _defined_in(module)
    functions = [n for n, f in own.items() if inspect.isfunction(f) and not n.startswith("_")]
    seeded = [name for name in functions if "seed" in inspect.signature(own[name]).parameters]
    models = {name: thing for name, thing in own.items() if platform_of(thing)}
    bases = {base for model in models.values() for base in model.__mro__[1:]}
    return [name for name, model in models.items() if model not in bases] or seeded or functions


def _defined_in(module: ModuleType) -> dict[str, Any]:
    return {
        name: thing
        for name, thing in vars(module).items()
        if callable(thing) and getattr(thing, "__module__", None) == module.__name__
    }


def _only_candidate(module: ModuleType, file: Path) -> str:
    names = _candidates(module)
    if len(names) == 1:
        return names[0]
    advice = wrapper_advice(file, likely_class(module))
    if not names:
        raise InputError(
            f"{file.name} defines no Mesa or AgentPy model and no function. {advice}", "model.path"
        )
    error = several_models(file.name, names)
    if platform_of(getattr(module, names[0])):
        raise error
    raise InputError(
        f"{error.message} If none of them runs the model, it needs a wrapper. {advice}", error.key
    )


def _member(module: ModuleType, name: str, file: str) -> Any:
    found: Any = module
    for part in name.split("."):
        if not hasattr(found, part):
            known = _candidates(module) or [n for n in dir(found) if not n.startswith("_")]
            raise InputError(
                f"In {file}, {unknown('class or function', part, known)}", "model.path"
            )
        found = getattr(found, part)
    return found
