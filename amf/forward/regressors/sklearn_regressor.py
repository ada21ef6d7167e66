"""A user's regressor: any object with scikit-learn's `fit` and `predict`.

It cannot be stored without pickle, so its recipe (class and settings) and its training data are
stored, and it is fitted again when it is needed. If that fails or gives other predictions, a
Gaussian process that was fitted to its predictions is used instead.
"""

import copy
import importlib
import inspect
import sys
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from amf.errors import InputError, warn
from amf.forward.regressor import Regressor, State, subsample, weights_or_ones
from amf.forward.regressors import to_stored
from amf.forward.regressors.gaussian_process import GaussianProcess
from amf.space import Floats

_PROBES = 600
"""Predictions that are stored, to check a later fit and to train the substitute. A Gaussian process
is tuned on no more points than this."""
_TOLERANCE = 1e-3
"""Two fits agree within this fraction of their range, which allows for rounding between systems."""


class SklearnRegressor(Regressor):
    slow = True
    thread_safe = False

    def __init__(self, estimator: Any, recipe: dict[str, Any] | None = None) -> None:
        if not all(callable(getattr(estimator, name, None)) for name in ("fit", "predict")):
            raise InputError(
                f"A regressor needs fit and predict methods, but {estimator!r} lacks one. "
                "Give a scikit-learn regressor, or an object that works like one."
            )
        self._template = _seeded(estimator)
        self.name = type(estimator).__name__
        self._recipe = recipe
        self.stored_state: State | None = None

    def describe(self) -> str:
        return self.name

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        self._data = {"x": x, "y": y, "weight": weights_or_ones(sample_weight, len(y))}
        try:
            self._fitted = _fitted_copy(self._template, **self._data)
        except Exception as error:
            raise InputError(
                f"The regressor {self.name} failed with {type(error).__name__}: "
                f"{str(error).rstrip('.')}. Check its settings."
            ) from error
        probes = np.random.default_rng(0).random((64, x.shape[1]))
        unchanged = self.predict(probes) == self.predict(probes + 1e-6)
        self.stepwise = bool(unchanged.mean() > 0.95)
        return self

    def predict(self, x: Floats) -> Floats:
        return np.asarray(self._fitted.predict(x), dtype=float).reshape(len(x))

    def state(self) -> State:
        from threadpoolctl import threadpool_limits

        if self.stored_state is not None:
            return self.stored_state
        x = self._data["x"]
        spread = np.random.default_rng(0).uniform(x.min(0), x.max(0), (_PROBES // 2, x.shape[1]))
        probes = np.vstack([x[subsample(len(x), _PROBES // 2)], spread])
        try:
            recipe = self._recipe or recipe_of(self._template)
        except TypeError:
            recipe = None
        predictions = self.predict(probes)
        with threadpool_limits(1):  # on a busy machine more threads are many times slower
            stand_in = GaussianProcess().fit(probes, predictions)
        return {
            "name": self.name,
            "stepwise": self.stepwise,
            "recipe": recipe,
            "data": self._data,
            "probes": probes,
            "predictions": predictions,
            "stand_in": to_stored(stand_in),
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        regressor = cls.__new__(cls)
        regressor.stored_state = state
        regressor.name, regressor.stepwise = state["name"], state["stepwise"]
        return regressor

    def rebuild(self) -> Any:
        """A new, unfitted estimator from the stored recipe."""
        if (recipe := self.state()["recipe"]) is None:
            raise TypeError("Its class or its settings could not be stored.")
        return _from_recipe(recipe, self.code_folder)

    def restore_from(self, estimator: Any) -> bool:
        """Whether `estimator` gives the stored predictions. If so, it predicts from now on."""
        state = self.state()
        fitted = _fitted_copy(_seeded(estimator), **state["data"])
        if agrees := _agree(fitted.predict(state["probes"]), state["predictions"]):
            self._fitted = fitted
        return agrees

    def is_random(self, estimator: Any) -> bool:
        """Whether two fits of `estimator` to the stored data disagree with each other."""
        state = self.state()
        first, second = (_fitted_copy(_seeded(estimator), **state["data"]) for _ in range(2))
        return not _agree(first.predict(state["probes"]), second.predict(state["probes"]))

    @cached_property
    def _fitted(self) -> Any:
        try:
            if self.restore_from(self.rebuild()):
                return self._fitted
            cause = "Fitting it again gives other predictions"
        except Exception as error:
            cause = str(error).rstrip(".")
        warn(
            f"The regressor {self.name} cannot be restored here, so a Gaussian process that was "
            f"fitted to its predictions stands in for it. {cause}."
        )
        return GaussianProcess.from_state(self.state()["stand_in"])


def _agree(predicted: Floats, expected: Floats) -> bool:
    difference = np.abs(np.ravel(predicted) - np.ravel(expected))
    return not difference.max() > _TOLERANCE * np.ptp(expected) + 1e-12


def _seeded(estimator: Any) -> Any:
    estimator = copy.deepcopy(estimator)
    if hasattr(estimator, "get_params") and hasattr(estimator, "set_params"):
        unset = [name for name, value in estimator.get_params().items() if value is None]
        estimator.set_params(**{name: 0 for name in unset if name.endswith("random_state")})
    return estimator


def _fitted_copy(template: Any, x: Floats, y: Floats, weight: Floats) -> Any:
    estimator = copy.deepcopy(template)
    if np.ptp(weight) and "sample_weight" in inspect.signature(estimator.fit).parameters:
        estimator.fit(x, y, sample_weight=weight)
    else:
        estimator.fit(x, y)
    return estimator


def recipe_of(value: Any) -> Any:
    """An estimator's class and settings as JSON; `TypeError` where that cannot be done."""
    if value is None or isinstance(value, str | int | float | np.generic):
        return value
    if isinstance(value, list | tuple):
        items = [recipe_of(item) for item in value]
        return {"tuple": items} if isinstance(value, tuple) else items
    kind = type(value)
    if kind.__module__ == "__main__" or "<" in kind.__qualname__ or not _is_estimator(kind):
        raise TypeError(f"A {kind.__name__} cannot be stored.")
    settings = value.get_params(deep=False) if hasattr(value, "get_params") else vars(value)
    # The shortest public path, since private modules move between versions.
    parts = kind.__module__.split(".")
    modules = (".".join(parts[:length]) for length in range(1, len(parts) + 1))
    public = (m for m in modules if getattr(sys.modules.get(m), kind.__name__, None) is kind)
    options = {name: recipe_of(each) for name, each in settings.items()}
    return {"class": f"{next(public, kind.__module__)}:{kind.__name__}", "options": options}


def _is_estimator(kind: object) -> bool:
    return isinstance(kind, type) and (hasattr(kind, "fit") or hasattr(kind, "get_params"))


def _from_recipe(recipe: Any, folder: Path | None) -> Any:
    if isinstance(recipe, list):
        return [_from_recipe(item, folder) for item in recipe]
    if not isinstance(recipe, dict):
        return recipe
    if "tuple" in recipe:
        return tuple(_from_recipe(recipe["tuple"], folder))
    module, _, name = recipe["class"].rpartition(":")
    sys.path.append(str(folder or "."))
    try:
        kind = getattr(importlib.import_module(module.removesuffix(".py").replace("/", ".")), name)
    finally:
        sys.path.pop()
    if not _is_estimator(kind):
        raise TypeError(f"{recipe['class']} is not an estimator.")
    return kind(**{key: _from_recipe(each, folder) for key, each in recipe["options"].items()})
