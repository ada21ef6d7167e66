"""Inversion by probability, on models whose distributions are known."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import amf
from support import amf_json, run_amf, write

MODEL = """
    import random

    def noisy(a, b, seed):
        draw = random.Random(seed).gauss
        return {"first": 10 * a + draw(0, 0.5), "second": 10 * b + draw(0, 0.5)}
"""
STUDY = """
    model = { path = "model.py:noisy" }
    parameters = { a = { min = 0, max = 1 }, b = { min = 0, max = 1 } }
    properties = { y = "last(first)", z = "last(second)", big = "probability(last(second) > 5)" }
    sample = { points = 100, replications = 12 }
    train = { regressor = "gp" }
"""


def within(position, low, high):
    return norm.cdf(high, 10 * position, 0.5) - norm.cdf(low, 10 * position, 0.5)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("noisy")
    write(folder / "model.py", MODEL)
    study = amf.Study.load(file := write(folder / "study.toml", STUDY), progress=False)
    study.sample(workers=1)
    study.train()
    return file


@pytest.fixture(scope="module")
def meta(file):
    return amf.load(file)


@pytest.mark.parametrize("method", ["auto", "projection", "quadtree"])
def test_the_set_is_where_one_run_hits_often_enough(meta, method):
    solutions = meta.invert({"y": (3, 7)}, probability=0.9, method=method)
    edge = 0.3 + 0.05 * norm.ppf(0.9)
    assert solutions.bounds["a"] == pytest.approx([edge, 1 - edge], abs=0.02)
    assert (solutions.dimension, solutions.components) == (2, 1)
    assert solutions.share == pytest.approx(1 - 2 * edge, abs=0.03)
    assert solutions.explanation["free"] == ["b"]
    assert {"a": 0.32, "b": 0.5} in meta.invert({"y": (3, 7)})
    assert {"a": 0.32, "b": 0.5} not in solutions


def test_the_probability_is_joint_and_suggestions_keep_a_margin(meta):
    solutions = meta.invert({"y": (3, 7), "z": (None, 4)}, probability=0.8)
    drawn = solutions.sample(300, seed=0)
    truth = within(drawn.a, 3, 7) * within(drawn.b, -np.inf, 4)
    assert 0.7 < truth.min() < 0.85
    for each in solutions.suggest():
        truth = within(each.parameters["a"], 3, 7) * within(each.parameters["b"], -np.inf, 4)
        assert each.chance == pytest.approx(truth, abs=0.06)
        assert truth > 0.85
    captions = " ".join(text.get_text() for text in amf.plot(meta, solutions).texts)
    assert "in at least 80% of runs" in " ".join(captions.split())


def test_a_boolean_is_asked_of_one_run(meta):
    assert meta.invert({"big": False}).bounds["b"][1] == pytest.approx(0.5, abs=0.03)
    assert 0.38 < meta.invert({"big": False}, probability=0.9).bounds["b"][1] < 0.47


def test_the_closest_is_where_a_hit_is_likeliest(meta):
    solutions = meta.invert({"y": (4.75, 5.25)}, probability=0.9)
    assert not solutions
    assert solutions.closest.parameters["a"] == pytest.approx(0.5, abs=0.02)
    assert solutions.closest.chance == pytest.approx(within(0.5, 4.75, 5.25), abs=0.07)
    beyond = meta.invert({"y": (9.9, None)}, probability=0.9)
    assert beyond.loosen["y"] == pytest.approx(10 - 0.5 * norm.ppf(0.9), abs=0.25)
    assert "end of the range of a. A wider range" in beyond.notes[0]
    assert meta.invert({"y": (beyond.loosen["y"] - 0.02, None)}, probability=0.9)


def test_an_optimum_meets_its_constraints_that_often(meta):
    best = amf.optimize(meta, maximize="y", where={"y": (None, 6)}, probability=0.9)
    assert best.parameters["a"] == pytest.approx(0.6 - 0.05 * norm.ppf(0.9), abs=0.02)
    assert best.chance == pytest.approx(0.9, abs=0.005)
    hopeless = amf.optimize(meta, maximize="y", where={"z": (5, 5.1)}, probability=0.9)
    assert not hopeless
    assert hopeless.chance < 0.15


def test_the_commands_count_the_hits_of_fresh_runs(file):
    asked = "y=3..7", "--probability", 0.9, "--verify", 4, "--workers", 1
    answer = amf_json("invert", file, *asked, "--count", 2)
    assert answer["probability"] == 0.9
    assert all(each["hits"] >= 3 for each in answer["configurations"])
    printed = run_amf("optimize", file, "--minimize", "z", "--where", *asked).stdout
    assert "with y=3..7 in at least 90% of runs" in printed
    assert "Of 4 fresh runs" in printed


@pytest.mark.parametrize(
    ("targets", "probability", "message"),
    [
        ({"y": 5}, 0.9, r"y=5 is an exact value. Give a range, such as \(4.5, 5.5\)"),
        ({"big": (None, 0.1)}, 0.9, "big is true or false in one run"),
        *(({"y": (3, 7)}, bad, "above 0 and below 1") for bad in (0, 1, 90, np.nan, "0.9", True)),
    ],
)
def test_what_one_run_cannot_answer_is_refused(meta, targets, probability, message):
    with pytest.raises(amf.InputError, match=message):
        meta.invert(targets, probability=probability)
    with pytest.raises(amf.InputError, match=message):
        amf.optimize(meta, maximize="z", where=targets, probability=probability)


def test_a_probability_needs_constraints_and_a_mapping_that_has_a_distribution(meta, tmp_path):
    with pytest.raises(amf.InputError, match="but there are none"):
        amf.optimize(meta, maximize="y", probability=0.9)
    with pytest.raises(amf.InputError, match="cannot be used with on_model"):
        amf.optimize(meta, maximize="y", where={"z": (1, 2)}, probability=0.9, on_model=True)
    old = amf.load(
        shutil.copytree(Path(__file__).parents[1] / "stored/format_1/results", tmp_path / "r")
    )
    wanted = {"by_gp": (np.mean(old.quality["by_gp"]["range"]), None)}
    assert 0.5 < old.invert(wanted).suggest(1)[0].chance <= 1
    with pytest.raises(amf.InputError, match=r"Study.train\(\)"):
        old.invert(wanted, probability=0.9)


@pytest.mark.filterwarnings("ignore::amf.AmfWarning")
def test_a_mean_that_no_run_gives_is_pointed_out():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"a": np.repeat(np.linspace(0, 1, 100), 5)})
    takes_off = random.random(500) < 1 / (1 + np.exp(12 * (0.5 - table.a)))
    table["y"] = 100 * takes_off + random.normal(0, 2, 500)
    meta = amf.fit(table, ["a"], ["y"], regressor="gp")
    for wanted in (50, (45, 55)):
        assert "Single runs seldom or never give y=" in meta.invert({"y": wanted}).notes[-1]
    assert all(each.chance < 0.01 for each in meta.invert({"y": (45, 55)}).suggest())
    assert not meta.invert({"y": (45, 55)}, probability=0.5)
    assert not any("Single runs" in note for note in meta.invert({"y": (90, None)}).notes)
    high = meta.invert({"y": (90, None)}, probability=0.9)
    assert high.bounds["a"][0] == pytest.approx(0.5 + np.log(9) / 12, abs=0.07)


def test_an_event_is_never_ruled_out_by_more_than_all_the_runs_could(meta):
    far = amf.predict(meta, {"a": 0.5, "b": 0.05})["predictions"][0]["properties"]["big"]
    assert 0.9 * norm.ppf(0.95) ** 2 / 1200 < far["high"] < 0.05
