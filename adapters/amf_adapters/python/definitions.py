"""The part of a notebook or script that defines a model, without the part that runs it."""

import ast
import json
import re
import symtable
import warnings
from importlib.util import decode_source
from pathlib import Path
from typing import NamedTuple

from amf.errors import InputError, unknown
from amf.text import read_bytes

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
_MAGIC = re.compile(r"^([ \t]*)(?:[\w, ]+= *)?(?:[%!][^\s=]|\?\w|[\w.]+\?+$).*$", re.MULTILINE)
_TRANSPARENT_CELL_MAGICS = ("%%time", "%%capture", "%%prun", "%%writefile", "%%file")


class _Statement(NamedTuple):
    node: ast.stmt
    text: str
    reads: set[str]
    binds: set[str]
    changes: set[str]
    """The names whose objects it may change, as `rates["a"] = 1` or `graph.add_edge(0, 1)` do."""


def is_notebook(file: Path) -> bool:
    return file.suffix.lower() == ".ipynb"


def code_cells(file: Path) -> list[str]:
    """A notebook's cells that are valid Python once IPython's commands are taken out."""
    if not is_notebook(file):
        return [decode_source(read_bytes(file))]
    try:
        cells = json.loads(read_bytes(file))["cells"]
        texts = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{file.name} is not a Jupyter notebook. Open it in Jupyter and save it again.",
            "model.path",
        ) from None
    valid = []
    for text in (text.replace("\r\n", "\n") for text in texts):
        if text.lstrip().startswith("%%"):
            if not text.lstrip().startswith(_TRANSPARENT_CELL_MAGICS):
                continue
            text = text.lstrip().partition("\n")[2]
        valid += [each for each in (text, _MAGIC.sub(r"\1pass", text)) if _parses(each)][:1]
    return valid


