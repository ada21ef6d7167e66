"""Wolves, sheep and grass, after Uri Wilensky's NetLogo model Wolf Sheep Predation (1997).

Each species is a few arrays with an entry for each animal, kept in a random order. Positions and
headings are complex numbers, so a turn is a product and a move is a sum.
"""

import math
from collections.abc import Callable
from typing import Any

import mesa
import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]

SIZE = 51
CELLS = SIZE * SIZE
# Positions are never wrapped. They start this far out, so that they stay above 0.
ORIGIN = SIZE * 1_000_000 * (1 + 1j)
# An animal turns right and then left, each by 0 to 49 degrees. These are all the net turns.
TURNS = np.exp(1j * np.radians(np.subtract.outer(np.arange(50), np.arange(50)))).ravel()


class Draws:
    """Random values made in bulk, because a call to a generator costs more than its numbers."""

    def __init__(self, make: Callable[[int], NDArray[Any]]) -> None:
        self._make = make
        self._values = make(0)
        self._used = 0

    def take(self, count: int) -> NDArray[Any]:
        if self._used + count > len(self._values):
            self._values, self._used = self._make(max(count, 8192)), 0
        self._used += count
        return self._values[self._used - count : self._used]


class Herd:
    """All the animals of one species."""

    def __init__(self, count: int, gain: float, reproduce: float, rng: np.random.Generator) -> None:
        self.gain = gain
        self.position = ORIGIN + SIZE * (rng.random(count) + 1j * rng.random(count))
        self.heading = np.exp(1j * np.radians(rng.integers(360, size=count)))
        self.energy = rng.integers(max(math.ceil(2 * gain), 1), size=count).astype(float)
        self._shuffle = rng.shuffle
        self._turns = Draws(lambda n: TURNS.take(rng.integers(len(TURNS), size=n, dtype=np.int16)))
        self._births = Draws(lambda n: rng.random(n, dtype=np.float32) < reproduce / 100)
        self._directions = Draws(lambda n: np.exp(2j * np.pi * rng.random(n)))

    def __len__(self) -> int:
        return len(self.energy)

    def cells(self) -> Indices:
        whole = self.position.view(np.float64).astype(np.intp)
        cells: Indices = np.ravel_multi_index((whole[::2], whole[1::2]), (SIZE, SIZE), mode="wrap")
        return cells

    def move(self) -> None:
        self.heading *= self._turns.take(len(self.energy))
        self.position += self.heading
        self.energy -= 1

    def die_and_breed(self) -> None:
        living = (self.energy >= 0).nonzero()[0]
        parents = living[self._births.take(len(living))]
        self.energy[parents] /= 2
        animals = np.concatenate((living, parents))
        order = np.arange(len(animals))
        self._shuffle(order)
        self.keep(animals[order])
        young = (order >= len(living)).nonzero()[0]
        self.heading[young] = directions = self._directions.take(len(young))
        self.position[young] += directions

    def keep(self, animals: Indices) -> None:
        self.position = self.position[animals]
        self.heading = self.heading[animals]
        self.energy = self.energy[animals]


class WolfSheep(mesa.Model):
    """The reproduction probabilities are in percent, and the regrowth time is in steps."""

    def __init__(
        self,
        grass_regrowth_time: int = 30,
        sheep_gain_from_food: float = 4,
        wolf_gain_from_food: float = 20,
        sheep_reproduce: float = 4,
        wolf_reproduce: float = 5,
        initial_number_sheep: int = 100,
        initial_number_wolves: int = 50,
        rng: int | None = None,
    ) -> None:
        super().__init__(rng=rng)
        self.grass_regrowth_time = grass_regrowth_time
        self.sheep = Herd(initial_number_sheep, sheep_gain_from_food, sheep_reproduce, self.rng)
        self.wolves = Herd(initial_number_wolves, wolf_gain_from_food, wolf_reproduce, self.rng)
        # In place of a countdown, each cell has the step at whose end its grass is back.
        countdown = self.rng.integers(max(grass_regrowth_time, 1), size=CELLS)
        self.regrown = np.where(self.rng.random(CELLS) < 0.5, 0, countdown + 1)
        self._first_in_cell = np.zeros(CELLS, dtype=np.intp)

    @property
    def grass(self) -> int:
        return int(np.count_nonzero(self.regrown <= self.steps))

    def step(self) -> None:
        if len(self.sheep):
            self.sheep.move()
            self._graze()
            self.sheep.die_and_breed()
        if len(self.wolves):
            self.wolves.move()
            self._hunt()
            self.wolves.die_and_breed()

    def _graze(self) -> None:
        cells = self.sheep.cells()
        on_grass = (self.regrown[cells] < self.steps).nonzero()[0]
        grazed = cells[on_grass]
        self.regrown[grazed] = self.steps + self.grass_regrowth_time
        # Where sheep share a cell, one entry stays, and their order is random.
        self._first_in_cell[grazed] = on_grass
        self.sheep.energy[self._first_in_cell[grazed]] += self.sheep.gain

    def _hunt(self) -> None:
        wolf_cells, sheep_cells = self.wolves.cells(), self.sheep.cells()
        hunted = np.zeros(CELLS, dtype=bool)
        hunted[wolf_cells] = True
        exposed = hunted[sheep_cells].nonzero()[0]
        if not len(exposed):
            return
        prey_cells = sheep_cells[exposed]
        hunted[prey_cells] = False
        hunters = (~hunted[wolf_cells]).nonzero()[0]

        hungry: dict[int, list[int]] = {}
        for wolf, cell in zip(hunters.tolist(), wolf_cells[hunters].tolist(), strict=True):
            hungry.setdefault(cell, []).append(wolf)
        energy, spared = self.wolves.energy, np.ones(len(sheep_cells), dtype=bool)
        for sheep, cell in zip(exposed.tolist(), prey_cells.tolist(), strict=True):
            if hungry[cell]:
                energy[hungry[cell].pop()] += self.wolves.gain
                spared[sheep] = False
        self.sheep.keep(spared.nonzero()[0])
