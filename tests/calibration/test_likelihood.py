"""The networks' arithmetic, against finite differences and exact probabilities."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from amf.calibration.error_models import ErrorModel
from amf.calibration.likelihood import training
from amf.calibration.likelihood.filtering import Datum, log_likelihood
from amf.calibration.likelihood.network import Components, Network, as_inputs
from amf.calibration.likelihood.scaling import ColumnScale, fit_column_scales, fit_input_scale
from amf.space import Parameter, Space


def test_the_gradient_is_that_of_the_log_likelihood():
    random, count = np.random.default_rng(0), 30
    shapes = [(1, 3, 3), (1, 5, 3), (1, 5, 6), (1, 1 + 2 * 10, 8)]
    linear, *layers = (random.normal(0, 0.15, shape) for shape in shapes)
    network, discrete = Network(2, 2, linear, np.ones((1, 3)), *layers), np.array([1])
    limits = np.array([-0.3, 0.3, np.log(0.6), 1])[None, :, None, None] * np.ones(count)
    valid = (random.random((1, count)) < 0.8).astype(float)
    inputs = as_inputs(random.normal(size=(1, count, 2)))
    batch = training.Examples(inputs, random.normal(0, 0.6, (1, 3, count)), valid, limits)
    names = ("first", "second", "last")
    slopes = replace(network, **{name: np.zeros_like(getattr(network, name)) for name in names})
    training._gradient(network, batch, discrete, 0.0, slopes)
    for name in names:
        direction = random.normal(size=getattr(network, name).shape)
        moved = (
            replace(network, **{name: getattr(network, name) + side * direction})
            for side in (1e-3, -1e-3)
        )
        up, down = (training._evaluate(each(inputs), batch, discrete)[0].mean() for each in moved)
        expected = (down - up) / 2e-3
        assert (getattr(slopes, name) * direction).sum() == pytest.approx(expected, rel=0.01)


def score(first, second, means):
    """Two normal quantities: the first has an sd of 0.5, and the second follows it."""
    means = np.array(means, np.float32).T[None, None]
    ones = np.ones((1, 1, means.shape[-1]), np.float32)
    found = Components(30 * ones[0], 0 * ones, means, 0 * means + np.log(0.5), [0.8 * ones[None]])
    return log_likelihood(found, [ColumnScale()] * 2, [first, second])[0]


def datum(low, high=None, sd=None):
    error = sd and ErrorModel("normal", sd)
    return Datum(np.array([low]), np.array([low if high is None else high]), error, sd)


MEANS = [[0, 0], [0.4, -0.3], [-0.5, 0.6]]
COVARIANCE = 0.25 * np.array([[1, 0.8], [0.8, 1.64]])


@pytest.mark.parametrize("sds", [(None, None), (0.3, None), (None, 0.2), (0.6, 0.1)])
def test_values_with_and_without_errors_get_their_exact_density(sds):
    found = score(datum(0.2, sd=sds[0]), datum(-0.1, sd=sds[1]), MEANS)
    covariance = COVARIANCE + np.diag([(sd or 0) ** 2 for sd in sds])
    exact = stats.multivariate_normal([0.2, -0.1], covariance).logpdf(MEANS)
    assert found - found[0] == pytest.approx(exact - exact[0], abs=0.01)


def test_two_ranges_get_their_joint_probability():
    found = score(datum(-0.2, 0.5), datum(0.1, np.inf), MEANS)
    laws = [stats.multivariate_normal(mean, COVARIANCE) for mean in MEANS]
    exact = [law.cdf([0.5, 9], lower_limit=[-0.2, 0.1]) for law in laws]
    assert np.exp(found) == pytest.approx(exact, rel=0.03)


@pytest.mark.parametrize(
    ("error", "law"),
    [
        (ErrorModel("poisson"), lambda mean: stats.poisson(mean).logpmf),
        (ErrorModel("negative-binomial", 4), lambda mean: stats.nbinom(4, 4 / (4 + mean)).logpmf),
        (ErrorModel("normal", 2), lambda mean: stats.norm(mean, 2).logpdf),
        (ErrorModel("lognormal", 0.3), lambda mean: stats.lognorm(0.3, scale=mean).logpdf),
    ],
)
def test_errors_agree_with_scipy(error, law):
    means, argument = np.array([3.0, 7.0, 20.0]), np.array(error.argument or 0.0)
    found, exact = error.log_density(np.array(6.0), means, argument), law(means)(6)
    assert found - found[0] == pytest.approx(exact - exact[0])
    draws = error.draw(np.full(20_000, 7.0), argument, np.random.default_rng(0))
    own = law(7.0).__self__
    assert [draws.mean(), draws.std()] == pytest.approx([own.mean(), own.std()], rel=0.03)


@given(st.integers(0, 10_000), st.sampled_from(["counts", "skewed", "signed", "capped"]))
def test_a_scale_keeps_the_order_and_can_be_undone(seed, kind):
    random = np.random.default_rng(seed)
    x = random.normal(size=(200, 1))
    values = {
        "counts": lambda: random.poisson(np.exp(x)).astype(float),
        "skewed": lambda: np.exp(2 * x + random.normal(0, 0.3, x.shape)),
        "signed": lambda: 1e6 * (x + random.standard_t(2, x.shape)),
        "capped": lambda: np.minimum(x + random.normal(size=x.shape), 0.5),
    }[kind]()
    (scale,), ordered = fit_column_scales(x, values), np.unique(values)
    assert (np.diff(scale(ordered)) > 0).all()
    assert scale.inverse(scale(ordered)) == pytest.approx(ordered, rel=1e-6, abs=1e-9)
    assert (scale.step, scale.high < np.inf) == (kind == "counts", kind == "capped") or scale.step
    assert kind != "skewed" or scale.power == 0


@pytest.mark.parametrize(("low", "power", "logged"), [(0, 3, True), (0, 1, False), (-1, 3, False)])
def test_a_rate_whose_runs_crowd_towards_zero_is_taken_by_its_log(low, power, logged):
    unit = np.random.default_rng(0).random((300, 1)) ** power
    scale = fit_input_scale(Space((Parameter("rate", low=low, high=2),)), unit)
    halved, middle, doubled = scale(np.array([[0.1], [0.2], [0.4]]))[:, 0]
    assert (doubled - middle) / (middle - halved) == pytest.approx(1 if logged else 2, abs=0.01)
