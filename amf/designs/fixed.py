"""What the built-in fixed designs share."""

from collections.abc import Callable
from itertools import compress

from amf.designs.design import Design
from amf.space import Configuration, Floats

# Draws repeat in a discrete space, so the budget is drawn up to this many times. The limit only
# has to end the loop when the remaining points are very improbable, as on a log scale.
_MAX_DRAWS = 64


class FixedDesign(Design):
    def distinct(self, draw: Callable[[int], Floats]) -> list[Configuration]:
        """Draws until the budget is spent. A discrete space within the budget is run in full."""
        wanted = self.settings.points
        if 0 < self.space.size <= wanted:
            return self.shuffled(self.space.lattice())
        found: dict[tuple[object, ...], Configuration] = {}
        for _ in range(_MAX_DRAWS if self.space.size or self.space.constrained else 1):
            drawn = self.space.configurations(draw(wanted))
            # Rounding the values can take a point at the boundary outside it.
            for configuration in compress(drawn, self.space.meets_constraints(drawn)):
                found.setdefault(tuple(configuration.values()), configuration)
            if len(found) >= wanted:
                break
        return list(found.values())[:wanted]

    def shuffled(self, unit: Floats) -> list[Configuration]:
        """In random order, so that an unfinished sample already covers the space."""
        return self.space.configurations(unit[self.random.permutation(len(unit))])
