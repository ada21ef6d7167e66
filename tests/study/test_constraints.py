"""Constraints and derived parameters: what a study may say, and that every stage keeps to it."""

import numpy as np
import pandas as pd
import pytest

import amf
from amf.api.loading import loader_for
from amf.execution.options import ExecutionOptions
from amf.space import Space
from amf.views.chart import Field
from amf.views.charts.maps import map_chart
from amf.views.explorer.answers import Explorer
from amf.views.explorer.messages import Predict
from amf.views.explorer.model_trials import ModelTrials
from amf.views.gathering import gather_figure_data
from constrained import UNIT, mixed, shares, space_of
from support import write

ABC = dict.fromkeys("abc", UNIT)
MODEL = """
    def mix(a, b, c):
        assert c >= 0 and a + b + c < 1 + 1e-9
        return {"out": a, "seen": c}
"""
STUDY = """
    model = { path = "model.py:mix" }
    constraints = { shares = "a + b <= 1" }
    properties = { y = "last(out)", gap = "last(seen) - c" }
    sample = { points = 40, replications = 1 }
    train = { regressor = "gp" }
    [parameters]
    a = { min = 0, max = 1 }
    b = { min = 0, max = 1, role = "scenario" }
    c = { value = "1 - a - b" }
"""


@pytest.mark.parametrize(
    ("derived", "constraint", "said"),
    [
        ({}, "a + b + c == 1", 'c = { value = "1 - a - b" }'),
        ({}, "2 * a == b * c", 'c = { value = "2 * a / b" }'),
        ({}, "a + b <= 1 and a + b >= 1", "amount to an equality"),
        ({}, "a + b > 2.5", "No configuration within"),
        ({}, "a + bb < 1", "Did you mean 'b'?"),
        ({}, "y < 1", "measured in a run"),
        ({}, "a + b", "not a condition"),
        ({"d": {"value": "e + a"}, "e": {"value": "d"}}, "a < 1", "which is derived from"),
        ({"d": {"value": "a / b"}}, "a < 1", "no finite value at"),
        ({"d": {"value": "sqrt(a - b)"}}, "a < 1", "no finite value at"),
        ({"d": {"value": "1 - a", "min": 0}}, "a < 1", '"0 <= d"'),
        ({"k": {"choices": ["fast", "slow"]}}, "k == 'fsat' or a < 0.5", "Did you mean 'fast'?"),
    ],
)
def test_a_mistake_is_explained_before_any_run(derived, constraint, said):
    with pytest.raises(amf.InputError) as raised:
        space_of(ABC | derived, rule=constraint)
    assert said in raised.value.message
    assert raised.value.key.startswith(("constraints", "parameters."))


def test_a_constraint_can_keep_a_derived_value_finite():
    space = space_of(ABC | {"d": {"value": "a / b"}}, positive="b > 0")
    assert space.with_derived({"a": 1, "b": 0.5, "c": 0})["d"] == 2


def test_derived_values_have_the_type_and_the_digits_that_a_model_expects():
    formulas = {"rest": "total - n", "c": "1 - a - b", "big": "rest > 5", "m": "floor(100 * a)"}
    entries = {"n": {"min": 0, "max": 9, "type": "int"}, "a": UNIT, "b": UNIT}
    space = space_of(entries | {n: {"value": f} for n, f in formulas.items()}, {"total": 10})
    found = space.with_derived({"n": 3, "a": 0.29, "b": 0.71})
    assert [repr(found[name]) for name in formulas] == ["7", "0.0", "True", "29"]


def test_the_tests_of_feasibility_agree_with_plain_arithmetic_after_storing():
    space = Space.from_json(mixed().to_json())
    unit = np.random.default_rng(0).random((500, 3))
    rows = space.configurations(unit)
    truth = [
        c["a"] * c["herd.size"] < 2 and (c["kind"] != "p" or c["herd.size"] > 30) for c in rows
    ]
    assert space.feasible(unit).tolist() == space.meets_constraints(rows).tolist() == truth
    assert shares(3).admits({"a": 0.1, "b": 0.2, "c": 0.7})


def trained(folder):
    write(folder / "model.py", MODEL)
    study = amf.Study.load(write(folder / "study.toml", STUDY), progress=False)
    assert study.sample(workers=1)["runs"] == {"done": 40, "failed": 0, "pending": 0}
    return study, study.train()


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    return trained(tmp_path_factory.mktemp("shares"))


