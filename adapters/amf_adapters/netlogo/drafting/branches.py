"""The code that runs while a model's choosers and switches keep their values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from amf_adapters.netlogo.language import block_end, literals, tokens
from amf_adapters.netlogo.outline import Outline, assigned


class Assigned(NamedTuple):
    variables: set[str]
    guards: set[str]
    """The widgets that keep other widgets from being set, and so must be held."""


def assigned_while_held(code: str, outline: Outline, held: Mapping[str, Any]) -> Assigned:
    """What some code sets, apart from blocks such as `if scenario = "dry" [ set rain 0 ]` whose
    condition is false at the `held` values of the widgets."""
    words, seen = tokens(code), set()
    variables: set[str] = set()
    guards: set[str] = set()
    index = 0
    while index < len(words):  # grows as procedures are met
        word = words[index]
        if word == "if" and (false := _false_condition(words, index + 1, held)):
            name, start = false
            index = block_end(words, start)
            if assigned(outline.reachable(" ".join(words[start:index]))) & held.keys():
                guards.add(name)
        elif word == "set":
            variables.update(words[index + 1 : index + 2])
        elif word in outline.procedures and word not in seen:
            seen.add(word)
            words += outline.procedures[word].body
        index += 1
    if changing := guards & variables:
        steady = {name: value for name, value in held.items() if name not in changing}
        return assigned_while_held(code, outline, steady)
    return Assigned(variables, guards)


def _false_condition(
    words: list[str], start: int, held: Mapping[str, Any]
) -> tuple[str, int] | None:
    """The widget in a condition `NAME` or `NAME = LITERAL`, and the place where its block opens."""
    if "[" not in words[start : start + 6]:
        return None
    block = words.index("[", start)
    match [word for word in words[start:block] if word not in ("(", ")")]:
        case [name] if held.get(name) is False:
            return name, block
        case [name, "=", text] if name in held:
            try:
                return None if literals(text) == [held[name]] else (name, block)
            except ValueError:
                return None
    return None
