"""A configuration may come as a dict, a row, a list or a DataFrame."""

import numpy as np
import pandas as pd
import pytest

import amf

RUNS = pd.DataFrame(
    [
        {"a": a / 5, "n": n, "kind": kind, "y": 2 * a / 5 + n + (kind == "tall")}
        for a in range(6)
        for n in range(4)
        for kind in ("low", "tall")
    ]
)
ASKED = [{"a": 0.3, "n": 1, "kind": "low"}, {"a": 0.7, "n": 2, "kind": "tall"}]
TRUE = [1.6, 4.4]


@pytest.fixture(scope="module")
def meta():
    return amf.fit(RUNS, ["a", "n", "kind"], ["y"], "gp")


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        iter,
        lambda asked: list(pd.DataFrame(asked).itertuples()),
        lambda asked: [row for _, row in pd.DataFrame(asked).assign(note="x").iterrows()],
    ],
)
def test_several_configurations_give_a_list(meta, form):
    assert [each["y"] for each in meta.predict(form(ASKED))] == pytest.approx(TRUE, abs=0.05)
    means = [each["y"]["mean"] for each in meta.intervals(form(ASKED))]
    assert means == pytest.approx(TRUE, abs=0.05)
    assert [each["parameters"] for each in amf.predict(meta, form(ASKED))["predictions"]] == ASKED


def test_a_row_is_one_configuration_and_its_other_columns_are_ignored(meta):
    row = RUNS.iloc[13]
    assert meta.predict(row) == pytest.approx({"y": row["y"]}, abs=0.05)
    assert meta.intervals(row)["y"]["mean"] == meta.predict(row)["y"]
    solutions = meta.invert({"y": meta.predict(row)["y"]}, fixed=row[["kind"]])
    assert solutions.nearest(row) == pytest.approx(dict(row[["a", "n", "kind"]]), abs=0.01)
    assert row in solutions
    assert amf.optimize(meta, maximize="y", fixed=row[["a"]]).parameters["a"] == row["a"]
    controller = amf.Controller(meta, {"y": row["y"]}, near=row)
    assert controller.configuration["n"] == row["n"]


def test_no_configurations_give_no_predictions(meta):
    assert meta.predict([]) == []


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([ASKED[0], {"a": 0.5, "n": 1}], "Configuration 2 cannot be used. Give a value for kind"),
        (ASKED[0] | {"aa": 1}, "'aa' is an unknown parameter"),
        (pd.Series(ASKED[0] | {"a": np.nan}), "a is empty"),
        ([0.3, 1, "low"], "as a dict of parameters"),
        (np.array([[0.3, 1, 0]]), "as a dict of parameters"),
        ("a=0.3", "as a dict of parameters"),
    ],
)
def test_what_is_no_configuration_is_refused(meta, given, message):
    with pytest.raises(amf.InputError, match=message):
        meta.predict(given)
