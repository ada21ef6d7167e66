"""Meta-models of known functions, so that the geometry is tested apart from any learning."""

import numpy as np

from amf import MetaModel
from amf.forward.ensemble import Ensemble, Member
from amf.forward.mapping import ForwardMapping, Output, Quality
from amf.forward.regressor import Regressor
from amf.space import Parameter, Space
from amf.store.surrogate import Surrogate


class Known(Regressor):
    kind, stored = "known", ()

    def __init__(self, function):
        self.predict = function

    def fit(self, x, y, sample_weight=None):
        return self

    def predict(self, x):
        raise NotImplementedError

    def describe(self):
        return "known"


def cube(dimension):
    return Space(tuple(Parameter(f"x{axis}") for axis in range(dimension)))


def known(space, sampled=None, **functions):
    """Each function takes the regressors' inputs, which for `cube` are the parameters."""
    space = cube(space) if isinstance(space, int) else space
    points = space.snap(np.random.default_rng(0).random((300, len(space))))
    points = points if sampled is None else np.vstack([points, sampled])
    outputs = {}
    for name, function in functions.items():
        values = function(space.features(points))
        ensemble = Ensemble([Member(Known(function))], [1.0])
        quality = Quality(len(points), 0.0, 0.0, 1.0)
        outputs[name] = Output(
            ensemble, values.min(), values.max(), False, quality, np.empty((0, 2))
        )
    box = np.array([[0.0], [1.0]]) * np.ones(len(space))
    return MetaModel(Surrogate(ForwardMapping(space, list(functions), outputs, [], points, box)))


def squared_distance(centre):
    return lambda x: np.sum((x - centre) ** 2, axis=1)


def assert_meets(meta, configurations, targets):
    """Within 0.1% of each property's range, on the forward mapping."""
    assert len(configurations)
    for configuration in configurations:
        predicted = meta.predict(configuration)
        for name, wanted in targets.items():
            low, high = wanted if isinstance(wanted, tuple) else (wanted, wanted)
            slack = 0.001 * np.ptp(meta.quality[name]["range"])
            assert low is None or predicted[name] >= low - slack
            assert high is None or predicted[name] <= high + slack


def suggested(solutions, count=20):
    return [each.parameters for each in solutions.suggest(count)]


def as_points(configurations):
    return np.array([list(each.values()) for each in configurations], dtype=float)
