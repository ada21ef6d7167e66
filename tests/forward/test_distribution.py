"""The distribution of a run, against models whose distributions are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import amf
from support import amf_json, run_amf

RANGES = {"a": (0.0, 1.0), "b": (0.0, 1.0)}
GRID = pd.DataFrame(np.random.default_rng(9).uniform(0.05, 0.95, (300, 2)), columns=["a", "b"])
MIDDLE = {"a": 0.5, "b": 0.5}


def configurations(count, replications, seed=0):
    rows = np.random.default_rng(seed).random((count, 2))
    return pd.DataFrame(np.repeat(rows, replications, axis=0), columns=["a", "b"])


def fit(frame, regressor="gp"):
    return amf.fit(frame, RANGES, list(frame.columns[2:]), regressor)


@pytest.fixture(scope="module")
def shapes():
    """Each property has a shape of its own, and they are independent."""
    random, frame = np.random.default_rng(1), configurations(200, 5)
    a, b, count = frame.a, frame.b, len(frame)
    frame["tips"] = 100 * (random.random(count) < expit(8 * (a - 0.5))) + random.normal(0, 3, count)
    frame["births"] = random.poisson(0.5 + 5 * a)
    frame["wait"] = (1 + 2 * b) * random.lognormal(0, 0.6, count)
    frame["burnt-share"] = np.clip(random.normal(1.4 * a - 0.2, 0.15), 0, 1)
    frame["plain"] = a + b + random.normal(0, 0.2, count)
    frame["fixed"] = 7.0
    return fit(frame)


@pytest.fixture(scope="module")
def joint():
    """`second` follows `first` where a is low and opposes it where a is high."""
    random, frame = np.random.default_rng(2), configurations(200, 4)
    shared, own = random.normal(size=(2, len(frame)))
    frame["first"] = 4 * frame.b + shared
    frame["second"] = 4 * frame.a + np.where(frame.a < 0.5, 0.9, -0.9) * shared + 0.436 * own
    frame["large"] = frame["first"] > 2
    frame["when_large"] = (5 * frame.a + random.normal(0, 0.3, len(frame))).where(frame.large)
    with pytest.warns(amf.AmfWarning, match="read as missing"):
        return fit(frame)


@pytest.mark.parametrize(
    ("condition", "truth"),
    [
        ("tips > 50", lambda a, b: expit(8 * (a - 0.5))),
        ("births == 2", lambda a, b: stats.poisson.pmf(2, 0.5 + 5 * a)),
        ("births < 3", lambda a, b: stats.poisson.cdf(2, 0.5 + 5 * a)),
        ("3 >= births", lambda a, b: stats.poisson.cdf(3, 0.5 + 5 * a)),
        ("wait > 4", lambda a, b: stats.lognorm.sf(4, 0.6, scale=1 + 2 * b)),
        ("burnt-share == 0", lambda a, b: stats.norm.cdf(0, 1.4 * a - 0.2, 0.15)),
        ("burnt-share >= 1", lambda a, b: stats.norm.sf(1, 1.4 * a - 0.2, 0.15)),
        ("0.8 < plain < 1.2", lambda a, b: np.diff(stats.norm.cdf([[0.8], [1.2]], a + b, 0.2).T).T),
        ("fixed == 7", lambda a, b: 1),
        ("fixed > 7", lambda a, b: 0),
        ("births > 1 and births < 1", lambda a, b: 0),
    ],
)
def test_probabilities_are_those_of_the_model(shapes, condition, truth):
    found = shapes.probability(GRID, condition).to_numpy()
    assert np.abs(found - truth(*GRID.to_numpy().T)).mean() < 0.035


def test_no_run_is_expected_between_two_modes(shapes):
    assert shapes.probability(GRID, "45 <= tips <= 55").max() < 0.005
    interval = shapes.intervals(MIDDLE)["tips"]
    assert interval["run_low"] == pytest.approx(-3.8, abs=2)
    assert interval["run_high"] == pytest.approx(103.8, abs=2)


def test_only_separate_modes_are_shown_as_such(shapes):
    predictions = amf.predict(shapes, GRID[:30])["predictions"]
    assert {name for each in predictions for name in each.get("modes", {})} == {"tips"}
    low, high = amf.predict(shapes, MIDDLE)["predictions"][0]["modes"]["tips"]
    assert (low["value"], high["value"]) == pytest.approx((0, 100), abs=1.5)
    assert (high["low"], high["high"]) == pytest.approx((95.1, 104.9), abs=2)
    assert high["probability"] == pytest.approx(0.5, abs=0.1)


def test_draws_are_values_that_runs_can_have(shapes):
    runs = shapes.draws({"a": 0.15, "b": 0.5}, 4000, seed=0)
    assert list(runs) == shapes.properties
    assert set(runs.births) <= set(range(20))
    assert set(runs.fixed) == {7}
    assert runs["burnt-share"].between(0, 1).all()
    assert (runs["burnt-share"] == 0).mean() == pytest.approx(0.47, abs=0.1)
    assert runs.wait.median() < 0.92 * runs.wait.mean()


def test_draws_agree_with_predictions_and_probabilities(shapes):
    runs = shapes.draws(MIDDLE, 20_000, seed=0)
    for name, interval in shapes.intervals(MIDDLE).items():
        assert interval["low"] <= runs[name].mean() <= interval["high"]
    for condition in ("wait > 3", "births <= 2 and tips > 50", "plain > 1.1 or births == 0"):
        drawn = runs.eval(condition).mean()
        assert shapes.probability(MIDDLE, condition) == pytest.approx(drawn, abs=0.015)


def test_a_seed_repeats_the_draws_also_after_saving(shapes, tmp_path):
    shapes.save(tmp_path)
    runs = shapes.draws(MIDDLE, 50, seed=3)
    assert runs.equals(amf.load(tmp_path).draws(MIDDLE, 50, seed=3))
    assert not runs.equals(shapes.draws(MIDDLE, 50, seed=4))


def test_training_reports_held_out_coverage_and_crps(shapes):
    quality = shapes.quality
    assert quality["plain"]["coverage"] == pytest.approx(0.9, abs=0.025)
    assert quality["plain"]["crps"] == pytest.approx(0.2 / np.sqrt(np.pi), rel=0.07)
    assert "crps" not in quality["fixed"]


@pytest.mark.parametrize(("a", "correlation"), [(0.15, 0.9), (0.85, -0.9)])
def test_dependence_changes_across_the_space(joint, a, correlation):
    at = {"a": a, "b": 0.5}
    runs = joint.draws(at, 4000, seed=0)
    assert runs["first"].corr(runs["second"]) == pytest.approx(correlation, abs=0.15)
    both = 0.25 + np.arcsin(correlation) / (2 * np.pi)
    assert joint.probability(at, f"first > 2 and second > {4 * a}") == pytest.approx(both, abs=0.07)


def test_a_value_is_missing_in_just_the_runs_that_would_lack_it(joint):
    runs = joint.draws(MIDDLE, 4000, seed=0)
    assert runs.when_large.isna().mean() == pytest.approx(0.5, abs=0.08)
    assert (runs.when_large.notna() == (runs.large == 1)).mean() > 0.95
    assert ((runs["first"] > 2) == (runs.large == 1)).mean() > 0.9
    assert runs.when_large.mean() == pytest.approx(2.5, abs=0.15)
    (prediction,) = amf.predict(joint, MIDDLE)["predictions"]
    assert prediction["has_value"] == {"when_large": pytest.approx(0.5, abs=0.08)}


@pytest.mark.parametrize("condition", ["when_large > 0", "when_large != 0", "not when_large < 0"])
def test_a_run_without_a_value_does_not_meet_a_condition_on_it(joint, condition):
    assert joint.probability(MIDDLE, condition) == pytest.approx(0.5, abs=0.08)


def test_a_true_or_false_property_is_a_condition(joint):
    expected = joint.predict(MIDDLE)["large"]
    assert joint.probability(MIDDLE, "large") == pytest.approx(expected)
    assert joint.probability(MIDDLE, "not large") == pytest.approx(1 - expected, abs=0.015)


def test_a_condition_may_name_parameters(shapes):
    assert shapes.probability(MIDDLE, "plain > a + b") == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("tisp > 1", "tips"),
        ("a > 0.5", "names no property"),
        ("wait + 1", "is a number, not a condition"),
        ("wait >", "cannot read"),
        ("wait > 'long'", "Text can be compared only"),
        ("__import__('os') > wait", "__import__"),
        (0.9, "Give a condition as text"),
    ],
)
def test_a_bad_condition_is_explained(shapes, condition, message):
    with pytest.raises(amf.InputError, match=message):
        shapes.probability(MIDDLE, condition)


def test_the_command_shows_modes_and_probabilities(shapes, tmp_path):
    shapes.save(tmp_path)
    asked = ["predict", tmp_path, "a=0.5", "b=0.5", "--probability", "tips > 50"]
    (prediction,) = amf_json(*asked, "-o", tmp_path / "p.csv")["predictions"]
    expected = shapes.probability(MIDDLE, "tips > 50")
    assert prediction["probabilities"] == {"tips > 50": pytest.approx(expected)}
    assert pd.read_csv(tmp_path / "p.csv")["P(tips > 50)"][0] == pytest.approx(expected)
    text = run_amf(*asked).stdout
    assert "Runs fall into 2 separate groups by tips" in text
    assert f"one run has tips > 50 is {expected:.0%}" in text


def steep(x, random):
    return 150 * np.exp(-8 * x) * random.normal(1, 0.07, len(x))


def test_on_a_steep_curve_a_sampled_point_is_as_sure_as_its_own_runs():
    x = np.repeat(np.linspace(0, 1, 10), 30)
    frame = pd.DataFrame({"x": x, "y": steep(x, np.random.default_rng(0))})
    meta = amf.fit(frame, ["x"], ["y"])
    for at, runs in frame[frame.x < 0.8].groupby("x").y:  # the mean is slightly off in the flat end
        found = meta.intervals({"x": at})["y"]
        assert found["low"] < runs.mean() < found["high"]
        assert 0.8 < (found["high"] - found["low"]) / (3.29 * runs.sem()) < 1.5
        assert 0.8 < (found["run_high"] - found["run_low"]) / (3.29 * runs.std()) < 1.3


def test_replications_that_agree_by_luck_do_not_blow_up_the_confidence_interval():
    random, frame = np.random.default_rng(3), configurations(54, 3, seed=3)
    frame["y"] = 100 * (random.random(len(frame)) < 0.2 + 0.6 * frame.a)
    frame["y"] += random.normal(0, 1, len(frame))
    found = fit(frame).intervals(GRID)
    assert (found["y.high"] - found["y.low"]).median() < 45
    assert (20 + 60 * GRID.a).between(found["y.low"], found["y.high"]).mean() > 0.8


def test_the_confidence_interval_shrinks_where_there_are_many_runs():
    frame = pd.concat([configurations(60, 2), pd.DataFrame([MIDDLE] * 1000)], ignore_index=True)
    frame["y"] = np.sin(4 * frame.a) + frame.b + np.random.default_rng(0).normal(0, 0.3, len(frame))
    meta = fit(frame)
    sure, other = (meta.intervals(at)["y"] for at in (MIDDLE, {"a": 0.2, "b": 0.8}))
    assert sure["high"] - sure["low"] == pytest.approx(3.29 * 0.3 / 1000**0.5, rel=0.4)
    assert other["high"] - other["low"] > 4 * (sure["high"] - sure["low"])
    assert sure["run_high"] - sure["run_low"] == pytest.approx(3.29 * 0.3, rel=0.2)


@pytest.mark.filterwarnings("ignore::amf.AmfWarning")
@pytest.mark.parametrize(("count", "replications"), [(2, 1), (3, 2), (5, 1), (4, 20), (30, 1)])
def test_any_small_sample_gives_ordered_intervals_and_draws(count, replications):
    random, frame = np.random.default_rng(count), configurations(count, replications)
    frame["exact"] = 3 * frame.a
    frame["huge"] = 1e12 * (frame.a + random.random(len(frame)))
    frame["tiny"] = 1e-12 * (frame.a + random.random(len(frame)))
    frame["once"] = np.where(frame.index == 0, 5.0, np.nan)
    frame["spike"] = np.where(frame.index == 0, 1000, 0)
    frame["flag"] = frame.index % 2 == 0
    meta = fit(frame)
    found = meta.intervals(GRID)
    for name in ("exact", "huge", "tiny", "spike"):
        ends = found[[f"{name}.run_low", f"{name}.low", name, f"{name}.high", f"{name}.run_high"]]
        assert np.isfinite(ends.to_numpy()).all()
        assert (np.diff(ends) >= 0).all()
    runs = meta.draws(MIDDLE, 200, seed=0)
    assert np.isfinite(runs.drop(columns="once").to_numpy()).all()
    assert set(runs.once.dropna()) <= {5}


def test_runs_made_up_from_means_are_said_to_be_assumed():
    frame = configurations(40, 1).assign(y=lambda own: own.a, replications=10, **{"y.sd": 0.1})
    meta = amf.fit(frame, RANGES, ["y"], "gp")
    with pytest.warns(amf.AmfWarning, match="learnt from means and standard deviations"):
        assert meta.draws(MIDDLE, 2000, seed=0).y.std() == pytest.approx(0.1, rel=0.15)


def test_on_a_grid_a_plateau_is_a_bound_and_a_diagonal_is_not():
    a, b = np.mgrid[0:1:9j, 0:1:9j].reshape(2, -1)
    table = {"a": a, "b": b, "valley": 1 + (a - b - 0.05) ** 2, "capped": np.minimum(a + b, 1.2)}
    meta = amf.fit(pd.DataFrame(table), ["a", "b"], ["valley", "capped"], "gp")
    along = meta.predict(pd.DataFrame({"a": np.linspace(0, 1, 201), "b": 0.5}))
    assert along.valley.argmin() / 200 == pytest.approx(0.55, abs=0.015)
    assert along.valley.min() < table["valley"].min()
    assert along.capped.max() == 1.2
