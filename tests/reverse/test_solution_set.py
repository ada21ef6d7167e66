import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from amf import AmfError, InputError
from amf.reverse.methods.sci.pieces import polytope
from amf.reverse.suggestions import far_apart
from amf.space import Parameter, Space
from reverse.known import as_points, assert_meets, known, squared_distance, suggested

DISC = known(2, y=squared_distance(np.array([0.5, 0.5])), z=lambda x: x[:, 0] + 0.0)
MIXED = Space(
    (
        Parameter("rate", low=0.001, high=10, log=True),
        Parameter("count", "int", 1, 9),
        Parameter("gap", low=0, high=1, step=0.25),
        Parameter("mode", "choice", choices=("a", "b", "c")),
        Parameter("on", "bool"),
    )
)


def test_the_fraction_of_the_space_that_a_ring_fills():
    assert DISC.invert({"y": (0.04, 0.16)}).share == pytest.approx(math.pi * 0.12, rel=0.02)
    assert DISC.invert({"y": 0.04}).share == 0


def test_samples_spread_evenly_along_a_circle():
    points = DISC.invert({"y": 0.09}).sample(800, seed=0).to_numpy() - 0.5
    counts = np.histogram(np.arctan2(*points.T), 8, (-np.pi, np.pi))[0]
    assert counts.min() > 70
    assert counts.max() < 130


def test_samples_fill_a_disc_and_do_not_crowd_its_rim():
    radii = np.hypot(*(DISC.invert({"y": (None, 0.16)}).sample(1000, seed=0).to_numpy() - 0.5).T)
    assert np.mean(radii < 0.4 / 2**0.5) == pytest.approx(0.5, abs=0.05)


def test_a_seed_repeats_a_sample():
    solutions = DISC.invert({"y": 0.09})
    assert solutions.sample(9, seed=4).equals(solutions.sample(9, seed=4))
    assert not solutions.sample(9, seed=4).equals(solutions.sample(9, seed=5))


@given(st.floats(0, 1), st.floats(0, 1))
def test_the_nearest_solution_on_a_circle(x, y):
    found = DISC.invert({"y": 0.09}, granularity=32).nearest({"x0": x, "x1": y})
    distance = math.dist((x, y), found.values())
    assert distance == pytest.approx(abs(math.dist((x, y), (0.5, 0.5)) - 0.3), abs=0.002)


def test_nearest_may_leave_parameters_open():
    found = DISC.invert({"y": 0.09}).nearest({"x0": 0.6})
    assert found["x0"] == pytest.approx(0.6, abs=0.002)


def test_suggestions_are_far_apart():
    points = as_points(suggested(DISC.invert({"y": 0.09}), 4))
    assert min(math.dist(*pair) for pair in itertools.combinations(points, 2)) > 0.35


def test_membership():
    solutions = DISC.invert({"y": (0, 0.09)}, fixed={"x1": 0.5})
    assert {"x0": 0.3} in solutions
    assert {"x0": 0.1} not in solutions
    assert {"x0": 0.5, "x1": 0.6} not in solutions
    assert solutions.bounds == {"x0": pytest.approx([0.2, 0.8], abs=0.002), "x1": [0.5, 0.5]}


def test_with_every_parameter_fixed_the_answer_is_yes_or_no():
    assert DISC.invert({"y": (0, 0.1)}, fixed={"x0": 0.5, "x1": 0.6}).feasible
    assert not DISC.invert({"y": (0, 0.1)}, fixed={"x0": 0.0, "x1": 0.6}).feasible


def test_no_solution_names_the_closest_and_which_target_to_relax():
    solutions = DISC.invert({"y": (None, 0.01), "z": 0.9})
    assert not solutions
    assert (solutions.components, solutions.bounds, solutions.suggest()) == (0, {}, [])
    assert solutions.sample(5).empty
    assert 0.6 < solutions.closest.parameters["x0"] < 0.9
    assert solutions.loosen == pytest.approx({"z": 0.6, "y": 0.16}, abs=0.004)
    with pytest.raises(AmfError, match="no solution"):
        solutions.nearest({"x0": 0})


def test_mixed_parameters_meet_the_target_on_their_levels():
    meta = known(MIXED, y=lambda x: x[:, 0] + x[:, 1] + x[:, 2] ** 2 + 5 * x[:, 5] + x[:, 6])
    solutions = meta.invert({"y": 2.3})
    found = suggested(solutions) + solutions.sample(50, seed=0).to_dict("records")
    assert_meets(meta, found, {"y": 2.3})
    assert all(map(MIXED.admits, found))
    assert {type(each["count"]) for each in suggested(solutions)} == {int}
    assert solutions.bounds["mode"] == ["a", "b"]
    assert (solutions.dimension, solutions.components) == (0, 4)
    held = meta.invert({"y": 2.3}, fixed={"mode": "b", "count": 3, "on": True})
    assert {(each["mode"], each["count"]) for each in suggested(held)} == {("b", 3)}


