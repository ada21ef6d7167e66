"""Data and priors as people write them, and the messages that come before any run."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import amf
from amf.calibration.priors import make_prior
from amf.calibration.targets import read_targets
from amf.space import Parameter
from amf.store.project import Project
from amf.study.priors import read_prior
from amf.study.schema import ParameterEntry
from support import snapshot, write

STUDY = """
model = {{ path = "model.py:grow", steps = 10 }}
parameters = {{ rate = {{ min = 1, max = 2, prior = "{prior}" }} }}
observe = {{ size = "size" }}
properties = {{ peak = "max(size)", large = "probability(last(size) > 5)" }}
[targets]
{target}
"""


def study(folder, target="peak = 3", prior="uniform"):
    write(folder / "model.py", "def grow(rate):\n    raise SystemExit('a run was made')")
    return write(folder / "study.toml", STUDY.format(target=target, prior=prior))


def targets(path, given=None):
    return read_targets(Project.load(path, None).spec, given)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (512, "peak = 512"),
        ("298+-15", "peak = 298 +- 15"),
        ("200 \u00b1 5%", "peak = 200 +- 10"),
        ({"value": -2, "sd": 1}, "peak = -2 +- 1"),
        ((115, 135), "peak = 115..135"),
        ("..5", "peak = ..5"),
        ({"min": 3}, "peak = 3.."),
    ],
)
def test_one_number_in_every_form(tmp_path, given, words):
    assert [str(each) for each in targets(study(tmp_path), {"peak": given})] == [words]


@pytest.mark.parametrize(
    "saved",
    [
        b"day,size\n1,3\n2,\n4,8.5\n7,20\n",
        b"\xef\xbb\xbfDay;size\r\n7;20\r\n1;3\r\n2;NA\r\n4;8,5\r\n;\r\n",
        b"t\tsite\tsize\n1\ta\t3\n4\ta\t8.5\n7\ta\t20",
        "step,gr\u00f6\u00dfe\n1,3\n4,8.5\n7,20\n".encode("utf-16"),
    ],
)
def test_a_series_as_people_save_it(tmp_path, saved):
    (tmp_path / "data.csv").write_bytes(saved)
    (found,) = targets(study(tmp_path, 'size = { file = "data.csv" }'))
    assert (found.steps.tolist(), found.low.tolist()) == ([1, 4, 7], [3, 8.5, 20])


def test_a_path_that_was_written_on_windows(tmp_path):
    write(tmp_path / "field" / "data.csv", "day,size\n1,3\n")
    (found,) = targets(study(tmp_path, r"size = { file = 'field\data.csv' }"))
    assert found.low.tolist() == [3]


def test_a_series_from_pandas_or_with_years(tmp_path):
    path = study(
        tmp_path, "size = { steps = [1900, 1902, 1903], values = [3, nan, 5], start = 1900 }"
    )
    for (found,) in targets(path), targets(path, {"size": pd.Series([3, None, 5], [0, 2, 3])}):
        assert (found.steps.tolist(), found.low.tolist()) == ([0, 3], [3, 5])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"target": "paek = 3"}, "paek.*peak"),
        ({"target": "rate = 3"}, "is a parameter"),
        ({"target": "size = 3"}, "is a series"),
        ({"target": "large = 0.4"}, "true or false in each run"),
        ({"target": "peak = { min = 5, max = 3 }"}, "above max"),
        ({"target": "peak = { min = 5, sd = 3 }"}, "do not make a target"),
        ({"target": "size = { steps = [1, 11], values = [1, 2] }"}, "step 11, but runs end by"),
        ({"target": "size = { steps = [1990], values = [1] }"}, "start = 1990"),
        ({"target": "size = { steps = [1, 1], values = [1, 2] }"}, "several values for step 1"),
        ({"target": "size = { steps = [2], values = [-1], error = 'poisson' }"}, "step 2 is -1"),
        ({"target": "size = { steps = [2], values = [0], error = 'lognormal(1)' }"}, "above 0"),
        ({"target": "size = { steps = [2], values = [1], error = 'normal' }"}, "needs its sd"),
        ({"target": "size = { file = 'none.csv' }"}, "no file"),
        ({"target": ""}, "no data"),
        ({"prior": "normal(50, 1)"}, "almost no probability"),
        ({"prior": "normal(1)"}, r"normal\(mean, sd\)"),
        ({"prior": "gauss(1, 2)"}, "gauss"),
    ],
)
def test_a_mistake_is_named_before_any_run(tmp_path, change, message):
    path = study(tmp_path, **change)
    before = snapshot(tmp_path)
    with pytest.raises(amf.InputError, match=message):
        amf.calibrate(path, budget=100, workers=1)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("normal(2, 1)", stats.norm(2, 1)),
        ("lognormal(0.5, 0.4)", stats.lognorm(0.4, scale=np.exp(0.5))),
        ("beta(2, 5)", stats.beta(2, 5, 0.5, 4.5)),
        ("gamma(3, 2)", stats.gamma(3, scale=0.5)),
        ("triangular(1.4)", stats.triang(0.2, 0.5, 4.5)),
    ],
)
def test_a_prior_is_the_same_on_either_scale(text, law, log):
    parameter = Parameter("a", "real", 0.5, 5, log=log)
    prior = make_prior(parameter, read_prior("a", ParameterEntry(min=0.5, max=5, prior=text)))
    unit = (np.arange(2000) + 0.5) / 2000
    mean = np.average(parameter.from_unit(unit), weights=np.exp(prior.log_density(unit)))
    assert mean == pytest.approx(law.expect(lb=0.5, ub=5, conditional=True), rel=1e-3)
