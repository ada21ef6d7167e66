"""The data files that a model seems to read: those that its string literals name."""

import ast
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from amf_adapters.python.sources import nodes_run_on_import

_WRITER = re.compile(
    r"to_(?!datetime|numeric)\w+|save\w*|write\w*|dump\w*|export\w*|tofile|im(save|write)"
    r"|touch|unlink|remove|basicConfig|\w*FileHandler|\w*Writer|connect"
)
_MAX_PATH = 260
"""Windows' classic limit on a path's length. A longer string is text, not a file's name."""
_WRITING_MODE = re.compile(r"[bt]?([wax]|r[bt]?\+)[bt+]*")


def data_files(trees: Iterable[tuple[Path, ast.AST]], folder: Path) -> list[Path]:
    """Existing files that the sources name, each source given with its own folder.

    A file that the model writes is left out, or every run would make it a new model.
    """
    named: set[Path] = set()
    written: set[Path] = set()
    held: dict[str, set[Path]] = {}
    written_variables: set[str] = set()
    aliases: list[tuple[str, set[str]]] = []
    for place, tree in trees:
        places = (folder, place)
        named |= _files_in(tree, places)
        for node in nodes_run_on_import(tree):
            for variable, value in _assignments(node):
                held.setdefault(variable, set()).update(_files_in(value, places))
                aliases.append((variable, _path_variables(value)))
            for destination in _destinations(node):
                written |= _files_in(destination, places)
                written_variables |= _path_variables(destination)
    while more := {n for name, names in aliases if name in written_variables for n in names} - (
        written_variables
    ):
        written_variables |= more
    written.update(*(held.get(variable, ()) for variable in written_variables))
    return sorted(named - written)


def _name(node: ast.AST) -> str:
    return str(getattr(node, "id", None) or getattr(node, "attr", ""))


def _assignments(node: ast.AST) -> Iterator[tuple[str, ast.expr]]:
    """Variables and arguments that are given something shaped like a path."""
    pairs: Iterable[tuple[str, ast.expr | None]] = ()
    if isinstance(node, ast.Assign):
        pairs = ((_name(target), node.value) for target in node.targets)
    elif isinstance(node, ast.AnnAssign):
        pairs = [(_name(node.target), node.value)]
    elif isinstance(node, ast.arguments):
        names = [each.arg for each in (*node.args, *node.kwonlyargs)]
        pairs = zip(names[::-1], [*node.defaults, *node.kw_defaults][::-1], strict=False)
    return ((name, value) for name, value in pairs if name and value and _path_parts(value))


def _path_parts(node: ast.AST) -> list[ast.expr]:
    """The pieces of `a / "b"`, `join(a, "b")` or `Path(a, "b")`; none for other expressions."""
    if isinstance(node, ast.Constant | ast.Name | ast.Attribute):
        return [node]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div | ast.Add):
        pieces = [node.left, node.right]
    elif isinstance(node, ast.Call) and _name(node.func) in _JOINERS:
        pieces = node.args
    else:
        return []
    return [part for piece in pieces for part in _path_parts(piece) or [piece]]


_JOINERS = frozenset({"Path", "join", "joinpath", "with_name", "str"})


def _path_variables(node: ast.AST) -> set[str]:
    return {_name(part) for part in _path_parts(node)} - {""}


def _destinations(node: ast.AST) -> list[ast.expr]:
    """Where a call that writes may have its file's name."""
    if not isinstance(node, ast.Call):
        return []
    given = [*node.args, *(keyword.value for keyword in node.keywords)]
    modes = (each.value for each in given if isinstance(each, ast.Constant))
    opens = _name(node.func) in ("open", "File", "ZipFile")
    if _WRITER.fullmatch(_name(node.func)) or (
        opens and any(_WRITING_MODE.fullmatch(str(mode)) for mode in modes)
    ):
        owner = [node.func.value] if isinstance(node.func, ast.Attribute) else []
        return [part for part in (*owner, *given) if _path_parts(part)]
    return []


def _files_in(tree: ast.AST, places: Iterable[Path]) -> set[Path]:
    names = set()
    for node in nodes_run_on_import(tree):
        ending: list[str] = []
        for part in reversed(_path_parts(node)):
            if not (isinstance(part, ast.Constant) and isinstance(part.value, str)):
                break
            ending.insert(0, part.value)
        if ending:
            name = "/".join(ending)
            names |= {name, name.lstrip("/")}  # HERE + "/map.txt"
    paths = (place / name for name in names if 0 < len(name) < _MAX_PATH for place in places)
    return {path.resolve() for path in paths if _is_file(path)}


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # most strings are not names of files, and some cannot be
        return False
