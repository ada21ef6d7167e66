"""Importing a user's model so that its modules never mix with another model's."""

import hashlib
import importlib
import importlib.util
import linecache
import sys
import traceback
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import ClassVar

from amf.errors import InputError
from amf_adapters.python.location import (
    Location,
    dotted_name,
    is_installed,
    locate_imported,
)
from amf_adapters.python.sources import FRAMEWORK, Sources
from amf_adapters.python.versions import version_advice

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


def import_model(
    location: Location, sources: Sources, text: str | None
) -> tuple[Imports, ModuleType]:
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
