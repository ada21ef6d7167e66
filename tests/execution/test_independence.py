"""A run does not depend on the one before, or the user is told."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

import amf
from amf.execution import independence, local
from amf.store.series_codec import decode_series, encode_series
from execution.toy import largest_error, logged, sampled, small_study, toy
from support import write

TALLY = """
class Tally:
    total = 0
def run(x, seed):
    Tally.total += x
    return {"y": Tally.total}
"""
RELOADED = {
    "a class attribute": TALLY,
    "a default argument": """
        def total(x, seen=[]):
            seen.append(x)
            return sum(seen)
        def run(x, seed):
            return {"y": total(x)}
        """,
    "a value cached by the first run": """
        cache = {}
        def run(x, seed):
            return {"y": cache.setdefault("x", x)}
        """,
    "a second run that fails": """
        started = []
        def run(x, seed):
            assert not started
            started.append(x)
            return {"y": x}
        """,
    "another module": "from tally import run",
}
IN_A_LIBRARY = """
import json
def run(x, seed):
    json.total = getattr(json, "total", 0) + x
    return {"y": json.total}
"""


@pytest.mark.parametrize("form", RELOADED)
def test_state_in_the_models_modules_is_cleared(tmp_path, form):
    write(tmp_path / "tally.py", TALLY)
    study = small_study(tmp_path, RELOADED[form], points=20)
    result, warned = sampled(study, workers=1 + len(form) % 2)
    assert largest_error(study) < 1e-12
    assert result["new"] == 20
    assert warned.count("it is loaded again for every run") == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_state_in_a_library_takes_a_new_process(tmp_path, workers):
    study = small_study(tmp_path, IN_A_LIBRARY, points=5)
    assert "every run gets a new process" in sampled(study, workers=workers)[1]
    assert largest_error(study) < 1e-12


def test_state_in_a_function_from_python_is_cleared_for_verification_too(tmp_path):
    seen = []

    def model(x, seed):
        seen.append(x)
        return {"y": sum(seen)}

    tables = {"parameters": {"x": (0, 1)}, "properties": {"y": "y"}, "sample": {"points": 6}}
    study = amf.Study(model=model, out=tmp_path, progress=False, **tables)
    assert "keeps state" in sampled(study)[1]
    assert largest_error(study) < 1e-12
    with pytest.warns(amf.AmfWarning, match="keeps state"):
        assert study.verify({"x": 0.25}, 5, workers=1) == [{"y": 0.25}]


def test_state_that_only_a_late_run_leaves_is_found_after_sampling(tmp_path, monkeypatch):
    monkeypatch.setattr(local, "_MAX_TASKS_AHEAD", 0)  # so that the first check comes early
    source = """
        count = 0
        def run(x, seed):
            global count
            count += 1
            return {"y": x + (count > 20)}
        """
    study = small_study(tmp_path, source, points=40)
    assert "set aside, and made again" in sampled(study)[1]
    assert largest_error(study) < 1e-12
    result, warned = sampled(study, points=80)
    assert (result["new"], "set aside" in warned) == (40, False)
    assert largest_error(study) < 1e-12


def test_a_model_that_never_repeats_itself_is_kept_with_a_warning(tmp_path):
    source = "import os\ndef run(x, seed):\n    return {'y': int.from_bytes(os.urandom(4))}"
    result, warned = sampled(small_study(tmp_path, source))
    assert result["runs"] == {"done": 12, "failed": 0, "pending": 0}
    assert warned.count("gave different results (y differs from step 0)") == 1
    assert "the clock" in warned
    assert "keeps state" not in warned


def test_a_sound_model_pays_five_runs_at_most_and_none_when_up_to_date(tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_LOG", str(log := tmp_path / "log"))
    study = toy(tmp_path / "model", points=20)
    assert sampled(study)[1] == ""
    assert 42 < (made := len(logged(log))) <= 45
    assert sampled(study)[0]["new"] == 0
    assert len(logged(log)) == made


def test_a_slow_model_pays_one_run(tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_LOG", str(log := tmp_path / "log"))
    monkeypatch.setattr(independence, "SLOW_RUN_SECONDS", 0.1)
    sampled(toy(tmp_path / "model", points=3, replications=1, pause=0.6))
    assert len(logged(log)) == 4


def as_the_first_release_stored_it(study, shift):
    """Its runs have no check and no inputs. `shift` is added to each run's values."""
    with closing(sqlite3.connect(study.with_suffix(".amf") / "runs.sqlite")) as database, database:
        database.execute(
            "UPDATE setups SET versions = '{}', model = json_remove(model, '$.inputs')"
        )
        for run, data in database.execute("SELECT run, data FROM series").fetchall():
            series = {
                n: s._replace(values=s.values + shift) for n, s in decode_series(data).items()
            }
            database.execute(
                "UPDATE series SET data = ? WHERE run = ?", (encode_series(series), run)
            )


