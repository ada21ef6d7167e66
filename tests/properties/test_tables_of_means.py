"""A table with `replications` and `NAME.sd`, such as dataset.csv, counts as the runs behind it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import amf
from amf.properties.summaries import reconstruct_runs


def runs(seed, points=60, replications=5):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.random((points, 2)).repeat(replications, 0), columns=["a", "b"])
    return frame.assign(
        y=2 * frame.a + frame.b + random.normal(0, 0.1 + 0.4 * frame.a),
        n=random.poisson(8 * frame.a**2),
        dies=(random.random(len(frame)) < frame.b).astype(float),
    )


def means(frame):
    groups = frame.groupby(["a", "b"])
    parts = [groups.size().rename("replications"), groups.mean(), groups.std().add_suffix(".sd")]
    return pd.concat(parts, axis=1).reset_index()


def coverage(meta, name):
    fresh = runs(99, 1500, 1).query("0.05 < a < 0.95 and 0.05 < b < 0.95")
    found = meta.intervals(fresh[["a", "b"]])
    return fresh[name].between(found[f"{name}.run_low"], found[f"{name}.run_high"]).mean()


def fit(frame, *names):
    return amf.fit(frame, {"a": (0, 1), "b": (0, 1)}, names, "gp")


@given(
    st.lists(
        st.lists(st.integers(-3, 40) | st.integers(0, 1), min_size=1, max_size=7),
        min_size=1,
        max_size=5,
    )
)
def test_reconstructed_runs_have_the_same_mean_deviation_and_sign(rows):
    columns = pd.DataFrame(map(pd.Series, rows))
    mean, sd = columns.mean(axis=1).to_numpy(), columns.std(axis=1).to_numpy()
    counts = np.array([len(row) for row in rows])
    values = reconstruct_runs(mean, sd, counts, 0)
    groups = pd.Series(values).groupby(np.repeat(np.arange(len(rows)), counts))
    assert groups.mean().to_numpy() == pytest.approx(mean, abs=1e-6)
    assert groups.std().to_numpy() == pytest.approx(sd, rel=3e-3, abs=1e-6, nan_ok=True)
    assert values.min() >= 0 or min(map(min, rows)) < 0


def test_the_runs_of_a_conditional_probability_are_counted():
    mean, sd = np.array([1 / 3, 1, np.nan]), np.array([np.std([1, 0, 0], ddof=1), np.nan, np.nan])
    values = reconstruct_runs(mean, sd, np.array([4, 2, 1]), 0)
    assert np.array_equal(values, [1, 0, 0, np.nan, 1, np.nan, np.nan], equal_nan=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("replications", [1, 2, 5])
@pytest.mark.slow
def test_intervals_cover_as_those_from_the_runs_do(replications):
    found = []
    for seed in range(4):
        frame = runs(seed, 60, replications)
        metas = fit(means(frame), "y", "n"), fit(frame, "y", "n")
        found.append([[coverage(meta, name) for name in ("y", "n")] for meta in metas])
    from_means, from_runs = np.mean(found, axis=0)
    assert from_means == pytest.approx(from_runs, abs=0.03)
    assert 0.85 < from_means[0] < 0.96


def test_means_weights_probabilities_and_bounds_are_those_of_the_runs():
    frame = runs(0).sample(frac=0.7, random_state=0)  # so the replications differ
    from_means, from_runs = (fit(each, "y", "n", "dies") for each in (means(frame), frame))
    at = runs(1, 50, 1)[["a", "b"]]
    assert from_means.predict(at).to_numpy() == pytest.approx(from_runs.predict(at), abs=1e-3)
    found = from_means.intervals(at)
    assert found["n.run_low"].min() == 0
    assert found.filter(like="dies").equals(from_runs.intervals(at).filter(like="dies"))


def test_a_conditional_property_keeps_its_gaps():
    frame = runs(0)
    frame.loc[frame.b < 0.4, "y"] = np.nan
    frame.loc[frame.b.idxmax() + np.arange(4), "y"] = np.nan
    with pytest.warns(amf.AmfWarning) as warned:
        meta = fit(means(frame), "y")
    assert "y.sd is empty in 1 row" in str(warned[-1].message)
    assert np.isnan(meta.predict({"a": 0.5, "b": 0.1})["y"])
    assert meta.predict({"a": 0.5, "b": 0.8})["y"] == pytest.approx(1.8, abs=0.15)


def test_means_without_deviations_are_warned_of():
    with pytest.warns(amf.AmfWarning, match=r"no values in y\.sd.*too narrow"):
        meta = fit(means(runs(0)).drop(columns="y.sd"), "y", "n")
    assert coverage(meta, "y") < 0.8 < coverage(meta, "n")


@pytest.mark.filterwarnings("error")
def test_a_deviation_can_itself_be_a_property():
    predicted = fit(means(runs(0)), "y", "y.sd").predict({"a": 0.5, "b": 0.5})
    assert predicted == pytest.approx({"y": 1.5, "y.sd": 0.3}, abs=0.1)


def test_a_property_named_like_a_deviation_is_not_taken_for_one():
    frame = runs(0)
    assert coverage(fit(means(frame.assign(y_sd=100 + frame.a)), "y"), "y") < 0.97


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("replications", 2.5, "must hold an integer"),
        ("replications", np.nan, "must hold an integer"),
        ("replications", 1e12, "adds up to more than"),
        ("y.sd", -1, "negative"),
    ],
)
def test_an_impossible_cell_is_refused(column, value, message):
    table = means(runs(0)).astype(float)
    table.loc[3, column] = value
    with pytest.raises(amf.InputError, match=message):
        fit(table, "y")


def study_of(data, folder, properties):
    return amf.Study(
        data=data,
        parameters={"a": (0, 1), "b": (0, 1)},
        properties=properties,
        train={"regressor": "gp"},
        out=folder / "results",
        progress=False,
    )


@pytest.mark.filterwarnings("error::amf.AmfWarning")
@pytest.mark.parametrize("name", ["dataset.csv", "dataset.edited-1a2b3c.csv", "dataset.xlsx"])
def test_a_dataset_serves_as_data_and_as_a_test_table(tmp_path, name):
    def written(frame, path):
        (frame.to_excel if path.suffix == ".xlsx" else frame.to_csv)(path, index=False)
        return path

    table = means(runs(0))
    study = study_of(written(table, tmp_path / name), tmp_path, {"y": "last(y)"})
    again = study.map()
    assert again.to_numpy() == pytest.approx(table[again.columns].to_numpy())
    assert coverage(study.train(), "y") > 0.83
    tested = study.evaluate(written(means(runs(1, 100)), tmp_path / f"test-{name}"))
    assert tested["forward"]["y"]["runs_in_interval"] == pytest.approx(0.9, abs=0.06)


def test_a_formula_of_means_is_calculated_with_a_warning(tmp_path):
    table = means(runs(0))
    with pytest.warns(amf.AmfWarning, match="only approximate"):
        found = study_of(table, tmp_path, {"percent": "100 * y"}).map()
    assert found["percent.sd"].to_numpy() == pytest.approx(100 * table["y.sd"])


def test_runs_that_differ_only_in_length_are_not_called_identical(tmp_path, recwarn):
    rows = [(a, a, run, step, 1) for a in (0, 1) for run in (3, 4) for step in (0, run)]
    frame = pd.DataFrame(rows, columns=["a", "b", "run", "step", "x"])
    study_of(frame.assign(run=frame.run + 10 * frame.a), tmp_path, {"length": "steps"}).map()
    assert not [each for each in recwarn if "identical" in str(each.message)]
