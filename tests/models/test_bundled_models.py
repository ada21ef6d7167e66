"""The bundled Mesa models, against NetLogo's own runs and published figures."""

import os
import tomllib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import amf
from amf.space import Parameter, Space
from amf.workspace import ModelSpec, Observation
from amf_adapters.python import PythonAdapter

MODELS = Path(__file__).parents[2] / "models"
WOLF_SHEEP = [
    "grass_regrowth_time",
    "sheep_gain_from_food",
    "wolf_gain_from_food",
    "sheep_reproduce",
    "wolf_reproduce",
]


def read(name, file):
    return tomllib.loads((MODELS / name / file).read_text())


@contextmanager
def opened(name, **changes):
    study = read(name, "study.toml")
    observe = {
        key: Observation(**entry) if isinstance(entry, dict) else Observation(entry)
        for key, entry in study["observe"].items()
    }
    model = ModelSpec(MODELS / name, **study["model"] | {"observe": observe} | changes)
    with PythonAdapter().open(model) as workspace:
        yield workspace


def values(workspace, parameters, seed):
    return {name: s.values for name, s in workspace.run(parameters, seed).series.items()}


def measure_fire(run):
    return {"burned": run["burned"][-1]}


def measure_wolf_sheep(run):
    sheep, wolves = run["sheep"][201:], run["wolves"][201:]
    return {
        "sheep_mean": sheep.mean(),
        "wolves_mean": wolves.mean(),
        "sheep_variance": sheep.var(),
        "wolves_extinct": float(wolves[-1] == 0),
    }


def measure_flocking(run):
    return {
        "disorder": run["heading_spread"][-5:].mean(),
        "spread": run["nearest_bird"][-5:].mean(),
    }


