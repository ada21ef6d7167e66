"""The mean, whatever the parameters: the baseline for every other regressor."""

from types import MappingProxyType
from typing import Self

import numpy as np

from amf.forward.regressor import Regressor
from amf.space import Floats


class Constant(Regressor):
    stored = MappingProxyType({"level": "level"})

    def describe(self) -> str:
        return "the mean"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        self.level = float(y[0] + np.average(y - y[0], weights=sample_weight)) if len(y) else np.nan
        return self

    def predict(self, x: Floats) -> Floats:
        return np.full(len(x), self.level)
