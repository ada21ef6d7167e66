"""The Ants model, against its rules and NetLogo's runs."""

import os
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from amf import Study
from amf.designs import make_design

FOLDER = Path(__file__).parents[2] / "models" / "ants"


@pytest.fixture(scope="module")
def ants():
    return runpy.run_path(str(FOLDER / "model.py"))


def test_ants_agree_with_netlogo(ants, reference_data):
    """With AMF_ALL_REFERENCE_RUNS set it takes every run; `pytest -s` shows the figures."""
    theirs = pd.read_csv(reference_data / "netlogo-runs" / "ants.csv")
    theirs = theirs if os.environ.get("AMF_ALL_REFERENCE_RUNS") else theirs[:32:2]
    rates = theirs[["diffusion-rate", "evaporation-rate"]].to_numpy()
    colonies, ours = ants["Colonies"](rates, 125, np.random.default_rng(1)), np.zeros(len(rates))
    while colonies.food_left.any() and ours.max() < 5000:
        ours += colonies.food_left > 0
        colonies.step()
    correlation = np.corrcoef(ours, theirs.time)[0, 1]
    print(f"\nmean {ours.mean():.0f}, NetLogo {theirs.time.mean():.0f}, r = {correlation:.2f}")
    assert ours.mean() == pytest.approx(theirs.time.mean(), rel=0.1)
    assert correlation > 0.8


def test_pheromone_is_kept_at_the_edges_and_lost_only_to_evaporation(ants):
    colonies = ants["Colonies"]([[80, 0], [80, 10]], 0, np.random.default_rng(0))
    fields = colonies.pheromone.reshape(2, ants["ROW"], ants["ROW"])
    fields[:, 1, 1] = 100
    colonies.step()
    assert fields[0, 1:3, 1:3] == pytest.approx(np.array([[70, 10], [10, 10]]))
    for _ in range(9):
        colonies.step()
    assert fields.sum(axis=(1, 2)) == pytest.approx([100, 100 * 0.9**10], rel=1e-4)


def test_ants_leave_one_by_one_stay_inside_and_carry_food_off(ants):
    model = ants["Ants"](rng=1)
    start, food = model.colony.position.copy(), model.food_left
    for _ in range(10):
        model.step()
    assert (model.colony.position != start).sum() == 9
    for _ in range(250):
        model.step()
        assert ants["INSIDE"][model.colony.cells].all()
    assert 0 < model.laden_ants < food - model.food_left
    assert model.food_left == model.colony.food.sum()


def test_the_two_studies_differ_only_in_their_design():
    ours, theirs = (
        Study.load(FOLDER / name)._project.spec for name in ("study.toml", "uniform.toml")
    )
    assert ours.tables.model_dump(exclude={"sample"}) == theirs.tables.model_dump(
        exclude={"sample"}
    )
    assert len(make_design(theirs.space, theirs.tables.sample).ask()) == ours.tables.sample.points
