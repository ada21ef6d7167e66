"""The `prior` of a parameter, as it is written."""

import math
import re
from typing import NamedTuple

from amf.errors import InputError, unknown
from amf.study.schema import ParameterEntry

_ARGUMENTS = {
    "uniform": (),
    "normal": ("mean", "sd"),
    "lognormal": ("mean of log", "sd of log"),
    "beta": ("a", "b"),
    "gamma": ("shape", "rate"),
    "triangular": ("mode",),
}
_MAY_BE_NEGATIVE = ("mean", "mean of log", "mode")


class PriorForm(NamedTuple):
    family: str
    arguments: tuple[float, ...] = ()


def read_prior(name: str, entry: ParameterEntry) -> PriorForm:
    if entry.prior is None:
        return PriorForm("uniform")
    key = f"parameters.{name}.prior"
    if entry.value is not None:
        raise InputError("A derived parameter follows from the others. Remove its prior.", key)
    found = re.fullmatch(r"\s*([^()]*?)\s*(?:\(([^()]*)\))?\s*", entry.prior)
    family = re.sub(r"[\s_-]", "", found[1].casefold()) if found else entry.prior
    if not found or family not in _ARGUMENTS:
        raise InputError(unknown("prior", family, _ARGUMENTS), key)
    names = _ARGUMENTS[family]
    if not names and (found[2] or "").strip():
        raise InputError('A uniform prior spans min to max. Write it as "uniform".', key)
    try:
        arguments = tuple(map(float, found[2].split(",") if names and found[2] else ()))
    except ValueError:
        arguments = ()
    if len(arguments) != len(names) or not all(map(math.isfinite, arguments)):
        raise InputError(f'Write this prior as "{family}({", ".join(names)})", with numbers.', key)
    for argument, value in zip(names, arguments, strict=True):
        if value <= 0 and argument not in _MAY_BE_NEGATIVE:
            raise InputError(f"The {argument} of a {family} prior must be above 0.", key)
    return PriorForm(family, arguments)
