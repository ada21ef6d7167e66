"""What a release stored opens whole in every later one. Never edit the folders beside this file."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import amf
from amf.calibration.likelihood.storage import load_likelihood
from amf.calibration.posterior_density import PosteriorDensity
from amf.calibration.stored import load_calibration
from amf.optimization.front import load_front
from amf.store.results import Results
from support import run_amf

pytestmark = pytest.mark.filterwarnings(
    "ignore:AMF left out 2 failed runs", "ignore:The store holds 2 runs"
)


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "study")


@pytest.fixture
def second(tmp_path):
    return shutil.copytree(Path(__file__).with_name("format_2"), tmp_path / "study")


@pytest.mark.filterwarnings("error::amf.AmfWarning", "error::RuntimeWarning")
def test_its_mappings_and_its_policy_answer_as_they_did(stored):
    answers, meta = json.loads((stored / "answers.json").read_text()), amf.load(stored / "results")
    found = meta.intervals(answers["at"])
    assert list(found) == list(answers["intervals"])
    for name, interval in answers["intervals"].items():
        assert found[name] == pytest.approx(interval, rel=1e-4, abs=1e-6)
    wanted = {"by_gp": found["by_gp"]["mean"]}
    assert meta.invert(wanted).nearest(answers["at"]) == pytest.approx(answers["at"], abs=0.01)
    assert amf.Policy.load(stored / "results").choose({"rain": 0.6}) == answers["policy"]
    assert amf.plot(meta, "cells").axes


def test_its_runs_are_whole_and_are_not_made_again(stored):
    study = amf.Study.load(stored / "study.toml", out=stored / "results", progress=False)
    assert study.status()["runs"] == {"done": 78, "failed": 2, "pending": 0}
    assert study.sample()["new"] == 0
    assert amf.Study.load(stored / "results").export(stored / "s.csv", "series")["rows"] == 78 * 12
    dataset = pd.read_csv(stored / "results/dataset.csv")
    (stored / "results/measurements.npz").unlink()
    pd.testing.assert_frame_equal(study.map()[list(dataset)[:20]], dataset.iloc[:, :20])


@pytest.mark.slow
def test_what_needs_the_distribution_says_to_train_again_and_that_makes_no_run(stored):
    at = json.loads((stored / "answers.json").read_text())["at"]
    meta = amf.load(stored / "results")
    for ask in (
        lambda: meta.draws(at),
        lambda: meta.probability(at, "by_gp > 10"),
        lambda: meta.invert({"by_gp": (10, 20)}, probability=0.9),
    ):
        with pytest.raises(amf.InputError, match=r"train.* which makes no new run"):
            ask()
    (stored / "model.py").unlink()
    run_amf("train", stored / "results")
    assert amf.load(stored / "results").probability(at, "by_gp > 10") > 0.99
    assert amf.Study.load(stored / "results").status()["runs"]["done"] == 78


def numbers_in(answer):
    if isinstance(answer, dict):
        return numbers_in([answer[key] for key in sorted(answer)])
    if isinstance(answer, list):
        return [number for each in answer for number in numbers_in(each)]
    return [np.nan if answer is None else answer]


@pytest.mark.filterwarnings("error::amf.AmfWarning", "error::RuntimeWarning")
def test_format_2_answers_as_it_did(second):
    answers, meta = json.loads((second / "answers.json").read_text()), amf.load(second / "results")
    at, expected = answers["at"], answers["prediction"]
    (found,) = amf.predict(meta, at, probability=list(expected["probabilities"]))["predictions"]
    for key, answer in expected.items():
        assert numbers_in(found[key]) == pytest.approx(numbers_in(answer), rel=1e-3, abs=1e-4), key
    runs = meta.draws(at, 4000, seed=0)
    assert runs.eval("infected > 50 and days > 9").mean() == pytest.approx(
        expected["probabilities"]["infected > 50 and days > 9"], abs=0.03
    )
    assert amf.Policy.load(second / "results").choose({"contact": 0.6}) == answers["policy"]
    with pytest.warns(amf.AmfWarning):
        assert amf.predict(meta, answers["failing"])["predictions"][0]["mostly_fails"]


@pytest.mark.filterwarnings("ignore:AMF left out", "ignore:The store holds")
def test_the_measurements_of_format_2_train_again_without_the_model(second):
    at = json.loads((second / "answers.json").read_text())["at"]
    before = amf.load(second / "results").predict(at)
    for name in ("model.py", "results/forward.npz"):
        (second / name).unlink()
    meta = amf.Study.load(second / "results", progress=False).train()
    assert meta.predict(at) == pytest.approx(before, rel=0.1)


@pytest.mark.filterwarnings("error::amf.AmfWarning", "error::RuntimeWarning")
def test_format_3_answers_as_it_did():
    folder = Path(__file__).with_name("format_3")
    answers, meta = json.loads((folder / "answers.json").read_text()), amf.load(folder / "results")
    found = meta.intervals(answers["at"])
    assert numbers_in(found) == pytest.approx(numbers_in(answers["intervals"]), rel=1e-3)
    assert meta.screening == answers["screening"]


def test_an_earlier_format_says_how_to_get_its_screening(second):
    with pytest.raises(amf.InputError, match=r"train.* which makes no new run"):
        _ = amf.load(second / "results").screening


@pytest.fixture
def calibrated(tmp_path):
    """A calibration that was stopped after its last round, and a search for a Pareto front."""
    return shutil.copytree(Path(__file__).with_name("format_1_calibration"), tmp_path / "study")


def test_a_posterior_its_likelihood_and_a_front_open_as_they_were(calibrated):
    answers = json.loads((calibrated / "answers.json").read_text())
    results = Results(calibrated / "results")
    found = load_calibration(results, None)
    assert found.result["parameters"] == answers["parameters"]
    assert (found.draws.shape, found.fresh.shape) == ((100, 2), (10, 41))
    density = PosteriorDensity(found.problem, load_likelihood(results / "likelihood.npz"))
    logs = density.log_likelihood(found.draws[:5])
    assert logs == pytest.approx(answers["log_likelihood"], abs=0.01)
    front = load_front(results, [results.entry("front.json")["inputs"]])
    assert [each["parameters"] for each in front] == answers["front"]


def test_stored_rounds_resume_with_no_new_run(calibrated):
    study = amf.Study.load(calibrated / "study.toml", out=calibrated / "results", progress=False)
    before = study.status()["runs"]
    posterior = amf.calibrate(study, budget=90, draws=100, workers=1)
    assert study.status()["runs"] == before
    assert posterior.summary["median"].tolist() == pytest.approx([0.05, 10], rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("", "", []),
        ("normal(0.05, 0.02)", "normal(0.05, 0.01)", ["the priors"]),
        ("max = 15", "max = 16", ["the parameters"]),
        ("value = 10", "value = 11", ["the targets"]),
        ("max(size)", "first(size)", ["the targets' definitions"]),
    ],
)
def test_a_stored_posterior_knows_what_has_changed_since(calibrated, old, new, changed):
    path = calibrated / "study.toml"
    path.write_text(path.read_text().replace(old, new))
    project = amf.Study.load(path, out=calibrated / "results")._project
    assert load_calibration(project.results, project).changes == changed
