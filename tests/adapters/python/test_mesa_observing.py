"""Reading a running Mesa model: columns, formulas, stop conditions and errors."""

import gc
import math
import traceback
import weakref

import mesa
import numpy as np
import pytest

from adapters.python.helpers import values
from amf.errors import InputError, RunError
from amf.workspace import Observation
from amf_adapters.python import model_workspace

COLLECTING = """
    class M(mesa.Model):
        def __init__(self):
            super().__init__()
            self.n = 0
            self.log = mesa.DataCollector({{"Total n": lambda m: m.n, "x": self.get}})
            {setup}

        def get(self):
            return self.n

        def step(self):
            {before}
            self.n += 10
            {after}
"""
COLLECT = "self.log.collect(self)"
SOMETIMES = f"self.steps % 2 or {COLLECT}"


@pytest.mark.parametrize("setup", ["", COLLECT])
@pytest.mark.parametrize(
    ("before", "after"),
    [("", COLLECT), (COLLECT, ""), (COLLECT, COLLECT), ("", SOMETIMES), (SOMETIMES, ""), ("", "")],
)
def test_a_column_is_never_stale(opened, setup, before, after):
    observe = {
        "x": Observation("x"),
        "spaced": Observation("Total n", every=2),
        "final": Observation("Total_n / 10", every="end"),
    }
    source = COLLECTING.format(setup=setup, before=before, after=after)
    series = opened(source, observe).run({}, 1).series
    assert series["x"].values.tolist() == [0, 10, 20, 30, 40]
    assert series["spaced"].values.tolist() == [0, 20, 40]
    assert series["final"].values.tolist() == [4]
    alone = opened(source, {"x": Observation("x", "end")})
    assert values(alone) == [40]


def test_a_counter_that_is_zeroed_after_collecting_keeps_its_rows(opened):
    source = COLLECTING.format(setup="", before="", after=f"{COLLECT}; self.n = 0")
    assert values(opened(source)) == [0, 10, 10, 10, 10]
    now_and_then = f"if self.steps % 2 == 0: {COLLECT}; self.n = 0"
    source = COLLECTING.format(setup="", before="", after=now_and_then)
    assert values(opened(source, {"x": Observation("x", 2)})) == [0, 20, 20]


def test_a_column_collected_at_each_end_is_not_computed_twice(opened):
    class Counting(mesa.Model):
        calls = 0

        def __init__(self):
            super().__init__()
            self.datacollector = mesa.DataCollector({"x": self.costly})

        def costly(self):
            self.calls += 1
            return self.steps

        def step(self):
            self.datacollector.collect(self)

    observe = {"x": Observation("x"), "calls": Observation("calls", "end")}
    assert opened(Counting, observe, steps=50).run({}, 1).series["calls"].values[0] < 55


class Saver(mesa.Agent):
    def __init__(self, model, wealth):
        super().__init__(model)
        self.wealth, self.mood = wealth, "glad" if wealth > 1 else "sad"


class Idler(mesa.Agent):
    pass


class Town(mesa.Model):
    def __init__(self):
        super().__init__()
        self.savers = [Saver(self, wealth) for wealth in (1, 2, 6)]
        Idler(self)
        self.tally, self.grid = {"deaths": 3}, np.ones((2, 3))
        self.mayor, self.nobody, self.phase, self.open = self.savers[2], None, "calm", np.True_
        self.datacollector = mesa.DataCollector({"savers": lambda m: 100})

    def step(self):
        self.later = self.steps

    def double(self):
        return 2 * self.steps

    def scaled(self, factor):
        return factor

    @property
    def faulty(self):
        return self.no_such_thing


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("double", 8),
        ("double() + 1", 9),
        ("open", 1),
        ("nobody", math.nan),
        ("nobody.wealth", math.nan),
        ("mayor.wealth ** 2", 36),
        ("tally.deaths", 3),
        ("len(agents)", 4),
        ("len(Saver) - len(Idler)", 2),
        ("savers + len(savers)", 103),
        ("mean(agents.wealth)", 3),
        ("max(Saver.wealth)", 6),
        ("sum(agents.wealth > 1)", 2),
        ('sum(agents.mood == "sad")', 1),
        ("sum(grid)", 6),
        ('phase == "calm" and steps > 3', 1),
        ("sqrt(later)", 2),
        ("7", 7),
    ],
)
def test_the_language_of_observations(opened, formula, expected):
    found = values(opened(Town, formula))
    assert len(found) == 5
    assert found[-1] == pytest.approx(expected, nan_ok=True)


def test_an_attribute_that_the_first_step_creates_has_no_value_at_setup(opened):
    assert values(opened(Town, "later")) == pytest.approx([math.nan, 1, 2, 3, 4], nan_ok=True)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("phase", "text"),
        ("grid", r"mean\(grid\)"),
        ("agents.wealth", r"mean\(agents.wealth\)"),
        ("mean(agents.welth)", "Did you mean 'wealth'"),
        ("mayor.welth", "Did you mean 'wealth'"),
        ("len(Savr)", "Did you mean 'Saver'"),
        ("mean(double)", r"\[properties\]"),
        ("len(double)", "no length"),
        ("scaled", "without arguments"),
        ("No such column", "columns are 'savers'"),
        ("average(grid)", "unknown function"),
        ("mayor.__class__", "cannot read"),
    ],
)
def test_bad_observations_name_their_key(opened, formula, message):
    with pytest.raises(InputError, match=message) as caught:
        values(opened(Town, formula))
    assert caught.value.key == "observe.x"


@pytest.mark.parametrize(
    ("stop", "steps"),
    [
        ("x >= 5", 2),
        ("later == 3", 3),
        ("nobody != 1", 9),
        ("steps > 5 or (double > 5 and open)", 3),
        ("2 < steps < 4", 3),
        ("not steps - 4", 4),
        ("open", 0),
    ],
)
def test_stop_conditions(opened, stop, steps):
    assert opened(Town, "double + 1", steps=9, stop=stop).run({}, 1).steps == steps


def test_a_misspelt_stop_condition_is_bad_input(opened):
    with pytest.raises(InputError, match=r"model.stop: .*'double'"):
        values(opened(Town, "double", stop="duble > 3"))


def test_the_models_own_errors_keep_their_type_place_and_step(opened):
    class Fragile(Town):
        def step(self):
            return 1 / (3 - self.steps)

    with pytest.raises(ZeroDivisionError) as caught:
        values(opened(Fragile, "double"))
    assert caught.value.__notes__ == ["at step 3"]
    assert traceback.extract_tb(caught.tb)[-1].name == "step"
    with pytest.raises(AttributeError, match="no_such_thing"):
        values(opened(Town, "faulty"))


def test_steps_and_observations_are_needed(opened):
    with pytest.raises(InputError, match=r"^model.steps"):
        opened(Town, steps=None)
    with pytest.raises(InputError, match=r"^observe"):
        opened(Town, observe={})


def test_too_many_readings_end_the_run(opened, monkeypatch):
    monkeypatch.setattr(model_workspace, "MOST_READINGS", 100)
    with pytest.raises(RunError, match="more than 100 readings"):
        values(opened(Town, "double", steps=10**9))
    assert len(values(opened(Town, {"x": Observation("double", 10)}, steps=500))) == 51


def test_finished_models_are_freed(opened):
    made = []

    class Tracked(Town):
        def step(self):
            made.append(weakref.ref(self))

    values(opened(Tracked, "double"))
    gc.collect()
    assert made[0]() is None
