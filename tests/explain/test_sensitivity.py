"""Sobol indices, against functions whose indices are known."""

import numpy as np
import pandas as pd
import pytest

import amf
from amf import sensitivity
from support import amf_json, run_amf


def drawn(count, *names):
    return pd.DataFrame(np.random.default_rng(1).random((count, len(names))), columns=names)


def column(indices, key):
    return [each[key] for each in indices.values()]


@pytest.mark.filterwarnings("error::amf.AmfWarning")
def test_the_ishigami_function_has_its_known_indices():
    frame = (2 * drawn(250, "a", "b", "c") - 1) * np.pi
    frame["y"] = np.sin(frame.a) * (1 + 0.1 * frame.c**4) + 7 * np.sin(frame.b) ** 2
    found = sensitivity(amf.fit(frame, ["a", "b", "c"], ["y"], "gp"))["y"]
    for order, known in (("first", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        assert column(found, order) == pytest.approx(known, abs=0.05)
        low, high = (np.array(column(found, f"{order}_{end}")) for end in ("low", "high"))
        assert np.all((low <= known) & (known <= high) & (high - low < 0.15))


def test_choices_and_integers_count_each_level_equally():
    frame = drawn(90, "x", "kind", "n")
    frame["n"] = (frame.n * 3).astype(int)
    frame["kind"] = np.array(["p", "q", "r"])[(frame.kind * 3).astype(int)]
    frame["y"] = frame.n + 3.0 * (frame.kind == "q")  # variances of 2/3 and 2
    found = sensitivity(amf.fit(frame, {"x": (0, 1), "kind": {}, "n": {}}, ["y"], "gp"), "y")
    assert column(found["y"], "total") == pytest.approx([0, 0.75, 0.25], abs=0.02)


def test_a_poor_mapping_warns_and_widens_the_intervals():
    frame = drawn(120, "a", "b", "noise")
    frame["y"] = frame.a + 1.3 * frame.noise
    meta = amf.fit(frame, ["a", "b"], ["y"], "gp")
    with pytest.warns(amf.AmfWarning, match="surrogate of y is poor"):
        found = sensitivity(meta)["y"]
    assert found["b"]["total"] < 0.3 < found["b"]["total_high"]


@pytest.mark.filterwarnings("ignore:the DataFrame")
@pytest.mark.parametrize(
    ("values", "warning"),
    [(lambda a: 0 * a + 3, "same in every"), (lambda a: a.where(a > 0.4), "has no value in")],
)
def test_constant_and_conditional_properties_are_pointed_out(values, warning):
    frame = drawn(40, "a", "b")
    meta = amf.fit(frame.assign(y=values(frame.a)), ["a", "b"], ["y"], "gp")
    with pytest.warns(amf.AmfWarning, match=warning):
        assert sensitivity(meta)["y"]["b"]["total"] < 0.01


def test_the_command_keeps_its_shape_whatever_a_property_is_called(tmp_path):
    frame = drawn(30, "a")
    meta = amf.fit(frame.assign(warnings=frame.a**2), ["a"], ["warnings"], "gp")
    meta.save(tmp_path)
    found = amf_json("sensitivity", tmp_path)
    assert found == sensitivity(tmp_path)
    assert list(found) == ["warnings"]
    assert found["warnings"]["a"]["first"] == 1
    assert "Did you mean 'warnings'" in run_amf("sensitivity", tmp_path, "warning", status=2).stderr
