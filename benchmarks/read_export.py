"""How long a large BehaviorSpace export takes to read, and how much memory, beside pandas.

    python benchmarks/read_export.py [--megabytes 200] [--layouts table spreadsheet]

Each reader runs in a process of its own. AMF's time includes handing out every run's series;
pandas only parses the cells. The exit status is 1 if AMF takes over 30 s or 1 GB.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import psutil

# What a user with a laptop will wait for, and can spare.
MAX_SECONDS, MAX_BYTES = 30, 1e9
PARAMETERS = ["sheep-gain", "regrowth-time", "grass?", "version"]
METRICS = ["count sheep", "count wolves", "mean [energy] of sheep"]
OUTPUTS = ["count_sheep", "count_wolves", "mean_energy_of_sheep"]
STEPS = 500
OPENING = (
    '"BehaviorSpace results (NetLogo 6.4.0)"\n"pasture.nlogo"\n"sweep"\n'
    '"01/01/2025 12:00:00:000 +0000"\n"min-pxcor","max-pxcor","min-pycor","max-pycor"\n'
    '"-25","25","-25","25"\n'
)


def line(cells: Iterable[object]) -> str:
    return ",".join(f'"{cell}"' if cell != "" else "" for cell in cells) + "\n"


def settings(run: int) -> list[object]:
    return [2 + run % 17 / 4, 5 + run // 17 % 26, "true" if run % 2 else "false", "sheep-wolves"]


def metrics(random: np.random.Generator, count: int) -> Iterator[tuple[int, int, float]]:
    sheep, wolves = random.integers(0, 400, (2, count)).tolist()
    return zip(sheep, wolves, (random.random(count) * 30).tolist(), strict=True)


def table(size: float, final: bool) -> Iterator[str]:
    random = np.random.default_rng(1)
    yield line(["[run number]", *PARAMETERS, "[step]", *METRICS])
    steps = [STEPS] if final else range(STEPS + 1)
    at_once = 1000 if final else 8  # parallel runs interleave
    for first in range(1, round(size / (80 if final else 77) / len(steps)), at_once):
        starts = [line([run, *settings(run)])[:-1] for run in range(first, first + at_once)]
        for step in steps:
            for start, (a, b, c) in zip(starts, metrics(random, at_once), strict=True):
                yield f'{start},"{step}","{a}","{b}","{c}"\n'


def spreadsheet(size: float, final: bool) -> Iterator[str]:
    random = np.random.default_rng(1)
    steps = [STEPS] if final else range(STEPS + 1)
    runs = range(1, 1 + round(size / (204 if final else 38.3 * len(steps))))
    yield line(["[run number]", *(run for run in runs for _ in range(4))])
    for index, name in enumerate(PARAMETERS):
        yield line([name, *(cell for run in runs for cell in (settings(run)[index], "", "", ""))])
    yield line(["[total steps]", *[STEPS] * (4 * len(runs))]) + "\n"
    yield line(["[final value]" if final else "[all run data]", *["[step]", *METRICS] * len(runs)])
    for step in steps:
        cells = (f',"{step}","{a}","{b}","{c}"' for a, b, c in metrics(random, len(runs)))
        yield "".join(cells) + "\n"


LAYOUTS = {
    "table": (table, False),
    "spreadsheet": (spreadsheet, False),
    "table-final": (table, True),
    "spreadsheet-final": (spreadsheet, True),
}


def read(reader: str, layout: str, path: Path) -> int:
    """Read the export, and count the numbers that came out."""
    if reader == "pandas":
        import pandas

        return int(pandas.read_csv(path, skiprows=6 if "table" in layout else 13).size)
    from amf.tables import read_runs

    runs = read_runs(path, PARAMETERS, {})
    if (single := runs.single_readings(OUTPUTS)) is not None:
        return sum(map(len, single.values()))
    return sum(len(s.values) for run in runs.readings(OUTPUTS) for s in run.series.values())


def peak_bytes() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    import resource

    scale = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * scale


def work(job: str, layout: str, path: Path, size: float) -> None:
    if job == "write":
        lines, final = LAYOUTS[layout]
        with path.open("w", encoding="utf-8") as file:
            file.write(OPENING)
            file.writelines(lines(size, final))
        return
    start = time.perf_counter()
    count = read(job, layout, path)
    print(json.dumps([time.perf_counter() - start, time.process_time(), peak_bytes(), count]))


def main() -> int:
    parser = argparse.ArgumentParser(description="Read a large BehaviorSpace export.")
    parser.add_argument("--megabytes", type=float, default=200)
    parser.add_argument("--layouts", nargs="+", choices=LAYOUTS, default=list(LAYOUTS))
    parser.add_argument("--work", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.work:
        work(given.work[0], given.work[1], Path(given.work[2]), given.megabytes * 1e6)
        return 0
    within = True
    print(
        f"{'layout':18} {'file MB':>8} {'reader':7} {'s':>6} {'CPU s':>6} {'peak MB':>8}  numbers"
    )
    for layout in given.layouts:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "export.csv")
            # A frame with millions of columns is nothing that anyone would ask of pandas.
            jobs = ["write", "amf"] + ([] if layout == "spreadsheet-final" else ["pandas"])
            for job in jobs:
                command = [sys.executable, __file__, f"--megabytes={given.megabytes}", "--work"]
                printed = subprocess.check_output([*command, job, layout, str(path)])
                if job == "write":
                    continue
                seconds, cpu, peak, count = json.loads(printed)
                within &= job != "amf" or (seconds < MAX_SECONDS and peak < MAX_BYTES)
                print(
                    f"{layout:18} {path.stat().st_size / 1e6:8.0f} {job:7} {seconds:6.1f} "
                    f"{cpu:6.1f} {peak / 1e6:8.0f}  {count:,}",
                    flush=True,
                )
    return 0 if within else 1


if __name__ == "__main__":
    sys.exit(main())
