import numpy as np
import pandas as pd
import pytest

import amf
from amf import AmfWarning
from amf.api.explaining import typical_configuration
from amf.errors import noting_warnings
from amf.space import mesh

pytestmark = pytest.mark.filterwarnings("ignore::amf.AmfWarning")
RANDOM = np.random.default_rng(0)
A, B = RANDOM.random((2, 150))
SHARES = RANDOM.dirichlet([1, 1, 1], 150)


def fitted(**columns):
    table = pd.DataFrame(columns).assign(y=lambda rows: rows["a"] * 2)
    with noting_warnings() as warnings:
        return amf.fit(table, list(columns), ["y"], "knn"), " ".join(warnings)


def marked(meta, *rows):
    asked = [dict(zip(meta.parameters, row, strict=True)) for row in rows]
    return [each["extrapolated"] for each in amf.predict(meta, asked)["predictions"]]


@pytest.mark.parametrize("places", [12, 2])
def test_shares_that_sum_to_one_are_named(places, tmp_path):
    meta, said = fitted(d=A, **dict(zip("abc", SHARES.round(places).T, strict=True)))
    assert "a + b + c is 1 in every row" in said
    meta.save(tmp_path / "copy")
    meta = amf.load(tmp_path / "copy")
    assert marked(meta, (0.5, 0.33, 0.33, 0.33), (0.5, 0.4, 0.4, 0.3)) == [False, True]
    fresh = np.column_stack([B, np.random.default_rng(1).dirichlet([1, 1, 1], 150)])
    assert np.mean(marked(meta, *fresh)) < 0.05
    with pytest.warns(AmfWarning, match=r"unlike the table, where a \+ b \+ c is 1"):
        meta.predict({"d": 0.5, "a": 0.1, "b": 0.1, "c": 0.1})


@pytest.mark.parametrize(
    ("b", "words", "near", "far"),
    [
        (A + 0.2 * B, "a and b have a correlation of 0.98", (0.5, 0.6), (0.8, 0.3)),
        (100 - 50 * A, "a + 0.02 * b is 2 in", (0.5, 75), (0.5, 90)),
        (4 / (A + 1e-300), "a * b is 4 in", (0.5, 8), (0.5, 20)),
        (np.where(A > 0.5, "wet", "dry"), "", (0.8, "wet"), (0.9, "dry")),
        (4 * (A - 0.5) ** 2, "", (0.5, 0.01), (0.5, 0.9)),
    ],
)
def test_other_dependences_mark_what_departs_from_them(b, words, near, far):
    meta, said = fitted(a=A, b=b)
    assert words in said
    assert marked(meta, near, far) == [False, True]


def test_a_gap_and_an_empty_corner_are_marked():
    meta, _ = fitted(a=np.where(A > 0.5, 0.6 + 0.4 * A, 0.4 * A), b=B)
    assert marked(meta, (0.21, 0.5), (0.5, 0.5)) == [False, True]
    meta, _ = fitted(a=A[A + B < 1.1], b=B[A + B < 1.1])
    assert marked(meta, (0.5, 0.5), (0.92, 0.92)) == [False, True]


def test_a_table_that_varies_one_parameter_at_a_time_knows_no_interactions():
    levels, middle = np.linspace(0, 1, 9), np.full(9, 0.5)
    meta, said = fitted(a=np.append(levels, middle), b=np.append(middle, levels))
    assert "one parameter at a time" in said
    assert marked(meta, (0.93, 0.5), (0.5, 0.07), (0.9, 0.1)) == [False, False, True]


@pytest.mark.parametrize(
    "rows",
    [
        RANDOM.random((12, 5)),
        RANDOM.random((400, 3)),
        1000 ** RANDOM.random((300, 2)),
        mesh([np.array([0.0, 1.0])] * 5),
        mesh([np.array([0.0, 1.0]), np.linspace(0, 1, 80)]),
        mesh([np.array([0, 0.001, 0.01, 0.1, 1]), np.geomspace(1e-6, 1, 7)]),
    ],
)
def test_an_even_design_raises_no_alarm(rows):
    meta, said = fitted(**dict(zip("abcde", rows.T, strict=False)))
    assert "dependent" not in said
    ends = rows.min(axis=0), rows.max(axis=0)
    assert not any(marked(meta, *np.random.default_rng(1).uniform(*ends, (300, rows.shape[1]))))


def test_a_dense_cluster_does_not_make_the_rest_of_a_table_look_empty():
    random = np.random.default_rng(2)
    a, b = np.vstack([random.random((60, 2)), random.normal(0.3, 0.02, (300, 2))]).T
    assert np.mean(marked(fitted(a=a, b=b)[0], *random.uniform(0.1, 0.9, (300, 2)))) < 0.02


@pytest.mark.parametrize(
    ("rates", "near", "far"),
    [(np.tile([0.1, 0.2, 0.3, 0.4], 6), 0.1, 0.09), (0.1 + 0.3 * A[:24], 0.11, 0.01)],
)
def test_a_table_covers_its_own_values_and_not_the_declared_range(rates, near, far, tmp_path):
    table = pd.DataFrame({"rate": rates, "size": np.repeat(range(6), 4), "y": 100 * rates})
    parameters = {"rate": {"min": 0, "max": 1}, "size": {}}
    study = amf.Study(data=table, parameters=parameters, properties={"y": "last(y)"}, out=tmp_path)
    meta = study.train("gp")
    assert marked(meta, (near, 2), (far, 2)) == [False, True]
    assert meta.invert({"y": (None, 20)}).bounds["rate"][0] > far
    assert marked(meta, typical_configuration(meta).values()) == [False]


def test_answers_on_shares_keep_their_sum_out_of_the_relation():
    table = pd.DataFrame(SHARES, columns=list("abc")).assign(y=lambda rows: 3 * rows.a + rows.b)
    meta = amf.fit(table, list("abc"), ["y"], "gp")
    assert sum(typical_configuration(meta).values()) == pytest.approx(1, abs=0.02)
    for wanted in (2, (1, 1.4)):
        relation = meta.invert({"y": wanted}).explanation["relation"]
        # Since a + b + c is 1, these say the same.
        forms = "3 * a + b", "2 * a - c", "a - 0.5 * c", "2 * b + 3 * c", "b + 1.5 * c"
        assert relation["formula"].split(" <= ")[1] in forms
