"""A Latin hypercube. Each budget has a hypercube of its own."""

from amf.designs.fixed import FixedDesign
from amf.space import Configuration


class LatinHypercube(FixedDesign):
    def ask(self) -> list[Configuration]:
        from scipy.stats import qmc

        return self.distinct(qmc.LatinHypercube(len(self.space), rng=self.settings.seed).random)
