"""Independent uniform draws. A larger budget starts with the same points."""

from amf.designs.fixed import FixedDesign
from amf.space import Configuration


class Uniform(FixedDesign):
    def ask(self) -> list[Configuration]:
        return self.distinct(lambda count: self.random.random((count, len(self.space))))
