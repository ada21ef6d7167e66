"""Answers keep to constraints, to where runs finish, and to the rows of a table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import amf
from amf.formulas import Constraint, Derived, Formulas
from amf.forward.validity import Boundaries, Validity
from amf.reverse.methods import METHODS
from amf.reverse.solutions import problem_of
from amf.space import Parameter, Space
from amf.store.surrogate import Surrogate
from reverse.known import as_points, cube, known, suggested


def constrained(space, *formulas, **derived):
    space = cube(space) if isinstance(space, int) else space
    rules = tuple(Constraint(f"rule{index}", each) for index, each in enumerate(formulas))
    return Space(space.parameters, Formulas(tuple(Derived(*d) for d in derived.items()), rules))


def mix(x):
    return 3 * x[:, 0] + 2 * x[:, 1]


@pytest.fixture(scope="module")
def shares():
    return known(constrained(2, "x0 + x1 <= 1", rest="1 - x0 - x1"), y=mix)


def test_a_constraint_cuts_the_set_and_answers_show_derived_parameters(shares):
    solutions = shares.invert({"y": 2.5})
    expected = {"x0": [0.5, 2.5 / 3], "x1": [0, 0.5], "rest": [0, 1 / 6]}
    assert solutions.bounds == {k: pytest.approx(v, abs=0.006) for k, v in expected.items()}
    vertices = [vertex for piece in solutions.pieces() for vertex in piece.vertices]
    answers = [*suggested(solutions), *solutions.sample(200, 0).to_dict("records"), *vertices]
    answers += [
        solutions.nearest({"x0": 0, "x1": 1}),
        solutions.suggest(1, {"x1": 1})[0].parameters,
    ]
    for each in answers:
        assert each["rest"] == pytest.approx(1 - each["x0"] - each["x1"], abs=1e-8)
        assert each["rest"] >= 0
        assert each in solutions
    assert max(vertex["x1"] for vertex in vertices) == pytest.approx(0.5, abs=0.001)
    assert {"x0": 0.3, "x1": 0.8} not in solutions
    assert "rest, derived" in solutions._repr_html_()


@pytest.mark.parametrize("method", [each for each in METHODS if each not in ("roots", "direct")])
def test_every_inverter_keeps_out_of_a_hole(method):
    space = constrained(2, "(x0 - 0.5) ** 2 + (x1 - 0.5) ** 2 >= 0.09")
    solutions = known(space, y=lambda x: x[:, 0] - x[:, 1]).invert({"y": 0}, method=method)
    assert (solutions.dimension, solutions.components) == (1, 2)
    points = np.vstack([solutions.sample(100, 0), as_points(suggested(solutions))])
    assert space.feasible(points).all()


def test_pieces_keep_to_a_curved_constraint():
    space = constrained(2, "x0 ** 2 + x1 ** 2 >= 0.5")
    pieces = known(space, y=mix).invert({"y": (1.5, 2.5)}, granularity=8).pieces()
    assert space.feasible(as_points([each for piece in pieces for each in piece.vertices])).all()


def test_the_share_is_of_what_the_constraints_leave(shares):
    # 3 x0 + 2 x1 <= 1 is a triangle of area 1/12, within one of area 1/2.
    assert shares.invert({"y": (None, 1)}).share == pytest.approx(1 / 6, abs=0.01)


def test_integers_on_the_boundary_count():
    space = constrained(Space(tuple(Parameter(n, "int", 0, 9) for n in "mn")), "m + n <= 5")
    meta = known(space, y=lambda x: 10 * x[:, 0] - 0.5)
    solutions = meta.invert({"y": (4, None)})
    assert {tuple(each.values()) for each in suggested(solutions)} == {(4, 0), (4, 1), (5, 0)}
    assert solutions.share == pytest.approx(3 / 21)
    assert meta.invert({"y": 9}).closest.parameters == {"m": 5, "n": 0}


def test_a_tiny_feasible_part_is_found():
    space = constrained(7, " + ".join(f"x{axis}" for axis in range(7)) + " <= 1")
    meta = known(space, y=mix)
    solutions = meta.invert({"y": (None, 1)})
    assert space.feasible(solutions.sample(50, 0).to_numpy()).all()
    found = meta.invert({"y": 1.5}).explanation
    assert sorted(found["free"]) == ["x2", "x3", "x4", "x5", "x6"]
    assert "<= 3 * x0 + 2 * x1 <=" in found["relation"]["formula"]
    truth = np.mean(mix(np.random.default_rng(0).dirichlet(np.ones(8), 20_000)) <= 1)
    assert solutions.share == pytest.approx(truth, abs=0.05)
    assert amf.optimize(meta, maximize="y").predicted["y"] == pytest.approx(3, abs=0.03)


def test_the_closest_and_the_best_lie_on_the_constraint(shares):
    solutions = shares.invert({"y": 3.5})
    assert solutions.closest.parameters == pytest.approx({"x0": 1, "x1": 0, "rest": 0}, abs=0.005)
    assert solutions.loosen == pytest.approx({"y": 3}, abs=0.005)
    assert solutions.notes == [
        "The closest configuration is at the edge of the constraint rule0 (x0 + x1 <= 1)."
    ]
    best = amf.optimize(shares, maximize="y", fixed={"x1": 0.3})
    assert best.parameters == pytest.approx({"x0": 0.7, "x1": 0.3, "rest": 0}, abs=0.001)
    assert float(f"{best.parameters['x0']:.5g}") < 0.7
    assert best.notes == ["This is at the edge of the constraint rule0 (x0 + x1 <= 1)."]


def test_fixed_values_must_leave_something_feasible():
    meta = known(constrained(3, "x0 + x1 <= 1", rest="1 - x0 - x1"), y=mix)
    fixed = {"x0": 0.8, "x1": 0.7}
    for ask in (
        lambda: meta.invert({"y": 1}, fixed),
        lambda: meta.invert({"y": 1}, fixed | {"x2": 0}),
        lambda: amf.optimize(meta, maximize="y", fixed=fixed),
        lambda: amf.Controller(meta, {"y": 1}, fixed),
    ):
        with pytest.raises(amf.InputError, match=r"x0=0.8, x1=0.7.* meets rule0 \(x0 \+ x1 <= 1\)"):
            ask()
    with pytest.raises(amf.InputError, match="rest is derived"):
        meta.invert({"y": 1}, {"rest": 0.2})


def test_a_controller_moves_along_a_constraint_and_stops_at_its_end(shares):
    controller = amf.Controller(shares, {"y": 2}, near={"x0": 0.1, "x1": 0.85})
    for loss, reached in ((0.6, 2.6), (2, 3)):
        for _ in range(20):
            now = controller.configuration
            assert now["rest"] >= 0
            controller.update({"y": (level := 3 * now["x0"] + 2 * now["x1"]) - loss})
        assert level == pytest.approx(reached, abs=0.02)
        assert controller.within_reach == (loss < 1)


def test_a_controller_moves_along_a_constraint_on_integers():
    space = constrained(Space(tuple(Parameter(n, "int", 1, 500) for n in "mn")), "m + n <= 300")
    meta = known(space, y=lambda x: x[:, 0] + 2 * x[:, 1])
    controller = amf.Controller(meta, {"y": (0.6, 0.7)}, near={"m": 290, "n": 10})
    for _ in range(15):
        assert sum(controller.configuration.values()) <= 300
        controller.update({"y": (level := meta.predict(controller.configuration)["y"]) - 0.4})
    assert 1 <= level <= 1.1


def failing(ceiling=1.0, weights=((0, -20, -20),)):
    """By default, runs fail where x0 + x1 > 1."""
    forward = problem_of(known(2, y=mix).invert({"y": 1})).view.mapping
    validity = Validity(Boundaries(ceiling, np.array(weights, dtype=float).reshape(-1, 3)))
    return amf.MetaModel(Surrogate(replace(forward, validity=validity)))


@pytest.mark.filterwarnings("ignore:Runs mostly fail")
@pytest.mark.parametrize("ceiling", [1.0, 0.4])
def test_no_answer_lies_where_runs_fail(ceiling):
    meta = failing(ceiling)
    solutions = meta.invert({"y": 2.5})
    assert solutions.sample(200, 0).sum(axis=1).max() <= 1.001
    assert all(each.valid > 0.97 * ceiling for each in solutions.suggest())
    assert "where runs mostly fail is left out" in solutions.notes[0]
    beyond = meta.invert({"y": 3.5})
    assert not beyond
    assert beyond.closest.valid == pytest.approx(0.9 * ceiling, abs=0.01)
    best = amf.optimize(meta, maximize="y")
    assert 2.8 < best.predicted["y"] < 3
    assert "This is at the edge of where runs finish." in best.notes


def test_failures_at_random_rule_nothing_out_and_a_fixed_failing_place_is_marked():
    solutions = failing(0.3, ()).invert({"y": 4.5})
    assert solutions.suggest(1)[0].valid == pytest.approx(0.3)
    stuck = failing().invert({"y": 4.5}, {"x0": 0.9, "x1": 0.9})
    assert not stuck
    assert "Runs mostly fail here" in stuck.notes[-1]


def test_answers_keep_to_a_dependence_between_columns():
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.dirichlet([1, 1, 1], 80), columns=["a", "b", "c"])
    table["y"] = 3 * table.a + table.b + random.normal(0, 0.02, 80)
    with pytest.warns(amf.AmfWarning, match="a \\+ b \\+ c is 1"):
        meta = amf.fit(table, ["a", "b", "c"], ["y"], regressor="gp")
    solutions = meta.invert({"y": 2})
    found = solutions.sample(50, 0)
    assert solutions.dimension == 1
    assert found.sum(axis=1).to_numpy() == pytest.approx(1, abs=0.002)
    assert (3 * found.a + found.b).to_numpy() == pytest.approx(2, abs=0.03)
    assert "a + b + c is 1 in every row" in solutions.notes[0]
    assert not meta.invert({"y": 3.3})
    best = amf.optimize(meta, maximize="y")
    assert sum(best.parameters.values()) == pytest.approx(1, abs=0.002)
    forced = meta.invert({"y": 2}, {"a": 0.6, "b": 0.6})
    assert (forced.closest or forced.suggest(1)[0]).extrapolated


@pytest.mark.filterwarnings("ignore::amf.AmfWarning")
def test_a_table_is_left_only_if_nothing_else_answers_and_that_is_marked():
    rates = np.r_[np.linspace(0.3, 0.35, 8), np.linspace(0.65, 0.7, 8)]
    rows = [(rate, size, at) for rate in rates for size in range(1, 6) for at in ("north", "south")]
    table = pd.DataFrame(rows, columns=["rate", "size", "region"])
    table["y"] = 10 * table.rate + table["size"]
    parameters = {"rate": (0, 1), "size": (1, 5), "region": {"choices": ["north", "south", "east"]}}
    meta = amf.fit(table, parameters, ["y"], regressor="gp")
    solutions = meta.invert({"y": (7, 8.5)})
    found = pd.concat([solutions.sample(200, 0), pd.DataFrame(suggested(solutions))])
    assert set(found.region) == {"north", "south"}
    assert (found.rate.between(0.3, 0.39) | found.rate.between(0.61, 0.7)).all()
    assert not any(each.extrapolated for each in solutions.suggest())
    assert amf.optimize(meta, maximize="y").parameters["rate"] == pytest.approx(0.7, abs=0.002)
    for marked in (meta.invert({"y": 13}), meta.invert({"y": 8}, {"region": "east"})):
        assert all(each.extrapolated for each in marked.suggest())
        assert "This answer is an extrapolation" in marked.notes[-1]
