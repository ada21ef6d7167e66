"""Every design and every search of the model keeps to a study's constraints."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from amf import AmfWarning
from amf.optimization.choices import OPTIMIZERS
from amf.optimization.goal import Goal
from constrained import UNIT, mixed, ring, shares, space_of
from designs.driving import cube, drive, install, made
from designs.test_every_design import settings  # noqa: F401
from optimization import test_optimizers as searching

SPACES = {
    "five shares": lambda: shares(5),
    "mixed": mixed,
    "ring": ring,
    "fifteen in all": lambda: shares(2, {"min": 0, "max": 1, "step": 0.25}),
}
DICHOTOMY = {"method": "dichotomy", "points": 200}
MAY_STOP_EARLY = ("grid", "mesh", "refutation")


def asked_by(space, **keys):
    return pd.DataFrame(made(space, **keys).ask())


@pytest.mark.parametrize("make", SPACES.values(), ids=SPACES)
def test_every_design_spends_its_budget_inside(settings, make):  # noqa: F811
    space = make()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AmfWarning)
        _, asked = drive(space, lambda f: np.sin(9 * f.a), **settings)
    assert all(map(space.admits, asked[space.names].to_dict("records")))
    runs, budget = asked.groupby(space.names).runs.max(), min(44, space.size or 44)
    if settings["method"] == "active":
        assert runs.sum() == 44
    elif settings["method"] in MAY_STOP_EARLY:
        assert budget // 3 <= len(runs) <= budget
    else:
        assert len(runs) == budget


@pytest.mark.parametrize(("method", "error"), [("sobol", 0.06), ("lhs", 0.06), ("random", 0.15)])
def test_eight_shares_have_the_moments_of_the_dirichlet_distribution(method, error):
    """One point of the cube in 40,320 is feasible."""
    x = asked_by(shares(8), method=method, points=400).to_numpy()
    assert len(x) == 400
    parts = np.column_stack([x, 1 - x.sum(axis=1)])
    assert parts.min() >= 0
    assert parts.mean(axis=0) == pytest.approx(1 / 9, rel=error)
    assert parts.var(axis=0).mean() == pytest.approx(8 / 810, rel=error)
    assert stats.kstest(parts.ravel(), stats.beta(1, 8).cdf).statistic < 0.025


def test_separate_pieces_get_points_by_their_size():
    space = space_of({"a": UNIT, "b": UNIT}, ends="a + b < 0.01 or a + b > 1.98")
    assert (asked_by(space, points=400).a > 0.5).mean() == pytest.approx(0.8, abs=0.05)


def test_a_log_scale_stays_even_by_ratio():
    decades = {"min": 1e-6, "max": 1, "scale": "log"}
    space = space_of({"a": decades, "b": decades}, small="a * b <= 1e-11")
    assert np.log10(asked_by(space, points=200)).mean().tolist() == pytest.approx(
        [-6 + 1 / 3] * 2, abs=0.02
    )


@pytest.mark.parametrize("method", ["sobol", "random"])
@pytest.mark.parametrize("count", [2, 6])
def test_a_larger_budget_starts_with_a_smaller_one(method, count):
    few, many = (made(shares(count), method=method, points=n).ask() for n in (30, 600))
    assert many[:30] == few


@pytest.mark.parametrize("method", ["sobol", "random"])
def test_a_new_constraint_keeps_the_points_that_meet_it(method):
    kept = [c for c in made(cube(2), method=method, points=60).ask() if c["a"] + c["b"] <= 1]
    assert made(shares(2), method=method, points=60).ask()[: len(kept)] == kept


def test_the_grid_of_shares_is_the_simplex_lattice():
    asked = asked_by(shares(8), method="grid", points=500)
    assert len(asked) == math.comb(12, 8)
    assert sorted(set(asked.h)) == [0, 0.25, 0.5, 0.75, 1]


def test_a_grid_spans_only_the_feasible_part():
    space = space_of({"a": UNIT, "b": UNIT}, narrow="a <= 0.001")
    asked = asked_by(space, method="grid", points=25)
    assert sorted(set(asked.a)) == pytest.approx(np.linspace(0, 0.001, 5))
    assert len(asked) == 25


def test_a_few_feasible_configurations_among_billions_are_all_run():
    space = shares(12, {"min": 0, "max": 10, "type": "int"}, total=2)
    assert space.size == len(asked_by(space, points=200).drop_duplicates()) == math.comb(14, 2)


def test_a_dichotomy_follows_a_jump_and_not_the_constraint():
    """Each of the two strips is 14% of the feasible part."""
    _, asked = drive(shares(2), lambda f: np.tanh(30 * (f.a - 0.3)) + f.b, **DICHOTOMY)
    assert (abs(asked.a - 0.3) < 0.05).mean() > 0.3
    assert (asked.a + asked.b > 0.93).mean() < 0.25


def test_a_mesh_finds_that_a_plane_needs_few_runs():
    design, asked = drive(shares(3), lambda f: f.a + 2 * f.b, method="mesh", points=200)
    summary = design.summary()
    assert summary["shares"]["explored"] == 1
    assert summary["validation"]["errors"]["y"]["mean"] < 1e-9
    assert len(asked) < 40


UNAWARE = """
    from amf.designs import Design
    class Blind(Design):
        def ask(self):
            shape = self.settings.points, len(self.space)
            return self.space.configurations(self.random.random(shape))
    class Counting(Design):
        adaptive, told = True, 0
        def ask(self):
            self.batch = self.space.configurations(self.random.random((10, len(self.space))))
            return self.batch
        def tell(self, batch, means):
            assert batch == self.batch
            for each, y in zip(batch, means["y"]):
                assert y == each["a"] if self.space.admits(each) else y != y
            self.told += len(batch)
            self.done = self.told >= self.settings.points
