"""Independent uniform draws. A larger budget starts with the same points."""

import numpy as np

from amf.designs.design import OneBatchDesign
from amf.space import Configuration


class Uniform(OneBatchDesign):
    def ask(self) -> list[Configuration]:
        generator = np.random.default_rng(self.settings.seed)
        return self.distinct(lambda count: generator.random((count, len(self.space))))