def measure_hiv(run):
    weeks = [week for week in (25, 100, 400, 1500) if week < 25 * len(run["infected"])]
    return {week: run["infected"][week // 25] for week in weeks}


@pytest.fixture
def compare(reference_data):
    """Reruns NetLogo's configurations, and checks that the differences are noise.

    With AMF_ALL_REFERENCE_RUNS set it takes every configuration; `pytest -s` shows the figures.
    """

    def check(name, measure, count, **changes):
        if os.environ.get("AMF_ALL_REFERENCE_RUNS"):
            count, changes = None, {}
        names = list(read(name, "study.toml")["parameters"])
        table = pd.read_csv(reference_data / "netlogo-runs" / f"{name.replace('_', '-')}-train.csv")
        table.columns = table.columns.str.replace("-", "_")
        if "step" in table:
            table = table.pivot(index=["run", *names], columns="step", values="infected")
        theirs = table.reset_index().drop_duplicates(names).iloc[:count].reset_index()
        with opened(name, **changes) as workspace:
            points = enumerate(theirs[names].to_dict("records"))
            ours = pd.DataFrame(measure(values(workspace, point, seed)) for seed, point in points)
        correlations = {}
        for column in ours:
            # Ranks, because a few runs with huge values would otherwise hide any bias.
            ranks = pd.concat([ours[column], theirs[column]]).rank().to_numpy().reshape(2, -1)
            difference = ranks[0] - ranks[1]
            errors = difference.mean() / difference.std(ddof=1) * len(difference) ** 0.5
            correlations[column] = np.corrcoef(ranks)[0, 1]
            print(
                f"\n{name} {column}: {len(ours)} runs, mean {ours[column].mean():.4g}, NetLogo "
                f"{theirs[column].mean():.4g}, {errors:+.1f} standard errors, "
                f"rank correlation {correlations[column]:.2f}"
            )
            assert abs(errors) < 3.3, column
        return correlations

    return check


def test_fire_agrees_with_netlogo(compare):
    assert compare("fire", measure_fire, 100)["burned"] > 0.97


def test_wolf_sheep_agrees_with_netlogo(compare):
    correlations = compare("wolf_sheep", measure_wolf_sheep, 70)
    assert min(correlations.values()) > 0.6


def test_flocking_agrees_with_netlogo(compare):
    assert min(compare("flocking", measure_flocking, 16).values()) > 0.6


def test_hiv_agrees_with_netlogo(compare):
    assert compare("hiv", measure_hiv, 24, steps=400)[400] > 0.5


@pytest.mark.parametrize(
    ("configuration", "thesis"),
    [
        ((30, 4, 20, 4, 5), (162.8, 76.1)),
        ((30, 3, 26, 7, 5), (122.8, 90.4)),
        ((14, 3, 26, 7, 5), (144.3, 163.8)),
    ],
)
def test_wolf_sheep_gives_the_populations_of_the_thesis(configuration, thesis):
    parameters = dict(zip(WOLF_SHEEP, configuration, strict=True))
    with opened("wolf_sheep", steps=1500) as workspace:
        runs = [values(workspace, parameters, seed) for seed in range(4)]
    means = [float(np.mean([run[name][500:] for run in runs])) for name in ("sheep", "wolves")]
    print(f"\n{configuration}: {means[0]:.1f} sheep, {means[1]:.1f} wolves")
    assert means == pytest.approx(thesis, rel=0.07)


def test_fire_crosses_nine_tenths_near_the_density_of_the_thesis():
    with opened("fire") as workspace:
        bare, low, high, full = (
            np.mean([values(workspace, {"density": d}, seed)["burned"][-1] for seed in range(5)])
            for d in (0, 62, 64.5, 100)
        )
    assert 0 == bare < low < 0.9 < high < full == 1


def test_traffic_flows_freely_or_jams_in_waves():
    with opened("traffic") as workspace:
        alone = values(workspace, {"number_of_cars": 1}, 1)["speed"]
        jammed = values(workspace, {"number_of_cars": 20, "acceleration": 0.005}, 1)["speed"][400:]
    assert alone[-1] == 1
    change = np.diff(jammed)
    assert np.mean(np.isclose(change, 0.005)) > 0.7
    assert 4 <= np.sum(change < -0.2) <= 12
    assert jammed.min() == 0
    assert jammed.max() < 0.7


@pytest.mark.parametrize("name", sorted(path.parent.name for path in MODELS.glob("*/model.py")))
def test_a_demo_fits_its_study_and_its_model(name):
    study, demo = read(name, "study.toml"), read(name, "demo.toml")
    space = Space(
        tuple(
            Parameter(key, each.get("type", "real"), each["min"], each["max"])
            for key, each in study["parameters"].items()
        )
    )
    point = demo.get("predict") or space.configurations(np.full((1, len(space)), 0.5))[0]
    assert space.admits(point)
    assert set(demo.get("invert") or study["targets"]) <= {*study["properties"], *study["observe"]}
    with opened(name, steps=30) as workspace:
        workspace.check(space)
        first, other, again = (values(workspace, point, seed) for seed in (1, 2, 1))
    assert all(np.array_equal(first[key], again[key]) for key in first)
    assert not all(np.array_equal(first[key], other[key]) for key in first)


@pytest.mark.slow
def test_influenza_follows_the_theory_of_epidemics():
    """With 3.6 infections from each case, 1 in 3.6 outbreaks fizzle, and the rest peak at 37%."""
    with opened("influenza") as workspace:
        peaks = np.array([values(workspace, {}, seed)["infected"].max() for seed in range(200)])
    assert np.mean(peaks < 20) == pytest.approx(1 / 3.6, abs=0.09)
    assert np.median(peaks[peaks >= 20]) == pytest.approx(
        763 * (1 - (1 + np.log(3.6)) / 3.6), rel=0.08
    )


@pytest.mark.slow
def test_hoopoes_fit_their_patterns_at_the_published_survival(tmp_path):
    found = amf.demo("hoopoe", tmp_path, points=100, workers=1)["posterior"]
    assert found["fits"]
    assert found["parameters"]["survival_prob"]["median"] == pytest.approx(0.977, abs=0.003)
    assert (tmp_path / "hoopoe" / "posterior.png").is_file()
