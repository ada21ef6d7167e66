"""Which versions of Mesa a model's source is written for, and how to install one of them."""

import ast
import re
import sys
from collections.abc import Iterable, Iterator
from importlib import metadata
from traceback import walk_tb
from typing import NamedTuple

from amf.expression import name_of

Version = tuple[int, int]

OLDEST_MESA = "0.8.9"
_RELEASES = (
    "0.8.9",
    "0.9.0",
    "1.1.1",
    "1.2.1",
    "2.1.5",
    "2.3.4",
    "2.4.0",
    "3.0.3",
    "3.3.1",
    "3.5.1",
)
"""The last release before each change that breaks models."""
_NEEDS_PYTHON_312 = (3, 4)


class Feature(NamedTuple):
    """Something that a model uses, and the versions that have it: from `first` up to `removed`."""

    pattern: str
    first: Version = (0, 0)
    removed: Version = (99, 0)

    def suits(self, version: Version) -> bool:
        return self.first <= version < self.removed


_AGENT_WITH_ID = "Agent(unique_id, model)"
_AGENT_WITHOUT_ID = "Agent(model)"
_NO_SUPER = "a Model that does not call super().__init__()"
_OWN_AGENTS = "its own self.agents"
_OWN_TIME = "its own self.time"
_MESAS_STEPS = "Model.steps"
_MESAS_RNG = "Model.rng"
_SEED = "Model(seed=...)"
_THREE_FROM_GRID = "(contents, x, y) from coord_iter()"
_TWO_FROM_GRID = "(contents, position) from coord_iter()"

# From the source of each release. A pattern that starts with a dot is a method of any object.
_FEATURES = (
    Feature(r"mesa\.time\.(BaseScheduler|(Random|Simultaneous|Staged)Activation)", removed=(3, 1)),
    Feature(r"mesa\.time\.RandomActivationByType", (1, 0), (3, 1)),
    Feature(r"mesa\.time\.DiscreteEventScheduler", (2, 2), (3, 1)),
    Feature(r"mesa\.time\.(Schedule|Priority|Event)", (3, 5)),
    Feature(r"mesa\.space\.(Grid|HexGrid)", removed=(1, 2)),
    Feature(r"mesa\.space\.PropertyLayer", (2, 2)),
    Feature(r"mesa\.(space|batchrunner|batch_run|experimental\.devs)", removed=(4, 0)),
    Feature(r"mesa\.batchrunner\.(BatchRunner(MP)?|FixedBatchRunner)", removed=(2, 0)),
    Feature(r"mesa\.(DataCollector|batch_run)", (1, 0)),
    Feature(r"mesa\.visualization\.(\w+\.)?UserSettableParameter", removed=(2, 0)),
    Feature(r"mesa\.visualization\.(Modular\w+|modules|CanvasGrid|ChartModule)", removed=(3, 0)),
    Feature(r"mesa\.visualization\.SolaraViz", (3, 0)),
    Feature(r"mesa\.agent\.AgentSet", (2, 2)),
    Feature(r"mesa\.experimental\.cell_space", (2, 3), (3, 4)),
    Feature(r"mesa\.experimental\.continuous_space", (3, 1)),
    Feature(r"mesa\.experimental\.scenarios", (3, 5)),
    Feature(r"mesa\.discrete_space", (3, 2)),
    Feature(r"\._remove_agent", removed=(1, 0)),
    Feature(r"\._place_agent", removed=(1, 1)),
    Feature(r"\.(find_empty|position_agent|neighbor_iter)", removed=(2, 0)),
    Feature(r"\.(next_id|initialize_data_collector)", removed=(3, 1)),
    Feature(r"\.get_agents_of_type", (2, 2), (3, 1)),
    Feature(r"\.shuffle_do", (2, 4)),
    Feature(r"\.create_agents", (3, 1)),
    Feature(r"\.schedule_recurring", (3, 5)),
    Feature(re.escape(_AGENT_WITH_ID), removed=(3, 0)),
    Feature(re.escape(_AGENT_WITHOUT_ID), (3, 0)),
    Feature(re.escape(_NO_SUPER), removed=(3, 0)),
    Feature(re.escape(_OWN_AGENTS), removed=(2, 2)),
    Feature(re.escape(_OWN_TIME), removed=(3, 4)),
    Feature(re.escape(_MESAS_STEPS), (3, 0), (4, 0)),
    Feature(re.escape(_MESAS_RNG), (3, 0)),
    Feature(re.escape(_SEED), removed=(4, 0)),
    Feature(re.escape(_THREE_FROM_GRID), removed=(2, 0)),
    Feature(re.escape(_TWO_FROM_GRID), (2, 0)),
)
_TYPE_WITHOUT_AGENTS = (
    "get_agents_of_type() for a class that has no agents",
    Feature("", (2, 2), (2, 4)),
)
"""This shows only in the error, and not in the source."""
_SILENT = {
    _OWN_AGENTS: "which this Mesa replaces with its own list of agents",
    _OWN_TIME: "which this Mesa also advances in each step",
}
"""Features with which an unsuitable Mesa may give wrong results and no error."""


