"""What a model's code declares and which procedures call which, found without compiling it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from amf_adapters.netlogo.language import block_end, is_string, number, tokens, unescape

CLEARS_GLOBALS = frozenset(
    {"clear-all", "ca", "clear-globals", "__clear-all-and-reset-ticks", "import-world"}
)
_OPERATORS = {"+", "-", "*", "/", "^", "mod", "=", "!=", "<", ">", "<=", ">=", "and", "or", "xor"}


@dataclass(frozen=True)
class Procedure:
    reports: bool
    inputs: list[str]
    body: list[str]


class Breed(NamedTuple):
    keyword: str
    plural: str
    singular: str = ""


class Outline:
    """Names are in lower case. Code that does not compile still gets an outline."""

    def __init__(self, sources: Iterable[str]) -> None:
        self.procedures: dict[str, Procedure] = {}
        self.declared: dict[str, list[str]] = defaultdict(list)
        """The names in the brackets after `globals`, `extensions`, `turtles-own` and so on."""
        self.breed_declarations: list[Breed] = []
        for source in sources:
            self._read(tokens(source))

    def _read(self, words: list[str]) -> None:
        index = 0
        while index < len(words) - 1:
            word = words[index]
            if word in ("to", "to-report"):
                index = self._read_procedure(words, index)
            elif words[index + 1] == "[":
                end = block_end(words, index + 1)
                self.declared[word] += words[index + 2 : end]
                if word.endswith("breed") and end > index + 2:
                    self.breed_declarations.append(Breed(word, *words[index + 2 : end][:2]))
                index = end
            index += 1

    def _read_procedure(self, words: list[str], start: int) -> int:
        try:
            end = words.index("end", start)
        except ValueError:
            end = len(words)
        body = words[start + 2 : end]
        after_inputs = block_end(body, 0) + 1 if body[:1] == ["["] else 0
        self.procedures[words[start + 1]] = Procedure(
            words[start] == "to-report", body[:after_inputs][1:-1], body[after_inputs:]
        )
        return end

    @property
    def breeds(self) -> list[str]:
        return [breed.plural for breed in self.breed_declarations]

    @cached_property
    def variables(self) -> set[str]:
        """The globals and the agents' variables that the code declares."""
        return {
            name
            for keyword, names in self.declared.items()
            if keyword == "globals" or keyword.endswith("-own")
            for name in names
        }

    @property
    def includes(self) -> list[str]:
        return [unescape(word[1:-1]) for word in self.declared["__includes"] if is_string(word)]

    @cached_property
    def words(self) -> list[str]:
        return [word for procedure in self.procedures.values() for word in procedure.body]

    @cached_property
    def assignments(self) -> dict[str, list[int]]:
        """For each variable, the places in `words` where a value for it begins."""
        places = defaultdict(list)
        for index, (verb, name) in enumerate(pairwise(self.words)):
            if verb in ("set", "let"):
                places[name].append(index + 2)
        return dict(places)

    def is_command(self, name: str) -> bool:
        """Whether it is a procedure that a button could call by its bare name."""
        procedure = self.procedures.get(name)
        return procedure is not None and not procedure.reports and not procedure.inputs

    def reachable(self, code: str) -> list[str]:
        """The words of some code, and of every procedure that it may lead to."""
        words = tokens(code)
        seen = set()
        for word in words:  # grows as procedures are met
            if word in self.procedures and word not in seen:
                seen.add(word)
                words += self.procedures[word].body
        return words

    def clears_globals(self, code: str) -> bool:
        return not CLEARS_GLOBALS.isdisjoint(self.reachable(code))

    def constants_set_by(self, code: str) -> dict[str, str]:
        """The variables that some code always sets to a literal before it reads them."""
        constants: dict[str, str] = {}
        read: set[str] = set()
        words, index = tokens(code), 0
        while index < len(words):
            word, end = words[index], index
            if word == "set" and _is_literal(words[index + 2 : index + 4]):
                if words[index + 1] not in read:
                    constants.setdefault(words[index + 1], words[index + 2])
                end += 2
            elif self.is_command(word) and word not in read:
                read.add(word)
                words[index + 1 : index + 1] = self.procedures[word].body
            else:
                end = block_end(words, index) if word in ("[", "(") else index
                passed = words[index : end + 1]
                read.update(self.reachable(" ".join(passed)))
                if "stop" in passed or not read.isdisjoint(("run", "runresult")):
                    break
            index = end + 1
        return constants


def _is_literal(words: list[str]) -> bool:
    """Whether the expression that starts with these two words is only the first."""
    if not words or (len(words) > 1 and words[1] in _OPERATORS):
        return False
    return is_string(words[0]) or words[0] in ("true", "false") or number(words[0]) is not None


def read_names(words: list[str]) -> set[str]:
    """The words of some code, except where they are only the target of `set`."""
    return {name for verb, name in pairwise(["", *words]) if verb != "set"}


def assigned(words: list[str]) -> set[str]:
    return {name for verb, name in pairwise(words) if verb == "set"}


def uses_run_number_as_index(words: list[str]) -> bool:
    """Whether `behaviorspace-run-number` does more than seed the model or label its output."""
    return any(
        word == "behaviorspace-run-number"
        and words[index - 1] not in ("random-seed", "word", "list", "sentence")
        and not any(map(is_string, words[max(index - 1, 0) : index + 2]))
        for index, word in enumerate(words)
    )


def only_value(name: str, words: list[str]) -> float | int | None:
    """The number that a variable is set to, if the code sets it once and to a literal."""
    given = [words[i + 2 : i + 4] for i in range(len(words)) if words[i : i + 2] == ["set", name]]
    if len(given) != 1 or not given[0] or given[0][-1] in ("+", "-", "*", "/", "^"):
        return None
    return number(given[0][0])
