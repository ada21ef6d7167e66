"""What differs on Windows, on a laptop, and between a laptop and its cluster."""

import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import amf
from amf import files
from amf.adapter import find_adapter, listed_files
from amf.execution import local
from amf.execution.cluster import ClusterExecutor
from amf.execution.executor import Job
from amf.execution.remote import PackedFile
from amf.store.records import ModelReport
from amf.workspace import ModelSpec
from amf_adapters import netlogo
from execution.toy import largest_error, sampled, small_study, toy
from support import not_on_windows, write


def test_text_is_utf8_in_workers_and_their_children(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setenv("LC_ALL", "en_US.ISO-8859-1")
    source = """
        import subprocess, sys
        def run(x, seed):
            print("\\u2192")
            open("note.txt", "w").write("\\u2192")
            assert open("note.txt", "rb").read().decode() == "\\u2192"
            child = [sys.executable, "-S", "-c", "print(chr(0x2192))"]
            assert subprocess.check_output(child, text=True).strip() == "\\u2192"
            return {"y": x}
        """
    sampled(study := small_study(tmp_path, source, points=2))
    assert largest_error(study) < 1e-12


def test_init_reads_a_models_files_as_workers_do(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUTF8", raising=False)
    monkeypatch.setenv("LC_ALL", "C")
    monkeypatch.setenv("PYTHONCOERCECLOCALE", "0")
    write(tmp_path / "town.txt", "\u0141\u00f3d\u017a")
    source = """
        assert len(open(__file__.replace("model.py", "town.txt")).read()) == 4
        def run(rate=0.5, seed=0):
            return {"y": rate}
        """
    write(tmp_path / "model.py", source)
    command = [sys.executable, "-X", "utf8=0", "-P", "-m", "amf", "init", "model.py"]
    assert subprocess.run(command, cwd=tmp_path, check=False).returncode == 0
    assert "rate" in (tmp_path / "study.toml").read_text("utf-8")


@pytest.mark.parametrize("refusals", [3, 1000])
def test_a_locked_file_is_retried_and_then_named(tmp_path, monkeypatch, refusals):
    attempts, replace = [], Path.replace

    def locked(source, target):
        attempts.append(target)
        if len(attempts) <= refusals:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    def save():
        with files.replacing(path) as stream:
            stream.write(b"new")

    (path := tmp_path / "dataset.csv").write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", locked)
    monkeypatch.setattr(files, "time", SimpleNamespace(sleep=lambda seconds: None))
    if refusals == 3:
        save()
    else:
        with pytest.raises(amf.AmfError, match=r"dataset\.csv cannot be replaced.*Excel"):
            save()
    assert path.read_bytes() == (b"new" if refusals == 3 else b"old")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks a file that is open")
def test_a_file_that_is_open_elsewhere_for_a_moment_is_replaced(tmp_path):
    (path := tmp_path / "dataset.csv").write_bytes(b"old")
    hold = "import sys, time; file = open(sys.argv[1]); print(flush=True); time.sleep(0.5)"
    with subprocess.Popen([sys.executable, "-c", hold, path], stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with files.replacing(path) as stream:
            stream.write(b"new")
    assert path.read_bytes() == b"new"


def test_a_laptop_that_slept_does_not_time_out_its_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_LOG", str(log := tmp_path / "log"))

    def monotonic():  # an hour passes as soon as a run is under way
        return time.monotonic() + 3600 * log.exists()

    monkeypatch.setattr(local, "time", SimpleNamespace(monotonic=monotonic))
    study = toy(tmp_path / "model", points=1, replications=1, pause=0.6, model="timeout = 60")
    assert sampled(study)[0]["runs"] == {"done": 1, "failed": 0, "pending": 0}


@not_on_windows("run bit or #! line")
def test_a_script_from_windows_runs_on_a_cluster(tmp_path):
    (tmp_path / "go.sh").write_bytes(b"#!/bin/sh\r\necho ran\r\n")
    PackedFile.read(tmp_path / "go.sh").write(tmp_path / "there/go.sh")
    assert subprocess.check_output([tmp_path / "there/go.sh"]) == b"ran\n"


@pytest.mark.parametrize("name", ["model.nlogo", "model.py:run"])
def test_a_model_and_its_files_may_be_named_with_backslashes(tmp_path, name):
    main = write(tmp_path / "code" / name.partition(":")[0], "def run(): pass")
    if main.suffix == ".nlogo":
        main.write_bytes(Path(netlogo.__file__).with_name("trial.nlogo").read_bytes())
    town = write(tmp_path / "maps/town.txt", "")
    model = ModelSpec(tmp_path, f"code\\{name}", files=(r"maps\*.txt",))
    assert find_adapter(model)[1].files(model) == [main]
    assert listed_files(model) == [town]


def test_a_table_and_a_measure_may_be_named_with_backslashes(tmp_path):
    write(tmp_path / "in/runs.csv", "x,y\n1,10\n2,20\n")
    write(tmp_path / "in/own.py", "def half(run):\n    return 0.5\n")
    study = r"""
        [data]
        path = 'in\runs.csv'
        [parameters]
        x = {}
        [properties]
        y = "last(y)"
        half = { function = 'in\own.py:half' }
        """
    table = amf.Study.load(write(tmp_path / "study.toml", study), progress=False).map()
    assert (list(table.y), list(table.half)) == ([10, 20], [0.5, 0.5])


def test_workers_with_different_versions_are_noticed(tmp_path):
    executor = ClusterExecutor(Job(ModelSpec(tmp_path), space=None), scheduler=None)
    for version in ("3.3.1", "3.1.0", "3.3.1", "3.1.0"):
        executor._note_report(ModelReport({"mesa": version}))
    (warning,) = executor.report.warnings
    assert "workers have mesa 3.1.0, and others 3.3.1" in warning
