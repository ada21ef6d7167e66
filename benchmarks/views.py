"""How quickly the explorer answers, and what the report costs, on five-parameter Wolf Sheep.

    python benchmarks/views.py [STUDY]

STUDY is a Wolf Sheep study that has been run. Without it, the real NetLogo runs under
AMF_REFERENCE_DATA are learnt from or, failing that, the bundled model is sampled.

An answer is timed in headless Chromium, from a slider's event until the page holds the new
numbers, or the new solution set with its plots; and again over HTTP alone. The exit status is 1 if
a median in the browser misses 100 ms or 300 ms, or the report 15 s or 8 MB.
"""

import argparse
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from amf.scaffold.demos import find_demo

AMF = [sys.executable, "-P", "-m", "amf"]
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
OFFLINE += ["--disable-component-update", "--disable-sync"]
MAX_PREDICTION_MS, MAX_SOLUTIONS_MS, MAX_SECONDS, MAX_BYTES = 100, 300, 15, 8e6
TABLE_STUDY = """
[data]
path = "runs.csv"
[parameters]
grass-regrowth-time = { min = 5, max = 30, type = "int" }
sheep-gain-from-food = { min = 2, max = 6 }
wolf-gain-from-food = { min = 10, max = 30 }
sheep-reproduce = { min = 1, max = 8 }
wolf-reproduce = { min = 1, max = 8 }
[properties]
sheep_mean = "sheep_mean"
wolves_mean = "wolves_mean"
sheep_variance = "sheep_variance"
wolves_extinct = "probability(wolves_extinct == 1)"
"""
# An observer is called once the script that changed the page has ended, so after its plotting.
TIMED = """async ([control, value, event, watched, path]) => {
    performance.clearResourceTimings();
    const changed = new Promise((resolve) => {
        const observer = new MutationObserver(() => resolve(observer.disconnect()));
        observer.observe(document.querySelector(watched), { childList: true });
    });
    const start = performance.now();
    control.value = value;
    control.dispatchEvent(new Event(event));
    await changed;
    const shown = performance.now() - start;
    while (document.body.ariaBusy === "true") await new Promise((go) => setTimeout(go, 2));
    const all = performance.now() - start;
    const requests = performance.getEntriesByType("resource");
    return [requests.find((each) => each.name.endsWith(path)).duration, shown, all];
}"""


def wolf_sheep(folder: Path) -> Path:
    table = Path(os.environ.get("AMF_REFERENCE_DATA", "")) / "netlogo-runs/wolf-sheep-train.csv"
    if table.exists():
        shutil.copyfile(table, folder / "runs.csv")
        (study := folder / "study.toml").write_text(TABLE_STUDY)
    else:
        study = find_demo("wolf-sheep").copy_into(folder)
    subprocess.run([*AMF, "run", study], check=True, stdout=sys.stderr)
    return study


@contextmanager
def explorer(study: Path) -> Iterator[Page]:
    command = [*AMF, "explore", study, "--json", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server, sync_playwright() as driver:
        try:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
            page = browser.new_page(viewport={"width": 1440, "height": 900})
            page.goto(json.loads(server.stdout.readline())["url"])
            page.wait_for_selector("body[aria-busy=false]")
            page.wait_for_timeout(2000)  # a user looks before touching anything
            yield page
        finally:
            server.send_signal(signal.SIGINT)


def predictions(page: Page, count: int, random: np.random.Generator) -> list[list[float]]:
    sliders = page.query_selector_all(".parameter input[type=range]")
    moves = (sliders[index % len(sliders)] for index in range(count))
    return [
        page.evaluate(TIMED, [each, notch, "input", ".property output", "predict"])
        for each in moves
        for notch in [int(random.integers(int(each.get_attribute("max"))))]
    ]


def solution_sets(page: Page, name: str, mode: str, values: np.ndarray) -> list[list[float]]:
    page.get_by_label(f"wanted {name}").select_option(label=mode)
    page.wait_for_selector("body[aria-busy=false]")
    box = page.get_by_label(f"{name} target", exact=True).element_handle()
    return [page.evaluate(TIMED, [box, v, "change", "#summary", "invert"]) for v in values.tolist()]


def show(label: str, times: list[list[float]]) -> float:
    """Gives the median until the answer shows."""
    middle, high = np.quantile(times, [0.5, 0.95], axis=0)
    cells = "".join(f"{f'{a:.0f} ({b:.0f})':>16}" for a, b in zip(middle, high, strict=True))
    print(f"{label:<34}{cells}", flush=True)
    return middle[1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", nargs="?", type=Path)
    parser.add_argument("--moves", type=int, default=30, help="of each kind")
    options = parser.parse_args()
    random, count = np.random.default_rng(0), options.moves
    with tempfile.TemporaryDirectory() as scratch:
        study, report = options.study or wolf_sheep(Path(scratch)), Path(scratch) / "report.html"
        start = time.perf_counter()
        subprocess.run([*AMF, "report", study, "-o", report], check=True, capture_output=True)
        seconds, size = time.perf_counter() - start, report.stat().st_size
        print(f"amf report: {seconds:.1f} s, {size / 1e6:.1f} MB")
        print(f"{'ms: median (95th percentile)':<34}{'HTTP':>16}{'shown':>16}{'all redrawn':>16}")
        with explorer(study) as page:
            slider = show("a parameter's slider", predictions(page, count, random))
            sheep, wolves = random.uniform(130, 300, count), random.uniform(40, 140, count)
            sets = [
                show("one bound", solution_sets(page, "sheep_mean", "at most", sheep)),
                show("one exact target", solution_sets(page, "sheep_mean", "exactly", sheep)),
                show("two exact targets", solution_sets(page, "wolves_mean", "exactly", wolves)),
            ]
            show("impossible targets", solution_sets(page, "wolves_mean", "exactly", wolves + 900))
    quick = slider <= MAX_PREDICTION_MS and max(sets) <= MAX_SOLUTIONS_MS
    return 0 if quick and seconds <= MAX_SECONDS and size <= MAX_BYTES else 1


if __name__ == "__main__":
    sys.exit(main())
