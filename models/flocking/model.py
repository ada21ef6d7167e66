"""Birds that flock by Craig Reynolds's rules, after Uri Wilensky's NetLogo model Flocking (1998).

Headings are complex numbers of length 1, so a mean heading is a sum and a turn is a product.
"""

import cmath
import math

import mesa
import numpy as np
from scipy.spatial import KDTree

SIZE = 71.0


def turned(heading: complex, angle: float, limit: float) -> complex:
    return heading * cmath.rect(1, limit if angle > limit else -limit if angle < -limit else angle)


class Flocking(mesa.Model):
    """The maximum turns are in degrees a step. `wind` is the largest turn that a gust causes."""

    def __init__(
        self,
        max_align_turn: float = 5,
        max_cohere_turn: float = 3,
        max_separate_turn: float = 1.5,
        population: int = 200,
        vision: float = 5,
        minimum_separation: float = 1,
        wind: float = 0,
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.max_align_turn = max_align_turn
        self.max_cohere_turn = max_cohere_turn
        self.max_separate_turn = max_separate_turn
        self.wind = wind
        self.vision = vision
        self.minimum_separation = minimum_separation
        self.position = SIZE * self.rng.random((population, 2))
        self.heading = np.exp(1j * np.radians(self.rng.integers(360, size=population)))

    def step(self) -> None:
        mates, crowder, centre = self._look()
        turns = self.max_align_turn, self.max_cohere_turn, self.max_separate_turn
        align, cohere, separate = map(math.radians, turns)
        heading = self.heading.tolist()
        heading_of, phase = heading.__getitem__, cmath.phase
        # One at a time: a bird sees the new headings of those that have already turned.
        for bird in self.rng.permutation(len(heading)).tolist():
            own = heading[bird]
            if bird in crowder:
                heading[bird] = turned(own, phase(own / heading[crowder[bird]]), separate)
            elif mates[bird]:
                own = turned(own, phase(sum(map(heading_of, mates[bird])) / own), align)
                heading[bird] = turned(own, phase(centre[bird] / own), cohere)
        self.heading = np.array(heading)
        if self.wind:
            gusts = self.rng.uniform(-self.wind, self.wind, len(heading))
            self.heading *= np.exp(1j * np.radians(gusts))
        moved = self.position + self.heading.view(np.float64).reshape(-1, 2)
        self.position = moved % SIZE % SIZE  # once may round up to SIZE itself

    def _look(self) -> tuple[list[list[int]], dict[int, int], list[complex]]:
        """For each bird: those it sees, the nearest if too near, and their summed bearings."""
        count = len(self.position)
        pairs = KDTree(self.position, boxsize=SIZE).query_pairs(self.vision, output_type="ndarray")
        offset = self.position[pairs[:, 1]] - self.position[pairs[:, 0]]
        offset = (offset - SIZE * np.rint(offset / SIZE)).view(np.complex128).ravel()
        distance = np.abs(offset)
        bearing = offset / np.maximum(distance, 1e-12)

        # From here on, each pair appears twice: once as each bird sees the other.
        birds, seen = pairs.T.ravel(), pairs.T[::-1].ravel()
        centre = np.zeros(count, dtype=complex)
        np.add.at(centre, birds, np.concatenate((bearing, -bearing)))

        distance = np.tile(distance, 2)
        close = (distance < self.minimum_separation).nonzero()[0]
        nearest_last = close[np.argsort(-distance[close])]
        crowder = dict(zip(birds[nearest_last].tolist(), seen[nearest_last].tolist(), strict=True))

        by_bird = seen[np.argsort(birds, kind="stable")].tolist()
        ends = np.bincount(birds, minlength=count).cumsum().tolist()
        mates = [by_bird[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        return mates, crowder, centre.tolist()

    def disorder(self) -> float:
        """0 when all fly the same way, and near 1 when their headings cancel out."""
        return float(1 - abs(self.heading.mean()))

    def spread(self) -> float:
        """The mean distance to the nearest other bird."""
        distances, _ = KDTree(self.position, boxsize=SIZE).query(self.position, k=2)
        return float(distances[:, 1].mean())
