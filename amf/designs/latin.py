"""A Latin hypercube. Each budget has a hypercube of its own."""

from amf.designs import even
from amf.designs.fixed import FixedDesign
from amf.space import Configuration


class LatinHypercube(FixedDesign):
    def ask(self) -> list[Configuration]:
        from scipy.stats import qmc

        if self.space.constrained:
            # No hypercube fits inside constraints. Herding also evens out each axis by itself.
            return self.distinct(even.drawing(even.herded(self.space, self.random)))
        return self.distinct(qmc.LatinHypercube(len(self.space), rng=self.settings.seed).random)
