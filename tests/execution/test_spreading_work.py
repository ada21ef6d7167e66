"""Workers, shards and Dask all give the same dataset."""

import shutil
import sys

import psutil
import pytest
from distributed import Client, LocalCluster

import amf
from execution.test_independence import IN_A_LIBRARY, TALLY
from execution.toy import (
    all_gone,
    dataset_of,
    largest_error,
    logged,
    model_workers,
    sampled,
    small_study,
    start,
    toy,
    until,
)
from support import amf_json, run_amf, write


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    study = toy(tmp_path_factory.mktemp("one worker"), points=60)
    amf.Study.load(study).sample(workers=1)
    return dataset_of(study)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(folder)}
    environment = {"TOY_LOG": str(folder / "log")}
    with LocalCluster(n_workers=2, threads_per_worker=1, env=environment, **options) as started:
        started.log = folder / "log"
        with Client(started, set_as_default=False) as started.client:
            yield started


def dask_workers(cluster):
    import os

    return list(cluster.client.run(os.getpid).values())


def test_two_workers(tmp_path, expected):
    amf.Study.load(study := toy(tmp_path, points=60)).sample(workers=2)
    assert dataset_of(study) == expected


@pytest.mark.slow
def test_merged_shards(tmp_path, expected):
    study = toy(tmp_path, points=60)
    assert amf_json("sample", study, "--shard", "0/3")["new"] == 40
    run_amf("sample", study, "--shard", "1/3")
    assert amf_json("merge", study)["runs"] == {"done": 80, "failed": 0, "pending": 40}
    run_amf("sample", study, "--shard", "2/3", "--out", tmp_path / "elsewhere")
    twice = [tmp_path / "elsewhere"] * 2 + [tmp_path / "study.amf/shards/1-of-3"]
    assert amf_json("merge", study, *twice)["added"] == 40
    assert dataset_of(study) == expected
    assert amf.Study.load(study).sample()["new"] == 0
    run_amf("merge", tmp_path / "study.amf", tmp_path / "elsewhere", "--out", tmp_path / "new")
    assert dataset_of(tmp_path / "new") == expected


def test_stores_of_different_models_are_not_merged(tmp_path):
    study, other = toy(tmp_path / "ours", points=2), toy(tmp_path / "theirs", points=2)
    write(other.parent / "helper.py", "def level(a, b):\n    return 0\n")
    amf.Study.load(other).sample(workers=1)
    refusal = run_amf("merge", study, other.with_suffix(".amf"), status=2).stderr
    assert "they differ in helper.py" in refusal
    assert not study.with_suffix(".amf").exists()


def test_a_dask_client_with_no_shared_disk(tmp_path, cluster, expected):
    study = toy(tmp_path, points=60)
    guard = f"assert not __file__.startswith({str(tmp_path)!r})\n"
    write(tmp_path / "helper.py", guard + (tmp_path / "helper.py").read_text())
    amf.Study.load(study).sample(scheduler=cluster.client)
    assert dataset_of(study) == expected
    assert not [worker for pid in dask_workers(cluster) for worker in model_workers(pid)]


def test_a_dask_worker_keeps_its_model_warm(tmp_path, cluster):
    log = tmp_path / "processes"

    def process(x, seed):
        import os

        # As an output, the process would make a repeated run differ from the stored one.
        with log.open("a") as stream:
            print(os.getpid(), file=stream)
        return {"y": x}

    tables = {"parameters": {"x": (0, 1)}, "properties": {"y": "y"}}
    study = amf.Study(
        model=process, sample={"points": 80, "replications": 1}, out=tmp_path, **tables
    )
    sampled(study, scheduler=cluster.client, workers=None)
    assert len(set(logged(log))) <= 2


def test_an_executable_and_its_faults_on_dask(tmp_path, cluster):
    write(
        tmp_path / "sim.py",
        """
        import json, sys, time
        x = json.load(sys.stdin)["x"]
        time.sleep(1000 * (x > 0.75))
        print(json.dumps({"y": x}))
        """,
    )
    model = {"command": [sys.executable, str(tmp_path / "sim.py")], "timeout": 3}
    tables = {"parameters": {"x": (0, 1)}, "properties": {"y": "y"}, "out": tmp_path / "out"}
    study = amf.Study(model=model, sample={"points": 4, "replications": 1}, **tables)
    assert study.sample(scheduler=cluster.client)["runs"] == {"done": 3, "failed": 1, "pending": 0}


@pytest.mark.slow
def test_a_killed_sampler_and_a_killed_dask_worker(tmp_path, cluster, expected):
    study = toy(tmp_path, points=60, pause=0.04)
    for victim in ("sampler", "sampler", "worker"):
        seen = len(logged(cluster.log))
        sampler = start("sample", study, "--scheduler", cluster.scheduler_address)
        until(lambda seen=seen: len(logged(cluster.log)) > seen + 15)
        if victim == "sampler":
            sampler.kill()
        else:
            worker = psutil.Process(dask_workers(cluster)[0])
            family = worker.children(recursive=True)
            worker.kill()
        sampler.communicate()
    assert sampler.returncode == 0
    assert dataset_of(study) == expected
    assert until(lambda: all_gone(family))
    assert until(lambda: not any(map(model_workers, dask_workers(cluster))))


def test_a_results_folder_can_move(tmp_path, expected):
    amf.Study.load(toy(tmp_path / "here", points=60)).sample()
    shutil.move(tmp_path / "here", tmp_path / "there")
    assert amf.Study.load(tmp_path / "there/study.toml").sample()["new"] == 0


def test_replications_by_need(tmp_path):
    sample = "tolerance = { level = 0.015 }\nmax_replications = 12"
    study = amf.Study.load(toy(tmp_path, points=24, replications=3, sample=sample))
    study.sample()
    table = study.map()
    error = table["level.sd"] / table.replications**0.5
    assert ((error <= 0.015) | (table.replications == 12)).all()
    assert (
        table.replications[table.b < 0.2].mean()
        < 4.5
        < 8
        < table.replications[table.b > 0.7].mean()
    )
    assert study.sample()["new"] == 0


def test_dask_workers_get_the_files_that_runs_look_for(tmp_path, cluster):
    for name in ("model/at_import.txt", "data/0.txt", "data/1.txt", "model/parts/a.csv"):
        write(tmp_path / name, "2")
    source = f"""
        import glob, os
        assert not __file__.startswith({str(tmp_path)!r})
        FIRST = float(open("at_" + str("import.txt")).read())
        def run(x, seed):
            name = f"../data/{{int(2 * x)}}.txt"
            optional = float(open(name).read()) if os.path.exists(name) else 0
            return {{"y": x * FIRST * optional * 2 * len(glob.glob("parts/*.csv"))}}
        """
    study = small_study(tmp_path / "model", source)
    sampled(study, scheduler=cluster.client, workers=None)
    assert largest_error(study, factor=8) < 1e-12
    assert amf.Study.load(study).status()["model_files"] == [
        *("model.py", "../data/0.txt", "../data/1.txt", "at_import.txt", "parts/*.csv")
    ]


@pytest.mark.parametrize("source", [TALLY, IN_A_LIBRARY], ids=["class", "library"])
def test_left_over_state_is_cleared_on_dask(tmp_path, cluster, source):
    study = small_study(tmp_path, source, points=6)
    assert "keeps state" in sampled(study, scheduler=cluster.client, workers=None)[1]
    assert largest_error(study) < 1e-12
