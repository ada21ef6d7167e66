"""Scales on which a skewed or bounded property is easier to learn."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from amf.space import Floats


@dataclass(frozen=True)
class Transform:
    name: str = "plain"
    margin: float = 0.0
    """Keeps values at a bound away from infinity."""
    ceiling: float = 0.0
    """Above this logarithm the inverse is linear, so that extrapolation cannot overflow."""

    def apply(self, y: Floats) -> Floats:
        if self.name == "sqrt":
            return np.sqrt(y)
        if self.name == "log":
            return np.log(y + self.margin)
        return np.log((y + self.margin) / (1 + self.margin - y)) if self.name == "logit" else y

    def undo(self, z: NDArray[Any]) -> NDArray[Any]:
        if self.name == "sqrt":
            return np.asarray(z * np.abs(z))
        if self.name == "log":
            beyond = 1 + np.maximum(z - self.ceiling, 0)
            return np.asarray(np.exp(np.minimum(z, self.ceiling)) * beyond - self.margin)
        if self.name == "logit":
            return np.asarray((0.5 + 0.5 * np.tanh(z / 2)) * (1 + 2 * self.margin) - self.margin)
        return z


PLAIN = Transform()


def transforms_for(y: Floats) -> list[Transform]:
    found = [PLAIN]
    if y.min() >= 0 and y.max() > 3 * y.min():
        margin = 0.0 if y.min() > 0 else 0.01 * float(y.max())
        found += [Transform("sqrt"), Transform("log", margin, float(np.log(2 * y.max())))]
        if 0.8 < y.max() <= 1:
            found.append(Transform("logit", 0.002))
    return found
