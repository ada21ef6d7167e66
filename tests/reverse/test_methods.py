"""The other inverters, and inversion of mappings that were really learnt."""

import numpy as np
import pandas as pd
import pytest

import amf
from reverse.known import as_points, assert_meets, known, squared_distance, suggested

DISC = known(2, y=squared_distance(np.array([0.5, 0.5])))


def table(count, dimension, **functions):
    points = np.random.default_rng(0).random((count, dimension))
    columns = dict(zip("abc", points.T, strict=False))
    return pd.DataFrame(
        columns | {name: function(*points.T) for name, function in functions.items()}
    )


@pytest.mark.parametrize("method", ["sci", "quadtree", "optimize", "projection"])
@pytest.mark.parametrize(("target", "dimension"), [(0.09, 1), ((0.04, 0.09), 2)])
def test_every_method_finds_the_ring(method, target, dimension):
    solutions = DISC.invert({"y": target}, method=method)
    assert (solutions.method, solutions.dimension, solutions.components) == (method, dimension, 1)
    assert_meets(DISC, suggested(solutions), {"y": target})
    assert solutions.bounds["x0"] == pytest.approx([0.2, 0.8], abs=0.01)
    assert not DISC.invert({"y": 0.9}, method=method).feasible


def test_black_and_grey_cells_bracket_the_area():
    areas = {"black": 0.0, "grey": 0.0}
    for piece in DISC.invert({"y": (None, 0.09)}, method="quadtree").pieces():
        areas[piece.colour] += np.ptp(as_points(piece.vertices), axis=0).prod()
    assert areas["black"] < np.pi * 0.09 < areas["black"] + areas["grey"] < 1.02 * areas["black"]


def test_roots_of_a_fitted_formula():
    frame = table(40, 1, y=lambda a: 3 * (a - 0.5) ** 2)
    meta = amf.fit(frame, ["a"], ["y"], regressor={"formula": "k * (a - m) ** 2"})
    roots = as_points(suggested(meta.invert({"y": 0.27}, method="roots")))
    assert sorted(roots[:, 0]) == pytest.approx([0.2, 0.8], abs=1e-6)
    with pytest.raises(amf.InputError, match="needs a fitted formula"):
        DISC.invert({"y": 0.1}, method="roots")


def test_direct_regression_answers_a_one_to_one_mapping():
    meta = known(2, p=lambda x: x[:, 0] + x[:, 1] ** 2, q=lambda x: x[:, 0] - x[:, 1])
    (found,) = suggested(meta.invert({"p": 0.55, "q": -0.2}, method="direct"))
    assert found == pytest.approx({"x0": 0.3, "x1": 0.5}, abs=0.002)


@pytest.mark.parametrize("meta", [DISC, known(1, y=squared_distance(0.5))])
def test_direct_regression_refuses_any_other(meta):
    with pytest.raises(amf.InputError, match="not one-to-one"):
        meta.invert({"y": 0.09}, method="direct")


@pytest.mark.parametrize("regressor", ["gp", "loess", "network", "knn", "trees"])
def test_suggestions_meet_the_target_with_every_regressor(regressor):
    meta = amf.fit(table(120, 2, y=lambda a, b: a + b * b), ["a", "b"], ["y"], regressor)
    solutions = meta.invert({"y": 0.8}, granularity=24)
    found = suggested(solutions, 5)
    if solutions.notes:  # kNN has so few values that none need lie near the target
        assert regressor == "knn"
        assert "jump over the target" in solutions.notes[0]
    else:
        assert_meets(meta, found, {"y": 0.8})
    assert [each["a"] + each["b"] ** 2 for each in found] == pytest.approx(
        [0.8] * len(found), abs=0.15
    )


def test_a_stepwise_mapping_is_answered_where_it_jumps():
    frame = pd.DataFrame({"a": np.linspace(0.01, 0.99, 30)})
    meta = amf.fit(frame.assign(y=frame.a), ["a"], ["y"], "knn")
    solutions = meta.invert({"y": 0.507})
    assert "jump" in solutions.notes[0]
    assert suggested(solutions)[0]["a"] == pytest.approx(0.507, abs=0.04)


def test_no_solution_is_offered_where_a_property_has_no_value():
    frame = table(150, 2, y=lambda a, b: np.where(a < 0.5, b, np.nan))
    with pytest.warns(amf.AmfWarning, match="empty or failed"):
        meta = amf.fit(frame, ["a", "b"], ["y"], "gp")
    assert np.isnan(meta.predict({"a": 0.8, "b": 0.5})["y"])
    assert meta.invert({"y": 0.5}).bounds["a"][1] == pytest.approx(0.5, abs=0.06)
    assert not meta.invert({"y": 0.5}, fixed={"a": 0.8}).feasible


def test_reliable_suggestions_come_first_and_give_their_probability_of_success():
    random = np.random.default_rng(1)
    frame = pd.concat([table(150, 2)] * 4)
    frame["y"] = frame.a + random.normal(size=len(frame)) * (0.01 + 0.2 * frame.b)
    solutions = amf.fit(frame, ["a", "b"], ["y"], "gp").invert({"y": (0.4, 0.6)})
    assert solutions.suggest()[0].parameters["b"] < 0.25
    for b in (0.1, 0.5, 0.9):
        (each,) = solutions.suggest(1, near={"a": 0.5, "b": b})
        runs = 0.5 + random.normal(size=5000) * (0.01 + 0.2 * b)
        assert each.chance == pytest.approx(np.mean(np.abs(runs - 0.5) < 0.1), abs=0.12)


def test_true_and_false_ask_for_the_likelier_outcome():
    meta = amf.fit(table(150, 2, dies=lambda a, b: a > 0.6), ["a", "b"], ["dies"], "gp")
    assert meta.invert({"dies": True}).share == pytest.approx(0.4, abs=0.04)
    assert all(each.parameters["a"] < 0.6 for each in meta.invert({"dies": False}).suggest())
