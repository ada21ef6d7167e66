"""A user's regressor: any object with scikit-learn's `fit` and `predict`.

It cannot be stored without pickle, so its recipe and its training data are. Opening fits it again.
Where that fails or gives other predictions, a stored Gaussian process stands in for it.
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
from amf.forward.gaussian_process import GaussianProcess
from amf.forward.regressor import Regressor, subsample, weights_or_ones
from amf.space import Floats

_PROBES = 600


class Foreign(Regressor):
    kind = "foreign"
    slow = True
    thread_safe = False
    folder: Path | None = None
    """Beside the results: where a user's own module may lie."""

    def __init__(self, estimator: Any, recipe: dict[str, Any] | None = None) -> None:
        if not all(callable(getattr(estimator, name, None)) for name in ("fit", "predict")):
            raise InputError(f"a regressor needs fit and predict; {estimator!r} lacks one.")
        self._template = _seeded(estimator)
        self._name = type(estimator).__name__
        self._recipe = recipe
        self._stored: dict[str, Any] | None = None

    def describe(self) -> str:
        return self._name

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        self._data = {"x": x, "y": y, "weight": weights_or_ones(sample_weight, len(y))}
        try:
            self._fitted = _fitted_copy(self._template, **self._data)
        except Exception as error:
            raise InputError(f"{self._name} failed: {type(error).__name__}: {error}") from error
        probes = np.random.default_rng(0).random((64, x.shape[1]))
        unmoved = self.predict(probes) == self.predict(probes + 1e-6)
        self.stepwise = bool(unmoved.mean() > 0.95)
        return self

    def predict(self, x: Floats) -> Floats:
        return np.asarray(self._fitted.predict(x), dtype=float).reshape(len(x))

    def state(self) -> dict[str, Any]:
        from threadpoolctl import threadpool_limits

        if self._stored is not None:
            return self._stored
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
            "kind": self.kind,
            "name": self._name,
            "stepwise": self.stepwise,
            "recipe": recipe,
            "data": self._data,
            "probes": probes,
            "predictions": predictions,
            "stand_in": stand_in.state(),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        regressor = cls.__new__(cls)
        regressor._stored, regressor._name = state, state["name"]
        regressor.stepwise = state["stepwise"]
        return regressor

    @cached_property
    def _fitted(self) -> Any:
        state = self._stored
        assert state is not None
        try:
            if state["recipe"] is None:
                raise TypeError("its class or its settings could not be stored")
            fitted = _fitted_copy(_follow(state["recipe"], self.folder), **state["data"])
            difference = np.ravel(fitted.predict(state["probes"])) - state["predictions"]
            if np.abs(difference).max() > 1e-3 * np.ptp(state["predictions"]) + 1e-12:
                raise ValueError("fitting it again gives other predictions")
        except Exception as error:
            warn(
                f"{self._name} cannot be restored here ({error}), so a Gaussian process that was "
                "fitted to its predictions stands in for it."
            )
            return GaussianProcess.from_state(state["stand_in"])
        return fitted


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
        raise TypeError(f"cannot store a {kind.__name__}")
    settings = value.get_params(deep=False) if hasattr(value, "get_params") else vars(value)
    # The shortest public path, since private modules move between versions.
    parts = kind.__module__.split(".")
    modules = (".".join(parts[:length]) for length in range(1, len(parts) + 1))
    public = (m for m in modules if getattr(sys.modules.get(m), kind.__name__, None) is kind)
    options = {name: recipe_of(each) for name, each in settings.items()}
    return {"class": f"{next(public, kind.__module__)}:{kind.__name__}", "options": options}


def _is_estimator(kind: object) -> bool:
    return isinstance(kind, type) and (hasattr(kind, "fit") or hasattr(kind, "get_params"))


def _follow(recipe: Any, folder: Path | None) -> Any:
    if isinstance(recipe, list):
        return [_follow(item, folder) for item in recipe]
    if not isinstance(recipe, dict):
        return recipe
    if "tuple" in recipe:
        return tuple(_follow(recipe["tuple"], folder))
    module, _, name = recipe["class"].rpartition(":")
    sys.path.append(str(folder or "."))
    try:
        kind = getattr(importlib.import_module(module.removesuffix(".py").replace("/", ".")), name)
    finally:
        sys.path.pop()
    if not _is_estimator(kind):
        raise TypeError(f"{recipe['class']} is not an estimator")
    return kind(**{key: _follow(each, folder) for key, each in recipe["options"].items()})
