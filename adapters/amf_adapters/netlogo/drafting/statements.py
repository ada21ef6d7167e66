"""Splits NetLogo code into statements, and finds what can affect more than the display."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from amf_adapters.netlogo.language import block_end, tokens
from amf_adapters.netlogo.outline import Outline, read_names


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_DISPLAY_COMMANDS = _names("""
    wait display no-display beep watch follow ride watch-me follow-me ride-me reset-perspective rp
    inspect set-patch-size set-default-shape user-message clear-output clear-drawing cd pd pen-down
    pu pen-up pe pen-erase stamp stamp-erase ht hide-turtle st show-turtle hide-link show-link
    import-drawing __set-line-thickness plot plotxy histogram update-plots setup-plots clear-plot
    clear-all-plots create-temporary-plot-pen set-current-plot set-current-plot-pen auto-plot-on
    auto-plot-off set-histogram-num-bars set-plot-x-range set-plot-y-range set-plot-pen-color
    set-plot-pen-interval set-plot-pen-mode set-plot-background-color plot-pen-up plot-pen-down
    plot-pen-reset export-view export-interface export-plot export-all-plots export-output
    movie-start movie-grab-view movie-grab-interface movie-close movie-set-frame-rate
""")
_PRINTS = _names("""
    show print type write output-show output-print output-type output-write file-show file-print
    file-type file-write file-flush file-close file-close-all export-world
""")
_CONTROL_COMMANDS = _names("""
    if ifelse if-else ask ask-concurrent repeat while loop foreach every carefully
    without-interruption with-local-randomness
""")
_OTHER_COMMANDS = _names("""
    set let report stop run error die tick tick-advance reset-ticks reset-timer random-seed fd
    forward bk back jump lt left rt right setxy setxyz face facexy facexyz move-to home uphill
    uphill4 downhill downhill4 tilt-up tilt-down roll-left roll-right tie untie diffuse diffuse4
    crt cro hatch sprout ca ct cp clear-all clear-turtles clear-patches clear-links clear-globals
    clear-ticks __clear-all-and-reset-ticks resize-world set-topology set-current-directory
    file-open file-delete import-world import-pcolors import-pcolors-rgb layout-circle
    layout-radial layout-spring layout-tutte
""")
_COMMANDS = _DISPLAY_COMMANDS | _PRINTS | _CONTROL_COMMANDS | _OTHER_COMMANDS
_CREATES = re.compile(r"(?:create-ordered|create|hatch|sprout)-(.+)")
_CREATES_LINKS = re.compile(r"create-.+-(?:with|to|from)")
_DISPLAY_VARIABLES = _names("""
    color pcolor label plabel label-color plabel-color size shape hidden? pen-size pen-mode
    thickness
""")
_MAX_LAMBDA_HEAD = 8
"""The words in which the arrow of an anonymous procedure is looked for: `[ a b c d e ] ->`."""


class Statement(NamedTuple):
    command: str
    inputs: list[str]
    """The words between the command and the next one, apart from blocks of commands."""
    nested: list["Statement"]


def statements(words: list[str], outline: Outline) -> list[Statement]:
    """Without the number of inputs of every primitive, a statement ends where a command begins."""
    found: list[Statement] = []
    index = 0
    while index < len(words):
        word, end = words[index], index
        if _is_command(word, outline):
            found.append(Statement(word, [], []))
            if word in ("set", "let"):  # the name may look like a command
                end += 1
                found[-1].inputs.extend(words[end : end + 1])
        else:
            if not found:
                found.append(Statement("", [], []))
            end = block_end(words, index) if word == "[" else index
            block = words[index + 1 : end]
            first = block[block.index("->") + 1 :] if "->" in block[:_MAX_LAMBDA_HEAD] else block
            first = [each for each in first[:2] if each != "("]
            if first and (_is_command(first[0], outline) or ":" in first[0]):
                found[-1].nested.extend(statements(block, outline))
            else:
                found[-1].inputs.extend(words[index : end + 1])
        index = end + 1
    return found


def _is_command(word: str, outline: Outline) -> bool:
    if word in outline.procedures:
        return not outline.procedures[word].reports
    if word in _COMMANDS or _CREATES_LINKS.fullmatch(word):
        return True
    creates = _CREATES.fullmatch(word)
    return creates is not None and creates[1] in ("turtles", *outline.breeds)


def all_statements(found: Iterable[Statement]) -> Iterator[Statement]:
    for statement in found:
        yield statement
        yield from all_statements(statement.nested)


def influential_names(code: str, observed: str, outline: Outline, printed: bool) -> set[str]:
    """The names whose values can change the state of a run of `code`, or what `observed` reports.

    A colour, size or label counts as state if the model reads it. So does whatever is unknown,
    and with `printed` whatever is printed.
    """
    reachable = outline.reachable(f"{code}\n{observed}")
    bodies = {
        name: statements(outline.procedures[name].body, outline)
        for name in dict.fromkeys(reachable)
        if name in outline.procedures
    }
    bodies[""] = statements(tokens(code), outline)
    # It grows by variables, and by the procedures that have an effect. The lists inside any() are
    # needed, since every statement must be visited.
    names = set(tokens(observed)) | (read_names(reachable) & _DISPLAY_VARIABLES)

    def has_effect(statement: Statement, procedure: str) -> bool:
        command, inputs = statement.command, statement.inputs
        effect = any([has_effect(each, procedure) for each in statement.nested])  # noqa: C419
        if any(":" in word and not word.startswith(('"', "palette:")) for word in inputs):
            effect = True  # an extension's command cannot be told from its reporters
        elif command in ("set", "let"):
            target = "".join(inputs[:1])
            declared = command == "set" and target not in _DISPLAY_VARIABLES | locals_of[procedure]
            effect |= declared or target in names
        elif command in bodies and command:
            effect |= command in names
        elif command == "report":
            effect = procedure in names
        elif command in _PRINTS:
            effect |= printed
        elif command in _CONTROL_COMMANDS:
            effect |= not statement.nested
        else:
            effect |= command not in _DISPLAY_COMMANDS
        if effect:
            names.update(inputs)
        return effect

    locals_of = {
        name: {"".join(each.inputs[:1]) for each in all_statements(body) if each.command == "let"}
        for name, body in bodies.items()
    }
    count = -1
    while count != len(names):
        count = len(names)
        for name, body in bodies.items():
            if any([has_effect(each, name) for each in body]):  # noqa: C419
                names.add(name)
    return names
