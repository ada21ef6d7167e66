"""What a user wants of a property: a value, a range, a bound, or true or false."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from amf.errors import InputError
from amf.forward.mapping import ForwardMapping
from amf.space import find_name, is_number, show


@dataclass(frozen=True)
class Target:
    name: str
    low: float
    high: float
    truth: bool | None = None
    """True asks for a probability of at least a half, false for at most a half."""

    @property
    def exact(self) -> bool:
        return self.low == self.high

    def __str__(self) -> str:
        if self.truth is not None:
            return show(self.truth)
        ends = [show(end) if math.isfinite(end) else "" for end in (self.low, self.high)]
        return ends[0] if self.exact else "..".join(ends)


def read_targets(wanted: Mapping[str, object], mapping: ForwardMapping) -> list[Target]:
    if not wanted:
        raise InputError(f"say what you want, such as {mapping.properties[0]}=1.")
    targets: dict[str, Target] = {}
    for given, value in wanted.items():
        if given in mapping.space.names:
            raise InputError(
                f"{given} is a parameter, not a property. Hold it with --fix {given}=…"
            )
        name = find_name("property", given, mapping.properties)
        if name in targets:
            raise InputError(f"{name} is given twice.")
        if not mapping.outputs[name].quality.configurations:
            raise InputError(f"{name} had no value in any run, so nothing is known of it.")
        targets[name] = read_target(name, value, mapping.outputs[name].probability)
    return list(targets.values())


def read_target(name: str, given: object, probability: bool) -> Target:
    if isinstance(given, str):
        text = given.strip().lower()
        if "..." in text:
            raise InputError(f"{name}={given}: write a range with two dots, as 0.2..0.5.")
        given = {"true": True, "false": False}.get(text, text.split("..") if ".." in text else text)
    if isinstance(given, bool | np.bool_):
        if not probability:
            raise InputError(f"{name} is a number, not a probability; ask for a value or a range.")
        return Target(name, *((0.5, math.inf) if given else (-math.inf, 0.5)), bool(given))
    if not isinstance(given, tuple | list):
        value = _number(name, given)
        if not math.isfinite(value):
            raise InputError(f"{name} must be a finite number; got {value}.")
        return Target(name, value, value)
    if len(given) != 2 or all(end in (None, "") for end in given):
        raise InputError(f"a range for {name} has two ends, of which one may be left open.")
    low = -math.inf if given[0] in (None, "") else _number(name, given[0])
    high = math.inf if given[1] in (None, "") else _number(name, given[1])
    if not low <= high or low == math.inf or high == -math.inf:
        raise InputError(
            f"the range for {name} is reversed: {show(low)} is above {show(high)}. "
            f"Write {name}={show(high)}..{show(low)}."
        )
    return Target(name, low, high)


def _number(name: str, given: object) -> float:
    try:
        if (is_number(given) or isinstance(given, str)) and not math.isnan(float(given)):  # type: ignore[arg-type]
            return float(given)  # type: ignore[arg-type]
    except ValueError:
        pass
    raise InputError(
        f"cannot read {given!r} as a target for {name}. Write a value (0.9), a range (10..20), "
        "a bound (..5 or 5..), true or false."
    )
