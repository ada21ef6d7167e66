"""Importing a user's model so that its modules never mix with another model's."""

import hashlib
import importlib
import importlib.util
import inspect
import sys
import traceback
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from amf.errors import InputError, unknown
from amf.workspace import ModelSpec
from amf_adapters.python.fingerprint import Fingerprint, generators_in
from amf_adapters.python.location import (
    Location,
    dotted_name,
    is_installed,
    locate,
    locate_imported,
    split_path,
)
from amf_adapters.python.sources import FRAMEWORK, Sources, read_sources


class Imports:
    """One model's entries in `sys.path` and `sys.modules`. Only one is in place at a time."""

    _active: ClassVar["Imports | None"] = None

    def __init__(self, roots: list[Path], names: set[str]) -> None:
        self._roots = [str(root) for root in roots]
        self._names = names
        self._own: dict[str, ModuleType] = {}
        self._displaced: dict[str, ModuleType] = {}

    def activate(self) -> None:
        if Imports._active is self:
            return
        if Imports._active:
            Imports._active.deactivate()
        Imports._active = self
        sys.path[:0] = self._roots
        self._displaced = self._exchange(self._own)

    def deactivate(self) -> None:
        if Imports._active is self:
            Imports._active = None
            for root in self._roots:
                if root in sys.path:
                    sys.path.remove(root)
            self._own = self._exchange(self._displaced)

    def _exchange(self, modules: dict[str, ModuleType]) -> dict[str, ModuleType]:
        names = [name for name in list(sys.modules) if name.partition(".")[0] in self._names]
        taken = {name: sys.modules.pop(name) for name in names}
        sys.modules.update(modules)
        return taken


@dataclass
class Loaded:
    """A model's class or function, ready to call while its imports are active."""

    target: Any
    name: str
    imports: Imports = field(default_factory=lambda: Imports([], set()))
    files: list[Path] = field(default_factory=list)
    generators: list[Any] = field(default_factory=list)
    """Random generators that its modules keep in global variables."""


def is_mesa_model(thing: Any) -> bool:
    return isinstance(thing, type) and any(
        base.__name__ == "Model" and base.__module__.startswith("mesa.") for base in thing.__mro__
    )


def load(model: ModelSpec) -> Loaded:
    if model.live is not None:
        loaded = _load_live(model.live)
    else:
        loaded = _load_path(str(model.path), model.folder)
    target = loaded.target
    if not callable(target) or (isinstance(target, type) and not is_mesa_model(target)):
        loaded.imports.deactivate()
        advice = "Wrap it in a function that runs it and returns a dict of its outputs."
        if is_mesa_model(type(target)):
            advice = f"Give the class {type(target).__name__}, not an instance of it."
        raise InputError(
            f"{loaded.name} is neither a subclass of mesa.Model nor a function. {advice}",
            "model.path",
        )
    return loaded


def _load_live(live: Any) -> Loaded:
    fingerprint = Fingerprint(live)
    places = filter(None, map(locate_imported, sorted(fingerprint.modules)))
    own = [place for place in places if not is_installed(place.file)]
    files = [file for place in own for file in read_sources(place).trees]
    name = getattr(live, "__name__", "the model")
    return Loaded(live, name, files=files, generators=fingerprint.generators + _generators(files))


def _load_path(path: str, folder: Path) -> Loaded:
    location = locate(path, folder)
    sources = read_sources(location)
    imports, module = _import(location, sources)
    try:
        _, name = split_path(path) or (None, None)
        name = name or _only_candidate(module, location.file.name)
        target = _member(module, name, location.file.name)
    except InputError:
        imports.deactivate()
        raise
    files = list(sources.trees)
    return Loaded(target, name, imports, files, _generators(files))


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


def _import(location: Location, sources: Sources) -> tuple[Imports, ModuleType]:
    file = location.file
    alias = "amf_model_" + hashlib.sha256(bytes(file)).hexdigest()[:12]
    installed = location.module is not None and is_installed(file)
    roots = [] if installed else sources.roots
    names = _own_names(roots, sources)
    imports = Imports(roots, names | {alias})
    imports.activate()
    importlib.invalidate_caches()
    # No __pycache__ in the user's folder, where an edit within a second would also go unseen.
    writing, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        return imports, _import_main(location, sources, names, alias)
    except (Exception, SystemExit) as error:
        imports.deactivate()
        raise InputError(_import_failure(error, sources), "model.path") from error
    finally:
        sys.dont_write_bytecode = writing


