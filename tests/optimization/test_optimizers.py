"""The searches as designs, on plain functions."""

import numpy as np
import pandas as pd
import pytest

from amf import InputError
from amf.optimization.choices import OPTIMIZERS, choose_optimizer
from amf.optimization.combined import CombinedSearch
from amf.optimization.goal import Goal
from amf.reverse.targets import Target
from amf.space import Parameter, Space
from amf.study.sample_table import SampleTable
from designs.driving import cube
from designs.test_every_design import BEHAVIOURS, SPACES, check_asked
from support import write

LEAST = Goal("y", False)
MIXED = Space(
    (
        Parameter("rate", low=1e-3, high=1, log=True),
        Parameter("n", "int", 1, 20),
        Parameter("kind", "choice", choices=("p", "q", "r")),
    )
)


@pytest.fixture(params=OPTIMIZERS)
def name(request):
    return request.param


def made(optimizer, space, points, goal=LEAST, seed=1, folder=None):
    settings = SampleTable(points=points, replications=1, seed=seed)
    return choose_optimizer(optimizer, folder)(space, settings, goal)


def drive(design, y, **others):
    """All that it asked for, in the table that the suite of every design checks."""
    asked = []
    while not design.done:
        frame = pd.DataFrame(batch := design.ask())
        functions = {"y": y, **others}
        design.tell(batch, {key: np.asarray(f(frame), float) for key, f in functions.items()})
        asked.append(frame.assign(runs=1, batch=len(asked)))
    return pd.concat(asked, ignore_index=True)


def best(design):
    return design.tried[design.winner()]


@pytest.mark.parametrize("space", SPACES.values(), ids=SPACES)
def test_points_are_admissible_distinct_repeatable_and_fill_the_budget(name, space):
    first, again = (drive(made(name, space, 26), lambda f: np.sin(9 * f.a)) for _ in range(2))
    check_asked(space, first, {"points": 26})
    assert len(first) == min(26, space.size or 26)
    assert first.equals(again)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("behaviour", BEHAVIOURS.values(), ids=BEHAVIOURS)
def test_it_copes_with_a_property_that_tells_it_little(name, behaviour):
    design = made(name, cube(2), 26)
    asked = drive(design, behaviour)
    check_asked(cube(2), asked, {"points": 26})
    assert np.isfinite(behaviour(asked)[design.winner()]) == np.isfinite(behaviour(asked)).any()


def test_it_finds_the_top_among_mixed_parameters(name):
    def hill(f):
        return (f.kind == "q") - (np.log10(f.rate) + 1) ** 2 - ((f.n - 13) / 4) ** 2

    design = made(name, MIXED, 50 if name == "guided" else 240, Goal("y", True))
    drive(design, hill)
    assert best(design) == {"rate": pytest.approx(0.1, rel=0.2), "n": 13, "kind": "q"}


def test_it_keeps_to_a_constraint_and_to_what_is_fixed(name):
    goal = Goal("y", False, (Target("z", 0.25, np.inf),), {"b": 0.5})
    design = made(name, cube(3), 40 if name == "guided" else 240, goal)
    asked = drive(design, lambda f: f.a + f.c, z=lambda f: f.a * f.c)
    found = best(design)
    assert set(asked.b) == {0.5}
    assert found["a"] * found["c"] >= 0.25
    assert found["a"] + found["c"] < 1.04


def test_one_lucky_run_does_not_win_the_guided_search():
    design, random = made("guided", cube(1), 60), np.random.default_rng(0)
    a = np.linspace(0, 1, 60)
    y = 4 * (a - 0.3) ** 2 + random.normal(0, 0.2, 60)
    y[42] = y.min() - 0.05
    design.tell([{"a": each} for each in a], {"y": y})
    assert best(design)["a"] == pytest.approx(0.3, abs=0.12)


def test_searches_together_ask_what_they_would_alone():
    def searches():
        goals = [LEAST.holding({"a": a}) for a in (0.2, 0.8)]
        return [made("annealing", cube(2), n, g) for n, g in zip((20, 30), goals, strict=True)]

    alone, together = searches(), searches()
    for design in (*alone, CombinedSearch(together)):
        drive(design, lambda f: abs(f.a - f.b))
    assert [each.tried for each in together] == [each.tried for each in alone]


HALVING = """
    class Halving:
        def __init__(self, dimensions, seed):
            self.middle, self.step = 0.5, 0.25
        def ask(self):
            return [[self.middle - self.step], [self.middle + self.step]]
        def tell(self, points, costs):
            self.middle, self.step = points[costs.index(min(costs))][0], self.step / 2
    class Wild(Halving):
        def ask(self):
            return [[1.5]]
    class Deaf(Halving):
        def tell(self, costs):
            pass
    class Stuck(Halving):
        def tell(self, points, costs):
            pass
    class Mute:
        pass
    ready = Halving(1, 0)
"""


@pytest.mark.parametrize("given", ["Halving", "ready"])
def test_a_users_class_or_object_is_told_costs_to_lower(given, tmp_path):
    write(tmp_path / "own.py", HALVING)
    make = choose_optimizer(f"own.py:{given}", tmp_path)
    for top in (0.3, 0.9):  # the second search must not find the object used up
        design = make(cube(1), SampleTable(points=24), Goal("y", True))
        drive(design, lambda f, top=top: -abs(f.a - top))
        assert best(design)["a"] == pytest.approx(top, abs=1e-3)


def test_a_search_that_repeats_itself_still_ends(tmp_path):
    write(tmp_path / "own.py", HALVING)
    assert len(drive(made("own.py:Stuck", cube(1), 9, folder=tmp_path), lambda f: f.a)) == 9


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            "own.py:Wild",
            r"Wild.ask\(\) must return .* from 0 to 1 for each of a. It returned \[\[1.5",
        ),
        ("own.py:Deaf", r"Deaf.tell\(points, costs\) raised TypeError"),
        ("own.py:Mute", r"needs the methods ask\(\) and tell"),
        ("genetik", "Did you mean 'genetic'"),
    ],
)
def test_a_wrong_optimizer_is_named(given, message, tmp_path):
    write(tmp_path / "own.py", HALVING)
    with pytest.raises(InputError, match=message):
        drive(made(given, cube(1), 9, folder=tmp_path), lambda f: f.a)
