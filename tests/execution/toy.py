"""A tiny noisy model and its study, whose runs can be made slow, faulty or counted."""

import os
import subprocess
import time
import warnings

import psutil

from support import amf_command, write

MODEL = """
import os, random, signal, sys, time
import helper

def run(a, b, seed, pause=0.0, fault=""):
    if log := os.environ.get("TOY_LOG"):
        with open(log, "a") as file:
            file.write(f"{seed}\\n")
    time.sleep(pause)
    if a > 0.75 and not os.environ.get("TOY_FIXED"):
        if fault == "raise":
            raise ValueError(f"a is {a}")
        if fault == "hang":
            time.sleep(1000)
        if fault == "exit":
            sys.exit(3)
        if fault == "die":
            os._exit(7)
        if fault == "crash":
            os.kill(os.getpid(), signal.SIGSEGV)
        if fault == "nan":
            return {"level": [1.0, float("nan")]}
        if fault == "huge":
            import numpy
            return {"level": numpy.zeros(10_000_001)}
        if fault == "flood":
            while True:
                print("x" * 10000)
                print("y" * 10000, file=sys.stderr)
    noise = random.Random(seed)
    return {"level": [helper.level(a, b) + noise.gauss(0, 0.02 + 0.2 * b) for _ in range(8)]}
"""

STUDY = """
[model]
path = "model.py:run"
{model}
[model.fixed]
pause = {pause}
fault = "{fault}"
[parameters]
a = {{ min = 0, max = 1 }}
b = {{ min = 0, max = 1 }}
[properties]
level = "mean(level)"
[train]
regressor = "gp"
[sample]
points = {points}
replications = {replications}
{sample}
"""


def toy(folder, points=16, replications=2, pause=0.0, fault="", model="", sample=""):
    write(folder / "model.py", MODEL)
    write(folder / "helper.py", "def level(a, b):\n    return 2 * a + b\n")
    settings = {"pause": pause, "fault": fault, "model": model, "sample": sample}
    return write(
        folder / "study.toml", STUDY.format(points=points, replications=replications, **settings)
    )


def dataset_of(study):
    import amf

    loaded = amf.Study.load(study)
    loaded.map()
    return (loaded.out / "dataset.csv").read_bytes()


def start(*arguments, **environment):
    return subprocess.Popen(
        amf_command(*arguments),
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    )


def until(condition, seconds=120):
    """Waits for something that must happen. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


def logged(log):
    return log.read_text().split() if log.exists() else []


def all_gone(processes):
    def alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(alive, processes))


def model_workers(parent):
    found = []
    for child in psutil.Process(parent).children(recursive=True):
        try:
            if "amf.execution.worker" in child.cmdline():
                found.append(child)
        except psutil.Error:
            continue
    return found


def small_study(folder, source, model='path = "model.py:run"', points=12, replications=1):
    """A study of one parameter x, and one output y that should equal it."""
    write(folder / "model.py", source)
    return write(
        folder / "study.toml",
        f"[model]\n{model}\n[parameters]\nx = {{ min = 0, max = 1 }}\n"
        '[properties]\ny = "last(y)"\n[train]\nregressor = "knn"\n'
        f"[sample]\npoints = {points}\nreplications = {replications}\n",
    )


def sampled(study, **options):
    """The result of sampling, and the warnings that it gave."""
    import amf

    loaded = study if isinstance(study, amf.Study) else amf.Study.load(study, progress=False)
    with warnings.catch_warnings(record=True, action="always", category=amf.AmfWarning) as caught:
        result = loaded.sample(**({"workers": 1} | options))
    return result, " ".join(str(each.message) for each in caught)


def largest_error(study, factor=1):
    """How far y is from `factor * x`. No run may have failed."""
    import amf

    loaded = study if isinstance(study, amf.Study) else amf.Study.load(study, progress=False)
    assert loaded.status()["failures"] == []
    with warnings.catch_warnings(action="ignore", category=amf.AmfWarning):
        table = loaded.map()
    return (table.y - factor * table.x).abs().max()


def contents(folder):
    files = (path for path in folder.rglob("*") if "study.amf" not in path.parts)
    return {path: path.is_file() and path.read_bytes() for path in files}
