"""Ants that forage by pheromone, after the NetLogo model Ants (Resnick; Wilensky 1997).

Ants are a few arrays with an entry for each. A position is a complex number, a heading an integer
number of degrees, and a world one flat array with a bare border around it.
"""

import mesa
import numpy as np
from numpy.typing import ArrayLike, NDArray

Indices = NDArray[np.intp]

REACH = 35
ROW = 2 * REACH + 3
CELLS = ROW * ROW
RADIUS = 5
PILES = (21, -21 - 21j, -28 + 28j)
DROP = np.float32(60)
FAINTEST, STRONGEST = 0.05, 2

_ACROSS = np.arange(ROW) - REACH - 1
PLACES = np.add.outer(_ACROSS, 1j * _ACROSS).ravel()
INSIDE = (abs(PLACES.real) <= REACH) & (abs(PLACES.imag) <= REACH)
HOME_SCENT = INSIDE * (200 - abs(PLACES))
AHEAD = np.exp(1j * np.radians(np.arange(360)))
# Where an ant sniffs, by its heading: straight on, to one side and to the other.
TURNS = np.array([0, 45, -45])
FEELERS = np.array([np.roll(AHEAD, -turn) for turn in TURNS])
# An ant turns right and then left, each by 0 to 39 degrees. These are all the net turns.
WIGGLES = np.subtract.outer(np.arange(40), np.arange(40)).ravel()


def cells_at(positions: NDArray[np.complexfloating]) -> Indices:
    whole = positions.view(np.float64).astype(np.intp)
    return whole[..., ::2] * ROW + whole[..., 1::2]


def sums_of_nine(field: NDArray[np.float32]) -> NDArray[np.float32]:
    """The sum over each cell and its neighbours, for the cells inside the border."""
    rows = field[:-2] + field[2:]
    rows += field[1:-1]
    sums = rows[: -2 * ROW] + rows[2 * ROW :]
    sums += rows[ROW:-ROW]
    return sums


class Colonies:
    """Any number of colonies with their worlds side by side, which is far quicker than one by one.

    `rates` has a row for each: diffusion and evaporation, in percent a step.
    """

    def __init__(self, rates: ArrayLike, population: int, rng: np.random.Generator) -> None:
        diffusion, evaporation = np.repeat(np.asarray(rates) / 100, CELLS, axis=0).T
        count = len(diffusion) // CELLS
        self._rng, self._released = rng, 0
        self._inside, self._nest = np.tile(INSIDE, count), np.tile(abs(PLACES) < RADIUS, count)
        piled = np.any([abs(PLACES - pile) < RADIUS for pile in PILES], axis=0)
        self.food = (piled * rng.integers(1, 3, (count, CELLS))).astype(np.int8).ravel()
        self.food_left = self.food.reshape(count, CELLS).sum(axis=1)
        self.position = np.tile((REACH + 1.5) * (1 + 1j) + ROW * np.arange(count), population)
        self.heading = rng.integers(360, size=len(self.position))
        self.laden = np.zeros(len(self.position), dtype=bool)
        self.cells = cells_at(self.position)
        # What a searching ant smells, followed by what a laden one does.
        self._scents = np.append(0 * diffusion, np.tile(HOME_SCENT, count)).astype(np.float32)
        self.pheromone = self._scents[: len(diffusion)]
        # At an edge, a cell keeps what it would have given to its missing neighbours.
        core = slice(ROW + 1, -ROW - 1)
        share, lasting = diffusion[core] / 8, (self._inside * (1 - evaporation))[core]
        takers = sums_of_nine(self._inside.astype(np.float32))
        self._passed = (lasting * share).astype(np.float32)
        self._kept = (lasting * (1 - share * takers)).astype(np.float32)

    def step(self) -> None:
        cells, laden = self.cells[: self._released], self.laden[: self._released]
        self._released += len(self.food_left)
        turning = np.append(self._unload(cells, laden), took := self._take(cells, laden))
        laden[turning] = False
        carriers = laden.nonzero()[0]
        # Ants act in turn, so each smells about half of what the others drop in this step.
        early = self._rng.random(len(carriers)) < 0.5
        np.add.at(self.pheromone, cells[carriers[early]], DROP)
        here = self.pheromone.take(cells)
        steering = (here >= FAINTEST) & (here < STRONGEST) | laden
        steering[turning] = False
        self._steer(steering.nonzero()[0])
        np.add.at(self.pheromone, cells[carriers[~early]], DROP)
        laden[took] = True
        self.heading[turning] += 180
        self._move(len(cells))
        self._diffuse()

    def _unload(self, cells: Indices, laden: NDArray[np.bool_]) -> Indices:
        return np.flatnonzero(self._nest.take(cells) & laden)

    def _take(self, cells: Indices, laden: NDArray[np.bool_]) -> Indices:
        took = []
        for ant in ((self.food.take(cells) > 0) & ~laden).nonzero()[0].tolist():
            if self.food[cell := int(cells[ant])]:  # another may just have taken the last
                self.food[cell] -= 1
                self.food_left[cell // CELLS] -= 1
                took.append(ant)
        return np.array(took, dtype=np.intp)

    def _steer(self, ants: Indices) -> None:
        sniffed = cells_at(self.position[ants] + FEELERS.take(self.heading[ants], axis=1))
        smelt = self._scents.take(sniffed + len(self.pheromone) * self.laden[ants])
        self.heading[ants] += TURNS[smelt.argmax(axis=0)]

    def _move(self, count: int) -> None:
        position, heading = self.position[:count], self.heading[:count]
        heading += WIGGLES.take(self._rng.integers(len(WIGGLES), size=count, dtype=np.int16))
        heading -= heading // 360 * 360
        position += AHEAD.take(heading)
        self.cells[:count] = cells = cells_at(position)
        if len(stopped := (~self._inside.take(cells)).nonzero()[0]):
            forward = AHEAD[heading[stopped]]
            back = position[stopped] - 2 * forward
            back += forward * ~self._inside[cells_at(back)]  # in a corner both ways are shut
            position[stopped], self.cells[stopped] = back, cells_at(back)
            heading[stopped] = (heading[stopped] + 180) % 360

    def _diffuse(self) -> None:
        core, spread = self.pheromone[ROW + 1 : -ROW - 1], sums_of_nine(self.pheromone)
        spread *= self._passed
        spread += 1e-20  # processors are very slow on subnormal numbers
        core *= self._kept
        core += spread


class Ants(mesa.Model):
    """The rates are in percent a step. The run ends when the last food has been picked up."""

    def __init__(
        self,
        diffusion_rate: float = 50,
        evaporation_rate: float = 10,
        population: int = 125,
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.colony = Colonies([[diffusion_rate, evaporation_rate]], population, self.rng)

    @property
    def food_left(self) -> int:
        return int(self.colony.food_left[0])

    @property
    def laden_ants(self) -> int:
        return int(self.colony.laden.sum())

    def step(self) -> None:
        self.colony.step()
        self.running = self.food_left > 0
