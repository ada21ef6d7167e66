"""The bundled NetLogo models, and how they compare with runs of the Models Library's."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adapters.netlogo.writing import ADAPTER, observing
from amf.properties.measurer import Measurer
from amf.study.spec import StudySpec
from amf_adapters.netlogo.modelfile import read_model
from amf_adapters.python import PythonAdapter

ROOT = Path(__file__).parents[3] / "netlogo_models"
NAMES = ["fire", "wolf_sheep", "flocking", "hiv"]


def study_of(name):
    return StudySpec.check(tomllib.loads((ROOT / name / "study.toml").read_text()), ROOT / name)


@pytest.mark.parametrize("name", NAMES)
def test_the_demo_asks_what_the_study_can_answer(name):
    study, demo = study_of(name), tomllib.loads((ROOT / name / "demo.toml").read_text())
    assert study.space.admits(study.space.parse(demo["predict"]))
    assert set(demo["invert"]) <= set(Measurer(study).properties)


@pytest.mark.parametrize("name", [*NAMES, "influenza"])
def test_its_plots_and_monitors_work(netlogo, name):
    model = study_of(name).model
    monitors = read_model(ROOT / name / model.path).monitors
    observe = observing(
        plotted="plot-x-max", **{f"m{index}": each.code for index, each in enumerate(monitors)}
    )
    with ADAPTER.open(replace(model, steps=15, observe=observe, options={"plots": True})) as opened:
        series = opened.run({}, 1).series
    assert series["plotted"].values[-1] >= 15
    assert all(np.isfinite(each.values).all() for each in series.values())


@pytest.mark.parametrize(
    ("name", "properties", "count"),
    [
        ("fire", ["burned"], 24),
        ("wolf_sheep", ["sheep_mean", "wolves_mean"], 10),
        ("flocking", ["disorder", "spread"], 8),
        ("hiv", ["infected"], 10),
    ],
)
def test_it_behaves_as_the_library_model_does(netlogo, reference_data, name, properties, count):
    """At each of `count` configurations, one run here is set against the replications there."""
    study = study_of(name)
    measurer = Measurer(study)
    runs = pd.read_csv(reference_data / "netlogo-runs" / f"{name.replace('_', '-')}-test.csv")
    runs = runs[runs.step == study.model.steps] if "step" in runs else runs
    groups = list(runs.groupby(study.space.names, sort=False))[:count]
    ours = []
    with ADAPTER.open(study.model) as workspace:
        for seed, (values, _) in enumerate(groups):
            point = study.space.parse(dict(zip(study.space.names, values, strict=True)))
            ours.append(measurer.measure(point, workspace.run(point, seed)))
    for key in properties:
        theirs = np.array([group[key] for _, group in groups])
        errors = np.array(ours)[:, measurer.properties.index(key)] - theirs.mean(axis=1)
        noise = np.sqrt(theirs.var(axis=1, ddof=1).mean() * (1 + 1 / theirs.shape[1]))
        assert abs(errors.mean()) < 3 * noise / np.sqrt(count), key
        assert np.sqrt(np.mean(errors**2)) < 2.5 * noise, key


def test_influenza_behaves_as_the_mesa_model_does(netlogo):
    folder = ROOT.with_name("models") / "influenza"
    mesa = StudySpec.check(tomllib.loads((folder / "study.toml").read_text()), folder)
    curves = []
    for adapter, study in (ADAPTER, study_of("influenza")), (PythonAdapter(), mesa):
        with adapter.open(study.model) as workspace:
            runs = [workspace.run({}, seed).series["infected"].values for seed in range(150)]
        curves.append(np.array(runs)[:, 1:])
    errors = np.sqrt(sum(each.var(axis=0) for each in curves) / 150)
    assert (np.abs(curves[0].mean(axis=0) - curves[1].mean(axis=0)) < 3.5 * errors).all()
