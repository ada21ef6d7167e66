"""Stochastic models whose distributions are known, for benchmarks/distributions.py.

Each takes points in the unit cube and a random generator. It gives one run at each point, and the
exact mean there.
"""

import numpy as np
from scipy.special import expit, lambertw
from scipy.stats import norm


def two_modes(x, random):
    high = expit(8 * (x[:, 0] - 0.5) + 3 * (x[:, 1] - 0.5))
    return 100 * (random.random(len(x)) < high) + random.normal(0, 3, len(x)), 100 * high


def outbreak(x, random):
    """A count that fizzles, or takes off to the final size of an SIR epidemic."""
    reproduction, people = 0.6 + 3 * x[:, 0], np.round(400 + 600 * x[:, 1]).astype(int)
    takes_off = np.maximum(1 - 1 / reproduction, 0)
    reached = 1 + lambertw(-reproduction * np.exp(-reproduction)).real / reproduction
    reached = np.clip(np.nan_to_num(reached), 0, 1)
    large, small = random.binomial(people, reached), random.geometric(0.3, len(x))
    runs = np.where(random.random(len(x)) < takes_off, large, small)
    return runs.astype(float), takes_off * people * reached + (1 - takes_off) / 0.3


def skew(x, random):
    median = np.exp(1 + 1.5 * x[:, 0] - x[:, 1] + 0.5 * x[:, 0] * x[:, 2])
    return median * random.lognormal(0, 0.6, len(x)), median * np.exp(0.6**2 / 2)


def counts(x, random):
    rate = np.exp(-0.7 + 2.5 * x[:, 0] + np.sin(3 * x[:, 1]))
    return random.poisson(rate).astype(float), rate


def rare_events(x, random):
    probability = expit(-5.5 + 3.5 * x[:, 0] + 1.5 * x[:, 1])
    return (random.random(len(x)) < probability).astype(float), probability


def changing_noise(x, random):
    mean = np.sin(2 * np.pi * x[:, 0]) + 2 * x[:, 1]
    return mean + (0.05 + 0.7 * x[:, 0]) * random.normal(size=len(x)), mean


def steep_edge(x, random):
    mean = 100 * expit(30 * (x[:, 0] + 0.3 * x[:, 1] - 0.65))
    return mean + random.normal(0, 4, len(x)), mean


def bounded(x, random):
    """A fraction that often ends at exactly 0 or 1."""
    centre, sd = -0.2 + 1.1 * x[:, 0] + 0.4 * x[:, 1] ** 2, 0.15

    def excess(limit):
        z = (centre - limit) / sd
        return sd * (z * norm.cdf(z) + norm.pdf(z))

    return np.clip(random.normal(centre, sd), 0, 1), excess(0) - excess(1)


def five_parameters(x, random):
    """The function of Friedman (1991), with plain normal noise."""
    mean = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2
    mean += 10 * x[:, 3] + 5 * x[:, 4]
    return mean + random.normal(0, 1.5, len(x)), mean


MODELS = {
    two_modes: 2,
    outbreak: 2,
    skew: 3,
    counts: 2,
    rare_events: 2,
    changing_noise: 2,
    steep_edge: 2,
    bounded: 2,
    five_parameters: 5,
}
"""Each with its number of parameters."""
