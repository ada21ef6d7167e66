"""Where a model's source is, found without importing any of it."""

import importlib.util
import sys
import sysconfig
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from amf.errors import InputError, unknown
from amf.files import path_in

_SUFFIXES = (".py", ".ipynb")
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()


@dataclass(frozen=True)
class Location:
    """A model's main file, and how Python would come to import it."""

    file: Path
    roots: tuple[Path, ...]
    """The folders in which its absolute imports find the user's own modules."""
    module: str | None = None
    """Its dotted name, where that is known before reading it."""
    member: str | None = None
    """The name of the model in it, which decides what is taken from a notebook."""


def split_path(path: str) -> tuple[str, str | None] | None:
    """The file or module and the name in it; None if `path` does not have that shape."""
    if path.lower().endswith(_SUFFIXES):
        return path, None
    source, _, name = path.rpartition(":")
    if source.lower().endswith(_SUFFIXES):
        return source, name.strip() or None
    # A single letter is a Windows drive, and "library:" belongs to NetLogo.
    is_module = len(source) > 1 and source != "library" and _is_dotted(source)
    return (source, name) if is_module and _is_dotted(name) else None


def _is_dotted(text: str) -> bool:
    return all(part.isidentifier() for part in text.split("."))


def is_installed(file: Path) -> bool:
    """Whether a file belongs to Python or to an installed package, and so is not being edited."""
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return in_packages or file.is_relative_to(_STANDARD_LIBRARY)


def module_file(root: Path, parts: Iterable[str]) -> Path | None:
    base = root.joinpath(*parts)
    candidates = (base / "__init__.py", base.parent / f"{base.name}.py")
    return next((file for file in candidates if file.is_file()), None)


def locate(path: str, folder: Path) -> Location:
    parts = split_path(path)
    if parts is None:
        raise InputError(
            f'Write the path {path!r} as "model.py:Name" or "package.module:Name".', "model.path"
        )
    source, folder = parts[0], folder.resolve()
    if source.lower().endswith(_SUFFIXES):
        return replace(_locate_file(source, folder), member=parts[1])
    return _locate_module(source, folder)


def _locate_file(source: str, folder: Path) -> Location:
    file = path_in(folder, source).resolve()
    if not file.is_file():
        beside = sorted(each.name for each in file.parent.glob(f"*{file.suffix}"))
        hint = unknown("file", file.name, beside) if beside else "Correct the path."
        raise InputError(f"There is no file {file}. {hint}", "model.path")
    if is_installed(file):
        roots = [root for each in sys.path if file.is_relative_to(root := Path(each).resolve())]
        for root in sorted(filter(is_installed, roots), reverse=True):
            module = dotted_name(file, root)
            # AMF's own bundled studies load as a user's would.
            if _is_dotted(module) and not module.startswith("amf."):
                return Location(file, (root,), module)
    return Location(file, tuple(dict.fromkeys((file.parent, folder))))


def _locate_module(module: str, folder: Path) -> Location:
    parts = module.split(".")
    if file := module_file(folder, parts):
        return Location(file, (folder,), module)
    for root in _import_roots(parts[0]):
        if file := module_file(root, parts):
            return Location(file, (root,), module)
    raise InputError(
        f"There is no module {module!r} in {folder} or among the installed packages. "
        'For a file, write "model.py:Name".',
        "model.path",
    )


def _import_roots(package: str) -> list[Path]:
    try:
        spec = importlib.util.find_spec(package)  # for a top-level name, this imports nothing
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    places = spec.submodule_search_locations or ([spec.origin] if spec.origin else [])
    return [Path(place).resolve().parent for place in places]


def locate_imported(module: str) -> Location | None:
    """The place of a module that is already imported, if it has a source file."""
    name = getattr(sys.modules.get(module), "__file__", None)
    if not name or not name.endswith(".py") or not Path(name).is_file():
        return None
    file = Path(name).resolve()
    depth = module.count(".") + (file.name == "__init__.py")
    return Location(file, (file.parents[min(depth, len(file.parents) - 1)],), module)


def dotted_name(file: Path, root: Path) -> str:
    return ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
