"""What the JVM does to the process around it."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from adapters.netlogo.writing import ADAPTER, SETUP, observing, slider, write
from adapters.suite import listed

pytestmark = pytest.mark.usefixtures("netlogo")

OPEN = """
import pathlib, signal, time
from amf.workspace import ModelSpec, Observation
from amf_adapters.netlogo import NetLogoAdapter
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
model = ModelSpec(pathlib.Path(), "model.nlogo", steps=1, observe={"n": Observation("n")})
workspace = NetLogoAdapter().open(model)
"""


def python(folder, code, **environment):
    write(folder, f"{SETUP} to go crt n end", slider("n"))
    return subprocess.run(
        [sys.executable, "-c", OPEN + code],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )


def test_ctrl_c_stays_pythons_and_an_open_workspace_does_not_hold_up_the_exit(tmp_path):
    code = """
workspace.run({}, 1)
try:
    signal.raise_signal(signal.SIGINT)
    time.sleep(60)
except KeyboardInterrupt:
    print("interrupted")
"""
    done = python(tmp_path, code)
    assert (done.returncode, done.stdout) == (0, "interrupted\n")
    # Java announces options that it takes from the environment.
    assert [line for line in done.stderr.splitlines() if not line.startswith("Picked up ")] == []


def test_numpy_still_works_beside_it(tmp_path):
    code = "import numpy; print(numpy.linalg.solve(2 * numpy.eye(600), numpy.ones(600)).sum())"
    assert python(tmp_path, code, OPENBLAS_NUM_THREADS="2").stdout == "300.0\n"


def test_a_run_that_exhausts_memory_ends_its_process(tmp_path):
    done = python(tmp_path, 'workspace.run({"n": 1e8}, 1)', JAVA_TOOL_OPTIONS="-Xmx100m")
    assert done.returncode != 0
    assert "OutOfMemoryError" in done.stderr


def test_the_jvm_keeps_to_the_jobs_allocation(tmp_path):
    code = """
import jpype
runtime = jpype.JClass("java.lang.Runtime").getRuntime()
print(runtime.availableProcessors(), runtime.maxMemory() / 2**20)
"""
    done = python(tmp_path, code, SLURM_CPUS_PER_TASK="1", SLURM_MEM_PER_NODE="400")
    cores, megabytes = map(float, done.stdout.split())
    assert cores == 1
    assert 150 < megabytes <= 200


def test_threads_do_not_disturb_each_other(tmp_path):
    model = write(tmp_path, f"extensions [ table ] {SETUP} to go crt random 9 tick end")
    model = replace(model, steps=300, observe=observing(x="count turtles"))

    def runs(_):
        with ADAPTER.open(model) as workspace:
            return [listed(workspace.run({}, seed)) for seed in range(5)]

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(runs, range(3)))
    assert together == [runs(0)] * 3


def test_doctor_tries_a_run(netlogo):
    findings = {finding.subject: finding for finding in ADAPTER.diagnose()}
    assert all(finding.ok for finding in findings.values()), findings
    assert str(netlogo.home) in findings["NetLogo"].detail
    assert "30 turtles" in findings["NetLogo run"].detail
