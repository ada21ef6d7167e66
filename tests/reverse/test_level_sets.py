"""Seeded property tests on functions whose level sets are known, in one to six dimensions."""

import numpy as np
import pytest

from amf.reverse.solutions import internals_of
from reverse.known import as_points, assert_meets, known, squared_distance, suggested

GRANULARITY = {1: 64, 2: 32, 3: 16, 4: 12, 5: 8, 6: 6}
CASES = [(dimension, seed) for dimension in GRANULARITY for seed in range(3)]


def directions(random, count, dimension):
    found = random.normal(size=(count, dimension))
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def check(meta, targets, truth, dimension, components, granularity=None):
    """`truth` holds true solutions, each of which must lie within a cell of the returned set."""
    granularity = granularity or GRANULARITY[len(meta.parameters)]
    solutions = meta.invert(targets, granularity=granularity)
    assert solutions.feasible
    assert (solutions.dimension, solutions.components) == (dimension, components)
    assert_meets(meta, suggested(solutions), targets)
    assert_meets(meta, solutions.sample(20, seed=0).to_dict("records"), targets)
    shape = internals_of(solutions).geometry
    # The cells themselves, since `nearest` could reach a true solution without their help.
    held = (
        shape.points
        if shape.finite
        else np.vstack([p.knots.position(p.ids, 0.5) for p in shape.patches])
    )
    for point in truth:
        assert np.abs(held - point).max(axis=1).min() <= 1 / granularity
        assert dict(zip(meta.parameters, point, strict=True)) in solutions
    return solutions


@pytest.mark.parametrize(("dimension", "seed"), CASES)
def test_a_sphere(dimension, seed):
    random = np.random.default_rng(seed)
    centre, radius = random.uniform(0.4, 0.6, dimension), random.uniform(0.15, 0.35)
    meta = known(dimension, y=squared_distance(centre))
    truth = centre + radius * directions(random, 40, dimension)
    solutions = check(meta, {"y": radius**2}, truth, dimension - 1, 2 if dimension == 1 else 1)
    bounds = np.array(list(solutions.bounds.values()))
    assert bounds == pytest.approx(centre[:, None] + [-radius, radius], abs=0.01)


@pytest.mark.parametrize(("dimension", "seed"), CASES)
def test_two_balls(dimension, seed):
    random = np.random.default_rng(seed)
    centres = random.uniform(0.3, 0.7, (2, dimension))
    centres[:, random.integers(dimension)] = 0.17, 0.83
    first, second = map(squared_distance, centres)
    meta = known(dimension, y=lambda x: np.minimum(first(x), second(x)))
    inside = 0.12 * random.random((20, 1)) * directions(random, 20, dimension)
    truth = np.vstack([centre + inside for centre in centres])
    solutions = check(meta, {"y": (None, 0.12**2)}, truth, dimension, 2)
    sides = np.linalg.norm(solutions.sample(200, seed=1).to_numpy() - centres[0], axis=1) < 0.2
    assert 0.2 < sides.mean() < 0.8


@pytest.mark.parametrize(("dimension", "seed"), CASES[3:])
def test_two_spheres_meet_in_a_smaller_one(dimension, seed):
    random = np.random.default_rng(seed)
    middle, axis = random.uniform(0.45, 0.55, dimension), directions(random, 1, dimension)[0]
    meta = known(
        dimension, a=squared_distance(middle + 0.2 * axis), b=squared_distance(middle - 0.2 * axis)
    )
    across = directions(random, 30, dimension)
    across -= np.outer(across @ axis, axis)
    truth = middle + 0.25 * across / np.linalg.norm(across, axis=1, keepdims=True)
    level = 0.2**2 + 0.25**2
    check(meta, {"a": level, "b": level}, truth, dimension - 2, 2 if dimension == 2 else 1)


@pytest.mark.parametrize(("dimension", "seed"), CASES)
def test_a_plateau(dimension, seed):
    random = np.random.default_rng(seed)
    edge = random.uniform(0.3, 0.6)
    meta = known(dimension, y=lambda x: np.maximum(x[:, 0] - edge, 0))
    truth = random.random((30, dimension)) * [edge, *[1] * (dimension - 1)]
    solutions = check(meta, {"y": 0}, truth, dimension, 1)
    assert solutions.share == pytest.approx(edge, abs=0.02)


@pytest.mark.parametrize(("dimension", "seed"), CASES)
def test_a_target_equal_to_the_knots_values(dimension, seed):
    random = np.random.default_rng(seed)
    level = [0.0, 0.5, 1.0][seed]
    truth = random.random((30, dimension))
    truth[:, 0] = level
    check(known(dimension, y=lambda x: x[:, 0] + 0.0), {"y": level}, truth, dimension - 1, 1)


