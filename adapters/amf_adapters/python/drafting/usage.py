"""How the author runs a model: the experiments, sliders and calls in the files around it.

These files are only read, never run.
"""

import ast
import json
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from amf.space import is_number
from amf_adapters.python.arguments import REQUIRED, Argument
from amf_adapters.python.definitions import code_cells
from amf_adapters.python.drafting.literals import Literals, Widget
from amf_adapters.python.location import is_installed

_FOLDERS = re.compile(r"examples?|scripts?|experiments?|configs?|notebooks?", re.IGNORECASE)
_MAX_FILES = 200
_MAX_BYTES = 20_000_000
"""Limits that keep the search to a few seconds. A notebook with figures has some megabytes."""
_BATCHES = ("batch_run", "BatchRunner", "BatchRunnerMP", "FixedBatchRunner")
_RUNNERS = ("run_model", "run_for", "run_until", "run", "simulate")


class Found(NamedTuple):
    value: Any
    file: str


@dataclass
class Usage:
    values: dict[str, Found] = field(default_factory=dict)
    """A value for a parameter, where the author's should replace the default or there is none."""
    experiments: dict[str, Found] = field(default_factory=dict)
    """The Widget that stands for the values of a parameter in a batch of runs."""
    controls: dict[str, Found] = field(default_factory=dict)
    """The Widget of a parameter on the model's browser page."""
    steps: Found | None = None


def find_usage(main: Path, model: str, arguments: Mapping[str, Argument]) -> Usage:
    """`main` is the file that defines the class or function of the name `model`."""
    reader, files = _Reader(model, arguments), _files_around(main)
    for file in (file for file in files if file.suffix in (".py", ".ipynb")):
        if tree := _tree(file, model, [] if file == main else [main.stem, main.parent.name]):
            reader.read_script(tree, file.name)
    for file in (file for file in files if file.suffix not in (".py", ".ipynb")):
        if reader.lacks_values():
            for table in _tables(_data(file)):
                reader.read_table(table, file.name)
    return reader.usage


def _files_around(main: Path) -> list[Path]:
    """Those in the model's folder and the folders of its package, the nearest first."""
    folders = [main.parent]
    for folder in () if is_installed(main) else main.parents[:3]:
        # Its scripts lie above a package, and a folder with a README is the top of a project.
        is_package = (folder / "__init__.py").exists() or folder.name in ("src", folder.parent.name)
        if any(folder.glob("[Rr][Ee][Aa][Dd][Mm][Ee]*")) and not is_package:
            break
        folders.append(folder.parent)
        if not is_package:
            break
    folders += [each for folder in folders for each in _listed(folder) if _FOLDERS.match(each.name)]
    suffixes = (".py", ".ipynb", ".json", ".yaml", ".yml", ".toml")
    files = [each for folder in folders for each in _listed(folder) if each.suffix in suffixes]
    files = [each for each in files if not re.search(r"^test_|_test\.", each.name)]
    return list(dict.fromkeys([main, *files]))[:_MAX_FILES]


def _listed(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir(), key=lambda path: (path.stem, path.suffix))
    except OSError:
        return []


def _tree(file: Path, model: str, modules: list[str]) -> ast.AST | None:
    """The file's code, if it uses the model. `modules` are names under which it may import it."""
    try:
        if file.stat().st_size > _MAX_BYTES:
            return None
        text = "\n".join(code_cells(file))
        names = "|".join(map(re.escape, modules))
        imports = re.search(rf"(?m)^\s*(from|import) .*\b({names})\b", text)
        if (modules and not imports) or not re.search(rf"\b{re.escape(model)}\b", text):
            return None
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text)
    except (OSError, ValueError, SyntaxError, RecursionError):  # an InputError is a ValueError
        return None


def _data(file: Path) -> Any:
    try:
        if file.stat().st_size > _MAX_BYTES:
            return None
        text = file.read_text(encoding="utf-8-sig")
        if file.suffix == ".toml":
            table = tomllib.loads(text)
            return None if "properties" in table else table  # a study is no example
        # A model that is set up from YAML has the library installed.
        return json.loads(text) if file.suffix == ".json" else import_module("yaml").safe_load(text)
    except Exception:  # the file has nothing to do with the model
        return None


def _tables(data: Any, depth: int = 3) -> Iterator[dict[str, Any]]:
    if isinstance(data, dict) and depth:
        yield data
        for value in data.values():
            yield from _tables(value, depth - 1)


def is_storable(value: Any) -> bool:
    """Whether a study file can hold the value."""
    if isinstance(value, dict):
        return all(isinstance(key, str) and is_storable(each) for key, each in value.items())
    if type(value) is list:
        return all(map(is_storable, value))
    return type(value) in (bool, int, float, str)


