"""The controller, on a plant that is a formula."""

import math

import numpy as np
import pandas as pd
import pytest

import amf
from amf import Controller


def plant(a, b, n):
    return {"y": 2 * a + b * b + n / 10, "z": a - b}


@pytest.fixture(scope="module")
def meta():
    a, b, n = np.mgrid[0:1:4j, 0:1:4j, 1:5].reshape(3, -1)
    frame = pd.DataFrame({"a": a, "b": b, "n": n} | plant(a, b, n))
    return amf.fit(frame, ["a", "b", "n"], ["y", "z"], regressor="gp")


def steered(controller, hidden, rounds=30):
    """The last measurement, with y passed through something that the mapping never saw."""
    for _ in range(rounds):
        measured = plant(**controller.configuration)
        measured["y"] = hidden(measured["y"])
        controller.update(measured)
    return measured


@pytest.mark.parametrize("hidden", [lambda y: y + 0.7, lambda y: 0.7 * y, lambda y: y**1.5])
def test_two_targets_are_regained_under_a_hidden_change(meta, hidden):
    controller = Controller(meta, {"y": 1.6, "z": 0})
    assert abs(hidden(plant(**controller.configuration)["y"]) - 1.6) > 0.3
    assert steered(controller, hidden) == pytest.approx({"y": 1.6, "z": 0}, abs=0.01)
    assert controller.within_reach
    assert isinstance(controller.configuration["n"], int)


def test_it_starts_near_a_wish_and_leaves_fixed_parameters_alone(meta):
    controller = Controller(meta, {"y": 1.5}, {"n": 2}, near={"b": 0.5})
    assert controller.configuration == pytest.approx({"a": 0.525, "b": 0.5, "n": 2}, abs=0.02)
    steered(controller, lambda y: y + 0.5)
    assert controller.configuration["n"] == 2
    assert controller.shift["y"] == pytest.approx(0.5, abs=0.03)


def test_it_rests_inside_a_range_and_returns_to_it(meta):
    controller = Controller(meta, {"y": (1, 2)}, near={"a": 0.5, "b": 0.5, "n": 2})
    start = controller.configuration
    steered(controller, lambda y: y + 0.3)
    assert controller.configuration == start
    assert 1.7 < steered(controller, lambda y: y + 1)["y"] < 2.005


def test_a_long_time_out_of_reach_does_not_slow_the_way_back(meta):
    controller = Controller(meta, {"y": 1.5})
    steered(controller, lambda y: y + 3, rounds=100)
    assert not controller.within_reach
    assert controller.configuration["a"] == 0
    assert steered(controller, lambda y: y, rounds=14)["y"] == pytest.approx(1.5, abs=0.02)


def test_a_missing_measurement_changes_nothing_and_a_wild_one_little(meta):
    controller = Controller(meta, {"y": 1.5})
    start = controller.configuration
    assert controller.update({"y": math.nan}) == start
    assert 0 < abs(controller.update({"y": -50})["a"] - start["a"]) <= 0.2501


def test_an_impossible_target_is_warned_of(meta):
    with pytest.warns(amf.AmfWarning, match="No configuration is predicted to give y=9"):
        assert not Controller(meta, {"y": 9}).within_reach


def test_wrong_input_is_refused(meta):
    with pytest.raises(amf.InputError, match="gain must be above 0"):
        Controller(meta, {"y": 1}, gain=0)
    with pytest.raises(amf.InputError, match="nothing to steer by"):
        Controller(meta, {"y": 1}, {"a": 0, "b": 0, "n": 1})
    for measured, message in (({"z": 1}, "measurement of y"), ({"y": "1"}, "must be a number")):
        with pytest.raises(amf.InputError, match=message):
            Controller(meta, {"y": 1}).update(measured)
