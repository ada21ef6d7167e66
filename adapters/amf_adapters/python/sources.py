"""The modules that a model is made of, found by reading its imports."""

import ast
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from amf.text import read_bytes
from amf_adapters.python.definitions import Script, is_notebook, model_name
from amf_adapters.python.location import Location, is_installed, module_file

FRAMEWORK = frozenset({"amf", "amf_adapters"})


@dataclass
class Sources:
    """A model's own modules, the main one first."""

    trees: dict[Path, ast.Module] = field(default_factory=dict)
    roots: list[Path] = field(default_factory=list)
    """The location's roots, and any from which the model imports its own folder by name."""
    package_depth: int = 0
    """How many packages deep the main file must lie for the relative imports to work."""


def read_sources(location: Location) -> Sources:
    sources = Sources(roots=list(location.roots))
    main = location.file
    waiting = [main]
    if location.module:
        waiting += _files_imported(location.roots[0], location.module.split("."))
    while waiting:
        file = waiting.pop(0)
        if file in sources.trees or not _belongs(file, location):
            continue
        tree = sources.trees[file] = _parse(file, location.member)
        for level, parts in _imports(tree):
            if not level:
                waiting += _absolute(parts, main, sources.roots)
            elif level <= len(file.parents):
                package = file.parents[level - 1]
                waiting += _files_imported(package.parent, [package.name, *parts])
                if package in main.parents:
                    sources.package_depth = max(
                        sources.package_depth, main.parents.index(package) + 1
                    )
    return sources


def _belongs(file: Path, location: Location) -> bool:
    if file == location.file or not (location.module and is_installed(file)):
        return True
    package = location.module.partition(".")[0]
    # Mesa itself is the platform, and no part of the examples inside it.
    boundary = location.file.parent if package == "mesa" else location.roots[0] / package
    return file.is_relative_to(boundary)


def source_of(file: Path, member: str | None) -> bytes:
    """A module's text. For a notebook, that is only what defines the model."""
    if not is_notebook(file):
        return read_bytes(file)
    script = Script(file)
    return script.definitions(model_name(script, file, member)).encode()


def _parse(file: Path, member: str | None) -> ast.Module:
    content = source_of(file, member)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(content)
    except (SyntaxError, ValueError):  # importing it will say what is wrong
        return ast.Module([], [])


def nodes_run_on_import(tree: ast.AST) -> Iterator[ast.AST]:
    """Every node but those under `if __name__ == "__main__"`."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, ast.If) and _is_main_guard(node.test):
            waiting += node.orelse
        else:
            waiting += ast.iter_child_nodes(node)


def _is_main_guard(test: ast.expr) -> bool:
    return isinstance(test, ast.Compare) and ast.unparse(test) == "__name__ == '__main__'"


def _imports(tree: ast.Module) -> Iterator[tuple[int, list[str]]]:
    """Each import's leading dots and names. The last name may or may not be a module."""
    for node in nodes_run_on_import(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            yield from ((node.level, [*package, alias.name]) for alias in node.names)


def _absolute(parts: list[str], main: Path, roots: list[Path]) -> list[Path]:
    if parts[0] in FRAMEWORK or parts[0] in sys.builtin_module_names:
        return []
    above = [folder.parent for folder in main.parents if folder.name == parts[0]]
    for root in (*roots, *above):
        if files := _files_imported(root, parts):
            if root not in roots:
                roots.append(root)
            return files
    return []


def _files_imported(root: Path, parts: list[str]) -> list[Path]:
    """The files that importing a dotted name from `root` would run."""
    found = (module_file(root, parts[: end + 1]) for end in range(len(parts)))
    return [file for file in found if file]