class _Reader:
    """The first value that is found for a thing stands."""

    def __init__(self, model: str, arguments: Mapping[str, Argument]) -> None:
        self.usage = Usage()
        self._model, self._arguments = model, arguments
        self._required = [name for name, each in arguments.items() if each.default is REQUIRED]
        # A field of the settings is named without the settings, or from within them.
        self._full_names = {n.partition(".")[2]: n for n in arguments if "." in n}
        self._full_names |= {name: name for name in arguments}

    def lacks_values(self) -> bool:
        return any(name not in self.usage.values for name in self._required)

    def read_script(self, tree: ast.AST, file: str) -> None:
        literals = Literals(tree)
        nodes = sorted(ast.walk(tree), key=lambda node: getattr(node, "lineno", 0))
        calls = [(_function(node), node) for node in nodes if isinstance(node, ast.Call)]
        for call in (call for function, call in calls if function in _BATCHES):
            self._read_batch(call, literals, file)
        for node in nodes:
            if isinstance(node, ast.Dict) or _function(node) == "dict":
                table = literals.value(node)
                if isinstance(table, dict):
                    self.read_table(table, file)
            elif isinstance(node, ast.For):
                self._read_loop(node, literals, file)
        for function, call in calls:
            given = [
                literals.value(each) for each in (*call.args, *(k.value for k in call.keywords))
            ]
            if function in (self._model, "step"):
                self._read_call(function, call, literals, file)
            elif function in _RUNNERS and isinstance(call.func, ast.Attribute) and given:
                self._take_steps(given[0], file)

    def read_table(self, table: Mapping[str, Any], file: str) -> None:
        if isinstance(table.get("names"), list) and isinstance(table.get("bounds"), list):  # SALib
            for name, ends in zip(table["names"], table["bounds"], strict=False):
                if isinstance(name, str) and name in self._full_names:
                    self._take_list(self._full_names[name], ends, file)
            return
        known = self._known(table)
        if not known or 2 * len(known) < len(table.keys() - {"steps", "seed", "rng"}):
            return
        has_widgets = any(isinstance(value, Widget) for value in known.values())
        for name, value in known.items():
            if isinstance(value, Widget):
                if value.ends or value.choices:
                    self.usage.controls.setdefault(name, Found(value, file))
                value = value.value
            if has_widgets or name in self._required:
                self._take_value(name, value, file)
        if "steps" not in self._arguments:
            self._take_steps(table.get("steps"), file)

    def _known(self, table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
        known = {}
        for key, value in table.items():
            if name := self._full_names.get(f"{prefix}{key}"):
                known[name] = value
            elif isinstance(value, dict):
                known |= self._known(value, f"{prefix}{key}.")
        return known

    def _read_batch(self, call: ast.Call, literals: Literals, file: str) -> None:
        given = {each.arg: literals.value(each.value) for each in call.keywords}
        self._take_steps(given.get("max_steps"), file)
        for table in (*map(literals.value, call.args), *given.values()):
            for name, value in self._known(table).items() if isinstance(table, dict) else ():
                is_varied = isinstance(value, list) and table is not given.get("fixed_parameters")
                if is_varied and value:
                    self._take_list(name, value, file)
                elif not is_varied:
                    self._take_value(name, value, file)

    def _take_list(self, name: str, values: Any, file: str) -> None:
        if not isinstance(values, list) or not values or not is_storable(values):
            return
        middle = values[(len(values) - 1) // 2]
        self._take_value(name, middle, file)
        if all(map(is_number, values)) and min(values) < max(values):
            is_real = isinstance(self._arguments[name].default, float)
            integer = all(type(each) is int for each in values) and not is_real
            widget = Widget(middle, (min(values), max(values)), integer)
        else:
            widget = Widget(middle, choices=values)
        if len(set(map(repr, values))) > 1:
            self.usage.experiments.setdefault(name, Found(widget, file))

    def _read_loop(self, loop: ast.For, literals: Literals, file: str) -> None:
        """`for _ in range(500): model.step()` gives the length of a run."""
        direct = [each.value for each in loop.body if isinstance(each, ast.Expr)]
        steps = [ast.unparse(each) for each in direct if _function(each) == "step"]
        if any(not re.search(r"agent|self\.\w+\.step", each) for each in steps):
            counts = literals.value(loop.iter)
            if isinstance(counts, list) and counts and all(type(each) is int for each in counts):
                self._take_steps(counts[-1] - counts[0] + 1, file)

    def _read_call(self, function: str, call: ast.Call, literals: Literals, file: str) -> None:
        def is_own(argument: Argument) -> bool:
            return (getattr(argument.owner, "__name__", "") == "step") == (function == "step")

        names = [name for name, each in self._arguments.items() if is_own(each)]
        by_position = [] if any("." in name for name in names) else names
        given = dict(zip(by_position, call.args, strict=False))
        given |= {each.arg: each.value for each in call.keywords if each.arg in names}
        for name, node in given.items():
            if name in self._required:
                self._take_value(name, literals.value(node), file)

    def _take_value(self, name: str, value: Any, file: str) -> None:
        # A model that takes a number or a tuple tells them apart, and a study holds no tuples.
        is_other_kind = isinstance(value, list) and is_number(self._arguments[name].default)
        if is_storable(value) and not is_other_kind:
            self.usage.values.setdefault(name, Found(value, file))

    def _take_steps(self, steps: Any, file: str) -> None:
        if self.usage.steps is None and is_number(steps) and 1 < steps < float("inf"):
            self.usage.steps = Found(int(steps), file)


def _function(node: ast.AST) -> str:
    """The last name of the function that a call calls."""
    function = node.func if isinstance(node, ast.Call) else None
    return str(getattr(function, "attr", None) or getattr(function, "id", ""))
