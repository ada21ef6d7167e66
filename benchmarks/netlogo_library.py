"""On how many of NetLogo's Sample Models does the study that `amf init` writes run unedited?

    python benchmarks/netlogo_library.py [--runs 3] [--steps 20] [--every 1] [--match TEXT]

Each study is drafted, written, read again and checked. Its first configurations are then run for
at most `--steps` steps (0 for the study's own number), and its properties measured. A model works
if every run ends within a minute (at full length, the study's timeout) and some observation has a
value. One JVM serves all models, and is replaced when a run has to be killed. The exit status is 1
below 90%.
"""

import argparse
import multiprocessing
import os
import sys
import time
import tomllib
import warnings
from collections import Counter
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from amf.errors import AmfError
from amf.properties.measurer import Measurer
from amf.space import show_configuration
from amf.study.spec import StudySpec
from amf.study.writing import study_text
from amf.workspace import ModelSpec
from amf_adapters.netlogo import NetLogoAdapter
from amf_adapters.netlogo.installs import find_install
from amf_adapters.netlogo.library import library_models

MIN_FRACTION = 0.9
LOADING_SECONDS, RUNNING_SECONDS = 120, 60


def try_model(name: str, runs: int, max_steps: int, pipe: Connection) -> str:
    adapter, folder = NetLogoAdapter(), Path.cwd()
    text = study_text(adapter.draft(ModelSpec(folder, f"library:{name}")))
    study = StudySpec.check(tomllib.loads(text), folder)
    measurer = Measurer(study)
    steps = study.model.steps  # a draft that follows an experiment may have no limit
    timeout = RUNNING_SECONDS if max_steps else study.model_table.timeout
    model = replace(study.model, steps=min(filter(None, (steps, max_steps)), default=None))
    points = qmc.Sobol(len(study.space), rng=1).random_base2(6)[:runs]
    has_value = False
    with adapter.open(model) as workspace:
        workspace.check(study.space)
        started = time.process_time()
        for seed, configuration in enumerate(study.space.configurations(points)):
            pipe.send(("running", timeout, show_configuration(configuration)))
            readings = workspace.run(configuration, seed)
            measurer.measure(configuration, readings)
            has_value |= any(np.isfinite(each.values[-1]) for each in readings.series.values())
    if not has_value:
        raise AmfError(f"no observation has a value: {', '.join(study.observe)}")
    seconds = (time.process_time() - started) / runs
    if model.steps != steps:
        return f"{seconds:.2f} s of CPU a run, for its first {model.steps} steps"
    minutes = seconds * study.tables.sample.points * study.tables.sample.replications / 60
    return f"{seconds:.2f} s of CPU a run, so {minutes:.1f} min for the study"


def serve(pipe: Connection, runs: int, max_steps: int) -> None:
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    warnings.simplefilter("ignore")
    while True:
        name = pipe.recv()
        try:
            pipe.send(("works", 0, try_model(name, runs, max_steps, pipe)))
        except AmfError as error:
            verdict = "no extension" if "find extension" in str(error) else "fails"
            pipe.send((verdict, 0, str(error)))


def verdict_on(name: str, pipe: Connection) -> tuple[str, str]:
    pipe.send(name)
    verdict, timeout, detail = "running", LOADING_SECONDS, "loading"
    while verdict == "running":
        if not pipe.poll(timeout):
            return "times out", f"still running after {timeout:.0f} seconds: {detail}"
        verdict, timeout, detail = pipe.recv()
    return verdict, detail


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--steps", type=int, default=20)
    parser.add_argument("--every", type=int, default=1, help="try only every nth model")
    parser.add_argument("--match", nargs="*", default=[""], help="parts of models' names")
    parser.add_argument("--folder", default="Sample Models", help="a folder of the library")
    options = parser.parse_args()
    install = find_install()
    names = [name for name in library_models(install) if name.startswith(f"{options.folder}/")]
    names = [name for name in names if any(part in name for part in options.match)]
    context = multiprocessing.get_context("spawn")
    counts: Counter[str] = Counter()
    worker = None
    for name in names[:: options.every]:
        if worker is None:
            pipe, far_end = context.Pipe()
            arguments = (far_end, options.runs, options.steps)
            worker = context.Process(target=serve, args=arguments, daemon=True)
            worker.start()
            far_end.close()
        try:
            verdict, detail = verdict_on(name, pipe)
        except EOFError:
            verdict, detail = "crashes", "its process ended"
        if verdict in ("times out", "crashes"):
            worker.kill()
            worker.join()
            worker = None
        counts[verdict] += 1
        print(f"{verdict:13}{name.rpartition('/')[2]}: {detail}", flush=True)
    eligible = counts.total() - counts["no extension"]
    fraction = counts["works"] / max(eligible, 1)
    print(f"\n{install}: {dict(counts)}")
    print(f"{counts['works']} of the {eligible} that lack no extension work: {fraction:.1%}")
    return int(fraction < MIN_FRACTION)


if __name__ == "__main__":
    sys.exit(main())
