"""Workers do not share scratch files, and the model's folder is left as it was."""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import amf
from amf.adapter import find_adapter
from amf.execution import mirror as mirror_module
from amf.execution.file_watch import private_folder
from amf.execution.mirror import Mirror
from amf.workspace import ModelSpec
from execution.toy import contents, largest_error, sampled, small_study
from support import write

HEADER = """
import os, shutil, sqlite3, subprocess, sys, time
from pathlib import Path
HERE = Path(__file__).resolve().parent
def run(x, seed):
"""
HABITS = {
    "a new file": """
    open("new.txt", "w").write(repr(x)); time.sleep(0.02)
    return {"y": float(open("new.txt").read())}""",
    "overwriting beside the source": """
    (HERE / "old.txt").write_text(repr(x)); time.sleep(0.02)
    return {"y": float((HERE / "old.txt").read_text())}""",
    "appending from run to run": """
    with open("old.txt", "a") as file: file.write(f" {x!r}")
    return {"y": sum(map(float, open("old.txt").read().split()))}""",
    "a folder above": """
    Path("../data/big.txt").write_text(repr(x * float(open("../data/one.txt").read())))
    time.sleep(0.02)
    return {"y": float(open(HERE.parent / "data/big.txt").read())}""",
    "making and removing folders": """
    shutil.rmtree("../data"); os.makedirs("out/deep"); os.rename("old.txt", "out/deep/moved.txt")
    return {"y": x}""",
    "a child that overwrites": """
    subprocess.run([sys.executable, "-S", "-c", f"open('old.txt', 'a').write(' {x!r}')"], cwd=HERE)
    return {"y": sum(map(float, open("old.txt").read().split()))}""",
    "a database": """
    with sqlite3.connect("state.db") as database:
        database.execute("CREATE TABLE t (x)"); database.execute("INSERT INTO t VALUES (?)", [x])
        y = database.execute("SELECT sum(x) FROM t").fetchone()[0]
    database.close()
    return {"y": y}""",
    "a write that the source does not show": """
    mode = chr(119)
    open(HERE / "old.txt", mode).write(repr(x)); time.sleep(0.02)
    return {"y": float(open("old.txt").read())}""",
}


def project(folder):
    write(folder / "model/old.txt", "0")
    write(folder / "data/one.txt", "1")
    write(folder / "data/big.txt", "7")
    return folder / "model"


@pytest.mark.parametrize("habit", HABITS)
def test_each_run_sees_only_its_own_files(tmp_path, habit):
    header = HEADER.replace(" sqlite3, subprocess,", "") if "not show" in habit else HEADER
    study = small_study(project(tmp_path), header + HABITS[habit].lstrip("\n"))
    before = contents(tmp_path)
    _, warned = sampled(study, workers=2)
    assert largest_error(study) < 1e-12
    assert contents(tmp_path) == before
    assert "state" not in warned
    assert sampled(study)[0]["new"] == 0


def test_a_program_that_writes_beside_its_script(tmp_path):
    source = """
        import json, pathlib, sys
        here = pathlib.Path(__file__).resolve().parent
        with open(here / "old.txt", "a") as file:
            file.write(f" {json.load(sys.stdin)['x']!r}")
        total = sum(map(float, (here / "old.txt").read_text().split()))
        print(json.dumps({"y": total * float((here / "../data/one.txt").read_text())}))
        """
    command = f"command = ['{sys.executable}', 'model.py']"
    study = small_study(project(tmp_path), source, command, points=6)
    before = contents(tmp_path)
    sampled(study, workers=2)
    assert largest_error(study) < 1e-12
    assert contents(tmp_path) == before


def test_a_function_from_python_that_writes_in_the_current_folder(tmp_path, monkeypatch):
    def model(x, seed):
        with Path("tally.txt").open("a") as file:
            file.write(f" {x!r}")
        return {"y": sum(map(float, Path("tally.txt").read_text().split()))}

    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    tables = {"parameters": {"x": (0, 1)}, "properties": {"y": "y"}, "sample": {"points": 6}}
    study = amf.Study(model=model, out=tmp_path / "out", progress=False, **tables)
    sampled(study)
    assert largest_error(study) < 1e-12
    assert not list(Path.cwd().iterdir())


