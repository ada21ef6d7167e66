"""Names for observations, made from the labels of widgets or from reporters."""

import re
import unicodedata
from collections import defaultdict
from typing import NamedTuple

from amf.expression import CONSTANTS, identifier

_MAX_WORDS = 5
"""Enough to recognise a measure, and few enough to type. Words that tell two apart are added."""
_SYMBOLS = {"%": "percent", "#": "number"}
_OPERATORS = {
    **{"<=": "at_most", ">=": "at_least", "!=": "not", "<": "below", ">": "above", "=": "is"},
    **{"+": "plus", "-": "minus", "*": "times", "/": "per", "^": "power"},
}
_RESERVED = {
    *("steps", "replications", "duration", "auto", "mean", "variance", "std", "min", "max"),
    *("median", "quantile", "last", "first", "at", "time_to", "any", "all", "probability", "fit"),
    *("series", *CONSTANTS),
}


class Source(NamedTuple):
    """Something that can be observed."""

    label: str
    reporter: str
    origin: str
    over_time: bool = False
    plot: str = ""


def observation_names(sources: list[Source], parameters: list[str]) -> list[str]:
    """A name for each source, which is also free with `_mean` after it."""
    stems = [(_words(each.label) or _words(each.reporter))[:_MAX_WORDS] for each in sources]
    groups = defaultdict(list)
    for index, words in enumerate(stems):
        groups[tuple(words)].append(index)
    for group in groups.values():
        extras = _differences([sources[index] for index in group])
        for index, extra in zip(group, extras, strict=True):
            stems[index] += extra
    taken = _RESERVED | {identifier(name).lower() for name in parameters}
    names = []
    for words in stems:
        stem = "_".join(words) or "value"
        stem = identifier(stem if stem[0].isidentifier() else f"value_{stem}")
        numbered = (f"{stem}_{number}" for number in range(2, len(taken) + 3))
        choices = (stem, f"{stem}_observed", *numbered)
        names.append(next(n for n in choices if n not in taken and f"{n}_mean" not in taken))
        taken |= {names[-1], f"{names[-1]}_mean"}
    return names


def _words(text: str, operators: bool = False) -> list[str]:
    text = unicodedata.normalize("NFKC", text).lower()
    text = re.sub("[%#]", lambda match: f" {_SYMBOLS[match[0]]} ", text)
    if operators:  # a hyphen between two letters joins words
        text = re.sub(r"[<>!]=|[<>=+*/^]|(?<!\w)-|-$", lambda m: f" {_OPERATORS[m[0]]} ", text)
    return "".join(c if c != "_" and f"_{c}".isidentifier() else " " for c in text).split()


def _differences(sources: list[Source]) -> list[list[str]]:
    """For sources whose names would be the same, the words in which they differ."""
    if len(sources) > 1:
        texts = [each.label or each.reporter for each in sources]
        for candidates in (
            [_words(text) for text in texts],
            [_words(text, operators=True) for text in texts],
            [_words(each.plot) for each in sources],
            [_words(each.reporter, operators=True) for each in sources],
        ):
            common = set.intersection(*map(set, candidates))
            unique = [[word for word in words if word not in common] for words in candidates]
            for parts in (unique, _without_common_ends(candidates)):
                shortened = [words[:_MAX_WORDS] for words in parts]
                if len(set(map(tuple, shortened))) == len(sources):
                    return shortened
    return [[] for _ in sources]


def _without_common_ends(lists: list[list[str]]) -> list[list[str]]:
    while all(lists) and len({words[0] for words in lists}) == 1:
        lists = [words[1:] for words in lists]
    while all(lists) and len({words[-1] for words in lists}) == 1:
        lists = [words[:-1] for words in lists]
    return lists