def _own_names(roots: list[Path], sources: Sources) -> set[str]:
    """The top-level names that must mean this model's modules."""
    names = {
        dotted_name(file, root).partition(".")[0]
        for root in roots
        for file in sources.trees
        if file.is_relative_to(root)
    }
    return {name for name in names if not _is_taken(name)}


def _is_taken(name: str) -> bool:
    """Whether the rest of the process relies on a module of this name."""
    place = locate_imported(name)
    reserved = name in sys.stdlib_module_names or name in FRAMEWORK or name in ("mesa", "__main__")
    return reserved or (place is not None and is_installed(place.file))


def _import_main(location: Location, sources: Sources, names: set[str], alias: str) -> ModuleType:
    file = location.file
    if location.module:
        return importlib.import_module(location.module)
    # Its modules may import each other by the folder's name; all must then get the same copy.
    by_folder_name = sources.roots[len(location.roots) :]
    for root in (*by_folder_name, *location.roots):
        parts = file.relative_to(root).with_suffix("").parts if root in file.parents else ()
        plain = all(part.isidentifier() and part != "__init__" for part in parts)
        if (
            len(parts) > sources.package_depth
            and plain
            and parts[0] in names
            and _leads_to(parts, file)
        ):
            return importlib.import_module(".".join(parts))
    top = file.parents[max(sources.package_depth, 1) - 1]
    package = ModuleSpec(alias, None, is_package=True)
    package.submodule_search_locations = [str(top)]
    if sources.package_depth and (top / "__init__.py").is_file() and file != top / "__init__.py":
        _execute(alias, top / "__init__.py")
    else:
        sys.modules[alias] = importlib.util.module_from_spec(package)
    name = ".".join((alias, *file.parent.relative_to(top).parts, file.stem.replace(".", "_")))
    return sys.modules.get(name) or _execute(name, file)


def _leads_to(parts: tuple[str, ...], file: Path) -> bool:
    """Whether importing this name would find the file, and not something of the same name."""
    spec = importlib.util.find_spec(parts[0])
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return any(file.is_relative_to(Path(place).resolve()) for place in places)


def _execute(name: str, file: Path) -> ModuleType:
    loader = importlib.machinery.SourceFileLoader(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec is not None
    if file.name == "__init__.py" and "." in name:
        spec.submodule_search_locations = None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


def _import_failure(error: BaseException, sources: Sources) -> str:
    main = next(iter(sources.trees))
    cause, place = f"{type(error).__name__}: {error}", ""
    frames = traceback.extract_tb(error.__traceback__)
    if own := [frame for frame in frames if Path(frame.filename) in sources.trees]:
        place = f" ({own[-1].filename}, line {own[-1].lineno})"
    if isinstance(error, SyntaxError):
        cause = f"{type(error).__name__}: {error.msg}"
        place = f" ({error.filename}, line {error.lineno})"
    advice = ""
    if isinstance(error, ModuleNotFoundError):
        advice = " Install it in the environment that AMF runs in."
    elif isinstance(error, SystemExit):
        advice = ' Put what runs the model under `if __name__ == "__main__":`.'
    return f"{main.name} cannot be imported: {cause}{place}.{advice}"


def _candidates(module: ModuleType) -> list[str]:
    own = {
        name: thing
        for name, thing in vars(module).items()
        if callable(thing) and getattr(thing, "__module__", None) == module.__name__
    }
    functions = [n for n, f in own.items() if inspect.isfunction(f) and not n.startswith("_")]
    seeded = [name for name in functions if "seed" in inspect.signature(own[name]).parameters]
    return [name for name, thing in own.items() if is_mesa_model(thing)] or seeded or functions


def _only_candidate(module: ModuleType, file: str) -> str:
    names = _candidates(module)
    if len(names) == 1:
        return names[0]
    if not names:
        raise InputError(
            f"{file} defines no mesa.Model and no function. Name the file that does.", "model.path"
        )
    raise InputError(
        f'{file} defines {", ".join(names)}. Name one, as in "{file}:{names[-1]}".', "model.path"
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
