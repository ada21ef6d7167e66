"""Draws the pictures in this folder again.

    python docs/images/draw.py STUDY

STUDY is a Wolf Sheep study that has been run, such as the one of `amf demo wolf-sheep`.
"""

import io
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import amf
from amf.api.loading import loader_for
from amf.views.chart import Chart
from amf.views.charts.response import response_chart
from amf.views.charts.solutions import SolutionView
from amf.views.matplotlib_backend import draw

HERE = Path(__file__).parent
WANTED = {"sheep_mean": (140, 180), "wolves_mean": (90, 110)}
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def keep(name: str, png: bytes) -> None:
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(256, Image.Quantize.MEDIANCUT).save(HERE / name, optimize=True)


def overview(study: Path) -> None:
    data = loader_for(study).figure_data()
    surrogate, centre = data.surrogate, data.space.centre()
    axes = data.focus(["wolves_mean"], ["grass_regrowth_time", "sheep_reproduce"], {})
    held = {name: value for name, value in centre.items() if name not in axes.parameters}
    along = data.focus(["wolves_mean"], ["wolf_gain_from_food"], {})
    plane = surrogate.invert({"wolves_mean": WANTED["wolves_mean"]}, held)
    panels = {
        "Predict: how many wolves?": response_chart(data, along).panels[0],
        "Invert: what gives 90 to 110 wolves?": SolutionView(data, plane).chart(axes).panels[0],
        "… and 140 to 180 sheep, with all five parameters free?": (
            SolutionView(data, surrogate.invert(WANTED)).chart(axes).panels[1]
        ),
    }
    figure, png = draw(Chart(list(panels.values()))), io.BytesIO()
    plots = [each for each in figure.axes if each.get_label() != "<colorbar>"]
    for own, title in zip(plots, panels, strict=True):
        own.set_title(title, loc="left", fontsize=10, fontweight="bold", pad=8)
    next(each for each in figure.axes if each not in plots).set_ylabel("wolves_mean", fontsize=9)
    figure.set_size_inches(12.4, 3.5)
    figure.savefig(png, dpi=140)
    keep("overview.png", png.getvalue())


def pages(study: Path) -> None:
    report = Path(amf.report(study)["path"]).resolve()
    command = [sys.executable, "-m", "amf", "explore", study, "--json", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server, sync_playwright() as driver:
        try:
            browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)
            page = browser.new_page(viewport={"width": 1400, "height": 850})
            page.goto(json.loads(server.stdout.readline())["url"])
            for name, (low, high) in WANTED.items():
                page.get_by_label(f"wanted {name}").select_option(label="between")
                for end, value in (("upper end", high), ("target", low)):
                    page.get_by_label(f"{name} {end}", exact=True).fill(str(value))
                    page.keyboard.press("Enter")
            page.click("h1")
            page.wait_for_selector("body[aria-busy=false]")
            keep("explorer.png", page.screenshot())
            page.set_viewport_size({"width": 1200, "height": 1460})
            page.goto(report.as_uri())
            page.wait_for_selector("#accuracy .plot .point")
            keep("report.png", page.screenshot())
        finally:
            server.send_signal(signal.SIGINT)


if __name__ == "__main__":
    overview(Path(sys.argv[1]))
    pages(Path(sys.argv[1]))
