"""Finding the Scenario class that a Mesa model takes, and the parameters in it."""

import inspect
import re
import sys
import typing
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amf.errors import InputError
from amf_adapters.python.arguments import REQUIRED, Argument, class_arguments


@dataclass(frozen=True)
class ScenarioType:
    kind: type
    fields: dict[str, Argument]
    preset: dict[str, Any]
    """The values of the scenario that the model uses when it is given none."""


def _is_scenario(thing: Any) -> bool:
    return isinstance(thing, type) and any(map(_is_base, thing.__mro__))


def _is_base(kind: type) -> bool:
    return kind.__name__ == "Scenario" and kind.__module__.startswith("mesa.")


def find_scenario(
    model: type, argument: Argument, build_plain: Callable[[], Any], files: list[Path]
) -> ScenarioType | None:
    """None where `scenario` is an ordinary parameter that happens to have this name."""
    example = argument.default
    if _is_scenario(example):  # Mesa 4 makes an instance of the class that it is given
        argument, example = Argument(annotation=example), REQUIRED
    if example is None:
        # The constructor makes its own, perhaps with other values than the class's defaults.
        try:
            example = build_plain().scenario
        except Exception:  # it cannot do without one; a real run will show any other fault
            example = None
    elif example is not REQUIRED and not _is_scenario(type(example)):
        return None
    preset = dict(vars(example)) if _is_scenario(type(example)) else {}
    preset.pop("rng", None)
    # Mesa gives an empty Scenario to every model that has none.
    informative = _is_scenario(type(example)) and (preset or not _is_base(type(example)))
    kind = type(example) if informative else _declared(model, argument)
    if kind is None:
        return None
    fields = _fields(kind)
    for name, value in preset.items():
        fields[name] = Argument(value, fields.get(name, Argument()).annotation, kind)
    if _is_base(kind):
        for name in _names_read(model, files):
            fields.setdefault(name, Argument(None))
    return ScenarioType(kind, fields, preset)


def _declared(model: type, argument: Argument) -> type | None:
    """The class that the annotation, the constructor or else the model's module names."""
    constructor = inspect.unwrap(vars(model).get("__init__") or model.__init__)  # type: ignore[misc]
    namespace = {**vars(sys.modules.get(model.__module__, object)), **constructor.__globals__}
    hint = argument.annotation
    written = re.findall(r"\w+", hint) if isinstance(hint, str) else ()
    generics = [a for b in getattr(model, "__orig_bases__", ()) for a in typing.get_args(b)]
    sources: list[Iterable[Any]] = [
        [hint, *typing.get_args(hint), *map(namespace.get, written), *generics],
        map(namespace.get, constructor.__code__.co_names),
        namespace.values(),
    ]
    base = None
    for source in sources:
        kinds = list(dict.fromkeys(filter(_is_scenario, source)))
        base = next(filter(_is_base, kinds), base)
        own = [kind for kind in kinds if not _is_base(kind)]
        if len(own) == 1:
            return typing.cast(type, own[0])
        if own:
            raise InputError(
                f"{model.__name__} could take {' or '.join(kind.__name__ for kind in own)}. "
                f"Annotate its argument, as in `scenario: {own[0].__name__}`.",
                "model.path",
            )
    return base


def _fields(kind: type) -> dict[str, Argument]:
    fields: dict[str, Argument] = {}
    for base in reversed(kind.__mro__):
        if _is_scenario(base) and not _is_base(base):
            hints = inspect.get_annotations(base)
            plain = [n for n, v in vars(base).items() if isinstance(v, int | float | str)]
            for name in (*hints, *plain):
                hint = hints.get(name, fields.get(name, Argument()).annotation)
                fields[name] = Argument(getattr(kind, name, REQUIRED), hint, kind)
    fields |= class_arguments(kind).named
    return {name: each for name, each in fields.items() if name != "rng" and name[0] != "_"}


def _names_read(model: type, files: list[Path]) -> list[str]:
    """A bare Scenario declares nothing, so its parameters are whatever the source reads."""
    source = "\n".join(file.read_text(encoding="utf-8", errors="replace") for file in files)
    names = re.findall(r"\bscenario(?:\.|,\s*[\"'])([A-Za-z]\w*)", source)
    if not names:
        methods = (getattr(each, "__code__", None) for each in vars(model).values())
        names = [name for code in methods if code for name in code.co_names]
    return [name for name in names if name not in ("rng", "model", "to_dict")]