def as_version(text: str) -> Version:
    major, minor = re.findall(r"\d+", text)[:2]
    return int(major), int(minor)


def installed_mesa() -> str | None:
    if version := getattr(sys.modules.get("mesa"), "__version__", None):
        return str(version)
    try:
        return metadata.version("mesa")
    except metadata.PackageNotFoundError:
        return None


def version_advice(error: BaseException, trees: Iterable[ast.AST]) -> str | None:
    """A message for an error that another version of Mesa may explain; otherwise None."""
    installed = installed_mesa()
    if installed is None or not _may_concern_mesa(error):
        return None
    used = _features_used(trees)
    functions = [frame.f_code.co_name for frame, _ in walk_tb(error.__traceback__)]
    if isinstance(error, KeyError) and functions[-1:] == ["get_agents_of_type"]:
        used.append(_TYPE_WITHOUT_AGENTS)
    lacking = [name for name, feature in used if not feature.suits(as_version(installed))]
    if not (set(lacking) - {_OWN_TIME}):
        return None
    return (
        f"The model uses {lacking[0]}, which does not work in the installed Mesa {installed}. "
        f"{_how_to_install(used)} The error was {type(error).__name__}: {str(error).rstrip('.')}."
    )


def _may_concern_mesa(error: BaseException) -> bool:
    """A file may hold unused code for another Mesa, which must not get the blame for any error."""
    modules = [frame.f_globals.get("__name__") for frame, _ in walk_tb(error.__traceback__)]
    packages = [str(name).partition(".")[0] for name in modules]
    if isinstance(error, ModuleNotFoundError):  # Mesa's own module, or one that it imports
        return "mesa" in (str(error.name).partition(".")[0], *packages)
    if isinstance(error, ValueError | RuntimeError | KeyError):
        return packages[-1:] == ["mesa"] or "values to unpack" in str(error)
    return isinstance(error, ImportError | AttributeError | TypeError)


def version_warnings(trees: Iterable[ast.AST]) -> list[str]:
    installed, used = installed_mesa(), _features_used(trees)
    return [
        f"The model keeps {name}, {_SILENT[name]}, so the results may be wrong in Mesa "
        f"{installed}. Rename it, or change Mesa. {_how_to_install(used)}"
        for name, feature in used
        if installed and name in _SILENT and not feature.suits(as_version(installed))
    ]


