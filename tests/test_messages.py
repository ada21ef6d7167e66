"""Messages are whole sentences, and their advice suits the way in which AMF was called."""

import ast
import re
import warnings
from pathlib import Path

import pandas as pd
import pytest

import amf
from amf.cli import app
from amf.errors import advice_for_shell, command, option

ROOT = Path(__file__).parents[1]
SOURCES = [path for folder in ("amf", "adapters") for path in (ROOT / folder).rglob("*.py")]
TREES = {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8")) for path in SOURCES}
COMMANDS = "|".join(each.name for each in app.registered_commands)
SURFACE = (ROOT / "tests/released/surface.txt").read_text("utf-8")
NAMES = set(re.findall(r"^study key \S*?(\w+)$|\((\w+)\)", SURFACE, re.M))
NAMES = {name for pair in NAMES for name in pair}
SHELL_WORDS = re.compile(rf"(?<![\w-])--[a-z]{{3}}|\bamf ({COMMANDS})\b")


def text_of(node):
    """A literal's text, with {} for what is filled in."""
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value
    if isinstance(node, ast.JoinedStr):
        return "".join(text_of(part) or "{}" for part in node.values)
    return None


def messages():
    for file, tree in TREES.items():
        for node in ast.walk(tree):
            called = isinstance(node, ast.Call) and getattr(node.func, "id", None)
            wanted = called in ("AmfError", "InputError", "RunError", "warn") and node.args
            if wanted and (text := text_of(node.args[0])):
                yield f"{file}:{node.lineno}", text


def starts_like_a_sentence(text):
    """It may start with a name that has no capital, such as a key or an argument."""
    first = text.partition(" ")[0]
    return text[0].isupper() or first.rstrip(",") in NAMES or bool(re.search(r"[{_(=\[']", first))


def test_every_message_is_a_sentence():
    found = list(messages())
    assert len(found) > 300
    ends = re.compile(r"([.?]|\{\}|[:\n].*)$", re.S)
    assert [
        each for each in found if not (starts_like_a_sentence(each[1]) and ends.search(each[1]))
    ] == []


def shell_words_in(node):
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):  # a docstring
        return
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("option", "for_caller"):
        children.remove(node.args[0])
    # A flag by itself is a value, such as a key of a table, and not a message.
    if (
        isinstance(node, ast.Constant)
        and " " in str(node.value)
        and SHELL_WORDS.search(str(node.value))
    ):
        yield node.lineno, node.value
    for child in children:
        yield from shell_words_in(child)


def test_only_the_command_line_names_commands_and_flags_outright():
    shared = {file: tree for file, tree in TREES.items() if not file.startswith("amf/cli/")}
    assert [(file, *each) for file in shared for each in shell_words_in(shared[file])] == []


def test_advice_names_what_exists_in_python():
    for name in COMMANDS.split("|"):
        owner, _, attribute = command(name).removesuffix("()").partition(".")
        assert callable(getattr(amf if owner == "amf" else getattr(amf, owner), attribute))
    assert (option("--on-model", True), option("--fix")) == ("on_model=True", "fixed")
    with advice_for_shell():
        assert (option("--on-model", True), command("run")) == ("--on-model", "amf run")


@pytest.fixture(scope="module")
def meta():
    runs = pd.DataFrame([{"a": a, "b": b, "y": a + b} for a in range(4) for b in range(4)])
    return amf.fit(runs, ["a", "b"], ["y"], "loess")


@pytest.mark.parametrize(
    ("call", "python", "shell"),
    [
        (lambda meta: meta.invert({"a": 1}), "fixed", "--fix"),
        (lambda meta: amf.optimize(meta), "maximize", "--maximize"),
        (lambda meta: amf.optimize(meta, maximize="y", budget=5), "on_model=True", "--on-model"),
    ],
)
def test_an_error_advises_in_the_callers_terms(meta, call, python, shell):
    with pytest.raises(amf.InputError, match=python) as raised:
        call(meta)
    assert "--" not in str(raised.value)
    with advice_for_shell(), pytest.raises(amf.InputError, match=shell):
        call(meta)


def test_a_warning_points_at_the_callers_line(meta):
    with warnings.catch_warnings(record=True, action="always") as caught:
        meta.predict({"a": 9, "b": 1})
    (warning,) = caught
    assert (
        "meta.predict("
        in Path(warning.filename).read_text("utf-8").splitlines()[warning.lineno - 1]
    )
