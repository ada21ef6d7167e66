"""What a function is given, and what is made of its answer."""

import functools
import math
import random
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from adapters.suite import listed
from amf.errors import InputError, RunError
from amf.space import Parameter, Space
from amf.workspace import ModelSpec, Observation
from amf_adapters.python import PythonAdapter, function_workspace


@pytest.fixture
def opened(tmp_path):
    return lambda live, **settings: PythonAdapter().open(ModelSpec(tmp_path, live=live, **settings))


def test_without_observe_every_numeric_key_is_kept(opened):
    outputs = {
        "sheep count": (3, 4, 5),
        "done?": True,
        "gaps": [1, None, 2],
        "label": "run",
        "digits": ["1", "2"],
        "by_kind": {"a": 1},
        "grid": np.ones((2, 2)),
        "ragged": [[1], [2, 3]],
    }
    readings = opened(lambda: outputs).run({}, 1)
    found = listed(readings)
    assert list(found) == ["sheep_count", "done", "gaps"]
    assert found["sheep_count"] == ([0, 1, 2], [3, 4, 5])
    assert found["done"] == ([2], [1])
    assert math.isnan(found["gaps"][1][1])
    assert readings.steps == 2


class Pair(NamedTuple):
    a: list
    b: list


@pytest.mark.parametrize("kind", [dict, Pair, lambda **columns: pd.DataFrame(columns)])
def test_formulas_over_outputs(opened, kind):
    observe = {"share": Observation("a / (a + b)"), "size": Observation("len(a) + max(b)")}
    found = listed(opened(lambda: kind(a=[1, 3], b=[3, 1]), observe=observe).run({}, 1))
    assert found == {"share": ([0, 1], [0.25, 0.75]), "size": ([1], [5])}


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("label", "text"),
        ("digits", "text"),
        ("grid", "shape"),
        ("nested", "dict"),
        ("nested.deths", "Did you mean 'deaths'"),
        ("short + long", "different lengths"),
    ],
)
def test_bad_observations_name_their_key(opened, formula, message):
    outputs = {"label": "a", "digits": ["1"], "grid": np.ones((2, 2)), "nested": {"deaths": 1}}
    outputs |= {"short": [1], "long": [1, 2]}
    with pytest.raises(InputError, match=f"^observe.x: .*{message}"):
        opened(lambda: outputs, observe={"x": Observation(formula)}).run({}, 1)


@pytest.mark.parametrize(
    ("result", "message"),
    [(None, "dict"), (3.0, "dict"), ({"a": "b"}, "no number"), ({"a b": 1, "a-b": 2}, "both")],
)
def test_unusable_answers_are_bad_input(opened, result, message):
    with pytest.raises(InputError, match=message):
        opened(lambda: result).run({}, 1)


@pytest.mark.parametrize(
    "function",
    [
        lambda: {"x": random.random() + np.random.random()},
        lambda rng: {"x": rng.random()},
        lambda random_state=0: {"x": random_state},
        lambda **given: {"x": given["seed"]},
    ],
)
def test_randomness_follows_the_seed(opened, function):
    first, other, again = (listed(opened(function).run({}, seed)) for seed in (1, 2, 1))
    assert first == again != other


def test_a_generator_that_is_made_once_does_not_shift_the_others(opened):
    @functools.cache
    def library():
        return random.Random(), np.random.default_rng()

    def model():
        library()
        return {"x": [random.Random().random(), np.random.default_rng().random()]}

    workspace = opened(model)
    assert listed(workspace.run({}, 1)) == listed(workspace.run({}, 1))


def test_steps_are_passed_or_else_cut_the_series(opened):
    assert listed(opened(lambda steps: {"x": steps}, steps=7).run({}, 1)) == {"x": ([7], [7])}
    assert listed(opened(lambda: {"x": range(9)}, steps=2).run({}, 1))["x"][1] == [0, 1, 2]
    with pytest.raises(InputError, match=r"^model.steps"):
        opened(lambda a, steps: {}).check(Space((Parameter("a"),)))


def test_a_function_may_take_any_names(opened):
    workspace = opened(lambda seed, **xs: {"y": sum(xs.values())})
    workspace.check(Space((Parameter("x1"), Parameter("x2"))))
    assert listed(workspace.run({"x1": 1, "x2": 2}, 1))["y"][1] == [3]


