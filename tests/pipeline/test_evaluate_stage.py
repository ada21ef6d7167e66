"""Evaluation uses the regressor that was last trained with, or says why it cannot."""

import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.svm import SVR

import amf
from amf.pipeline.evaluate_stage import evaluate
from amf.progress import silent
from amf.store.project import Project
from amf.store.surrogate import Surrogate
from support import amf_json, write

pytestmark = pytest.mark.filterwarnings("ignore:.*stands in for it")


def write_table(folder, rows):
    frame = pd.DataFrame({"a": np.random.default_rng(0).random(rows)})
    frame.assign(y=10 * frame.a).to_csv(folder / "runs.csv", index=False)


@pytest.fixture
def file(tmp_path):
    write_table(tmp_path, 30)
    text = """
        [data]
        path = "runs.csv"
        [parameters]
        a = { min = 0, max = 1 }
        [properties]
        y = "last(y)"
        [train]
        regressor = "gp"
    """
    return write(tmp_path / "study.toml", text)


def biased_line(bias):
    class Line:
        def fit(self, x, y):
            self.line = np.polyfit(x[:, 0], y, 1)

        def predict(self, x):
            return np.polyval(self.line, x[:, 0]) + bias

    return Line()


def error(file, regressor=None):
    result = evaluate(Project.load(file, None), None, {}, silent, regressor=regressor)
    return result["forward"]["y"]["error"]["median"]


def train(file, regressor):
    amf.Study.load(file, progress=False).train(regressor)


def stored_regressor(file):
    return Surrogate.open(Project.load(file, None).results).forward.quality()["y"]["regressor"]


@pytest.mark.slow
def test_a_scikit_learn_object_is_rebuilt_with_its_settings(file):
    study = amf.Study.load(file, progress=False)
    study.train(SVR(C=10, epsilon=2))
    at_once = study.evaluate()["forward"]["y"]["error"]
    assert at_once["median"] > 0.3  # the study's own regressor is almost exact
    assert amf_json("evaluate", file)["forward"]["y"]["error"] == pytest.approx(at_once)
    assert error(file, SVR(C=10, epsilon=0.01)) == pytest.approx(at_once["median"])


def test_an_object_that_cannot_be_rebuilt_must_be_the_same_one(file):
    train(file, biased_line(0.5))
    assert error(file, biased_line(0.5)) == pytest.approx(0.5)
    for other in (None, biased_line(0.1), "knn"):
        with pytest.raises(amf.InputError, match="last trained with the regressor Line"):
            error(file, other)


def test_a_later_training_by_name_replaces_the_object(file):
    train(file, biased_line(0.5))
    train(file, None)
    assert error(file, biased_line(0.5)) < 0.05


@pytest.mark.parametrize(("regressor", "name"), [("knn", "kNN"), (SVR(C=10), "SVR")])
def test_new_data_are_learnt_with_the_last_regressor(file, regressor, name):
    train(file, regressor)
    write_table(file.parent, 35)
    with pytest.warns(amf.AmfWarning, match="regressor that was last used"):
        error(file)
    assert stored_regressor(file).startswith(name)


def test_a_class_that_was_edited_since_training_is_refused(file):
    source = """
        class Level:
            def fit(self, x, y): pass
            def predict(self, x): return 10 * x[:, 0] + {}
    """
    write(file.parent / "edited_regressor.py", source.format(0.5))
    train(file, "edited_regressor.py:Level")
    assert error(file) == pytest.approx(0.5)
    write(file.parent / "edited_regressor.py", source.format(0.25))
    sys.modules.pop("edited_regressor", None)  # as in a new process
    with pytest.raises(amf.InputError, match="has changed since"):
        error(file)


def test_an_unseeded_regressor_is_accepted_with_a_warning(file):
    shifts = iter(np.random.default_rng(0).permutation(200) / 200)

    class Unseeded:
        def fit(self, x, y):
            self.shift = next(shifts)

        def predict(self, x):
            return 10 * x[:, 0] + self.shift

    train(file, Unseeded())
    with pytest.warns(amf.AmfWarning, match="Give it a fixed seed"):
        assert 0 < error(file, Unseeded()) < 1
