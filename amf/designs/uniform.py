"""Independent uniform draws. A larger budget starts with the same points."""

from amf.designs import even
from amf.designs.fixed import FixedDesign
from amf.space import Configuration, Floats


class Uniform(FixedDesign):
    def ask(self) -> list[Configuration]:
        def draw(count: int) -> Floats:
            return self.random.random((count, len(self.space)))

        if not self.space.constrained:
            return self.distinct(draw)
        rare = even.uniform(self.space, self.random)
        return self.distinct(even.drawing(even.filtered(self.space, draw, rare)))