def test_derived_values_reach_the_model_the_properties_and_the_answers(both):
    study, meta = both
    table = study.map()
    assert (table.a + table.b + table.c).tolist() == pytest.approx([1] * 40)
    assert (table.gap == 0).all()
    assert study.replay(1)["matched"]
    best = amf.optimize(meta, maximize="y", fixed={"b": 0.25}).parameters
    assert best == pytest.approx({"a": 0.75, "b": 0.25, "c": 0}, abs=0.01)
    assert meta.predict(best)["y"] == pytest.approx(study.verify(best, 1, workers=1)[0]["y"], 0.02)
    with pytest.raises(amf.InputError, match="c is derived"):
        meta.predict({"a": 0.1, "b": 0.1, "c": 0.1})
    with pytest.raises(amf.InputError, match="outside the constraint shares"):
        study.verify({"a": 0.9, "b": 0.9})


def test_a_tighter_constraint_keeps_runs_and_another_formula_does_not(tmp_path):
    study, _ = trained(tmp_path)
    table = study.map()
    write(tmp_path / "study.toml", STUDY.replace("<= 1", "<= 0.7"))
    assert len(study.map()) == study.status()["runs"]["done"] == (table.a + table.b <= 0.7).sum()
    write(tmp_path / "study.toml", STUDY.replace("1 - a - b", "1-a-b"))
    assert study.status()["runs"]["done"] == 40
    write(tmp_path / "study.toml", STUDY.replace("1 - a - b", "(1 - a - b) / 2"))
    assert study.status()["runs"]["done"] == 0


def test_sensitivity_on_a_triangle_has_its_known_indices(both):
    """y = a, and the correlation of a and b is -1/2."""
    with pytest.warns(amf.AmfWarning, match="dependent, because the study requires a"):
        found = amf.sensitivity(both[1], "y")["y"]
    indices = [found[name][order] for order in ("first", "total") for name in "ab"]
    assert indices == pytest.approx([1, 0.25, 0.75, 0], abs=0.03)


def test_sensitivity_names_the_dependent_columns_of_a_table():
    frame = pd.DataFrame(np.random.default_rng(0).dirichlet([1, 1, 1], 80), columns=list("abc"))
    meta = amf.fit(frame.assign(y=frame.a), list("abc"), ["y"], "gp")
    with pytest.warns(amf.AmfWarning, match=r"dependent, because a \+ b \+ c is 1"):
        found = amf.sensitivity(meta)["y"]
    assert [found[name]["first"] for name in "abc"] == pytest.approx([1, 0.25, 0.25], abs=0.06)
    assert max(each["total"] for each in found.values()) < 0.03


def test_a_policy_keeps_to_the_constraints_in_scenarios_that_it_never_saw(both):
    study, _ = both
    amf.make_policy(study, maximize="y", scenarios=6, clusters=3)
    policy = amf.Policy.load(study.out)
    for b in np.linspace(0, 0.99, 12).tolist():
        chosen = policy.choose({"b": b})
        assert 0.5 - b < chosen["a"] <= 1 - b + 1e-9
        assert chosen["c"] == pytest.approx(1 - b - chosen["a"], abs=1e-8)


def test_the_views_predict_nothing_outside_the_constraints(both):
    data = gather_figure_data(loader_for(both[1], None).surrogate)
    field = map_chart(data, data.focus(["y"], [], {})).panels[0].marks[0]
    assert isinstance(field, Field)
    assert (np.isnan(field.z) == (field.x + field.y[:, None] > 1 + 1e-9)).all()
    explorer = Explorer(
        data, ModelTrials(data, lambda: loader_for(both[0], None).project, ExecutionOptions())
    )
    assert sum(explorer.describe()["start"]) == pytest.approx(2 / 3, abs=0.04)
    inside, outside = (explorer.predict(Predict(parameters={"a": a, "b": 0.5})) for a in (0.2, 0.9))
    assert "c=0.3," in inside["code"]["python"]
    assert outside["properties"][0]["mean"] is None
    assert "outside the constraint shares" in outside["notes"][0]


def test_a_table_keeps_only_the_rows_inside(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).random((40, 2)), columns=["a", "b"])
    study = amf.Study(
        data=frame.assign(out=frame.a),
        parameters={"a": {}, "b": {}, "c": {"value": "1 - a - b"}},
        constraints={"rest": "c >= 0"},
        properties={"y": "last(out) + c"},
        out=tmp_path / "table.amf",
    )
    with pytest.warns(amf.AmfWarning, match="left out"):
        table = study.map()
    assert len(table) == (frame.a + frame.b <= 1).sum()
    assert table.y.tolist() == pytest.approx((1 - table.b).tolist())
