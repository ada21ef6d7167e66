"""Checking a study's parameters against a model, and turning their values into its keywords."""

import copy
import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any

from amf.errors import InputError, unknown
from amf.space import Space, is_number, show
from amf.workspace import ModelSpec
from amf_adapters.python.arguments import REQUIRED, SEED_NAMES, Argument, Arguments
from amf_adapters.python.bytecode import code_of, only_stored_as, reads_attribute
from amf_adapters.python.loading import Loaded
from amf_adapters.python.settings import Settings, below, find_settings

_MIN_SIMILARITY = 0.6
"""How like a model's own name an unknown one must be to count as misspelt. It is difflib's default,
by which AMF suggests names everywhere."""


class Inputs:
    """A dotted name such as `settings.growth` is a field of the argument before the dot."""

    def __init__(self, arguments: Arguments, model: ModelSpec, loaded: Loaded) -> None:
        self.arguments = arguments
        self.warnings: list[str] = []
        self._model, self._loaded = model, loaded
        self._settings: dict[str, Settings | None] = {}
        self._dummies: set[str] = set()
        self.fixed: dict[str, Any] = {}
        for name, value in model.fixed.items():
            self.fixed |= self._as_fields(name, value)

    def settings(self, name: str) -> Settings | None:
        """Found only when needed, since finding them calls the user's code."""
        if name not in self._settings:
            argument = self.arguments.named.get(name)
            if isinstance(self.fixed.get(name), dict) and argument:
                argument = Argument(self.fixed[name], owner=argument.owner)
            trees = self._loaded.trees
            self._settings[name] = find_settings(name, argument, trees) if argument else None
        return self._settings[name]

    def _as_fields(self, name: str, value: Any) -> dict[str, Any]:
        """TOML reads `settings.growth = 1` as a table, which an object's fields are set from."""
        argument = self.arguments.named.get(name)
        if not isinstance(value, dict) or argument is None:
            return {name: value}
        settings = find_settings(name, argument, self._loaded.trees)
        if settings is None or settings.is_dict or not value.keys() <= settings.fields.keys():
            return {name: value}
        self._settings[name] = settings
        return {f"{name}.{field}": each for field, each in _spread(settings, value).items()}

    def flattened(self) -> dict[str, Argument]:
        """Everything that a study can set, with each settings argument replaced by its fields."""
        found: dict[str, Argument] = {}
        for name, argument in self.arguments.named.items():
            settings = self.settings(name)
            fields = settings.flattened() if settings else {}
            found |= {f"{name}.{field}": each for field, each in fields.items()} or {name: argument}
        return {n: each for n, each in found.items() if n.rpartition(".")[2] not in SEED_NAMES}

    def keywords(self, parameters: Mapping[str, Any], seed: int) -> dict[str, Any]:
        # Copies, because a model may change a list that it is given.
        values = {**copy.deepcopy(self.fixed), **parameters}
        for name in self._dummies:
            values.pop(name, None)
        dotted = {name.partition(".")[0] for name in values if "." in name}
        for name, argument in self.arguments.named.items():
            needed = name in dotted or (
                argument.default is REQUIRED and name not in values and self.arguments.strict
            )
            if needed and (settings := self.settings(name)):
                changes = below(name, values)
                values = {n: value for n, value in values.items() if not n.startswith(f"{name}.")}
                values[name] = settings.build(changes, seed)
        return values

    def check(self, space: Space) -> None:
        self.warnings = []
        given = [*space.names, *self.fixed]
        for name, value in self.fixed.items():
            key = f"model.fixed.{name}"
            argument = self._find(name, key)
            if argument is None:
                raise InputError(self._unknown(name), key)
            _check_text(name, argument, [value], key)
        for parameter in space:
            name, key = parameter.name, f"parameters.{parameter.name}"
            if argument := self._find(name, key):
                _check_text(name, argument, parameter.choices, key)
                self._warn_if_ignored(name)
            else:
                self._accept_dummy(name, given, key)
        for name, settings in self._settings.items():
            if settings and settings.is_uncertain and below(name, dict.fromkeys(given)):
                self.warnings.append(
                    f"The fields of {name} that the study does not name get the defaults of "
                    f"{settings.kind.__name__}, but {self._loaded.name} seems to choose others "
                    "when it is given none. Set those under [model.fixed]."
                )
        if self.arguments.strict:
            self._check_required(given)

    def _find(self, name: str, key: str) -> Argument | None:
        if name in self.arguments.reserved:
            advice = self.arguments.reserved[name]
            raise InputError(f"AMF gives {name} its value in each run. {advice}", key)
        first, _, rest = name.partition(".")
        if not rest or first not in self.arguments.named:
            return self.arguments.named.get(name, Argument(None) if self.arguments.open else None)
        settings = self.settings(first)
        if settings is None:
            raise InputError(
                f"AMF finds no fields in the argument {first}. Give it a default value, or "
                f"annotate it with its class, as in `{first}: Settings`.",
                key,
            )
        holder, field = settings.holder(rest), name.rpartition(".")[2]
        if holder is None:
            return None
        if field in SEED_NAMES and field in holder.fields:
            raise InputError(
                f"AMF gives {name} its value in each run. Set seed and replications under "
                "[sample].",
                key,
            )
        # A dict may be given further keys, if the model has a use for them.
        is_new_key = holder.is_dict and reads_attribute(self._loaded.code, field)
        if field in holder.fields and holder.is_set_too_late(field):
            self.warnings.append(
                f"{holder.kind.__name__} uses {field} while it is created, before AMF can set it, "
                f"so what it computes from {field} does not change. Make {field} an argument of "
                "its constructor."
            )
        return holder.fields.get(field, Argument(None) if is_new_key else None)

    def _unknown(self, name: str) -> str:
        known = self.flattened()
        if same := [each for each in known if each.endswith(f".{name}")]:
            return f"{name!r} is an unknown parameter. Did you mean {same[0]!r}?"
        return unknown("parameter", name, known)

    def _accept_dummy(self, name: str, given: list[str], key: str) -> None:
        """A name that the model does not take is refused only if it looks misspelt."""
        known = self.flattened()
        free = [each.rpartition(".")[2].casefold() for each in known if each not in given]
        last = name.rpartition(".")[2].casefold()
        if "." in name or difflib.get_close_matches(last, free, cutoff=_MIN_SIMILARITY):
            raise InputError(self._unknown(name), key)
        self._dummies.add(name)
        self.warnings.append(
            f"{self._loaded.name} takes no parameter called {name}, so it has no effect on the "
            "runs. That is right for a dummy parameter. Otherwise, use one of the model's own: "
            f"{', '.join(list(known)[:20]) or 'it has none'}."
        )

    def _warn_if_ignored(self, name: str) -> None:
        if self.is_unread(name):
            self.warnings.append(
                f"{self._loaded.name} seems never to read {name}, so it may have no effect on the "
                "runs. That is right for a dummy parameter. Otherwise, check the model's code."
            )

    def is_unread(self, name: str) -> bool:
        """Whether no code reads the parameter. In doubt, it counts as read."""
        first, _, rest = name.partition(".")
        argument, attributes = self.arguments.named.get(first), {name.rpartition(".")[2]}
        if argument is None:  # it goes into **kwargs
            return False
        if rest:
            settings = self.settings(first)
            holder = settings and settings.holder(rest)
            if holder is None or holder.is_dict:  # a dict's keys are often looped over
                return False
            field = holder.fields.get(name.rpartition(".")[2], Argument())
            attributes |= self._kept_as(field, name.rpartition(".")[2]) or set()
            # The fields may be unpacked into another function's arguments.
            if any(not attributes.isdisjoint(code.co_varnames) for code in self._loaded.code):
                return False
        elif code_of(argument.owner):
            kept = self._kept_as(argument, name)
            if kept is None:
                return False
            attributes = kept
        formulas = [self._model.stop or "", *(o.value for o in self._model.observe.values())]
        if not attributes.isdisjoint(re.findall(r"\w+", " ".join(formulas))):
            return False
        if argument.owner is None:
            return False
        return not any(reads_attribute(self._loaded.code, each) for each in attributes)

    def _kept_as(self, argument: Argument, name: str) -> set[str] | None:
        code = code_of(argument.owner)
        if code is None or name not in (*code.co_varnames, *code.co_cellvars):
            return None
        return only_stored_as(code, name)

    def _check_required(self, given: list[str]) -> None:
        missing = []
        for name, argument in self.arguments.named.items():
            is_dotted = any(each.startswith(f"{name}.") for each in given)
            if name in given or not (is_dotted or argument.default is REQUIRED):
                continue
            settings = self.settings(name)
            if settings is None:
                missing.append(name)
            # The keys of a dict are known from where they are read, which may never be reached.
            elif not (settings.is_dict and is_dotted):
                fields = settings.flattened().items()
                missing += [f"{name}.{n}" for n, each in fields if each.default is REQUIRED]
        missing = [n for n in missing if n not in given and n.rpartition(".")[2] not in SEED_NAMES]
        if missing:
            raise InputError(
                f"{self._loaded.name} has no default for {', '.join(missing)}. "
                "Give a range under [parameters] or a value under [model.fixed].",
                "parameters",
            )


def _spread(settings: Settings, table: Mapping[str, Any]) -> dict[str, Any]:
    """A table of tables by dotted names, as deep as the settings are nested."""
    spread: dict[str, Any] = {}
    for name, value in table.items():
        if isinstance(value, dict) and (child := settings.child(name)):
            spread |= {f"{name}.{part}": each for part, each in _spread(child, value).items()}
        else:
            spread[name] = value
    return spread


def _check_text(name: str, argument: Argument, values: Iterable[Any], key: str) -> None:
    default = argument.default
    for text in (value for value in values if isinstance(value, str)):
        # "false" is true to Python, and "2" * 3 is "222".
        quoted_boolean = isinstance(default, bool) and text.lower() in ("true", "false")
        if quoted_boolean or (is_number(default) and _reads_as_number(text)):
            raise InputError(
                f'The value "{text}" is text, but {name} is {show(default)} by default. '
                "Remove the quotation marks.",
                key,
            )


def _reads_as_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
