"""Regions, against planted ones."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from amf import AmfWarning, InputError, regions
from amf.explain.regions import find_regions
from amf.properties.dataset import gather
from amf.space import Parameter, Space
from support import amf_json, run_amf, write

PLANE = Space((Parameter("a", low=0, high=10), Parameter("b", low=0, high=10)))


def sampled(space, count, function, name="y", probabilities=()):
    configurations = space.configurations(np.random.default_rng(3).random((count, len(space))))
    values = np.asarray(function(pd.DataFrame(configurations)), dtype=float)[:, None]
    return gather(space, configurations, values, [name], list(probabilities), [])


def noise(frame, size):
    return np.random.default_rng(4).normal(0, size, len(frame))


def two_corners(f):
    return ((f.a < 3) & (f.b < 4)) | ((f.a > 7) & (f.b > 6))


def test_a_planted_box_in_ten_dimensions_is_found_through_noise():
    space = Space(tuple(Parameter(f"x{axis}", low=0, high=100) for axis in range(10)))
    dataset = sampled(
        space, 2000, lambda f: (f.x1.between(20, 70) & (f.x4 > 45) & (f.x8 < 60)) + noise(f, 0.25)
    )
    (region,) = find_regions(dataset, "y > 0.5")["regions"]
    assert list(region["rule"]) == ["x1", "x4", "x8"]
    assert np.allclose(list(region["rule"].values()), [[20, 70], [45, 100], [0, 60]], atol=2)
    assert min(region["precision"], region["coverage"]) > 0.8
    table = pd.DataFrame(dataset.configurations)
    inside = np.all([table[name].between(*ends) for name, ends in region["rule"].items()], axis=0)
    assert region["support"] == inside.sum()


def test_among_fifty_parameters_a_rule_names_only_those_that_matter():
    space = Space(tuple(Parameter(f"x{axis}") for axis in range(50)))
    dataset = sampled(space, 400, lambda f: f.x3 * f.x7 + noise(f, 0.08))
    found = find_regions(dataset, "y > 0.35")["regions"]
    assert {name for region in found for name in region["rule"]} == {"x3", "x7"}


def test_pure_noise_has_no_region():
    assert not find_regions(sampled(PLANE, 600, lambda f: noise(f, 1)), "y > 0.6")["regions"]


def test_a_behaviour_that_is_nowhere_the_rule_is_still_located():
    dataset = sampled(PLANE, 1500, lambda f: (f.a > 8) * (noise(f, 1) > 0.4))
    found = find_regions(dataset, "y == 1")
    assert found["together"]["coverage"] > 0.8
    assert 0.2 < found["together"]["precision"] < 0.5


@pytest.mark.parametrize("method", ["tree", "clusters"])
def test_separate_places_are_separate_regions(method):
    found = find_regions(sampled(PLANE, 600, two_corners), "y == 1", method)
    assert len(found["regions"]) == 2
    assert min(found["together"]["precision"], found["together"]["coverage"]) > 0.8
    if method == "clusters":
        centres = sorted(list(region["centre"].values()) for region in found["regions"])
        assert np.allclose(centres, [[1.5, 2], [8.5, 8]], atol=0.4)


def test_one_place_is_one_cluster_unless_more_are_asked_for():
    dataset = sampled(PLANE, 400, lambda f: f.a)
    assert len(find_regions(dataset, "y > 6", "clusters")["regions"]) == 1
    assert len(find_regions(dataset, "y > 6", "clusters", 3)["regions"]) == 3


def test_rules_are_in_the_terms_of_each_kind_of_parameter():
    space = Space(
        (
            Parameter("rate", low=1e-6, high=1, log=True),
            Parameter("n", "int", 1, 9),
            Parameter("kind", "choice", choices=("p", "q", "r")),
            Parameter("on", "bool"),
        )
    )
    dataset = sampled(
        space, 1500, lambda f: (f.rate < 2e-3) & f.n.between(3, 7) & (f.kind != "q") & f.on
    )
    (region,) = find_regions(dataset, "y > 0")["regions"]
    assert region["rule"].pop("rate") == pytest.approx([1e-6, 2e-3], rel=0.3)
    assert region["rule"] == {"n": [3, 7], "kind": ["p", "r"], "on": [True]}
    assert region["text"].endswith("n from 3 to 7, kind is p or r, on is true")


def test_a_place_without_a_value_is_no_part_of_a_region():
    found = find_regions(sampled(PLANE, 300, lambda f: f.a.where(f.b > 5)), "not y < 5")
    assert found["undefined"] > 100
    assert np.allclose(list(found["regions"][0]["rule"].values()), [[5, 10], [5, 10]], atol=0.4)


def test_a_probability_stands_alone_and_a_hyphen_is_part_of_a_name():
    dataset = sampled(PLANE, 200, lambda f: f.a / 10, "dies-out", ["dies-out"])
    (region,) = find_regions(dataset, "not dies-out")["regions"]
    assert region["rule"]["a"] == pytest.approx([0, 5], abs=0.2)


def test_never_always_and_seldom():
    dataset = sampled(PLANE, 100, lambda f: f.a)
    assert find_regions(dataset, "y > 11")["regions"] == []
    assert find_regions(dataset, "y < 11")["regions"][0]["text"] == "anywhere"
    assert find_regions(dataset, "y < 11")["regions"][0]["matching"] == 100
    with pytest.warns(AmfWarning, match="rough.*hill-climb"):
        find_regions(dataset, "y > 8.5")
    with pytest.warns(AmfWarning, match=r"held out\. Add runs to the table[^.]*\.$"):
        find_regions(replace(dataset, tabular=True), "y > 8.5")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["yy > 1"], "Did you mean 'y'"),
        (["y"], "not a condition"),
        (["y > 1 and 2"], "not a condition"),
        (["y = 1"], "Compare with =="),
        (["1 < 2"], "names no property"),
        (["mean(y) > 1"], "unknown function"),
        (["y > 1", "cluster"], "Did you mean 'clusters'"),
        (["y > 1", "tree", 2], "applies only to method='clusters'"),
        (["y > 1", "clusters", 99], "too many"),
    ],
)
def test_bad_questions_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        find_regions(sampled(PLANE, 30, lambda f: f.a), *arguments)


def test_the_command_needs_only_a_table(tmp_path):
    pd.DataFrame({"a": range(100), "y": range(100)}).to_csv(tmp_path / "runs.csv", index=False)
    text = '[data]\npath = "runs.csv"\n[parameters]\na = {}\n[properties]\nsize = "last(y)"'
    study = write(tmp_path / "study.toml", text)
    found = amf_json("regions", study, "size >= 60")
    assert found["regions"] == regions(study, "size >= 60")["regions"]
    assert found["regions"][0]["rule"]["a"] == pytest.approx([60, 99], abs=2)
    assert "size goes from 0 to 99" in run_amf("regions", study, "size > 500").stdout
