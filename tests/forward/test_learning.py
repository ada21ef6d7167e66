"""What `auto` chooses, and how far its intervals can be trusted."""

import numpy as np
import pandas as pd
import pytest

import amf
from amf.forward.choices import AUTO
from amf.forward.local_scale import learn_scale
from amf.forward.training import train
from amf.properties.curves import SHAPES
from amf.properties.dataset import Curve, gather
from amf.space import Parameter, Space
from amf.store.surrogate import Surrogate


def points(count, seed, replications=1):
    rows = np.random.default_rng(seed).random((count, 2))
    return pd.DataFrame(np.repeat(rows, replications, axis=0), columns=["a", "b"])


def level(frame):
    return np.sin(4 * frame.a) + 2 * frame.b


def noisy(frame, seed):
    noise = np.random.default_rng(seed).normal(size=len(frame))
    return frame.assign(y=level(frame) + (0.03 + 0.5 * frame.a**2) * noise)


@pytest.fixture(scope="module")
def automatic():
    random, frame = np.random.default_rng(3), noisy(points(200, 0, 3), 1)
    frame["dies"] = random.random(len(frame)) < 1 / (1 + np.exp(-12 * (frame.a - frame.b)))
    frame["skewed"] = (1 + 4 * frame.a) * random.exponential(size=len(frame))
    frame["noise"] = random.normal(size=len(frame))
    frame["constant"] = 0.1
    with pytest.warns(amf.AmfWarning) as warned:
        meta = amf.fit(frame, ["a", "b"], ["y", "dies", "skewed", "noise", "constant"])
    return meta, [str(each.message) for each in warned]


UNSEEN = points(2000, 9) * 0.94 + 0.03


def test_only_pure_noise_is_called_unpredictable(automatic):
    meta, warnings = automatic
    assert [text.split()[0] for text in warnings] == ["noise"]
    assert [name for name, each in meta.quality.items() if not each["predictable"]] == ["noise"]


def test_a_constant_is_predicted_exactly(automatic):
    assert set(automatic[0].intervals({"a": 0.3, "b": 0.3})["constant"].values()) == {0.1}


def test_probabilities_are_learnt_as_probabilities(automatic):
    found = automatic[0].intervals(UNSEEN)
    assert np.abs(found.dies - 1 / (1 + np.exp(-12 * (UNSEEN.a - UNSEEN.b)))).mean() < 0.04
    assert found["dies.low"].min() >= 0
    assert found["dies.high"].max() <= 1
    assert set(found["dies.run_low"]) == {0, 1}


def test_under_skewed_noise_the_mean_is_predicted_and_not_the_typical_run(automatic):
    ratio = automatic[0].predict(UNSEEN).skewed / (1 + 4 * UNSEEN.a)
    assert ratio.mean() == pytest.approx(1, abs=0.1)


def test_intervals_follow_noise_that_varies(automatic):
    found, runs = automatic[0].intervals(UNSEEN), noisy(UNSEEN, 5).y
    inside = (found["y.run_low"] <= runs) & (runs <= found["y.run_high"])
    assert 0.82 < inside[UNSEEN.a < 0.3].mean() < 0.98
    assert 0.82 < inside[UNSEEN.a > 0.7].mean() < 0.98


@pytest.mark.parametrize("replications", [1, 3])
@pytest.mark.parametrize(
    "regressor", ["gp", "knn", "loess", "trees", {"formula": "k * a + m * b + c"}]
)
@pytest.mark.slow
def test_both_intervals_are_calibrated_with_any_regressor(regressor, replications):
    runs, means = [], []
    for seed in range(3):
        meta = amf.fit(noisy(points(150, seed, replications), seed), ["a", "b"], ["y"], regressor)
        found = meta.intervals(UNSEEN)
        runs.append(noisy(UNSEEN, 5).y.between(found["y.run_low"], found["y.run_high"]).mean())
        means.append(level(UNSEEN).between(found["y.low"], found["y.high"]).mean())
    assert 0.85 < np.mean(runs) < 0.95
    assert np.mean(means) > 0.8
    if isinstance(regressor, str):  # a formula of the wrong shape errs on the wide side
        assert np.mean(means) < 0.99


def test_replications_share_a_fold():
    """Were they split, a regressor that remembers its points would look perfect on noise."""
    frame = points(60, 0, 3).assign(y=np.repeat(np.random.default_rng(0).normal(size=60), 3))
    with pytest.warns(amf.AmfWarning, match="cannot be predicted"):
        amf.fit(frame, ["a", "b"], ["y"], "knn")


