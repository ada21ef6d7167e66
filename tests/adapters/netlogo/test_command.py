"""NetLogo models through the `amf` command."""

import json
import os
import signal
import subprocess
import time

import psutil
import pytest

from adapters.netlogo.writing import SETUP, chooser, monitor, write
from support import amf_command, not_on_windows

pytestmark = pytest.mark.usefixtures("netlogo")

GO = """to go
  tick
  if fate = "endless" [ file-open "looping" file-print 1 file-close loop [ let x 1 ] ]
  if fate = "error" and ticks = 3 [ crt 1 / count turtles ]
end"""


def amf(folder, *arguments):
    command = amf_command(*arguments)
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=300)


def initialise(folder, fates):
    write(folder, SETUP + GO, chooser("fate", fates), monitor("count turtles"))
    assert amf(folder, "init", "model.nlogo", "-o", "study.toml").returncode == 0
    return folder / "study.toml"


def test_an_error_and_an_endless_loop_fail_only_their_runs(tmp_path):
    study = initialise(tmp_path, '"a" "endless" "b" "c" "d" "error" "e" "f"')
    text = study.read_text().replace("timeout = 600", "timeout = 4")
    study.write_text(text.replace("replications = 2", "replications = 1"))
    amf(tmp_path, "sample", study, "--workers", "2")
    status = json.loads(amf(tmp_path, "status", study, "--json").stdout)
    errors = {each["parameters"]["fate"]: each["error"] for each in status["failures"]}
    assert status["runs"] == {"done": 6, "failed": 2, "pending": 0}
    assert "timeout" in errors["endless"]
    assert "at tick 3. NetLogo says: Division by zero." in errors["error"]


def test_a_compile_error_stops_before_sampling(tmp_path):
    study = initialise(tmp_path, '"a" "b"')
    write(tmp_path, SETUP + GO.replace("tick\n", "tock\n"), chooser("fate", '"a" "b"'))
    done = amf(tmp_path, "sample", study)
    assert done.returncode == 2
    assert "Nothing named TOCK" in " ".join(done.stderr.split())
    assert "org.nlogo" not in done.stderr + done.stdout
    assert not study.with_suffix(".amf").exists()


@not_on_windows("Ctrl-C for a single process")
def test_ctrl_c_ends_an_endless_loop_and_its_jvm(tmp_path):
    study = initialise(tmp_path, '"a" "endless"')
    temporary = tmp_path / "temporary"
    temporary.mkdir()
    environment = os.environ | {"TMPDIR": str(temporary)}
    sampler = psutil.Popen(amf_command("sample", study), stderr=subprocess.DEVNULL, env=environment)
    try:
        while not any(temporary.rglob("looping")):
            assert sampler.poll() is None
            time.sleep(0.05)
        workers = sampler.children(recursive=True)
        sampler.send_signal(signal.SIGINT)
        assert sampler.wait(60) == 130
    finally:
        if sampler.poll() is None:
            sampler.kill()
    assert workers
    assert not psutil.wait_procs(workers, timeout=30)[1]
    assert not any(tmp_path.rglob("looping"))