def _how_to_install(used: list[tuple[str, Feature]]) -> str:
    def rank(release: str) -> tuple[int, bool, Version]:
        version = as_version(release)
        runs_here = version < _NEEDS_PYTHON_312 or sys.version_info >= (3, 12)
        return sum(feature.suits(version) for _, feature in used), runs_here, version

    release = max(_RELEASES, key=rank)
    suited, runs_here, _ = rank(release)
    opening = "It is written for" if suited == len(used) else "It mixes versions, and is nearest to"
    where = "" if runs_here else " in an environment with Python 3.12 or later"
    return f'{opening} Mesa {release}. Install that{where} with `pip install "mesa=={release}"`.'


def _features_used(trees: Iterable[ast.AST]) -> list[tuple[str, Feature]]:
    nodes = [node for tree in trees for node in _unguarded(tree)]
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    stored = {n.attr for n in nodes if isinstance(n, ast.Attribute) and type(n.ctx) is ast.Store}
    names = dict.fromkeys(name for node in nodes for name in _uses(node, defined | stored))
    if not any(name.startswith("mesa") for name in names):
        return []
    found = {}
    for feature in _FEATURES:
        pattern = re.compile(feature.pattern + r"(?!\w)")
        if match := next(filter(None, map(pattern.match, names)), None):
            found[f"{match[0][1:]}()" if match[0][0] == "." else match[0]] = feature
    return list(found.items())


def _unguarded(tree: ast.AST) -> Iterator[ast.AST]:
    """Every node but those with which a model suits several versions, or that AMF never runs."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        guarded = isinstance(node, ast.Try) or (
            isinstance(node, ast.If)
            and re.search(r"__name__|version|TYPE_CHECKING", ast.unparse(node.test))
        )
        if not guarded:
            yield node
            waiting += ast.iter_child_nodes(node)


def _uses(node: ast.AST, own: set[str]) -> Iterator[str]:
    match node:
        case ast.Import(aliases):
            yield from (alias.name for alias in aliases)
        case ast.ImportFrom(str(module), aliases, 0):
            yield from (f"{module}.{alias.name}" for alias in aliases)
        case ast.Attribute(owner, name):
            if (dotted := str(name_of(node))).startswith("mesa."):
                yield dotted
            elif name not in own or (name == "_remove_agent" and "grid" in dotted):
                yield f".{name}"
                if name in ("steps", "rng") and name_of(owner) == "self.model":
                    yield _MESAS_STEPS if name == "steps" else _MESAS_RNG
        case ast.For(
            ast.Tuple(parts), ast.Call(ast.Attribute(_, "coord_iter"))
        ) | ast.comprehension(ast.Tuple(parts), ast.Call(ast.Attribute(_, "coord_iter"))):
            yield _THREE_FROM_GRID if len(parts) == 3 else _TWO_FROM_GRID
        case ast.ClassDef():
            yield from _class_uses(node, own)


def _class_uses(kind: ast.ClassDef, own: set[str]) -> Iterator[str]:
    bases = {ast.unparse(base).removeprefix("mesa.") for base in kind.bases}
    inside = list(_unguarded(kind))
    calls = [
        node
        for node in inside
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "__init__"
    ]
    if bases == {"Agent"}:
        for call in calls:
            given = [ast.unparse(each) for each in (*call.args, *call.keywords)]
            given = [each for each in given if each != "self" and not each.startswith("*")]
            if given:
                yield _AGENT_WITHOUT_ID if len(given) == 1 else _AGENT_WITH_ID
    if bases != {"Model"}:
        return
    has_constructor = any(getattr(node, "name", "") == "__init__" for node in kind.body)
    if has_constructor and "__init__(" not in ast.unparse(kind).replace("def __init__(", ""):
        yield _NO_SUPER
    for call in calls:
        if any(each.arg == "seed" for each in call.keywords):
            yield _SEED
    for node in inside:
        match node:
            case ast.Attribute(ast.Name("self"), "agents" | "time" as name, ast.Store()):
                yield _OWN_AGENTS if name == "agents" else _OWN_TIME
            case ast.Attribute(ast.Name("self"), "steps" | "rng" as name) if name not in own:
                yield _MESAS_STEPS if name == "steps" else _MESAS_RNG
