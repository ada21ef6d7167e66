"""How an observation differs from the value that the model had."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from amf.errors import InputError, unknown

Array = NDArray[Any]

ARGUMENTS = {"poisson": None, "negative-binomial": "size", "normal": "sd", "lognormal": "sd"}
_MIN_RATE = 1e-3
"""A count above 0 is very unlikely where the model has 0. If it were impossible, one such
observation would rule out a run however well the others fit."""
_TINY = 1e-30


@dataclass(frozen=True)
class ErrorModel:
    """In its methods, `argument` is the sd or the size, which may differ from point to point."""

    kind: str
    argument: float | None = None
    """None if it is to be estimated, or if this kind has none."""

    @property
    def estimated(self) -> bool:
        return self.argument is None and ARGUMENTS[self.kind] is not None

    @property
    def counts(self) -> bool:
        return self.kind in ("poisson", "negative-binomial")

    def log_density(self, observed: Array, true: Array, argument: Array) -> Array:
        if self.kind == "normal":
            return np.asarray(-0.5 * ((observed - true) / argument) ** 2 - np.log(argument))
        if self.kind == "lognormal":
            ratio = np.log(np.maximum(observed, _TINY)) - np.log(np.maximum(true, _TINY))
            return np.asarray(-0.5 * (ratio / argument) ** 2 - np.log(argument))
        rate = np.maximum(true, _MIN_RATE)
        if self.kind == "poisson":
            return np.asarray(observed * np.log(rate) - rate - gammaln(observed + 1))
        ways = gammaln(observed + argument) - gammaln(argument) - gammaln(observed + 1)
        ratio = rate / argument
        return np.asarray(ways + observed * np.log(ratio) - (observed + argument) * np.log1p(ratio))

    def likely_values(self, observed: Array, argument: Array) -> tuple[Array, Array]:
        """The true values that lie about one standard deviation to each side."""
        if self.kind == "normal":
            return observed - argument, observed + argument
        if self.kind == "lognormal":
            return observed * np.exp(-argument), observed * np.exp(argument)
        count = observed + 0.5
        factor = np.exp(np.sqrt(1 / count + (0 if self.kind == "poisson" else 1 / argument)))
        return count / factor, count * factor

    def evened(self, values: Array) -> Array:
        """On the scale on which this error is about normal."""
        return values if self.kind == "normal" else np.log(np.maximum(values, _TINY))

    def draw(self, true: Array, argument: Array, random: np.random.Generator) -> Array:
        if self.kind == "normal":
            return np.asarray(true + argument * random.standard_normal(true.shape))
        if self.kind == "lognormal":
            noise = np.exp(argument * random.standard_normal(true.shape))
            return np.asarray(np.maximum(true, _TINY) * noise)
        rate = np.maximum(true, _MIN_RATE)
        if self.kind == "negative-binomial":
            rate = rate * random.gamma(argument, 1 / argument, true.shape)
        return np.asarray(random.poisson(np.minimum(rate, 1e15)), dtype=float)


def read_error_model(text: str) -> ErrorModel | None:
    """Reads "none", "poisson", "normal(2.5)", "negative-binomial(?)" and the like."""
    found = re.fullmatch(r"\s*([^()]*?)\s*(?:\(\s*([^()]*?)\s*\))?\s*", text)
    kind = re.sub(r"[\s_]+", "-", found[1].casefold()) if found else text
    if not found or kind not in ("none", *ARGUMENTS):
        raise InputError(unknown("kind of error", kind, ["none", *ARGUMENTS]))
    name, given = ARGUMENTS.get(kind), found[2]
    if name is None:
        if given:
            raise InputError(f'This kind of error takes no number. Write it as "{kind}".')
        return None if kind == "none" else ErrorModel(kind)
    if given == "?":
        return ErrorModel(kind)
    try:
        argument = float(given or "")
    except ValueError:
        argument = math.nan
    if not 0 < argument < math.inf:
        raise InputError(
            f'This kind of error needs its {name}, above 0. Write it as "{kind}(0.5)", or as '
            f'"{kind}(?)" to estimate the {name} with the parameters.'
        )
    return ErrorModel(kind, argument)