def _parses(text: str) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            compile(text, "cell", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return False
    return True


class Script:
    """The statements at the top level of a notebook or a Python file."""

    def __init__(self, file: Path) -> None:
        with warnings.catch_warnings(action="ignore"):
            self._statements = [
                _statement(node, cell.split("\n"))
                for cell in code_cells(file)
                for node in ast.parse(cell).body
            ]
        self._defined = {
            each.node.name: each for each in self._statements if isinstance(each.node, _DEFINITIONS)
        }

    @property
    def has_definitions(self) -> bool:
        nodes = (node for each in self._statements for node in ast.walk(each.node))
        return any(isinstance(node, (*_DEFINITIONS, ast.Lambda)) for node in nodes)

    def candidates(self) -> list[str]:
        """The classes that seem to be models, or else the functions that nothing else calls."""
        models: list[str] = []
        extended: set[str] = set()
        for name, each in self._defined.items():
            bases = [ast.unparse(b).rpartition(".")[2] for b in getattr(each.node, "bases", ())]
            if any(base.partition("[")[0] == "Model" or base in models for base in bases):
                models.append(name)
                extended.update(base for base in bases if base != name)
        models = [name for name in models if name not in extended]
        used = {n for name, each in self._defined.items() for n in each.reads if n != name}
        return models or [name for name in self._defined if name not in used and name[0] != "_"]

    def defines(self, name: str) -> bool:
        return any(name in each.binds for each in self._statements)

    def runs(self, name: str) -> bool:
        """Whether importing the file would also run the model."""
        callers = self._callers(name)
        return any("__name__" not in s.reads and self._is_run(s, callers) for s in self._statements)

    def definitions(self, name: str) -> str:
        """The imports, constants and definitions that `name` needs, as they are at its first run.

        What comes after that run is taken only if it defines something that is still missing.
        """
        statements, callers = self._statements, self._callers(name)
        binders = [index for index, each in enumerate(statements) if name in each.binds]
        runs = {i for i, each in enumerate(statements) if self._is_run(each, callers)} - {*binders}
        end = min((i for i in runs if i > max(binders, default=-1)), default=len(statements))
        imported = {n for each in statements if _only_imports(each.node) for n in each.binds}
        kept = {i for i, each in enumerate(statements[:end]) if _is_always_needed(each.node)}
        needed = {name}.union(*(statements[index].reads for index in kept))
        waiting = list(needed)
        while waiting:
            wanted = waiting.pop()
            found = [
                index
                for index, each in enumerate(statements)
                if index not in runs
                and (wanted in each.binds or (wanted in each.changes and wanted not in imported))
            ]
            found = [index for index in found if index < end] or found[:1]
            # A later definition replaces an earlier one, unless it builds on it.
            complete = [i for i in found if _replaces(statements[i], wanted)]
            for index in found[found.index(complete[-1]) :] if complete else found:
                kept.add(index)
                waiting += statements[index].reads - needed
                needed |= statements[index].reads
        order = sorted(kept, key=lambda i: ("__future__" not in statements[i].text[:20], i))
        return "\n".join(statements[index].text for index in order) + "\n"

    def _callers(self, name: str) -> set[str]:
        """The name, and the functions that use it. Its agents may, in their annotations."""
        callers = {name}
        functions = {n: s for n, s in self._defined.items() if isinstance(s.node, ast.FunctionDef)}
        while more := {n for n, each in functions.items() if each.reads & callers} - callers:
            callers |= more
        return callers

    def _is_run(self, statement: _Statement, callers: set[str]) -> bool:
        if isinstance(statement.node, _DEFINITIONS):
            return False
        calls = [node for node in ast.walk(statement.node) if isinstance(node, ast.Call)]
        parts = [part for c in calls for part in (c.func, *c.args, *(k.value for k in c.keywords))]
        return any(getattr(part, "id", None) in callers for part in parts)


def model_name(script: Script, file: Path, member: str | None) -> str:
    """The name at the top level that the study gives, or else the only one that it can mean."""
    names, name = script.candidates(), (member or "").partition(".")[0]
    if name and not script.defines(name):
        raise InputError(
            f"In {file.name}, {unknown('class or function', name, names)}", "model.path"
        )
    if not name and not names:
        raise InputError(
            f"{file.name} defines no model class and no function. Put the model's code into one. "
            "You can then also stay in the notebook, and call amf.Study(model=...) with it.",
            "model.path",
        )
    if not name and len(names) > 1:
        raise several_models(file.name, names)
    return name or names[0]


def several_models(file: str, names: list[str]) -> InputError:
    return InputError(
        f'{file} defines {", ".join(names)}. Name one, as in "{file}:{names[-1]}".', "model.path"
    )


def _statement(node: ast.stmt, lines: list[str]) -> _Statement:
    first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
    own = lines[first - 1 : node.end_lineno]
    rest = own[-1].encode()[node.end_col_offset :].decode().strip()
    shares_a_line = node.col_offset or rest.startswith(";")
    text = ast.unparse(node) if shares_a_line else "\n".join(own)
    table = symtable.symtable(text, "cell", "exec")
    symbols = table.get_symbols()
    binds = {each.get_name() for each in symbols if each.is_assigned() or each.is_imported()}
    reads = {each.get_name() for each in symbols if each.is_referenced()}
    inner = table.get_children()
    while inner:
        scope = inner.pop()
        reads |= {each.get_name() for each in scope.get_symbols() if each.is_global()}
        inner += scope.get_children()
    changes: set[str] = set()
    for part in () if isinstance(node, _DEFINITIONS) else ast.walk(node):
        match part:
            case ast.AugAssign(ast.Name(name)):
                reads.add(name)
            case (
                ast.Attribute(owner, _, ast.Store())
                | ast.Subscript(owner, _, ast.Store())
                | ast.Expr(ast.Call(ast.Attribute(owner)))
            ) if not _only_shows(part):
                while isinstance(owner, ast.Attribute | ast.Subscript):
                    owner = owner.value
                changes.add(getattr(owner, "id", ""))
            case ast.Expr(ast.Call(function, [ast.Name(name), *_])) if re.search(
                r"(^|\.)(set|add|shuffle|update|fill)\w*$", ast.unparse(function)
            ):
                changes.add(name)
    return _Statement(node, text, reads, binds, changes)


def _only_shows(node: ast.AST) -> bool:
    shows = r"\.(plot|hist|show|head|tail|info|describe|explore|to_\w+|save\w*)\b"
    return isinstance(node, ast.Expr) and re.search(shows, ast.unparse(node)) is not None


def _only_imports(node: ast.stmt) -> bool:
    is_import = isinstance(node, ast.Import | ast.ImportFrom)
    return is_import or (isinstance(node, ast.Try) and all(map(_only_imports, node.body)))


def _is_always_needed(node: ast.stmt) -> bool:
    if isinstance(node, ast.ImportFrom):
        return node.module == "__future__" or node.names[0].name == "*"
    return isinstance(node, ast.Expr) and ast.unparse(node).startswith("sys.path.")


def _replaces(statement: _Statement, name: str) -> bool:
    if isinstance(statement.node, _DEFINITIONS):
        bases = getattr(statement.node, "bases", ())
        return statement.node.name == name and name not in map(ast.unparse, bases)
    return False