@pytest.mark.parametrize(("dimension", "seed"), CASES)
def test_more_targets_than_parameters(dimension, seed):
    random = np.random.default_rng(seed)
    point = random.uniform(0.2, 0.8, dimension)
    beacons = np.vstack([np.zeros(dimension), np.eye(dimension), np.ones(dimension) * 1.2])
    functions = {f"y{index}": squared_distance(beacon) for index, beacon in enumerate(beacons)}
    meta = known(dimension, **functions)
    targets = {name: float(function(point[None])[0]) for name, function in functions.items()}
    solutions = check(meta, targets, [point], 0, 1)
    assert as_points(suggested(solutions))[0] == pytest.approx(point, abs=0.003)
    targets["y0"] += 0.1 * dimension
    assert not meta.invert(targets, granularity=GRANULARITY[dimension]).feasible


@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_a_target_that_follows_from_another_takes_no_dimension(dimension):
    distance = squared_distance(np.full(dimension, 0.5))
    meta = known(dimension, a=distance, b=lambda x: np.exp(3 * distance(x)))
    truth = 0.5 + 0.3 * directions(np.random.default_rng(0), 20, dimension)
    check(meta, {"a": 0.09, "b": np.exp(0.27)}, truth, dimension - 1, 1)


def test_level_sets_that_cross_the_same_cells_without_meeting():
    meta = known(3, a=lambda x: x.sum(axis=1), b=lambda x: x.sum(axis=1) + 0.02)
    assert not meta.invert({"a": 1.5, "b": 1.5}, granularity=8).feasible


@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_stripes_are_counted(dimension):
    meta = known(dimension, y=lambda x: np.sin(4 * np.pi * x[:, -1] + 0.3 * x[:, 0] + 0.2))
    solutions = meta.invert({"y": 0.8}, granularity=24)
    assert (solutions.dimension, solutions.components) == (dimension - 1, 4)


@pytest.mark.parametrize(("dimension", "seed"), CASES[:12])
def test_a_peak_inside_a_coarse_cell(dimension, seed):
    random = np.random.default_rng(seed)
    top = 0.375 + random.uniform(-0.03, 0.03, dimension)
    meta = known(dimension, y=lambda x: -squared_distance(top)(x))
    truth = top + 0.06 * directions(random, 10, dimension)
    check(meta, {"y": -(0.06**2)}, truth, dimension - 1, 2 if dimension == 1 else 1, granularity=4)


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
def test_a_spike_that_only_a_training_point_shows(dimension):
    top = np.full(dimension, 0.37)

    def function(x):
        return np.exp(-squared_distance(top)(x) / 0.03**2) + np.maximum(4 * x[:, 0] - 3, 0)

    solutions = known(dimension, top + 0.003, y=function).invert({"y": (0.7, None)}, granularity=4)
    assert solutions.components == 2
    assert solutions.bounds["x0"][0] == pytest.approx(
        0.37 - 0.03 * np.log(1 / 0.7) ** 0.5, abs=0.004
    )


def test_an_extremum_is_a_point():
    solutions = known(2, y=squared_distance(np.array([0.5, 0.25]))).invert({"y": 0})
    assert (solutions.dimension, solutions.components) == (0, 1)


def test_twelve_parameters_are_answered_with_a_sample():
    meta = known(12, a=squared_distance(np.full(12, 0.5)), b=lambda x: x[:, 0] - x[:, 1])
    solutions = meta.invert({"a": 0.6, "b": 0.2})
    assert (solutions.method, solutions.complete) == ("projection", False)
    assert "sample" in solutions.notes[0]
    assert (solutions.dimension, solutions.components) == (10, 1)
    assert len(suggested(solutions, 100)) == 100
    assert_meets(meta, suggested(solutions, 100), {"a": 0.6, "b": 0.2})
    assert meta.invert({"a": 0.3}, fixed={f"x{axis}": 0.5 for axis in range(9)}).method == "sci"


def test_a_sample_tells_two_sheets_apart():
    meta = known(9, y=lambda x: (x[:, 0] - 0.5) ** 2)
    assert meta.invert({"y": 0.09}).components == 2


@pytest.mark.parametrize("method", ["sci", "projection"])
def test_an_undefined_prediction_does_not_meet_an_open_range(method):
    meta = known(2, y=lambda x: x[:, 0] + 0.0)
    regressor = meta._forward.outputs["y"].ensemble.members[0].regressor
    regressor.predict = lambda x: np.where(x[:, 1] < 0.5, x[:, 0], np.nan)
    solutions = meta.invert({"y": (0.6, None)}, method=method)
    assert {"x0": 0.1, "x1": 0.9} not in solutions
    assert solutions.sample(100, seed=0)["x1"].max() < 0.5
    assert solutions.share == pytest.approx(0.2, abs=0.02)


def test_a_sample_tells_a_sphere_from_the_one_around_it():
    meta = known(7, y=lambda x: (np.linalg.norm(x - 0.5, axis=1) - 0.4) ** 2)
    assert meta.invert({"y": 0.25**2}).components == 2


@pytest.mark.parametrize("radius", [0.023, 0.025, 0.027])
def test_two_close_solutions_are_no_plateau(radius):
    solutions = known(1, y=squared_distance(0.5)).invert({"y": radius**2})
    assert (solutions.dimension, solutions.components) == (0, 2)
