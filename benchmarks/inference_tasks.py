"""The six tasks of Lueckmann et al. (2021) as AMF studies, and their score.

Every model includes its own noise, and the data are given as exact values. So AMF is told as little
about the likelihood as the published methods were.
"""

import math

import numpy as np
import pandas as pd
from reference_runs import reference_folder
from scipy.integrate import odeint


def numbered(values):
    return {f"x{at}": float(value) for at, value in enumerate(values)}


def two_moons(t0, t1, rng):
    angle, radius = rng.uniform(-math.pi / 2, math.pi / 2), rng.normal(0.1, 0.01)
    across = radius * math.cos(angle) + 0.25 - abs(t0 + t1) / 2**0.5
    return numbered([across, radius * math.sin(angle) + (t1 - t0) / 2**0.5])


def gaussian_mixture(t0, t1, rng):
    return numbered(rng.normal([t0, t1], rng.choice([1, 0.1])))


def gaussian_linear_uniform(t0, t1, t2, t3, t4, t5, t6, t7, t8, t9, rng):
    return numbered(rng.normal([t0, t1, t2, t3, t4, t5, t6, t7, t8, t9], 0.1**0.5))


def slcp(t0, t1, t2, t3, t4, rng):
    first, other = rng.standard_normal((2, 4))
    second = math.tanh(t4) * first + other / math.cosh(t4)
    return numbered(np.column_stack([t0 + t2**2 * first, t1 + t3**2 * second]).ravel())


def sir(t0, t1, rng):
    def change(state, _):
        infections = t0 * state[0] * state[1] / 1e6
        return -infections, infections - t1 * state[1]

    infected = odeint(change, (1e6 - 1, 1), 17.0 * np.arange(10))[:, 1]
    return {"infected": rng.binomial(1000, np.clip(infected / 1e6, 0, 1))}


def lotka_volterra(t0, t1, t2, t3, rng):
    def change(logs, _):
        return t0 - t1 * math.exp(logs[1]), t3 * math.exp(logs[0]) - t2

    logs = odeint(change, (math.log(30), 0), 2.1 * np.arange(10), rtol=1e-7, mxstep=5000)
    prey, predators = np.clip(np.exp(logs.T), 1e-10, 1e4) * rng.lognormal(0, 0.1, (2, 10))
    return {"prey": prey, "predators": predators}


def uniform(count, end):
    return [{"min": -end, "max": end}] * count


def lognormal(means, sds):
    """The range holds all but 0.001% of the prior."""
    return [
        {
            "min": math.exp(mean - 4.5 * sd),
            "max": math.exp(mean + 4.5 * sd),
            "scale": "log",
            "prior": f"lognormal({mean}, {sd})",
        }
        for mean, sd in zip(means, sds, strict=True)
    ]


TASKS = {
    "two_moons": (two_moons, uniform(2, 1), []),
    "gaussian_mixture": (gaussian_mixture, uniform(2, 10), []),
    "gaussian_linear_uniform": (gaussian_linear_uniform, uniform(10, 1), []),
    "sir": (sir, lognormal([math.log(0.4), math.log(0.125)], [0.5, 0.2]), ["infected"]),
    "slcp": (slcp, uniform(5, 3), []),
    "lotka_volterra": (
        lotka_volterra,
        lognormal([-0.125, -3, -0.125, -3], [0.5] * 4),
        ["prey", "predators"],
    ),
}


def observation(task, number):
    table = pd.read_csv(reference_folder() / "sbibm" / task / "observations.csv", index_col=0)
    return table.loc[number].to_numpy()


def study_tables(task, number):
    """The arguments of `amf.Study`."""
    model, priors, series = TASKS[task]
    data = observation(task, number)
    targets = numbered(data)
    if series:
        parts = zip(series, np.split(data, len(series)), strict=True)
        targets = {name: {"steps": list(range(10)), "values": x.tolist()} for name, x in parts}
    return {
        "model": model,
        "parameters": {f"t{at}": entry for at, entry in enumerate(priors)},
        "properties": {f"last_{name}" if series else name: f"last({name})" for name in targets},
        "targets": targets,
    }


def reference_posterior(task, number):
    if task != "gaussian_linear_uniform":
        path = reference_folder() / "sbibm" / task / f"reference_posterior_{number}.csv.gz"
        return pd.read_csv(path).to_numpy()
    from scipy.stats import truncnorm

    data, sd = observation(task, number), 0.1**0.5
    law = truncnorm((-1 - data) / sd, (1 - data) / sd, data, sd)
    return law.rvs((10_000, 10), random_state=number)


def c2st(reference, draws):
    """How well a classifier tells the two apart: 0.5 is perfect, and 1 is worst."""
    from sklearn.model_selection import KFold, cross_val_score
    from sklearn.neural_network import MLPClassifier

    both = (np.vstack([reference, draws]) - reference.mean(axis=0)) / reference.std(axis=0)
    labels = np.repeat([0, 1], [len(reference), len(draws)])
    classifier = MLPClassifier((10 * both.shape[1],) * 2, max_iter=10_000, random_state=1)
    folds = KFold(5, shuffle=True, random_state=1)
    return float(cross_val_score(classifier, both.astype(np.float32), labels, cv=folds).mean())