"""


@pytest.mark.parametrize("method", ["blind", "counting"])
@pytest.mark.parametrize("count", [2, 7])
def test_a_design_that_knows_nothing_of_constraints_is_made_up_evenly(
    method, count, tmp_path, monkeypatch
):
    site = install(tmp_path, "amf_unaware", UNAWARE, blind="Blind", counting="Counting")
    monkeypatch.syspath_prepend(site)
    space = shares(count)
    with pytest.warns(AmfWarning, match="outside the constraints"):
        _, asked = drive(space, lambda f: f.a, method=method, points=200)
    assert len(asked.drop_duplicates(space.names)) == 200
    assert asked[space.names].sum(axis=1).max() <= 1
    assert asked.a.mean() == pytest.approx(1 / (count + 1), rel=0.1)


class Anywhere:
    def __init__(self, dimensions, seed):
        self.shape, self.random = (10, dimensions), np.random.default_rng(seed)

    def ask(self):
        return self.random.random(self.shape)

    def tell(self, points, costs):
        assert len(points) == len(costs)


@pytest.mark.parametrize("optimizer", [*OPTIMIZERS, Anywhere])
def test_a_search_stays_inside_and_reaches_an_optimum_on_the_boundary(optimizer):
    """With c held at 0.4, a * b is greatest at 0.3 * 0.3, and a typical point gives 0.03."""
    space, goal = shares(3), Goal("y", True, fixed={"c": 0.4})
    search = searching.made(optimizer, space, 80, goal)
    asked = searching.drive(search, lambda f: f.a * f.b)
    assert len(asked) == 80
    assert all(map(space.admits, search.tried))
    assert (asked.a * asked.b).max() > 0.088


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("make", SPACES.values(), ids=SPACES)
def test_a_search_spends_its_budget_inside(optimizer, make):
    space = make()
    search = searching.made(optimizer, space, 24)
    searching.drive(search, lambda f: np.sin(9 * f.a))
    assert len(search.tried) == min(24, space.size or 24)
    assert all(map(space.admits, search.tried))


@pytest.mark.parametrize("rule", ["a + b <= 1", "rest >= 0"])
def test_a_search_that_ends_on_a_boundary_passes_a_models_own_test_of_it(rule):
    space = space_of({"a": UNIT, "b": UNIT, "rest": {"value": "1 - a - b"}}, rule=rule)
    search = searching.made("guided", space, 40, Goal("y", True, fixed={"a": 0.9}))
    asked = searching.drive(search, lambda f: f.b)
    assert 0 <= (1 - asked.a - asked.b).min() < 1e-6
