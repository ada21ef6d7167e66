import math
from pathlib import Path

import numpy as np
import pytest

from amf import AmfWarning, InputError
from amf.properties.measurer import Measurer
from amf.study.spec import StudySpec
from amf.workspace import Readings, Series
from support import write

pytestmark = pytest.mark.filterwarnings("error")
T = np.arange(601.0)


def measurer(entry, folder=Path(), **model):
    tables = {
        "model": {"path": "model.py:run", "fixed": {"herd-size": 10}} | model,
        "parameters": {"birth-rate": {"min": 0, "max": 1}},
        "properties": {"p": entry},
    }
    spec = StudySpec.check(tables, folder)
    return Measurer(spec), spec.space


def readings(**series):
    made = {
        name: values
        if isinstance(values, Series)
        else Series(np.arange(len(values), dtype=float), np.array(values, float))
        for name, values in series.items()
    }
    return Readings(made, max(each.steps[-1] for each in made.values()))


def measure(entry, folder=Path(), **series):
    made, _ = measurer(entry, folder)
    values = made.measure({"birth-rate": 0.5}, readings(**series))
    return values[0] if len(values) == 1 else dict(zip(made.properties, values, strict=True))


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("mean(x)", 4),
        ("mean(x, after=2)", 3),
        ("variance(x, after=2)", 9),
        ("std(x, after=2)", 3),
        ("min(x) + max(x)", 8),
        ("median(x)", 4),
        ("quantile(x, 0.25)", 2),
        ("first(x) + 10 * last(x)", 8),
        ("at(x, 2)", 2),
        ("time_to(x < 3)", 2),
        ("any(x > 7) + 2 * all(x > 0)", 1),
        ("steps", 4),
        ("mean(x > 3)", 0.6),
        ("max(x * step)", 18),
        ("max(x - mean(x))", 4),
        ("mean(x, after=steps / 2)", 3),
        ("last(x + herd_size) * birth_rate", 5),
        ("mean(x * sparse)", (8 * 1 + 2 * 2 + 0 * 3) / 3),
        ("max(x / total)", 0.8),
        ("total", 10),
        ("probability(last(x) == 0)", 1),
        ("mean(gappy)", 2),
        ("mean(X)", 4),
        ("time_to(x > 9)", math.nan),
        ("at(x, 9)", math.nan),
        ("mean(x, after=9)", math.nan),
        ("probability(last(gappy) == 0)", math.nan),
    ],
)
def test_known_answers(expression, value):
    sparse = Series(np.array([0.0, 2, 4]), np.array([1.0, 2, 3]))
    series = {"x": [8, 4, 2, 6, 0], "sparse": sparse, "total": [10], "gappy": [1, 3, math.nan]}
    assert measure(expression, **series) == pytest.approx(value, nan_ok=True)


def test_a_conditional_property_is_missing_and_never_zero():
    entry = {"value": "mean(x)", "given": "last(x) > 0"}
    assert measure(entry, x=[4, 2]) == 3
    assert math.isnan(measure(entry, x=[4, 0]))


def test_a_transient_is_detected():
    level = 5 + 100 * np.exp(-T / 20) + np.random.default_rng(0).normal(0, 0.5, len(T))
    assert measure("mean(x)", x=level) > 8
    assert measure('mean(x, after="auto")', x=level) == pytest.approx(5, abs=0.1)
    assert measure('variance(x, after="auto")', x=level) == pytest.approx(0.25, rel=0.2)


@pytest.mark.parametrize(
    ("shape", "values", "known"),
    [
        ("linear", 3 - 0.02 * T, {"intercept": 3, "slope": -0.02}),
        ("exponential", 40 * np.exp(-0.01 * T), {"initial": 40, "rate": -0.01}),
        ("exponential", 2 * np.exp(0.004 * T), {"initial": 2, "rate": 0.004}),
        (
            "logistic",
            10 + 90 / (1 + np.exp(-0.03 * (T - 250))),
            {"floor": 10, "ceiling": 100, "rate": 0.03, "midpoint": 250},
        ),
        ("logistic", 20 + 80 / (1 + np.exp(0.05 * (T - 400))), {"floor": 20, "rate": -0.05}),
        (
            "sine",
            150 + 30 * np.sin(2 * np.pi * T / 83 + 1),
            {"offset": 150, "amplitude": 30, "period": 83, "phase": 1},
        ),
        (
            "sawtooth",
            0.2 + 0.6 * ((T / 47.3 + 0.2) % 1),
            {"height": 0.2, "amplitude": 0.6, "period": 47.3},
        ),
        ('"a * t ** b"', 2.5 * T**0.7, {"a": 2.5, "b": 0.7}),
        ('"top * t / (half + t)"', 80 * T / (120 + T), {"top": 80, "half": 120}),
    ],
)
def test_fits_recover_their_coefficients_from_noise(shape, values, known):
    noise = np.random.default_rng(0).normal(0, 0.01 * np.ptp(values), len(T))
    fitted = measure(f"fit(x, {shape}, after=5)", x=values + noise)
    assert {name: fitted[f"p.{name}"] for name in known} == pytest.approx(known, rel=0.04)