def test_a_target_between_two_levels_has_no_solution():
    space = Space((Parameter("n", "int", 0, 9), Parameter("x")))
    meta = known(space, y=lambda x: 10 * x[:, 0] - 0.5 + 0.01 * x[:, 1])
    assert not meta.invert({"y": 4.6}).feasible
    assert meta.invert({"y": 4.6}).closest.parameters["n"] == 5
    assert meta.invert({"y": 4.005}).bounds["n"] == [4, 4]


def test_integers_alone_are_enumerated():
    space = Space((Parameter("a", "int", 0, 9), Parameter("b", "int", 0, 9)))
    meta = known(space, y=lambda x: np.abs(10 * x[:, 0] - 10 * x[:, 1]))
    solutions = meta.invert({"y": (7, None)})
    assert (solutions.components, solutions.share) == (2, 0.12)
    assert len(list(solutions.pieces())) == 12


@pytest.mark.parametrize("level", [0.5, 0.8, 1.0, 1.13])
def test_pieces_of_a_line_cover_it_once(level):
    """At 0.5 and 1.0 the line runs through knots, where several simplices meet."""
    meta = known(2, y=lambda x: x.sum(axis=1))
    pieces = list(meta.invert({"y": level}, granularity=20).pieces())
    length = sum(math.dist(*as_points(piece.vertices)) for piece in pieces)
    assert length == pytest.approx(2**0.5 * min(level, 2 - level), rel=1e-4)
    (equation,) = pieces[0].equations
    assert equation.coefficients == pytest.approx({"x0": 1, "x1": 1}, abs=1e-4)
    assert (equation.constant, equation.low) == pytest.approx((0, level), abs=1e-4)


def test_pieces_along_the_cells_own_edges_are_kept_once():
    meta = known(2, y=lambda x: x[:, 0] - x[:, 1])
    pieces = list(meta.invert({"y": 0}, granularity=20).pieces())
    assert sum(math.dist(*as_points(p.vertices)) for p in pieces) == pytest.approx(2**0.5, rel=1e-4)


def test_pieces_of_a_range_have_its_volume():
    from scipy.spatial import ConvexHull

    pieces = known(3, y=lambda x: x.sum(axis=1)).invert({"y": (None, 0.9)}, granularity=3).pieces()
    volume = sum(
        ConvexHull(as_points(piece.vertices), qhull_options="QJ").volume for piece in pieces
    )
    assert volume == pytest.approx(0.9**3 / 6, rel=1e-3)


@given(st.integers(0, 10_000), st.integers(2, 6))
def test_a_simplex_has_the_polytope_that_linear_programming_finds(seed, corners):
    random = np.random.default_rng(seed)
    zero = random.normal(size=(random.integers(0, 3), corners))
    positive = random.normal(size=(random.integers(0, 3), corners))
    cost = random.normal(size=corners)
    equal = np.vstack([np.ones(corners), zero])
    best = linprog(cost, -positive, np.zeros(len(positive)), equal, np.eye(len(equal))[0])
    vertices = polytope(zero, positive)
    assert bool(len(vertices)) == best.success
    if best.success:
        assert (vertices @ cost).min() == pytest.approx(best.fun, abs=1e-5)


@pytest.mark.parametrize(
    ("targets", "options", "message"),
    [
        ({"yy": 1}, {}, "'yy' is an unknown property. Did you mean 'y'"),
        ({"y": (3, 1)}, {}, "reversed"),
        ({"y": "high"}, {}, "cannot read 'high'"),
        ({"y": True}, {}, "not a probability"),
        ({"y": math.nan}, {}, "cannot read"),
        ({"x0": 1}, {}, "is a parameter"),
        ({}, {}, "Say what you want"),
        ({"y": 1}, {"fixed": {"x0": 2}}, "x0 cannot be fixed at 2: it is 0 to 1"),
        ({"y": 1}, {"fixed": {"x9": 0}}, "unknown parameter"),
        ({"y": 1}, {"method": "magic"}, "unknown method"),
        ({"y": 1}, {"granularity": 10**7}, r"1e\+14 knots, which need 8 PB"),
    ],
)
def test_a_bad_query_is_explained(targets, options, message):
    with pytest.raises(InputError, match=message):
        DISC.invert(targets, **options)


def test_each_large_component_gets_a_suggestion_however_unreliable():
    places = np.linspace(0, 1, 100)[:, None]
    parts = np.digitize(places[:, 0], [0.6, 0.97])
    chosen = far_apart(places, parts, 0.01 + parts, None, 4)
    assert parts[chosen].tolist() == [0, 1, 0, 0]
    two = known(2, y=lambda x: (x[:, 0] - 0.5) ** 2).invert({"y": 0.09})
    assert sorted(round(each["x0"], 1) for each in suggested(two, 2)) == [0.2, 0.8]
