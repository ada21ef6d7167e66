"""However sampling is cut short, the same command carries on to the same dataset."""

import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import psutil
import pytest

import amf
from execution.toy import all_gone, dataset_of, logged, model_workers, start, toy, until
from support import amf_command, amf_json, not_on_windows, run_amf, write


def unbroken(folder, **settings):
    study = toy(folder / "unbroken", **settings)
    amf.Study.load(study).sample(workers=1)
    return dataset_of(study)


def stored_seeds(study):
    path = study.with_suffix(".amf") / "runs.sqlite"
    if not path.exists():
        return set()
    with closing(sqlite3.connect(path, timeout=60)) as database:
        if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            return set()
        return {
            str(seed) for (seed,) in database.execute("SELECT seed FROM runs WHERE status = 'done'")
        }


@pytest.mark.slow
def test_killed_twenty_times_at_random_moments(tmp_path):
    study, moments = (
        toy(tmp_path, points=700, pause=0.01, sample='method = "random"'),
        random.Random(0),
    )
    progressed = 0
    for attempt in range(20):
        log, before = tmp_path / f"log{attempt}", stored_seeds(study)
        sampler = start("sample", study, "--workers", 2, TOY_LOG=log)
        if attempt % 5:  # every fifth is killed while it starts
            until(log.exists)
        if attempt % 5 == 1:  # however slow the machine, some are killed after storing runs
            until(lambda before=before: time.sleep(0.05) or before < stored_seeds(study))
        time.sleep(moments.uniform(0, 0.45))
        family = psutil.Process(sampler.pid).children(recursive=True)
        sampler.kill()
        sampler.communicate()
        until(lambda family=family: all_gone(family))
        assert not before & set(logged(log))
        assert before <= stored_seeds(study)
        progressed += before < stored_seeds(study)
    assert progressed >= 3
    assert len(stored_seeds(study)) < 1400
    assert amf_json("sample", study, "--workers", 4)["runs"] == {
        "done": 1400,
        "failed": 0,
        "pending": 0,
    }
    assert dataset_of(study) == unbroken(tmp_path, points=700, sample='method = "random"')


def test_a_killed_worker_costs_no_run(tmp_path):
    study, log = toy(tmp_path, points=50, pause=0.02), tmp_path / "log"
    sampler = start("sample", study, "--workers", 2, TOY_LOG=log)
    until(lambda: len(logged(log)) > 10)
    model_workers(sampler.pid)[0].kill()
    assert sampler.communicate()[1] == ""
    assert sampler.returncode == 0
    assert dataset_of(study) == unbroken(tmp_path, points=50)


@not_on_windows("Ctrl-C for a single process")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_stores_what_has_finished(tmp_path, stop):
    study, log = toy(tmp_path, points=200, pause=0.05), tmp_path / "log"
    sampler = start("sample", study, "--workers", 2, TOY_LOG=log)
    until(lambda: stored_seeds(study))
    family = psutil.Process(sampler.pid).children(recursive=True)
    sampler.send_signal(stop)
    assert "Interrupted" in sampler.communicate()[1]
    assert sampler.returncode == 130
    assert all_gone(family)
    runs = amf.Study.load(study).status()["runs"]
    assert runs["done"] >= 1
    assert (runs["failed"], runs["done"] + runs["pending"]) == (0, 400)


def test_no_child_of_an_executable_outlives_a_killed_sampler(tmp_path):
    write(
        tmp_path / "sim.py",
        f"""
        import subprocess, sys, time
        subprocess.Popen([sys.executable, "-c", "import time; time.sleep(1000)"])
        open({str(tmp_path / "started")!r}, "w").close()
        time.sleep(1000)
        """,
    )
    study = toy(tmp_path)
    command = f"command = ['{sys.executable}', 'sim.py']"
    study.write_text(study.read_text().replace('path = "model.py:run"', command))
    sampler = start("sample", study, "--workers", 1)
    until((tmp_path / "started").exists)
    family = psutil.Process(sampler.pid).children(recursive=True)
    assert len(family) >= 4
    sampler.kill()
    sampler.communicate()
    assert until(lambda: all_gone(family))


@not_on_windows("limit on the size of files")
def test_a_full_disk(tmp_path):
    import resource

    expected = unbroken(tmp_path, points=200)
    room = (tmp_path / "unbroken/study.amf/runs.sqlite").stat().st_size - 16_000

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    study = toy(tmp_path, points=200, pause=0.005)
    command = amf_command("sample", study, "--workers", 1)
    stopped = subprocess.run(command, preexec_fn=little_room, capture_output=True, text=True)
    assert stopped.returncode == 1
    assert "Make room on the disk" in stopped.stderr
    assert 0 < len(stored_seeds(study)) < 400
    run_amf("sample", study)
    assert dataset_of(study) == expected


def test_a_second_sampler_is_refused_and_readers_are_not(tmp_path):
    study = toy(tmp_path, points=5000, pause=0.05)
    sampler = start("sample", study, "--workers", 1)
    try:
        until(lambda: len(stored_seeds(study)) > 3)
        assert "already sampling" in run_amf("sample", study, status=1).stderr
        assert amf_json("status", study)["runs"]["pending"] > 9000
        assert "unfinished" in amf_json("map", study)["warnings"][0]
        assert sampler.poll() is None
    finally:
        sampler.kill()
        sampler.communicate()


def test_a_model_that_is_edited_meanwhile_is_not_mixed_in(tmp_path):
    study = toy(tmp_path, points=5000, pause=0.02)
    sampler = start("sample", study, "--workers", 1)
    until(lambda: stored_seeds(study))
    write(tmp_path / "helper.py", "def level(a, b):\n    return 0\n")
    assert "helper.py changed while the model was being sampled" in sampler.communicate()[1]
    assert sampler.returncode == 1
