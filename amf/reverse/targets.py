"""Targets: what a user wants of a property. Every question reads its targets here."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from amf.errors import InputError, for_caller
from amf.forward.mapping import ForwardMapping
from amf.properties.paths import refuse_series
from amf.space import Space, find_name, is_number, show

_INEQUALITY = re.compile(r"([<>])=?([^=<>]+)")


@dataclass(frozen=True)
class Target:
    """The interval in which a property should lie. The ends are equal for an exact value."""

    name: str
    low: float
    high: float
    truth: bool | None = None
    """For a boolean property, True asks for a probability of at least 0.5, False of at most 0.5."""

    @property
    def exact(self) -> bool:
        return self.low == self.high

    def __str__(self) -> str:
        if self.truth is not None:
            return show(self.truth)
        ends = [show(end) if math.isfinite(end) else "" for end in (self.low, self.high)]
        return ends[0] if self.exact else "..".join(ends)


def read_targets(wanted: Mapping[str, object], mapping: ForwardMapping) -> list[Target]:
    """The targets of an inverse query: at least one, each on a property that was learned."""
    refuse_series(wanted, mapping.paths.series, mapping.properties)
    if not wanted:
        first = mapping.properties[0]
        example = for_caller(f"{first}=1", repr({first: 1}))
        raise InputError(f"No target was given. Say what you want, such as {example}.")
    probabilities = [name for name in mapping.properties if mapping.outputs[name].probability]
    targets = read_named_targets(wanted, mapping.space, mapping.properties, probabilities)
    for target in targets:
        if not mapping.outputs[target.name].quality.configurations:
            raise InputError(
                f"{target.name} had no value in any run, so it cannot be a target. Check its "
                "definition, or sample where it has a value."
            )
    return targets


def read_named_targets(
    wanted: Mapping[str, object],
    space: Space,
    properties: Sequence[str],
    probabilities: Collection[str],
) -> list[Target]:
    """Checks each name against the study's properties, and reads its target."""
    targets: dict[str, Target] = {}
    for given, value in wanted.items():
        name = property_named(given, space, properties)
        if name in targets:
            raise InputError(f"{name} is given twice. Give it one target.")
        targets[name] = read_target(name, value, name in probabilities)
    return list(targets.values())


def property_named(given: str, space: Space, properties: Sequence[str]) -> str:
    """The property that a user means, with advice if they named a parameter."""
    if given in space.names:
        fix = for_caller(f"--fix {given}=…", f"fixed={{{given!r}: …}}")
        raise InputError(f"{given} is a parameter, not a property. To hold it constant, use {fix}.")
    return find_name("property", given, properties)


def read_target(name: str, given: object, probability: bool) -> Target:
    """Reads a number, a boolean, a pair of ends (None for an open one), or text for any of them.

    Text is "0.9", "10..20", "..5", "5..", "<5", ">=5", "true" or "false". A bound includes its end.
    `probability` says whether the property is boolean, so that its prediction is a probability.
    """
    if isinstance(given, str):
        given = _from_text(name, given)
    if isinstance(given, bool | np.bool_):
        if not probability:
            raise InputError(f"{name} is a number, not a probability. Ask for a value or a range.")
        return Target(name, *((0.5, math.inf) if given else (-math.inf, 0.5)), bool(given))
    if not isinstance(given, tuple | list):
        value = _number(name, given)
        if not math.isfinite(value):
            raise InputError(f"The target for {name} must be a finite number, but it is {value}.")
        return Target(name, value, value)
    if len(given) != 2 or all(end in (None, "") for end in given):
        raise InputError(f"A range for {name} needs two ends, of which one may be left open.")
    low = -math.inf if given[0] in (None, "") else _number(name, given[0])
    high = math.inf if given[1] in (None, "") else _number(name, given[1])
    if low == math.inf or high == -math.inf:
        raise InputError(f"The range for {name} holds no finite number. Give it a finite end.")
    if low > high:
        ends = show(high), show(low)
        fixed = for_caller(f"{name}={'..'.join(ends)}", f"({', '.join(ends)})")
        raise InputError(
            f"The range for {name} is reversed: {show(low)} is above {show(high)}. Write {fixed}."
        )
    return Target(name, low, high)


def _from_text(name: str, given: str) -> object:
    """A boolean, a pair of ends, or the text of one number."""
    text = given.strip().lower()
    if "..." in text:
        raise InputError(
            f"The range {given} for {name} has three dots. Write it with two dots, as in 0.2..0.5."
        )
    if bound := _INEQUALITY.fullmatch(text):
        return (bound[2], None) if bound[1] == ">" else (None, bound[2])
    return {"true": True, "false": False}.get(text, text.split("..") if ".." in text else text)


def _number(name: str, given: object) -> float:
    try:
        if (is_number(given) or isinstance(given, str)) and not math.isnan(float(given)):  # type: ignore[arg-type]
            return float(given)  # type: ignore[arg-type]
    except ValueError:
        pass
    forms = for_caller(
        "a range (10..20), a bound (..5 or 5..), true or false",
        "a range such as (10, 20), a bound such as (None, 5), True or False",
    )
    raise InputError(f"AMF cannot read {given!r} as a target for {name}. Give a number, {forms}.")