def test_parameters_are_scaled():
    frame = noisy(points(80, 0), 0)
    stretched = frame.assign(a=frame.a * 1e6, b=frame.b * 1e-6)
    first = amf.fit(frame, ["a", "b"], ["y"], "knn").predict({"a": 0.4, "b": 0.6})
    assert amf.fit(stretched, ["a", "b"], ["y"], "knn").predict(
        {"a": 4e5, "b": 6e-7}
    ) == pytest.approx(first)


def test_a_query_outside_the_sample_is_flagged_and_less_sure(automatic):
    with pytest.warns(amf.AmfWarning, match="a lies outside the sampled range"):
        far = automatic[0].intervals({"a": 1.5, "b": 0.5})["y"]
    near = automatic[0].intervals({"a": 0.9, "b": 0.5})["y"]
    assert far["high"] - far["low"] > 2 * (near["high"] - near["low"])


def test_a_few_well_replicated_choices_are_predicted_by_their_means():
    noise = np.random.default_rng(0).normal(0, 0.1, 30)
    frame = pd.DataFrame({"mode": ["a", "b", "c"] * 10, "y": [1, 5, 2] * 10 + noise})
    meta = amf.fit(frame, ["mode"], ["y"])
    found = meta.intervals({"mode": "b"})["y"]
    assert found["mean"] == pytest.approx(5, abs=0.1)
    assert found["run_high"] - found["run_low"] < 1
    assert meta.quality["y"]["predictable"]


def test_coefficients_that_runs_leave_open_are_learnt_by_their_curve():
    """Only the product of a and b shapes this curve, so averaging each alone goes wrong."""
    random, x = np.random.default_rng(0), np.linspace(0, 1, 60)
    split = np.exp(random.normal(0, 1, len(x)))
    curve = Curve("c", "a * b * t", ["a", "b"], 0, 10)
    space, values = Space((Parameter("x"),)), np.column_stack([(1 + x) * split, 1 / split])
    dataset = gather(space, [{"x": each} for each in x], values, curve.properties, [], [curve])
    meta = amf.MetaModel(Surrogate(train(dataset, dict.fromkeys(curve.properties, AUTO))))
    assert "whole curve" in meta.quality["c.a"]["regressor"]
    assert meta.curve("c", {"x": 0.5}, [0, 10])["values"] == pytest.approx([0, 15], abs=0.3)
    assert meta.quality["c.b"]["explained"] < 0.1 < 0.99 < meta.quality["c.b"]["curve"]["explained"]


def test_an_event_that_was_never_seen_nearby_is_not_called_impossible():
    frame = pd.DataFrame({"x": np.linspace(0, 1, 200)}).assign(event=lambda own: own.x > 0.8)
    interval = amf.fit(frame, ["x"], ["event"], "gp").intervals({"x": 0.2})["event"]
    assert interval["mean"] < 0.01
    assert 0.05 < interval["high"] < 0.2


def test_every_built_in_curve_can_be_drawn_from_its_coefficients():
    steps = np.arange(100.0)
    values = 5 + np.sin(steps / 4) + steps / 50
    for name, shape in SHAPES.items():
        curve = Curve(name, shape.formula, shape.coefficients, 0, 99)
        drawn = curve.evaluate(np.array([shape.fit(steps, values)]), steps)[0]
        assert np.std(drawn - values) < np.std(values)


def test_a_count_is_never_predicted_below_zero():
    frame = (
        points(30, 0).query("a + b > 0.5").assign(n=lambda own: (90 * (own.a + own.b) - 30) // 1)
    )
    assert amf.fit(frame, {"a": (0, 1), "b": (0, 1)}, ["n"]).predict({"a": 0.1, "b": 0.1})["n"] == 0


def test_a_rare_exception_is_named_as_the_cause():
    frame = points(40, 0).assign(y=[38] + [1000] * 39)
    with pytest.warns(amf.AmfWarning, match="about 1,?000 in all but 1 configuration"):
        amf.fit(frame, ["a", "b"], ["y"], "gp")


def test_a_lucky_point_among_few_does_not_pinch_the_interval():
    random = np.random.default_rng(0)
    narrowest = []
    for _ in range(20):
        x, sizes = random.random((40, 4)), np.abs(random.normal(size=40))
        scale = learn_scale(x, x.sum(axis=1), sizes, np.ones(4))[0]
        narrowest.append(scale.at(x, x.sum(axis=1)).min() / sizes.mean())
    assert min(narrowest) > 0.3