def test_a_reused_array_does_not_change_earlier_runs(opened):
    buffer = np.zeros(2)

    def refill(a):
        buffer[:] = a
        return {"x": buffer}

    workspace = opened(refill)
    first = workspace.run({"a": 1}, 1)
    workspace.run({"a": 2}, 1)
    assert listed(first)["x"][1] == [1, 1]


def test_stop_is_refused(opened):
    with pytest.raises(InputError, match=r"^model.stop"):
        opened(lambda: {}, stop="x > 1")


def test_too_many_readings_fail_the_run(opened, monkeypatch):
    monkeypatch.setattr(function_workspace, "MOST_READINGS", 100)
    with pytest.raises(RunError, match="101 readings"):
        opened(lambda: {"x": np.zeros(101)}).run({}, 1)


STEPS, SIZES = [0, 10, 25], [1, 2, 4]
TABLE = pd.DataFrame({"Step": STEPS, "size": SIZES})


@pytest.mark.parametrize(
    "result",
    [
        TABLE,
        TABLE.set_index("Step"),
        TABLE.assign(run=1).set_index(["run", "Step"]),
        TABLE.rename(columns={"Step": "day"}).set_index("day"),
        TABLE.set_index("Step")["size"],
        pd.DataFrame({"size": SIZES}, index=STEPS),
        TABLE.to_dict("records"),
        {"tick": STEPS, "size": SIZES},
        {"size": TABLE.set_index("Step")["size"]},
    ],
)
def test_a_step_column_or_index_gives_the_steps(opened, result):
    readings = opened(lambda: result).run({}, 1)
    assert (listed(readings)["size"], readings.steps) == ((STEPS, SIZES), 25)
    observe = {"x": Observation("size / max(size)", every=20), "top": Observation("max(size)")}
    found = listed(opened(lambda: result, observe=observe).run({}, 1))
    assert found == {"x": ([0, 25], [0.25, 1]), "top": ([25], [4])}
    assert listed(opened(lambda: result, steps=12).run({}, 1))["size"] == ([0, 10], [1, 2])


@pytest.mark.parametrize(
    "result",
    [
        pd.concat([pd.DataFrame({"size": [size]}) for size in SIZES]),
        pd.DataFrame({"size": SIZES}, index=pd.date_range("2020", periods=3)),
        {"step": [1, -1, 1], "size": SIZES},
        {"step": [0, 5], "size": SIZES},
    ],
)
def test_what_cannot_be_steps_leaves_the_rows_numbered(opened, result):
    assert listed(opened(lambda: result).run({}, 1))["size"] == ([0, 1, 2], SIZES)


AGENTS = pd.DataFrame({"Step": [1, 1, 2, 2], "AgentID": [1, 2, 1, 2], "Wealth": [1, 2, 3, 6]})


@pytest.mark.parametrize(
    "table",
    [
        AGENTS,
        AGENTS.set_index(["Step", "AgentID"]),
        AGENTS.drop(columns="AgentID"),
        AGENTS.drop(columns="AgentID").set_index("Step"),
        AGENTS.assign(AgentID=range(4)).drop(columns="Step"),
        AGENTS.assign(AgentID=range(4)).drop(columns="Step").set_index("AgentID"),
    ],
)
def test_a_table_of_agents_is_not_a_time_series(opened, table):
    with pytest.raises(InputError, match=r"not a time series.*groupby"):
        opened(lambda: table).run({}, 1)
    both = {"agents": table, "model": TABLE}
    with pytest.raises(InputError, match=r"^observe.x: .*not a time series"):
        opened(lambda: both, observe={"x": Observation("2 * agents.Wealth")}).run({}, 1)
    observe = {"x": Observation("model.size * mean(agents.Wealth)")}
    assert listed(opened(lambda: both, observe=observe).run({}, 1)) == {"x": (STEPS, [3, 6, 12])}


def test_series_at_different_steps_are_not_combined(opened):
    result = {"a": pd.Series([1, 2], index=[0, 5]), "b": pd.Series([1, 2], index=[0, 7])}
    with pytest.raises(InputError, match="different steps"):
        opened(lambda: result, observe={"x": Observation("a + b")}).run({}, 1)