SCRATCH_FILE = """
def run(x, seed):
    open("x.txt", "w").write(repr(x))
    return {"y": float(open("x.txt").read())}
"""


@pytest.mark.parametrize("source", [TALLY, SCRATCH_FILE], ids=["state", "scratch file"])
def test_wrong_runs_of_the_first_release_are_made_again(tmp_path, source):
    sampled(study := small_study(tmp_path, source))
    as_the_first_release_stored_it(study, shift=1)
    assert largest_error(study) == pytest.approx(1)
    result, warned = sampled(study)
    assert (result["new"], "The stored runs are wrong" in warned) == (12, True)
    assert largest_error(study) < 1e-12
    assert amf.Study.load(study).status()["kept_apart"] == 12


def test_old_runs_that_differ_for_no_known_reason_are_kept_with_a_lasting_warning(tmp_path):
    sampled(study := small_study(tmp_path, "def run(x, seed):\n    return {'y': x}"))
    as_the_first_release_stored_it(study, shift=1)
    for _ in range(2):
        result, warned = sampled(study)
        assert (result["new"], "may be wrong" in warned) == (0, True)
    with pytest.warns(amf.AmfWarning, match="may be wrong"):
        amf.Study.load(study).status()


def test_right_runs_of_the_first_release_are_checked_once(tmp_path, monkeypatch):
    sampled(study := toy(tmp_path / "model"))
    as_the_first_release_stored_it(study, shift=0)
    monkeypatch.setenv("TOY_LOG", str(log := tmp_path / "log"))
    for _ in range(2):
        result, warned = sampled(study)
        assert (result["new"], warned, len(logged(log))) == (0, "", 12)


@pytest.mark.parametrize("ending", ["float('nan')", "float('inf')", "None"])
def test_a_reading_without_a_value_costs_only_its_own_properties(tmp_path, ending):
    source = f"""
        def run(x, seed):
            return {{"y": [1, x], "energy": [5, {ending} if x > 0.5 else 3]}}
        """
    study = small_study(tmp_path, source, points=8)
    study.write_text(study.read_text().replace("[train]", 'energy = "last(energy)"\n[train]'))
    assert sampled(study)[0]["runs"]["done"] == 8
    with pytest.warns(amf.AmfWarning, match="energy has no value in 4 of 8 runs"):
        table = amf.Study.load(study).map()
    assert table.y.tolist() == pytest.approx(table.x.tolist())
    assert np.array_equal(table.energy, np.where(table.x > 0.5, np.nan, 3), equal_nan=True)


def test_runs_that_once_failed_for_a_missing_value_are_pointed_out(tmp_path):
    study = toy(tmp_path, points=4, replications=1, fault="nan", model="allow_nan = false")
    result, warned = sampled(study)
    assert (result["runs"]["failed"], warned) == (1, "")
    study.write_text(study.read_text().replace("allow_nan = false", ""))
    assert "1 run that failed only because a reading had no value" in sampled(study)[1]
    assert sampled(study, retry_failed=True)[0]["runs"] == {"done": 4, "failed": 0, "pending": 0}