def test_a_write_by_a_c_library_that_the_source_does_not_show(tmp_path):
    source = """
        import importlib, os, time
        name, prefix = ("msvcrt", "_") if os.name == "nt" else (None, "")
        libc = importlib.import_module("ct" + "ypes").CDLL(name)
        creat, write, close = (libc[prefix + each] for each in ("creat", "write", "close"))
        def run(x, seed):
            text, file = repr(x).encode(), creat(b"native.1", 0o600)
            write(file, text, len(text)); close(file); time.sleep(0.02)
            return {"y": float(open(f"native.{1}").read())}
        """
    study = small_study(tmp_path, source, points=24)
    sampled(study, workers=2)
    assert largest_error(study) < 1e-12


@pytest.mark.parametrize(("name", "serial"), [("shared", True), ("{seed}", False)])
def test_a_scratch_file_at_an_absolute_path(tmp_path, name, serial):
    body = f"""
    path = Path({str(tmp_path)!r}, f"{name}.txt")
    path.write_text(repr(x)); time.sleep(0.1)
    return {{"y": float(path.read_text())}}"""
    study = small_study(tmp_path / "model", HEADER + body.lstrip("\n"), points=24)
    _, warned = sampled(study, workers=2)
    assert largest_error(study) < 1e-12
    assert ("shared.txt, so the runs are made one at a time" in warned) == serial
    assert ("one at a time" in warned) == serial
    assert sampled(study)[0]["new"] == 0


def test_discarded_output_is_mentioned_and_errors_name_the_real_file(tmp_path):
    body = """
    Path("result.txt").write_text("done")
    return {"y": float(open(HERE / "absent.txt").read()) if x > 0.75 else x}"""
    study = small_study(tmp_path, HEADER + body.lstrip("\n"), points=4)
    assert "these files are discarded" in sampled(study)[1]
    (failure,) = amf.Study.load(study).status()["failures"]
    assert repr(str(tmp_path.resolve() / "absent.txt")) in failure["error"]


NAMES = st.sampled_from(["a", "b", "big", "sub", "sub/a", "sub/deep", "sub/deep/c", "../side/d"])
STEPS = st.tuples(st.sampled_from(["write", "append", "remove", "mkdir"]), NAMES)


@pytest.mark.parametrize("links", ["symbolic", "hard", "none"])
@given(runs=st.lists(st.lists(STEPS, max_size=5), max_size=3), copied=st.integers(0, 3))
def test_a_mirror_always_returns_to_its_original(links, runs, copied):
    def refuse(*arguments):
        raise PermissionError

    def seen(folder):
        mirror.prepare_listing(folder)
        return {p.name: seen(p) if p.is_dir() else p.read_bytes() for p in folder.iterdir()}

    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        top = Path(name).resolve()
        home = top / "1/2/3/project/model"
        for file in ("a", "big", "sub/a", "sub/deep/c", "../side/d"):
            write(Path(os.path.normpath(home / file)), file)
        patch.setattr(mirror_module, "_MAX_COPIED_FILES", copied)
        patch.setattr(mirror_module, "_MAX_COPIED_FOLDERS", copied)
        for method in {"symbolic": [], "hard": ["symlink_to"]}.get(
            links, ["symlink_to", "hardlink_to"]
        ):
            patch.setattr(Path, method, refuse)
        before, mirror = contents(top / "1"), Mirror(top / "mirrors/m", top / "mirrors")
        expected = seen(home.parent)
        mirror.build([home], [])
        for steps in runs:
            for action, file in steps:
                path = Path(os.path.normpath(mirror.place(home) / file))
                mirror.prepare_writing(path)
                try:
                    if action == "mkdir":
                        path.mkdir()
                    elif action == "remove":
                        shutil.rmtree(path) if path.is_dir() else path.unlink()
                    else:
                        with path.open(action[0]) as stream:
                            stream.write("changed")
                except OSError:
                    continue
            mirror.undo_changes()
        assert seen(mirror.place(home.parent)) == expected
        shutil.rmtree(top / "mirrors")
        assert contents(top / "1") == before


def test_a_model_can_be_tried_in_this_process_without_changing_its_folder(tmp_path):
    small_study(folder := project(tmp_path), HEADER + HABITS["appending from run to run"][1:])
    before, model = contents(tmp_path), ModelSpec(folder, "model.py:run")
    adapter, started_in = find_adapter(model)[1], Path.cwd()
    with private_folder(model, adapter.files(model)) as watch:
        with watch.loading():
            workspace = adapter.open(watch.job.model)
        for x in (0.25, 0.5):
            with watch.running():
                assert workspace.run({"x": x}, 1).series["y"].values[-1] == x
        workspace.close()
    assert (contents(tmp_path), Path.cwd()) == (before, started_in)
