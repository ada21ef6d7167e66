"""Time and memory of `amf sample` and `amf map` from 10,000 to 100,000 runs of 500 steps.

The model costs next to nothing, so this is AMF's own cost; the small case is the large one's peer.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

MODEL = """
import numpy as np

def run(drift, noise, seed):
    steps = np.random.default_rng(seed).normal(drift, noise, (2, 501))
    return {"place": steps[0].cumsum(), "count": np.rint(100 + 10 * steps[1])}
"""
STUDY = """
[model]
path = "model.py:run"
[parameters]
drift = { min = -1, max = 1 }
noise = { min = 0.1, max = 2 }
[properties]
count = "mean(count, after=200)"
wobble = "variance(count, after=200)"
ahead = "probability(last(place) > 0)"
[sample]
replications = 4
"""


def watch(*arguments):
    """Seconds, and the most memory that any one process held."""
    started, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "amf", *map(str, arguments)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, *(each.memory_info().rss for each in family))
        time.sleep(0.1)
    assert process.returncode == 0
    return f"{time.perf_counter() - started:5.1f} s, {peak / 1e6:3.0f} MB"


if __name__ == "__main__":
    for runs in (10_000, 30_000, 100_000):
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model.py").write_text(MODEL)
            study = Path(folder, "study.toml")
            study.write_text(STUDY)
            sampled = watch("sample", study, "--points", runs // 4, "--workers", 2)
            size = Path(folder, "study.amf/runs.sqlite").stat().st_size / 1e6
            print(
                f"{runs:7,} runs: sample {sampled}; map {watch('map', study)}; {size:.0f} MB stored"
            )
