"""The Population model, against what its rules imply."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from amf import Study
from amf.designs import make_design
from amf.designs.design import Measured

FOLDER = Path(__file__).parents[2] / "models" / "population"


@pytest.fixture(scope="module")
def population():
    return runpy.run_path(str(FOLDER / "model.py"))


def test_a_population_settles_where_it_burns_the_food_that_grows(population):
    settings = [[0.5, 8, 1, 15], [0.5, 8, 2, 15], [1, 8, 2, 15], [1, 3, 4, 15], [0.01, 9, 6, 15]]
    worlds, sizes = population["Worlds"](settings, np.random.default_rng(0)), []
    for _ in range(300):
        worlds.step()
        sizes.append(worlds.populations())
    *fed, starved, barren = np.mean(sizes[150:], axis=0)
    assert fed == pytest.approx([200, 100, 200], rel=0.12)
    assert starved == barren == 0


def test_eating_and_breeding_neither_make_nor_lose_energy(population):
    model = population["Population"](food_growth=0, energy_loss=0, birth_threshold=12, rng=1)
    before = model.worlds.food.sum() + model.worlds.energy.sum()
    for _ in range(30):
        model.step()
    assert model.population > 100
    assert model.worlds.food.sum() + model.worlds.energy.sum() == pytest.approx(before, rel=1e-5)


def test_the_papers_experiment_starts_from_the_corners_of_the_space():
    spec = Study.load(FOLDER / "mesh.toml")._project.spec
    design = make_design(spec.space, spec.tables.sample, Measured(list(spec.tables.properties)))
    corners = np.array([list(each.values()) for each in design.ask()])
    assert len(corners) == 16
    assert corners.min(axis=0).tolist() == [0.01, 2, 1, 10]
    assert corners.max(axis=0).tolist() == [1, 10, 9, 100]
