"""Posteriors from tables of runs, against answers that are known."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial import KDTree

import amf
from amf.calibration import inference
from amf.calibration.checks import fit
from support import amf_json, run_amf, write

STUDY = """
data = { path = "runs.csv" }
parameters = { a = { min = 0, max = 1 }, b = { min = 0, max = 1 }, idle = { min = 0, max = 1 } }
properties = { total = "total", twin = "twin", gap = "gap" }
targets = { total = 1.1, gap = 0.2 }
"""


@pytest.fixture(scope="module")
def linear(tmp_path_factory):
    """The runs crowd at low a, which must not pull the posterior there."""
    folder, random = tmp_path_factory.mktemp("linear"), np.random.default_rng(0)
    a, b, idle = random.random((3, 500)) ** [[2], [1], [1]]
    total, twin, gap = np.array([a + b, a + b, a - b]) + random.normal(
        0, [[0.05], [0.05], [0.2]], (3, 500)
    )
    table = pd.DataFrame({"a": a, "b": b, "idle": idle, "total": total, "twin": twin, "gap": gap})
    table.to_csv(folder / "runs.csv", index=False)
    amf.calibrate(write(folder / "study.toml", STUDY))
    return folder


@pytest.fixture
def study(linear, tmp_path):
    return shutil.copytree(linear, tmp_path / "copy") / "study.toml"


@pytest.fixture
def no_training(monkeypatch):
    monkeypatch.setattr(inference, "fit_likelihood", lambda *_: pytest.fail("It trained again."))


def test_exact_values_give_the_normal_posterior(study, no_training):
    posterior = amf.calibrate(study)
    draws = posterior.sample(6000, seed=0)
    total, gap = draws.a + draws.b, draws.a - draws.b
    assert [total.mean(), gap.mean()] == pytest.approx([1.1, 0.2], abs=0.03)
    assert [total.std(), gap.std()] == pytest.approx([0.05, 0.2], rel=0.15)
    assert posterior.fits
    assert posterior.best["a"] == pytest.approx(0.65, abs=0.05)
    assert posterior.summary.identified.to_dict() == {"a": True, "b": True, "idle": False}
    assert all(0.83 <= each <= 0.97 for each in posterior.checks["coverage"].values())
    assert posterior.sample(9, seed=1).equals(posterior.sample(9, seed=1))


def test_other_data_need_no_training_and_errors_and_ranges_widen(study, no_training):
    given = {"total": {"value": 0.9, "sd": 0.12}, "gap": (-0.2, 0.2)}
    draws = amf.calibrate(study, given).sample()
    total, gap = draws.a + draws.b, draws.a - draws.b
    assert [total.mean(), gap.mean()] == pytest.approx([0.9, 0], abs=0.03)
    assert [total.std(), gap.std()] == pytest.approx([0.13, (0.04 + 0.16 / 12) ** 0.5], rel=0.15)


def test_coverage_is_checked_again_only_for_data_of_another_form(study, monkeypatch):
    checked, check = [], inference.check_coverage
    monkeypatch.setattr(inference, "check_coverage", lambda *all: checked.append(1) or check(*all))
    counts = []
    for total in (0.9, (0.8, 0.9), (1.1, 1.2), (0.8, 1.2)):
        amf.calibrate(study, {"total": total, "gap": 0.1}, draws=100)
        counts.append(len(checked))
    assert counts == [0, 1, 1, 2]


@pytest.mark.parametrize("count", [4, 7, 200])
def test_neighbours_on_a_line_are_those_that_a_tree_finds(count):
    points = np.random.default_rng(count).poisson(count, (count, 1)) / 3
    distances, rows = fit._nearest(points)
    assert distances == pytest.approx(KDTree(points).query(points, 4)[0])
    assert distances == pytest.approx(np.abs(points[rows, 0] - points))


def test_a_prior_and_a_held_parameter(study, no_training):
    text = STUDY.replace(
        "a = { min = 0, max = 1 }", 'a = { min = 0, max = 1, prior = "normal(0.5, 0.05)" }'
    )
    draws = amf.calibrate(write(study, text), fixed={"b": 0.5}).sample()
    assert list(draws) == ["a", "idle"]
    precision = 400 + 400 + 25
    assert draws.a.mean() == pytest.approx((400 * 0.5 + 400 * 0.6 + 25 * 0.7) / precision, abs=0.01)
    assert draws.a.std() == pytest.approx(precision**-0.5, rel=0.12)


def test_a_property_that_was_no_target_is_predicted(study):
    twin = amf.calibrate(study).predict("twin", seed=0)
    assert twin.mean() == pytest.approx(1.1, abs=0.02)
    assert twin.std() == pytest.approx(0.05 * 2**0.5, rel=0.15)


def test_a_ridge_is_named_as_a_combination(study):
    found = amf.calibrate(study, {"total": 1.0}).to_dict()["parameters"]
    assert [each["together_with"] for each in found.values()] == [["b"], ["a"], []]
    assert not any(each["identified"] for each in found.values())


def test_a_posterior_that_presses_against_an_edge(study, no_training):
    posterior = amf.calibrate(study, {"total": 1.1, "gap": -1.05})
    assert "The posterior of b presses against its max, 1." in " ".join(posterior.checks["notes"])


def test_data_out_of_reach_are_named(study, no_training):
    with pytest.warns(amf.AmfWarning, match="No run comes near total = 5"):
        posterior = amf.calibrate(study, {"total": 5, "gap": 0})
    assert (posterior.fits, posterior.checks["conflicts"]) == (False, [["total"]])


def test_two_targets_that_conflict_only_together_are_named(study):
    with pytest.warns(amf.AmfWarning, match="none comes near both"):
        posterior = amf.calibrate(study, {"total": 0.5, "twin": 1.3, "gap": 0})
    assert (posterior.fits, posterior.checks["conflicts"]) == (False, [["total", "twin"]])


def test_an_overconfident_likelihood_is_widened(study, monkeypatch):
    load = inference.storage.load_likelihood

    def too_sure(path):
        likelihood = load(path)
        likelihood.density.network.last[:, 1:, -1] -= sds_only(likelihood.density.network)
        return likelihood

    def sds_only(network):
        each = np.zeros((network.components, (network.last.shape[1] - 1) // network.components))
        each[:, 3:5] = np.log(2)
        return each.ravel()

    monkeypatch.setattr(inference.storage, "load_likelihood", too_sure)
    (study.with_suffix(".amf") / "coverage.npz").unlink()
    posterior = amf.calibrate(study, {"total": 1.0, "gap": 0.1})
    draws = posterior.sample()
    assert posterior.checks["exponent"] < 0.5
    assert (draws.a + draws.b).std() == pytest.approx(0.05, rel=0.3)


def test_the_stored_posterior_goes_stale_with_its_table(study):
    stored, table = study.with_suffix(".amf") / "posterior.npz", study.with_name("runs.csv")
    before = stored.stat().st_mtime_ns
    first = amf.calibrate(study).best
    assert stored.stat().st_mtime_ns == before
    pd.read_csv(table).assign(gap=lambda runs: runs.gap + 0.4).to_csv(table, index=False)
    assert amf.calibrate(study).best["a"] == pytest.approx(first["a"] - 0.2, abs=0.03)


def test_a_calibrated_table_has_a_report_that_knows_when_the_table_changed(study):
    page = amf.Study.load(study).report().read_text("utf-8")
    assert "in the table runs.csv" in page and "learnt from 500 runs" in page
    assert "out of date" not in page.partition("<script")[0]
    pd.read_csv(table := study.with_name("runs.csv"))[1:].to_csv(table, index=False)
    assert "changes to the table" in amf.Study.load(study).report().read_text("utf-8")
    with pytest.warns(amf.AmfWarning, match="out of date"):
        assert len(amf.plot(study, "posterior").axes) == 2 + 6


def test_the_command_writes_the_draws_and_the_figure(study):
    found = amf_json(
        "calibrate",
        study,
        "total=1+-0.1",
        "gap=0..0.3",
        "--draws",
        500,
        "-o",
        "d.csv",
        cwd=study.parent,
    )
    draws = pd.read_csv(study.with_name("d.csv"))
    assert draws.shape == (500, 3)
    assert (found["fits"], found["runs"]) == (True, 500)
    assert found["parameters"]["a"]["mean"] == pytest.approx(draws.a.mean())
    shown = run_amf("calibrate", study, "--plot", "p.svg", cwd=study.parent).stdout
    assert "The data identify a and b." in shown
    assert all(
        f">{word}<" in study.with_name("p.svg").read_text("utf-8")
        for word in ("prior", "gap", "idle")
    )


def test_a_table_cannot_make_runs(study):
    with pytest.raises(amf.InputError, match="model"):
        amf.calibrate(study, budget=100)


def test_counts_integers_choices_and_constraints_against_enumeration(tmp_path):
    random = np.random.default_rng(0)
    n, m, kind = (
        random.integers(1, 9, 1500),
        random.integers(1, 9, 1500),
        random.integers(2, size=1500),
    )
    table = {
        "n": n,
        "m": m,
        "kind": np.array(["low", "high"])[kind],
        "y": random.poisson(n * (1 + kind)),
    }
    whole = {"min": 1, "max": 8, "type": "int"}
    study = amf.Study(
        data=pd.DataFrame(table),
        parameters={"n": whole, "m": whole, "kind": {"choices": ["low", "high"]}},
        constraints={"room": "n + m <= 9"},
        properties={"y": "y"},
        out=tmp_path,
    )
    posterior = amf.calibrate(study, {"y": 9})
    draws, levels = posterior.sample(), np.arange(1, 9)
    exact = stats.poisson(levels * [[1], [2]]).pmf(9) * (9 - levels)
    exact /= exact.sum()
    assert (draws.n + draws.m).max() == 9
    assert np.bincount(draws.n)[1:] / len(draws) == pytest.approx(exact.sum(axis=0), abs=0.06)
    high = posterior.to_dict()["parameters"]["kind"]["probabilities"]["high"]
    assert high == pytest.approx(exact[1].sum(), abs=0.07)
    assert len(amf.plot(study, posterior).axes) == 1 + 6


def test_two_modes_survive_and_failed_runs_count_against_a_region(tmp_path):
    random = np.random.default_rng(0)
    a = random.uniform(-1, 1, 800)
    y = np.where((a < 0) & (random.random(800) < 0.6), np.nan, a**2 + random.normal(0, 0.03, 800))
    study = amf.Study(
        data=pd.DataFrame({"a": a, "y": y}),
        parameters={"a": (-1, 1)},
        properties={"y": "y"},
        out=tmp_path,
    )
    posterior = amf.calibrate(study, {"y": 0.36})
    draws = posterior.sample().a
    assert f"In {np.isnan(y).sum()} of the 800 runs" in " ".join(posterior.checks["notes"])
    assert draws.abs().quantile([0.05, 0.95]).tolist() == pytest.approx([0.557, 0.639], abs=0.02)
    assert (draws < 0).mean() == pytest.approx(0.4 / 1.4, abs=0.1)


def paths(random, a, steps):
    return 10 * np.exp(-a[:, None] * steps / steps[-1]) + random.normal(
        0, 0.3, (len(a), len(steps))
    )


@pytest.mark.parametrize(("length", "error"), [(20, "normal(?)"), (100, "none")])
@pytest.mark.slow
def test_a_series_with_an_estimated_error_and_a_long_one(tmp_path, length, error):
    random, steps = np.random.default_rng(0), np.arange(length + 0.0)
    a, sd = random.uniform(0.5, 2, 300), 0.0 if error == "none" else 1.0
    table = {
        "run": np.arange(300).repeat(length),
        "step": np.tile(steps, 300),
        "a": a.repeat(length),
    }
    study = amf.Study(
        data=pd.DataFrame(table | {"x": paths(random, a, steps).ravel()}),
        parameters={"a": (0.5, 2)},
        properties={"curve": "series(x)"},
        out=tmp_path,
    )
    data = paths(random, np.array([1.2]), steps)[0] + random.normal(0, sd, length)
    posterior = amf.calibrate(study, {"x": {"steps": steps, "values": data, "error": error}})
    grid = np.linspace(0.5, 2, 1500)
    misses = np.square(10 * np.exp(-grid[:, None] * steps / steps[-1]) - data).sum(axis=1)
    weights = misses ** (-length / 2) if sd else np.exp((misses.min() - misses) / 0.18)
    mean = np.average(grid, weights=weights)
    spread, draws = np.average((grid - mean) ** 2, weights=weights) ** 0.5, posterior.sample()
    assert posterior.fits
    # A long series is summarised, which loses some of what it says.
    assert abs(draws.a.mean() - mean) < (0.3 if sd else 2.5) * spread
    assert 0.85 < draws.a.std() / spread < (1.2 if sd else 1.8)
    if sd:
        assert draws["x.sd"].median() == pytest.approx((misses.min() / 19 - 0.09) ** 0.5, rel=0.15)
        assert posterior.predict("curve", 500, 0).median().iloc[0] == pytest.approx(10, abs=0.2)


def test_data_between_the_levels_of_a_grid_are_not_called_impossible(tmp_path):
    a = np.linspace(0, 1, 5).repeat(30)
    table = pd.DataFrame({"a": a, "y": np.random.default_rng(0).normal(a, 0.02)})
    study = amf.Study(data=table, parameters={"a": (0, 1)}, properties={"y": "y"}, out=tmp_path)
    with pytest.warns(amf.AmfWarning, match="between the levels of the grid"):
        posterior = amf.calibrate(study, {"y": 0.62})
    assert posterior.fits
    assert posterior.best["a"] == pytest.approx(0.62, abs=0.02)
    with pytest.warns(amf.AmfWarning, match="does not produce these data"):
        assert not amf.calibrate(study, {"y": 1.3}).fits
