"""One suite for every regressor, and what is particular to some."""

import numpy as np
import pytest
from sklearn.svm import SVR

from amf import InputError
from amf.files import open_archive, save_archive
from amf.forward.foreign import Foreign
from amf.forward.formula import Formula
from amf.forward.gaussian_process import GaussianProcess
from amf.forward.loess import Loess
from amf.forward.neighbours import NearestNeighbours
from amf.forward.network import Networks
from amf.forward.regressor import make_folds
from amf.forward.storage import KINDS
from amf.forward.trees import BoostedTrees
from amf.space import Parameter, Space, mesh

SPACE = Space((Parameter("a"), Parameter("b")))
MAKERS = {
    "knn": NearestNeighbours,
    "loess": Loess,
    "rough gp": GaussianProcess,
    "smooth gp": lambda: GaussianProcess("smooth"),
    "network": lambda: Networks(0.5),
    "trees": BoostedTrees,
    "formula": lambda: Formula("k * sin(w * a) + c * b ** 2", SPACE),
    "foreign": lambda: Foreign(SVR(epsilon=0.02)),
}
RANDOM = np.random.default_rng(0)
X, UNSEEN = RANDOM.random((150, 2)), RANDOM.random((200, 2))


def truth(x):
    return np.sin(3 * x[:, 0]) + x[:, 1] ** 2


Y = truth(X) + RANDOM.normal(0, 0.03, len(X))


@pytest.fixture(scope="module", params=MAKERS)
def trained(request):
    regressor = MAKERS[request.param]()
    return regressor, regressor.fit_and_validate(X, Y, np.ones(len(X)), make_folds(len(X), 5))


def test_it_learns_a_smooth_function(trained):
    assert np.abs(trained[0].predict(UNSEEN) - truth(UNSEEN)).mean() < 0.06


def test_held_out_errors_are_no_smaller_than_the_noise(trained):
    assert 0.027 < np.std(trained[1] - Y) < 0.1


def test_a_grid_gives_what_points_give(trained):
    axes = [np.linspace(0, 1, 7), np.linspace(0.1, 0.9, 4)]
    on_grid = trained[0].predict_grid([axis[:, None] for axis in axes])
    assert on_grid == pytest.approx(trained[0].predict(mesh(axes)), abs=1e-5)


def test_its_stored_state_predicts_the_same(trained, tmp_path):
    save_archive(tmp_path / "state.npz", 1, {"state": trained[0].state()})
    with open_archive(tmp_path / "state.npz", 1, "") as stored:
        restored = KINDS[stored["state"]["kind"]].from_state(stored["state"])
    assert np.array_equal(restored.predict(UNSEEN), trained[0].predict(UNSEEN))


def test_a_large_grid_is_contracted_in_parts():
    x = RANDOM.random((30, 3))
    process = GaussianProcess().fit(x, x.sum(axis=1))
    axes = [np.linspace(0, 1, 100)] * 3
    on_grid = process.predict_grid([axis[:, None] for axis in axes])
    assert on_grid[::997] == pytest.approx(process.predict(mesh(axes)[::997]), abs=1e-5)


def test_a_gaussian_process_takes_thousands_of_points():
    x = RANDOM.random((2000, 2))
    y = truth(x) + RANDOM.normal(0, 0.1, len(x))
    process = GaussianProcess("smooth")
    held_out = process.fit_and_validate(x, y, np.ones(len(x)), make_folds(len(x), 5))
    assert np.abs(process.predict(UNSEEN) - truth(UNSEEN)).mean() < 0.015
    assert np.std(held_out - y) == pytest.approx(0.1, rel=0.06)


def test_k_grows_with_the_noise():
    noisy = truth(X) + RANDOM.normal(0, 1, len(X))
    assert NearestNeighbours().fit(X, truth(X)).k < 6 < NearestNeighbours().fit(X, noisy).k


def test_loess_shrugs_off_outliers():
    spoilt = Y + 20 * (np.arange(len(Y)) % 25 == 0)
    assert np.abs(Loess().fit(X, spoilt).predict(UNSEEN) - truth(UNSEEN)).mean() < 0.08


def test_a_formula_sees_the_models_own_units():
    space = Space((Parameter("tree-density", low=45, high=75),))
    x = np.linspace(0, 1, 40)[:, None]
    burned = 1 / (1 + np.exp(-0.8 * (45 + 30 * x[:, 0] - 59.3)))
    formula = Formula("1 / (1 + exp(-k * (tree_density - m)))", space).fit(x, burned)
    assert formula.coefficients == pytest.approx({"k": 0.8, "m": 59.3}, rel=1e-5)


def test_an_object_without_predict_is_refused():
    with pytest.raises(InputError, match="needs fit and predict"):
        Foreign(object())
