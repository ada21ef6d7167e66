"""The rules of the Traffic lights model."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from amf import Policy
from amf.space import Parameter, Space

MODEL = runpy.run_path(str(Path(__file__).parents[2] / "models" / "traffic_lights" / "model.py"))


def run(steps=500, watch=lambda model: None, **arguments):
    model = MODEL["TrafficLights"](**arguments, rng=1)
    for _ in range(steps):
        model.step()
        watch(model)
    return model


def test_in_a_jam_no_car_is_lost_or_overlaps_another():
    def watch(model):
        present = model.position < MODEL["EMPTY"]
        assert model.arrived == model.left + present.sum() + sum(map(len, model.outside))
        for lane, cars in zip(model.position, present, strict=True):
            assert (np.diff(np.sort(lane[cars])) >= MODEL["CAR"]).all()

    model = run(300, watch, horizontal_demand=25, horizontal_green=5)
    assert all(model.outside[:4])
    assert model.left > 100


def test_no_car_crosses_while_the_other_road_has_green():
    before, crossed = [], []

    def watch(model):
        for lane, slot in np.argwhere(model.position < MODEL["EMPTY"]) if before else ():
            for line, crossing in zip(MODEL["LINES"], MODEL["CROSSINGS"][lane], strict=True):
                if before[-1][lane, slot] < line <= model.position[lane, slot]:
                    crossed.append(model.open_to[crossing] == 1 - MODEL["DIRECTION"][lane])
        before.append(model.position.copy())

    run(300, watch, horizontal_green=7, vertical_green=9)
    assert len(crossed) > 300
    assert not any(crossed)


def test_the_busy_road_needs_the_longer_green():
    demand = {"horizontal_demand": 10, "vertical_demand": 2}
    right = run(**demand, horizontal_green=16, vertical_green=6)
    wrong = run(**demand, horizontal_green=6, vertical_green=16)
    assert right.arrived == wrong.arrived == pytest.approx(500 * 4 * 12 / 60, rel=0.15)
    assert right.mean_wait < wrong.mean_wait / 5
    assert right.mean_wait < right.longest_wait < wrong.longest_wait
    assert right.longest_queue < wrong.longest_queue / 2


def test_a_policy_follows_the_changing_demand(tmp_path):
    demands, green = ("horizontal_demand", "vertical_demand"), "horizontal_green"
    rows = [
        {"scenario": dict(zip(demands, (level, 6), strict=True)), "parameters": {green: 2 * level}}
        for level in range(2, 11)
    ]
    Policy(
        {
            "scenario_parameters": Space(
                tuple(Parameter(n, low=1, high=11) for n in demands)
            ).to_json(),
            "control_parameters": Space((Parameter(green, low=4, high=40),)).to_json(),
            "clusters": rows,
            "optima": rows,
        }
    ).save(file := tmp_path / "policy.json")
    seen = []
    model = run(
        2400,
        lambda model: seen.append((model.horizontal_demand, model.horizontal_green)),
        demand_period=600,
        policy=str(file),
    )
    demand, greens = np.transpose(seen)
    assert 1 <= demand.min() < demand.max() - 5 <= 6
    assert np.corrcoef(demand, greens)[0, 1] > 0.7
    assert model.changes == np.count_nonzero(np.diff(greens))
