"""Mixtures and the networks that give them, against quadrature and finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from amf.forward.uncertainty import density_network
from amf.forward.uncertainty.mixture import Mixtures
from amf.forward.uncertainty.modes import find_modes
from amf.forward.uncertainty.support import Support, find_step

SEEDS = st.integers(0, 10_000)
SUPPORTS = st.sampled_from([Support(), Support(0), Support(0, 4), Support(0, np.inf, 1)])
RANKS = (np.arange(20_000) + 0.5) / 20_000


def mixture(weights, locations, scales, support):
    return Mixtures(
        *(np.array(each, float)[:, None] for each in (weights, locations, scales)), support
    )


def random_mixture(seed, support):
    random = np.random.default_rng(seed)
    weights, scales = random.dirichlet(np.ones(3)), random.lognormal(-1, 0.7, 3)
    return mixture(weights, random.normal(2, 3, 3), scales, support)


@given(SEEDS, st.floats(0.001, 0.999))
def test_a_quantile_inverts_the_distribution_function(seed, probability):
    runs = random_mixture(seed, Support())
    for value in (runs.quantile(probability), runs.values_at(np.array([probability]))):
        below = np.sum(runs.weights * stats.logistic.cdf(value, runs.locations, runs.scales))
        assert below == pytest.approx(probability, abs=0.005)


@given(SEEDS, SUPPORTS)
def test_the_mean_and_the_probabilities_are_those_of_the_draws(seed, support):
    runs = random_mixture(seed, support)
    values = runs.values_at(RANKS)
    start, end = runs.ranks(np.array(0.0), np.array(2.0))
    assert end - start == pytest.approx(np.mean((values >= 0) & (values <= 2)), abs=0.01)
    # Rounding far from the bound is left out of the mean.
    assert runs.mean() == pytest.approx(values.mean(), abs=0.25 if support.step else 0.02)


def test_tilting_moves_probability_between_modes_and_leaves_them_in_place():
    runs = mixture([0.5, 0.5], [0, 100], [1, 1], Support()).tilted(
        np.array([80.0]), np.array([0.1])
    )
    assert runs.weights[:, 0] == pytest.approx([0.2, 0.8], abs=0.002)
    assert runs.locations[:, 0] == pytest.approx([0, 100], abs=0.1)


@pytest.mark.parametrize(
    ("weights", "locations", "expected"),
    [
        ([0.3, 0.7], [0, 20], [0.3, 0.7]),
        ([0.3, 0.7], [0, 3], [1]),
        ([0.01, 0.99], [0, 20], [1]),
        ([0.2, 0.3, 0.5], [0, 1, 30], [0.5, 0.5]),
    ],
)
def test_modes_need_a_deep_valley_and_some_probability(weights, locations, expected):
    modes = find_modes(mixture(weights, locations, np.ones(len(weights)), Support()), sd=10)
    assert [mode["probability"] for mode in modes] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("runs", "step"),
    [
        (np.arange(100.0), 1),
        (np.tile(np.arange(20) / 50, 5), 0.02),
        (np.random.default_rng(0).random(100), 0),
    ],
)
def test_the_step_of_counts_and_of_their_fractions_is_found(runs, step):
    assert find_step(runs, typical_error=0.3) == pytest.approx(step)


def test_a_network_learns_a_known_conditional_density():
    random = np.random.default_rng(0)
    x = random.uniform(-1.7, 1.7, 2000)
    y = random.logistic(np.sin(x), 0.2 * np.exp(0.4 * x))
    inputs, start = np.array([x, np.ones_like(x)]), np.array([0.0, 0.0, 0.5]).reshape(1, 3, 1, 1)
    intervals = np.array([[y - 1e-3, y + 1e-3, np.full_like(y, 2e-3)]])
    (network,) = density_network.train(start, inputs, intervals, [np.arange(len(x))], [800])
    _, locations, scales = network.components(network.hidden(inputs)[1])
    assert np.abs(locations - np.sin(x)).mean() < 0.04
    assert np.abs(np.log(scales / (0.2 * np.exp(0.4 * x)))).mean() < 0.07