@pytest.mark.parametrize("shape", ["linear", "exponential", "logistic"])
def test_a_flat_run_is_fitted_by_a_flat_curve(shape):
    made, space = measurer(f"fit(x, {shape})")
    dataset = made.dataset(space, [({"birth-rate": 0.5}, readings(x=[7] * 30))], 1)
    assert dataset.curves[0].evaluate(dataset.means, T[:30]) == pytest.approx(7)


def test_a_users_function(tmp_path):
    write(
        tmp_path / "measures.py",
        """
        def swing(series, parameters):
            return (series["x"].max() - series["x"].min()) * parameters["birth-rate"]

        def broken(series):
            return series["y"]
        """,
    )
    assert measure({"function": "measures.py:swing"}, tmp_path, x=[1, 9]) == 4
    assert measure(lambda series: len(series["x"]), x=[1, 9]) == 2
    with pytest.raises(InputError, match=r"properties\.p: The property's function raised KeyError"):
        measure({"function": "measures.py:broken"}, tmp_path, x=[1])
    with pytest.raises(InputError, match="Did you mean 'swing'"):
        measure({"function": "measures.py:swng"}, tmp_path, x=[1])


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("mean(shep)", "Did you mean 'sheep'"),
        ("average(sheep)", "'average' is an unknown function"),
        ("sheep", "has a value for each step"),
        ("mean(sheep, 200)", r"Write it as mean\(x, after=100\)"),
        ("mean(sheep, afer=2)", "Write it as"),
        ("last(sheep) * birth-rate", "write birth_rate with _"),
        ("probability(last(sheep))", "needs a condition"),
        ("1 - probability(last(sheep) > 1)", "must be the whole property"),
        ("quantile(sheep, 90)", "between 0 and 1"),
        ("fit(sheep, logistc)", "Did you mean 'logistic'"),
        ('fit(sheep, "a * x")', "does not use t"),
    ],
)
def test_a_mistake_names_the_property(expression, message):
    with pytest.raises(InputError, match=f"properties.p: .*{message}"):
        made, _ = measurer(expression)
        made.check_names(["sheep"])
        made.measure({"birth-rate": 0.5}, readings(sheep=[2, 3]))


def review(entry, run, replications=4, **model):
    made, space = measurer(entry, **model)
    random = np.random.default_rng(0)
    runs = [
        ({"birth-rate": rate}, readings(x=run(rate, random)))
        for rate in np.linspace(0, 1, 60).tolist()
        for _ in range(replications)
    ]
    made.review(made.dataset(space, runs, len(runs)))


def test_drift_is_reported_until_the_transient_is_skipped():
    def settling(rate, random):
        return 100 * (1 + rate) * (1 - np.exp(-T / 120)) + random.normal(size=len(T))

    with pytest.warns(AmfWarning, match="x is still drifting in 100% of the runs"):
        review("mean(x, after=50)", settling, 1)
    review("mean(x, after=500)", settling, 1)
    review("mean(x)", lambda rate, random: rate + np.sin(T / 9 + random.random()), 1)


def growing(rate, random):
    return (1 + rate) * T + random.normal(0, 5, len(T))


@pytest.mark.parametrize(
    ("entry", "run"),
    [
        ("last(x)", growing),
        ("last(x) / 2 - first(x)", growing),
        ("last(x)", lambda rate, random: (rate - 0.5) * T),
        ("last(x)", lambda rate, random: 100 * np.exp(-T / (300 + 600 * rate))),
    ],
)
def test_a_last_value_that_was_still_changing_is_reported(entry, run):
    with pytest.warns(AmfWarning, match=r"x was still changing .* at\(x, 600\)"):
        review(entry, run, 1, steps=600)


@pytest.mark.parametrize("steps", [5, 6, 20, 38])
def test_short_runs_are_judged_too(steps):
    with pytest.warns(AmfWarning, match="still changing in 100%"):
        review("last(x)", lambda rate, random: T[: steps + 1], 1, steps=steps)
    review("last(x)", lambda rate, random: random.normal(size=steps + 1).cumsum(), steps=steps)
    review("last(x)", lambda rate, random: 1 + rate - 0.1 ** T[: steps + 1], steps=steps)


def wandering(rate, random):
    return np.convolve(random.normal(size=len(T) + 299), 0.99 ** np.arange(300), "valid")


@pytest.mark.parametrize(
    ("entry", "run"),
    [
        ("at(x, 600)", growing),
        ("probability(last(x) > 900)", growing),
        ("last(x)", lambda rate, random: growing(rate, random)[: 300 + int(200 * rate)]),
        ("last(x)", lambda rate, random: random.normal(rate, 5, len(T))),
        ("last(x)", wandering),
        ("last(x)", lambda rate, random: rate + np.sin(T / 9 + 6 * random.random())),
        ("last(x)", lambda rate, random: (1 + rate) * np.minimum(T, 530)),
        ("last(x)", lambda rate, random: (1 + rate) * (1 - np.exp(-T / 100))),
    ],
)
def test_a_last_value_that_settled_or_only_fluctuates_or_was_meant_is_not(entry, run):
    review(entry, run, 1, steps=600)


def test_values_that_are_missing_are_counted():
    with pytest.warns(AmfWarning, match="no value in 120 of 240 runs"):
        review("time_to(x > 0.5)", lambda rate, random: [0, rate])
