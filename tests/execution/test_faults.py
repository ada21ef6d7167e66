import sys

import pytest

import amf
from execution.toy import dataset_of, toy
from support import amf_json, run_amf

FAULTS = {
    "raise": "ValueError: a is 0.",
    "hang": "timeout: still running after 1 seconds",
    "flood": "timeout",
    "exit": "SystemExit: 3",
    "die": "process ended with exit status 7",
    "crash": "process ended with " + ("exit" if sys.platform == "win32" else "signal 11"),
    "nan": "level ended as NaN at step 1",
    "huge": "10,000,001 readings",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_fails_its_own_run_and_no_other(tmp_path, fault):
    settings = {"hang": "timeout = 1", "flood": "timeout = 1", "nan": "allow_nan = false"}.get(
        fault, ""
    )
    study = amf.Study.load(toy(tmp_path, points=4, replications=1, fault=fault, model=settings))
    assert study.sample(workers=1)["runs"] == {"done": 3, "failed": 1, "pending": 0}
    (failure,) = study.status()["failures"]
    assert FAULTS[fault] in failure["error"]
    assert failure["parameters"]["a"] > 0.75
    assert failure["seed"] >= 0


def test_failures_are_grouped_left_out_and_retried(tmp_path, monkeypatch):
    study = toy(tmp_path, points=32, fault="raise")
    assert "left out 16 failed runs of 64" in run_amf("run", study).stderr
    report = amf_json("status", study)
    assert report["runs"] == {"done": 48, "failed": 16, "pending": 0}
    (cause,) = report["causes"]
    assert "model.py, line" in cause["error"]
    assert [place.split()[0] for place in cause["where"]] == ["a"]
    assert "where a is 0.7" in run_amf("status", study).stdout
    assert "raise ValueError" in run_amf("replay", study, cause["runs"][0]).stdout
    monkeypatch.setenv("TOY_FIXED", "1")
    assert amf.Study.load(study).sample()["new"] == 0
    assert amf_json("sample", study, "--retry-failed")["new"] == 16
    clean = toy(tmp_path / "clean", points=32)
    amf.Study.load(clean).sample()
    assert dataset_of(study) == dataset_of(clean)


def test_sampling_stops_early_if_nearly_all_runs_fail(tmp_path):
    study = toy(tmp_path, points=500, fault="raise", pause=0.02)
    study.write_text(study.read_text().replace("a = { min = 0,", "a = { min = 0.8,"))
    message = run_amf("run", study, status=1).stderr
    assert "12 of the first 12 runs failed" in message
    assert "ValueError: a is 0." in message
    assert amf.Study.load(study).status()["runs"] == {"done": 0, "failed": 12, "pending": 988}


def test_a_design_too_large_is_refused_at_once(tmp_path):
    study = toy(tmp_path, points=10**9)
    assert "2,000,000,000 runs; the limit is" in run_amf("sample", study, status=2).stderr
    assert not study.with_suffix(".amf").exists()


def test_series_too_large_for_the_disk_are_refused_after_one_run(tmp_path):
    def long(x, seed):
        import numpy

        return {"y": numpy.full(9_000_000, x)}

    sample = {"points": 20_000, "replications": 20, "method": "random"}
    tables = {"parameters": {"x": (0, 1)}, "properties": {"y": "last(y)"}, "sample": sample}
    with pytest.raises(amf.InputError, match=r"400,000 runs would take about 28\.8 TB"):
        amf.Study(model=long, out=tmp_path / "out", **tables).sample(workers=1)
    assert not (tmp_path / "out").exists()
