"""A scrambled Sobol sequence. A larger budget starts with the same points."""

import warnings

from amf.designs import even
from amf.designs.fixed import FixedDesign
from amf.space import Configuration


class Sobol(FixedDesign):
    def ask(self) -> list[Configuration]:
        from scipy.stats import qmc

        if self.space.constrained:
            return self.distinct(even.drawing(even.sobol(self.space, self.settings.seed)))
        sequence = qmc.Sobol(len(self.space), rng=self.settings.seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            return self.distinct(sequence.random)
