"""What a release stored opens whole in every later one. Never edit the folders beside this file."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import amf

pytestmark = pytest.mark.filterwarnings(
    "ignore:AMF left out 2 failed runs", "ignore:The store holds 2 runs"
)


@pytest.fixture(params=sorted(Path(__file__).parent.glob("format_*")), ids=lambda path: path.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "study")


@pytest.mark.filterwarnings("error")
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
