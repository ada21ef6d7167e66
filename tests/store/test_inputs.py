"""An edited input file is noticed however its name was built."""

import shutil
import sys

import pandas as pd
import pytest

import amf
from execution.test_independence import as_the_first_release_stored_it
from execution.toy import largest_error, sampled, small_study
from support import amf_json, run_amf, write

HEADER = """
import glob, importlib, os, sys
import numpy as np
from pathlib import Path
DIR, NAME = Path(__file__).parent / "data", "fac" + "tor"
"""
READERS = {
    "a path": 'float((DIR / (NAME + ".txt")).read_text())',
    "an f-string": 'float(np.loadtxt(f"{DIR}/{NAME}.txt"))',
    "a glob": 'sum(float(open(name).read()) for name in glob.glob("data/*.txt"))',
    "a recursive glob": 'sum(float(path.read_text()) for path in DIR.parent.rglob("f*.txt"))',
    "a listing": 'sum(float(open(DIR / n).read()) for n in os.listdir(DIR) if n.endswith("txt"))',
}


def reading(folder, reader, **options):
    write(folder / "data/factor.txt", "1")
    source = f"{HEADER}def run(x, seed):\n    return {{'y': x * {reader}}}\n"
    return small_study(folder, source, **({"points": 4} | options))


def files_of(study):
    return amf.Study.load(study).status()["model_files"]


@pytest.mark.parametrize("form", READERS)
def test_an_edit_is_noticed_and_can_be_undone(tmp_path, form):
    sampled(study := reading(tmp_path, READERS[form]))
    assert files_of(study)[0] == "model.py"
    assert files_of(study)[-1] == "data/factor.txt"
    write(tmp_path / "data/factor.txt", "2")
    assert amf.Study.load(study).status()["model_changes"] == ["data/factor.txt"]
    assert "The model has changed (data/factor.txt)" in sampled(study)[1]
    assert largest_error(study, factor=2) < 1e-12
    write(tmp_path / "data/factor.txt", "1")
    for name in (".DS_Store", "Thumbs.db", "desktop.ini", "~$factor.txt"):
        write(tmp_path / "data" / name, "clutter")
    write(tmp_path / "notes.txt", "unrelated")
    assert sampled(study)[0]["new"] == 0
    assert largest_error(study) < 1e-12
    write(tmp_path / "data/further.txt", "2")
    listed = "glob" in form or "listing" in form
    assert amf.Study.load(study).status()["runs"]["done"] == (0 if listed else 4)


def test_a_file_that_appears_is_noticed(tmp_path):
    study = reading(tmp_path, '(3 if (DIR / (NAME + ".override")).exists() else 1)')
    sampled(study)
    assert files_of(study) == ["model.py"]
    write(tmp_path / "data/factor.override", "")
    assert sampled(study)[0]["new"] == 4
    assert largest_error(study, factor=3) < 1e-12


def test_a_module_found_at_run_time_above_the_folder_and_a_moved_project(tmp_path):
    write(tmp_path / "one/lib/factor.py", "VALUE = 1")
    reader = '(sys.path.append("../lib") or importlib.import_module(NAME).VALUE)'
    sampled(reading(tmp_path / "one/model", reader))
    study = shutil.move(tmp_path / "one", tmp_path / "two") / "model/study.toml"
    assert files_of(study) == ["model.py", "../lib/factor.py"]
    assert sampled(study)[0]["new"] == 0
    write(tmp_path / "two/lib/factor.py", "VALUE = 20")
    assert sampled(study)[0]["new"] == 4


@pytest.mark.skipif(sys.platform != "linux", reason="rests on the access times of files")
def test_a_file_that_a_program_reads_beside_its_script(tmp_path):
    write(tmp_path / "factor.txt", "1")
    write(tmp_path / "unread.txt", "1")
    source = """
        import json, sys
        factor = float(open(sys.path[0] + "/factor.txt").read())
        print(json.dumps({"y": factor * json.load(sys.stdin)["x"]}))
        """
    study = small_study(tmp_path, source, f"command = ['{sys.executable}', 'model.py']", points=2)
    sampled(study)
    assert files_of(study) == ["model.py", "factor.txt"]


def test_an_edit_makes_the_mapping_stale_also_for_runs_of_the_first_release(tmp_path):
    study = reading(tmp_path, READERS["a glob"], points=8)
    sampled(study)
    as_the_first_release_stored_it(study, shift=0)
    amf.Study.load(study, progress=False).train()
    assert sampled(study)[0]["new"] == 0
    study.touch()
    assert amf_json("predict", study, "x=0.5")["warnings"] == []
    write(tmp_path / "data/further.txt", "2")
    assert "study has changed" in amf_json("predict", study, "x=0.5")["warnings"][0]


def test_shards_that_read_different_files_merge(tmp_path):
    study = reading(tmp_path, 'float(open(f"data/{int(2 * x)}.txt").read())', points=2)
    for shard in (0, 1):
        write(tmp_path / f"data/{shard}.txt", "1")
    for shard in (0, 1):
        run_amf("sample", study, "--shard", f"{shard}/2")
    assert amf_json("merge", study)["runs"]["done"] == 2
    assert files_of(study) == files_of(tmp_path / "study.amf")
    assert files_of(study) == ["model.py", "data/0.txt", "data/1.txt"]
    write(tmp_path / "data/1.txt", "2")
    assert "they differ in data/1.txt" in run_amf("merge", study, status=2).stderr


def test_clutter_in_a_listed_folder_never_counts(tmp_path):
    study = reading(tmp_path, "1", model='path = "model.py:run"\nfiles = ["data"]')
    write(tmp_path / "data/.DS_Store", "a")
    sampled(study)
    write(tmp_path / "data/.DS_Store", "b")
    write(tmp_path / "data/~$book.xlsx", "b")
    assert sampled(study)[0]["new"] == 0
    assert files_of(study) == ["model.py", "data/factor.txt"]
    assert "count as the model: model.py, data/factor.txt." in run_amf("status", study).stdout


def test_a_derived_parameter_reaches_the_model_and_is_part_of_it(tmp_path):
    study = small_study(tmp_path, "def run(x, rest, seed):\n    return {'y': rest}", points=4)
    text = study.read_text().replace("[properties]", 'rest = { value = "2 * x" }\n[properties]')
    sampled(write(study, text))
    assert largest_error(study, factor=2) < 1e-12
    shown = amf.Study.load(study).replay(1)["parameters"]
    assert shown["rest"] == pytest.approx(2 * shown["x"])
    for what in ("runs", "series"):
        run_amf("export", study, "--what", what, "-o", tmp_path / "table.csv")
        table = pd.read_csv(tmp_path / "table.csv")
        assert table.rest.tolist() == pytest.approx((2 * table.x).tolist())
    assert "changed (parameters.rest)" in sampled(write(study, text.replace("2 * x", "3 * x")))[1]
    assert largest_error(study, factor=3) < 1e-12
