"""A Latin hypercube. Each budget has a hypercube of its own."""

from amf.designs.design import OneBatchDesign
from amf.space import Configuration


class LatinHypercube(OneBatchDesign):
    def ask(self) -> list[Configuration]:
        from scipy.stats import qmc

        return self.distinct(qmc.LatinHypercube(len(self.space), rng=self.settings.seed).random)
