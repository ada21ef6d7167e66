"""The confidence interval of a solution's one free parameter."""

import numpy as np
import pandas as pd
import pytest

import amf


@pytest.fixture(scope="module")
def meta():
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.random((150, 2)), columns=["a", "b"]).eval("a = 10 * a")
    frame["line"] = 3 * frame.a + frame.b + random.normal(0, 1, 150)
    frame["arch"] = -((frame.a - 5) ** 2) + random.normal(0, 1, 150)
    return amf.fit(frame, {"a": (0.0, 10.0), "b": (0.0, 1.0)}, ["line", "arch"], regressor="gp")


def suggestions(meta, targets, fixed):
    return amf.invert(meta, targets, fixed)["configurations"]


def test_on_a_line_it_is_the_means_interval_over_the_slope(meta):
    (found,) = suggestions(meta, {"line": 15.5}, {"b": 0.5})
    (low, high), mean = found["parameter_intervals"]["a"], found["intervals"]["line"]
    assert low < found["parameters"]["a"] < high
    assert high - low == pytest.approx((mean["high"] - mean["low"]) / 3, rel=0.15)


def test_solutions_that_the_runs_cannot_tell_apart_share_an_interval(meta):
    def intervals(target):
        found = suggestions(meta, {"arch": target}, {"b": 0.5})
        return sorted(each["parameter_intervals"]["a"] for each in found)

    left, right = intervals(-9)
    assert np.array([left, right]) == pytest.approx(np.array([[2, 2], [8, 8]]), abs=0.25)
    top = max(meta.predict({"a": a, "b": 0.5})["arch"] for a in np.linspace(4, 6, 41))
    left, right = intervals(top - 0.1)
    assert left == pytest.approx(right, abs=0.06)
    assert left[0] < 5 < left[1]


@pytest.mark.parametrize(("target", "fixed"), [(15.5, {}), ((14, 16), {"b": 0.5})])
def test_a_curve_or_a_range_of_solutions_gets_none(meta, target, fixed):
    found = suggestions(meta, {"line": target}, fixed)
    assert found and not any("parameter_intervals" in each for each in found)
