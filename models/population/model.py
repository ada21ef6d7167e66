"""A population that lives on regrowing food (Klein, Bourjot and Chevrier 2005, section 4.1).

The paper gives the rules and four parameters. The constants below are ours.
"""

import mesa
import numpy as np
from numpy.typing import ArrayLike, NDArray

SIZE = 20
CELLS = SIZE * SIZE
MAX_FOOD = 10
INITIAL_AGENTS = 40
INITIAL_ENERGY = 10

_GRID = np.arange(CELLS).reshape(SIZE, SIZE)
_MOVES = [(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y]
# For each cell of the torus, how far its eight neighbours lie in the flat array.
STRIDES = np.stack([np.roll(_GRID, move, (0, 1)) - _GRID for move in _MOVES], axis=-1).ravel()


class Worlds:
    """Any number of separate worlds in the same arrays, which is far quicker than one by one.

    `settings` has a row for each world: food growth, appetite, energy loss and birth threshold.
    """

    def __init__(self, settings: ArrayLike, rng: np.random.Generator) -> None:
        self._growth, self._appetite, self._loss, self._threshold = np.array(
            settings, "f4"
        ).T.copy()
        self._rng = rng
        self.food = MAX_FOOD * rng.random((len(self._growth), CELLS), dtype=np.float32)
        self.world = np.arange(len(self.food)).repeat(INITIAL_AGENTS)
        self.cell = rng.integers(CELLS, size=len(self.world))
        self.energy = np.full(len(self.world), INITIAL_ENERGY, dtype=np.float32)

    def populations(self) -> NDArray[np.intp]:
        return np.bincount(self.world, minlength=len(self.food))

    def step(self) -> None:
        self.food += self._growth[:, None]
        np.minimum(self.food, MAX_FOOD, out=self.food)
        moves = self._rng.integers(8, size=len(self.cell), dtype=np.uint8)
        self.cell += STRIDES.take(8 * self.cell + moves)
        self.energy += self._eat() - self._loss.take(self.world)

        parents = (self.energy > self._threshold.take(self.world)).nonzero()[0]
        self.energy[parents] /= 2
        agents = np.concatenate([(self.energy > 0).nonzero()[0], parents])
        self.world, self.cell = self.world.take(agents), self.cell.take(agents)
        self.energy = self.energy.take(agents)

    def _eat(self) -> NDArray[np.float32]:
        """Agents in one cell share its food equally."""
        food, places = self.food.ravel(), self.world * CELLS + self.cell
        there, eaters = food.take(places), np.bincount(places).take(places).astype(np.float32)
        meals: NDArray[np.float32] = np.minimum(self._appetite.take(self.world), there / eaters)
        food[places] = there - meals * eaters
        return meals


class Population(mesa.Model):
    """In a step food grows; then each agent moves to a random neighbouring cell, eats at most
    `appetite`, and loses energy. With none left it dies; above the threshold it splits in two."""

    def __init__(
        self,
        food_growth: float = 0.5,
        appetite: float = 6,
        energy_loss: float = 2,
        birth_threshold: float = 30,
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.worlds = Worlds([[food_growth, appetite, energy_loss, birth_threshold]], self.rng)

    @property
    def population(self) -> int:
        return len(self.worlds.energy)

    def step(self) -> None:
        self.worlds.step()
