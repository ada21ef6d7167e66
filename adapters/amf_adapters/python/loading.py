"""Importing a user's model so that its modules never mix with another model's."""

import ast
import contextlib
import hashlib
import importlib
import importlib.util
import inspect
import linecache
import sys
import traceback
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, ClassVar

from amf.errors import InputError, unknown
from amf.workspace import ModelSpec
from amf_adapters.python.bytecode import methods_code, with_nested
from amf_adapters.python.definitions import Script, is_notebook, model_name, several_models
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
from amf_adapters.python.versions import version_advice
from amf_adapters.python.wrappers import likely_class, wrapper_advice

ONLY_DEFINITIONS = "only_definitions"
_OPTIONS = {"run": (str, '"run_model"'), ONLY_DEFINITIONS: (bool, "true")}
_PACKAGES = {"sklearn": "scikit-learn", "yaml": "pyyaml", "cv2": "opencv-python", "PIL": "pillow"}
"""Modules that models often use, and that are installed under another name."""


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
    imports, module = _import(location, sources, text)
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


def _import(location: Location, sources: Sources, text: str | None) -> tuple[Imports, ModuleType]:
    """`text` is run in place of the main file, if it is given."""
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
        return imports, _import_main(location, sources, names, alias, text)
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


def _import_main(
    location: Location, sources: Sources, names: set[str], alias: str, text: str | None
) -> ModuleType:
    file = location.file
    if location.module and text is None:
        return importlib.import_module(location.module)
    # Its modules may import each other by the folder's name; all must then get the same copy.
    by_folder_name = sources.roots[len(location.roots) :]
    for root in (*by_folder_name, *location.roots) if text is None else ():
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
    return sys.modules.get(name) or _execute(name, file, text)


def _leads_to(parts: tuple[str, ...], file: Path) -> bool:
    """Whether importing this name would find the file, and not something of the same name."""
    spec = importlib.util.find_spec(parts[0])
    places = (spec.submodule_search_locations or [spec.origin or ""]) if spec else []
    return any(file.is_relative_to(Path(place).resolve()) for place in places)


class _PartLoader(SourceFileLoader):
    """Imports a part of a file, whose lines are then also those that tracebacks show."""

    def __init__(self, name: str, file: Path, text: str) -> None:
        super().__init__(name, str(file))
        self._text = text

    def get_code(self, fullname: str) -> CodeType:
        lines = self._text.splitlines(keepends=True)
        linecache.cache[self.path] = (len(self._text), None, lines, self.path)
        return compile(self._text, self.path, "exec", dont_inherit=True)


def _execute(name: str, file: Path, text: str | None = None) -> ModuleType:
    loader = SourceFileLoader(name, str(file)) if text is None else _PartLoader(name, file, text)
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    assert spec is not None
    if file.name == "__init__.py" and "." in name:
        spec.submodule_search_locations = None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module


def describe_place(frame: traceback.FrameSummary) -> str:
    """Where only a part of a file was imported, a line's number would mislead."""
    is_part = linecache.cache.get(frame.filename, (0, 0))[1:2] == (None,)
    return f"{frame.filename}, " + (f"at `{frame.line}`" if is_part else f"line {frame.lineno}")


def _import_failure(error: BaseException, sources: Sources) -> str:
    main = next(iter(sources.trees))
    if other_mesa := version_advice(error, sources.trees.values()):
        return other_mesa
    cause, place = f"{type(error).__name__}: {error}", ""
    frames = traceback.extract_tb(error.__traceback__)
    if own := [frame for frame in frames if Path(frame.filename) in sources.trees]:
        place = f" ({describe_place(own[-1])})"
    if isinstance(error, SyntaxError):
        cause = f"{type(error).__name__}: {error.msg}"
        place = f" ({error.filename}, line {error.lineno})"
    advice = ""
    if isinstance(error, ModuleNotFoundError):
        advice = " " + _missing_module_advice((error.name or "").partition(".")[0], main)
    elif isinstance(error, SystemExit):
        advice = ' Put what runs the model under `if __name__ == "__main__":`.'
    return f"{main.name} cannot be imported: {cause}{place}.{advice}"


def _missing_module_advice(module: str, main: Path) -> str:
    near = main.parents[:3]
    for path in (path for folder in near for path in (folder, *folder.glob("*"))):
        if path.stem != module and path.stem.casefold().replace("-", "_") == module.casefold():
            return f"Python needs the exact name, so rename {path} to {module}{path.suffix}."
    package = _PACKAGES.get(module, module.replace("_", "-"))
    return (
        f"If it is a package, install it beside AMF, probably with `pip install {package}`. "
        "If it is your own, put the study in the folder from which you run the model."
    )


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
