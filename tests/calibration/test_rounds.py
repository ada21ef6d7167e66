"""Rounds of new runs: where they go, and that the way they are run changes nothing."""

import sys

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import amf
from execution.toy import all_gone, logged, start, until
from support import amf_json, write

MODEL = """
import os, random, time

def sums(a, b, seed):
    if log := os.environ.get("TOY_LOG"):
        with open(log, "a") as stream:
            print(seed, file=stream)
        time.sleep(0.02)
    noise = random.Random(seed)
    return {"total": a + b + noise.gauss(0, 0.03), "gap": a - b + noise.gauss(0, 0.03)}
"""
STUDY = """
model = { path = "model.py:sums" }
parameters = { a = { min = 0, max = 1 }, b = { min = 0, max = 1 } }
properties = { y = "last(total)", z = "last(gap)" }
targets = { y = 1.0, z = 0.4 }
"""


def study_in(folder):
    write(folder / "model.py", MODEL)
    return write(folder / "study.toml", STUDY)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    study = study_in(tmp_path_factory.mktemp("alone"))
    return study, amf.calibrate(study, budget=100, workers=1).to_dict()


def test_runs_go_where_the_posterior_is_and_are_stored(alone, tmp_path):
    study, result = alone
    assert result["budget"] == {"rounds": 3, "spent": 100, "settled": False}
    a = result["parameters"]["a"]
    assert a["median"] == pytest.approx(0.7, abs=0.012)
    assert 0.8 < (a["high"] - a["low"]) / (3.29 * 0.03 / 2**0.5) < 1.5
    amf.Study.load(study).export(tmp_path / "runs.csv")
    runs = pd.read_csv(tmp_path / "runs.csv")
    assert len(runs) == 100
    assert (runs.a.between(0.6, 0.8) & runs.b.between(0.2, 0.4)).sum() > 50


def test_fresh_runs_agree_with_the_data_and_are_not_stored(alone):
    result = amf.calibrate(alone[0], verify=30, workers=1).to_dict()
    assert [each["median"] for each in result["verified"]["targets"]] == pytest.approx(
        [1, 0.4], abs=0.03
    )
    assert amf.Study.load(alone[0]).status()["runs"]["done"] == result["runs"] == 100
    page = amf.Study.load(alone[0]).report().read_text("utf-8")
    assert "100 configurations. Calibration added 100 runs in 3 rounds" in page
    assert "Sobol&#39;" not in page and "of these runs came about" not in page
    assert "The fit was checked with 30 new runs" in page
    assert "verified" not in amf.calibrate(alone[0]).to_dict()


def test_killed_and_resumed_on_two_workers(alone, tmp_path):
    study, log = study_in(tmp_path), tmp_path / "log"
    process = start("calibrate", study, "--budget", 100, "--workers", 2, TOY_LOG=log)
    until(lambda: len(logged(log)) > 60)
    family = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    process.communicate()
    until(lambda: all_gone(family))
    assert (study.with_suffix(".amf") / "rounds.npz").exists()
    resumed = amf_json("calibrate", study, "--budget", 100, "--workers", 2)
    assert (resumed["runs"], resumed["parameters"]) == (100, alone[1]["parameters"])


def test_on_dask(alone, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        posterior = amf.calibrate(study_in(tmp_path / "study"), budget=100, scheduler=client)
    assert posterior.to_dict() == alone[1]


def test_rounds_stop_once_the_posterior_has_settled(tmp_path):
    result = amf.calibrate(
        study_in(tmp_path), {"y": {"value": 1, "sd": 0.3}}, budget=2000, workers=1
    )
    spent = result.to_dict()["budget"]
    assert spent["settled"]
    assert spent["spent"] == result.to_dict()["runs"] <= 1000


@pytest.mark.slow
def test_an_executable_is_calibrated_to_a_series(tmp_path):
    program = write(
        tmp_path / "line.py",
        "import sys\nprint('step,x')\nfor k in range(5): print(k, k * float(sys.argv[1]), sep=',')",
    )
    study = amf.Study(
        model={"command": [sys.executable, "-S", str(program), "{slope}"]},
        parameters={"slope": (0, 4)},
        properties={"end": "last(x)"},
        out=tmp_path / "results",
    )
    data = {"steps": [1, 2, 4], "values": [1.5, 3, 6], "error": "normal(0.5)"}
    slope = amf.calibrate(study, {"x": data}, budget=60, workers=1).sample().slope
    assert slope.mean() == pytest.approx(1.5, abs=0.02)
    assert slope.std() == pytest.approx(0.5 / 21**0.5, rel=0.1)


def test_without_runs_it_says_how_to_get_them(tmp_path):
    with pytest.raises(amf.InputError, match=r"no runs yet.*budget=500"):
        amf.calibrate(study_in(tmp_path))


def test_the_first_rounds_count_when_they_reveal_an_input_file(tmp_path):
    write(tmp_path / "offset-1.txt", "0.5")
    model = """
        def sums(a, b, seed, number=1):
            offset = float(open("offset-%d." % number + "txt").read())
            return {"total": a + b + offset, "gap": a - b}
    """
    write(tmp_path / "model.py", model)
    study = write(tmp_path / "study.toml", STUDY)
    posterior = amf.calibrate(study, {"y": (1, 2)}, budget=20, draws=100, workers=1)
    assert posterior.to_dict()["runs"] == 20
