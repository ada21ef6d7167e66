"""A fire spreading through a forest, after Uri Wilensky's NetLogo model Fire (1997)."""

import mesa
import numpy as np

SIZE = 251
# A bare border around the forest keeps the fire from leaving it or wrapping around.
ROW = SIZE + 2
NEIGHBOURS = np.array([-ROW, -1, 1, ROW])


class Fire(mesa.Model):
    """Each cell holds a tree with probability `density` percent. The left column burns first."""

    def __init__(self, density: float = 57, rng: int | None = None) -> None:
        super().__init__(rng=rng)
        forest = np.zeros((ROW, ROW), dtype=bool)
        forest[1:-1, 2:-1] = self.rng.random((SIZE, SIZE - 1)) * 100 < density
        self.trees = forest.ravel()
        self.burning = np.arange(1, SIZE + 1) * ROW + 1
        self.initial_trees = int(forest.sum())
        self.burned_trees = 0

    def step(self) -> None:
        reached = (self.burning[:, None] + NEIGHBOURS).ravel()
        self.burning = np.unique(reached[self.trees[reached]])
        self.trees[self.burning] = False
        self.burned_trees += len(self.burning)
        self.running = len(self.burning) > 0

    @property
    def burned(self) -> float:
        """The fraction of the trees that have burned."""
        return self.burned_trees / max(self.initial_trees, 1)
