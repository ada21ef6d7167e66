from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import amf
from amf import AmfWarning
from amf.api.explaining import typical_configuration
from amf.cli.predicting import prediction_lines
from amf.forward.validity import Validity, runs_mostly_fail
from amf.forward.validity_training import learn_validity
from amf.properties.dataset import gather
from amf.space import Parameter, Space
from support import run_amf, write

SQUARE = Space((Parameter("a"), Parameter("b")))
ASKED = np.random.default_rng(9).random((2000, 2))


def learnt(finishing, points=150, replications=1, space=SQUARE, seed=0):
    random = np.random.default_rng(seed)
    unit = space.snap(random.random((points, len(space)))).repeat(replications, axis=0)
    finished = random.random(len(unit)) < finishing(unit)
    done, failed = (space.configurations(unit[rows]) for rows in (finished, ~finished))
    dataset = gather(space, done, np.zeros((len(done), 1)), ["y"], [], [])
    return Validity.from_state(learn_validity(replace(dataset, failed=failed)).state())


@pytest.mark.parametrize(
    ("finishing", "condition"),
    [
        (lambda x: x.sum(axis=1) <= 1, "a + b <= 1"),
        (lambda x: x[:, 0] >= x[:, 1], "a - b >= 0"),
        (lambda x: (x[:, 0] >= 0.2) & (x[:, 1] <= 0.7), "a >= 0.2 and b <= 0.7"),
        (lambda x: np.hypot(*(x - 0.5).T) > 0.3, None),
    ],
)
def test_a_region_of_failures_is_learnt_sharply(finishing, condition):
    validity = learnt(finishing)
    assert np.abs(validity.at(SQUARE, ASKED) - finishing(ASKED)).mean() < 0.05
    assert set(str(validity.condition).split(" and ")) == set(str(condition).split(" and "))


def test_a_condition_is_in_the_parameters_own_units_and_names():
    space = Space((Parameter("herd-size", low=0, high=1000), Parameter("b")))
    assert learnt(lambda x: x[:, 0] <= 0.6, space=space).condition == "herd_size <= 600"


def test_failures_at_random_give_a_constant_that_rules_out_nothing():
    validity = learnt(lambda x: 0.4, 80, 3)
    assert np.ptp(validity.at(SQUARE, ASKED)) == 0
    assert validity.at(SQUARE, ASKED)[0] == pytest.approx(0.4, abs=0.08)
    assert not runs_mostly_fail(SQUARE, validity, ASKED).any()


def test_a_choice_that_always_fails_is_found():
    space = Space((Parameter("a"), Parameter("soil", "choice", choices=("clay", "sand", "peat"))))
    validity = learnt(lambda x: x[:, 1] < 0.7, 60, space=space)
    assert validity.at(space, space.snap(ASKED)) == pytest.approx(
        1.0 * (ASKED[:, 1] < 2 / 3), abs=0.05
    )


def test_a_single_configuration_whose_runs_all_failed_is_remembered():
    bad = np.random.default_rng(0).random((1, 2))
    validity = learnt(lambda x: (x != bad).any(axis=1), 40, 4)
    assert runs_mostly_fail(SQUARE, validity, np.vstack([bad, bad + 0.3])).tolist() == [True, False]


def test_predict_does_not_call_a_broken_constraint_a_failure_of_the_model(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).random((60, 2)) / 2, columns=["a", "b"])
    study = amf.Study(
        data=table.assign(y=table.a + table.b),
        parameters={name: {"min": 0, "max": 1} for name in "ab"},
        constraints={"shares": "a + b <= 1"},
        properties={"y": "last(y)"},
        out=tmp_path,
        progress=False,
    )
    study.train("gp")
    with pytest.warns(AmfWarning):
        found = amf.predict(study.out, [{"a": 0.2, "b": 0.3}, {"a": 0.9, "b": 0.9}])["predictions"]
    assert [each.get("broken_constraints") for each in found] == [None, ["shares (a + b <= 1)"]]
    assert "a constraint is broken" in next(prediction_lines(found[1:]))
    assert list(prediction_lines(found))[2].endswith("outside the constraints")


def test_predict_says_where_runs_fail_in_place_of_a_number(tmp_path):
    model = "def mix(a, b):\n    assert a + b <= 1\n    return {'y': 3 * a + 2 * b}\n"
    write(tmp_path / "model.py", model)
    study = amf.Study(
        model={"path": f"{tmp_path / 'model.py'}:mix"},
        parameters={name: {"min": 0, "max": 1} for name in "ab"},
        properties={"y": "last(y)"},
        sample={"points": 64, "replications": 1},
        out=tmp_path / "results",
        progress=False,
    )
    with pytest.warns(AmfWarning) as issued:
        study.sample(workers=1)
        study.train("gp")
    assert any('runnable = "a + b <= 1"' in str(each.message) for each in issued)
    with pytest.warns(AmfWarning, match="mostly fail at 1 of these 2"):
        found = amf.predict(study.out, [{"a": 0.2, "b": 0.3}, {"a": 0.9, "b": 0.9}])["predictions"]
    assert [each["valid"] for each in found] == pytest.approx([1, 0], abs=0.01)
    text = run_amf("predict", study.out, "a=0.9", "b=0.9").stdout
    assert "mostly cannot run" in text
    assert "confidence" not in text
    assert sum(typical_configuration(study.out).values()) < 0.9
