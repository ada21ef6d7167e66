"""Dichotomy and mesh: where they cut, what they leave in `cells.json`, and the interpolation."""

import json

import numpy as np
import pytest

import amf
from amf.forward.choices import read_choice
from amf.forward.regressor import make_folds
from amf.forward.regressors.multilinear import Multilinear
from amf.forward.training import train
from amf.pipeline.cells import _inputs, remove_stale_cells
from amf.properties.dataset import gather
from amf.space import Parameter, Space
from amf.store.surrogate import Surrogate
from designs.driving import cube, drive, made


def cliff(f):
    return 1.0 + (f.a > 0.3)


def dichotomy(space, function, **settings):
    return drive(space, function, **{"method": "dichotomy", "points": 100} | settings)


def mesh(space, function, **settings):
    return drive(space, function, **{"method": "mesh", "points": 400} | settings)


def volumes(design):
    return design.sizes(design.cells()[0]).prod(axis=1)


@pytest.mark.parametrize("selection", ["greedy", "roulette", "tournament"])
def test_dichotomy_cuts_across_a_cliff_and_its_cells_fill_the_space(selection):
    design, asked = dichotomy(cube(2), cliff, selection=selection, splits=3, points=60)
    assert asked[asked.batch > 0].a.between(0.25, 0.5).mean() > 0.5
    assert volumes(design).sum() == pytest.approx(1)
    assert np.isfinite(design.values_at(design.corners(design.cells()[0]))).all()


def test_a_round_makes_as_many_cuts_as_it_is_told():
    design = made(cube(2), method="dichotomy", first_cells=4, splits=3, random_splits=2)
    for _ in range(2):
        batch = design.ask()
        design.tell(batch, {"y": np.array([each["a"] for each in batch])})
    assert len(design.cells()[0]) == 16 + 3 + 2


def test_acvd_follows_the_slope_and_vnl_the_twist():
    def function(f):  # steep on the left, twisted on the right
        return np.where(f.a < 0.5, 20 * (0.5 - f.a), 8 * (f.a - 0.5) * f.b)

    for criterion, left in (("acvd", True), ("vnl", False)):
        settings = {"first_cells": 2, "splits": 2, "random_splits": 0, "criterion": criterion}
        asked = dichotomy(cube(2), function, points=14, **settings)[1]
        assert ((asked[asked.batch == 1].a < 0.5) == left).all()


def test_the_least_size_ends_the_halving():
    design, asked = dichotomy(cube(1), cliff, least_size=1 / 8, random_splits=0)
    assert sorted(asked.a) == pytest.approx(np.arange(9) / 8)
    assert set(design.cells()[1]) == {"smallest"}


def test_weighting_by_volume_keeps_it_from_digging_at_one_cliff():
    smallest = [
        volumes(dichotomy(cube(1), lambda f: cliff(f) + f.a, points=14, **settings)[0]).min()
        for settings in ({"splits": 1, "random_splits": 0, "by_volume": v} for v in (False, True))
    ]
    assert smallest[0] < smallest[1]


def test_a_plane_is_one_mesh_and_validates_exactly():
    design, asked = mesh(cube(3), lambda f: 5 + f.a - 2 * f.c)
    assert design.cells()[1] == ["explored"]
    assert len(asked) == 8 + 1 + 30
    assert design.summary()["validation"]["errors"]["y"]["mean"] < 1e-9


def test_only_the_centre_shows_a_bowl():
    def bowl(f):
        return (f.a - 0.5) ** 2 + (f.b - 0.5) ** 2 + 0.1

    blind, seeing = (mesh(cube(2), bowl, check_centre=check)[0] for check in (False, True))
    assert len(blind.cells()[0]) == 1
    assert blind.summary()["validation"]["errors"]["y"]["relative"] > 0.5
    assert seeing.summary()["validation"]["errors"]["y"]["relative"] < 0.1


@pytest.mark.parametrize(
    "space", [cube(1), Space((Parameter("a", step=0.01),))], ids=["real", "steps"]
)
def test_a_jump_is_unexploitable_whichever_indicator_has_it(space):
    design = mesh(space, lambda f: [f.a, 5 * cliff(f) - 5], properties=("x", "y"))[0]
    (cell,) = [each for each in design.describe_cells() if each["state"] != "explored"]
    assert cell["state"] == "unexploitable"
    assert [*cell["low"], *cell["high"]] == pytest.approx([0.25, 0.3125], abs=0.01)
    assert mesh(space, lambda f: [f.a, cliff(f)], properties=("x", "y"), indicators=["x"])[
        0
    ].cells()[1] == ["explored"]


def test_a_mesh_that_runs_out_of_points_says_so_and_carries_on_later():
    def function(f):
        return 1.0 + (f.a + f.b > 0.9)

    (short, first), (whole, more) = (
        mesh(cube(2), function, points=points, validation_points=0) for points in (50, 400)
    )
    assert short.summary()["shares"]["unfinished"] > 0 == whole.summary()["shares"]["unfinished"]
    assert volumes(short).sum() == pytest.approx(1) == volumes(whole).sum()
    assert len(first.merge(more, on=["a", "b"])) == len(first) < len(more) < 17**2 / 2


@pytest.mark.parametrize(
    ("space", "settings", "message"),
    [
        (cube(10), {"method": "dichotomy"}, "at least 1,024 configurations, and points is 200"),
        (cube(5), {"method": "mesh"}, "at least 243"),
        (cube(2), {"method": "dichotomy", "first_cells": 20}, "first_cells: .* 441"),
        (cube(1), {"method": "dichotomy", "criterion": "vnl"}, "one range has none"),
        (cube(1), {"method": "dichotomy", "splits": 0, "random_splits": 0}, "nothing is cut"),
        (Space((Parameter("on", "bool"),)), {"method": "mesh"}, "only choices"),
        (cube(2), {"method": "mesh", "validation_points": 199}, "at most 191"),
        (cube(2), {"method": "mesh", "indicators": ["yy"]}, "indicators: .* Did you mean 'y'"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(space, settings, message):
    with pytest.raises(amf.InputError, match=message):
        made(space, **settings)


@pytest.mark.parametrize("design", [dichotomy, mesh])
def test_interpolation_passes_through_the_corners_and_survives_a_missing_one(design):
    settings = {"validation_points": 0, "check_centre": False} if design is mesh else {}
    x = design(cube(2), lambda f: 1.0 + (f.a + f.b > 0.9), **settings)[1][["a", "b"]].to_numpy()
    rough = np.sin(40 * x).sum(axis=1)
    assert Multilinear().fit(x, rough).predict(x) == pytest.approx(rough)
    x, anywhere = np.delete(x, 12, axis=0), np.random.default_rng(0).random((50, 2))
    stored = Multilinear.from_state(Multilinear().fit(x, x.prod(axis=1)).state())
    assert stored.predict(anywhere) == pytest.approx(anywhere.prod(axis=1))


def test_interpolation_is_a_forward_mapping_that_can_be_stored_and_inverted(tmp_path):
    space = Space((Parameter("a"), Parameter("kind", "choice", choices=("p", "q", "r"))))

    def function(f):
        return abs(f.a - 0.25) * np.where(f.kind == "q", 2, 1)

    asked = mesh(space, function, validation_points=0)[1]
    points, values = asked[space.names].to_dict("records"), function(asked).to_numpy()[:, None]
    choice = read_choice("mesh", space, tmp_path)
    amf.MetaModel(
        Surrogate(train(gather(space, points, values, ["y"], [], []), {"y": choice}))
    ).save(tmp_path)
    meta = amf.load(tmp_path)
    assert meta.predict({"a": 0.2, "kind": "q"})["y"] == pytest.approx(0.1)
    assert meta.invert({"y": 1.2}).nearest({"a": 0, "kind": "q"})["a"] == pytest.approx(0.85, 1e-3)


def test_interpolation_refuses_scattered_points():
    x = np.random.default_rng(0).random((40, 2))
    with pytest.raises(amf.InputError, match="not the corners of cells"):
        Multilinear().fit_and_validate(x, x[:, 0], np.ones(40), make_folds(40, 5))


def rate_model(rate, kind, seed):
    return {"out": rate * (2 if kind == "fast" else 1)}


def test_cells_are_stored_in_the_models_units_until_they_are_stale(tmp_path):
    def study(y="last(out)", **sample):
        parameters = {"rate": (10, 20), "kind": {"choices": ["slow", "fast"]}}
        sample |= {"replications": 1}
        return amf.Study(
            model=rate_model,
            parameters=parameters,
            properties={"y": y},
            sample=sample,
            out=tmp_path,
        )

    report = study(method="mesh", points=20).sample(workers=2)
    assert report["design"]["shares"]["explored"] == 1
    stored = (tmp_path / "cells.json").read_text()
    assert json.loads(stored) == {
        "format": 1,
        "method": "mesh",
        "parameters": ["rate", "kind"],
        "cells": [
            {"low": [10, kind], "high": [20, kind], "state": "explored", "values": {"y": value}}
            for kind, value in (("slow", 15), ("fast", 30))
        ],
    }
    remove_stale_cells(study(method="mesh", points=30)._project)
    assert (tmp_path / "cells.json").exists()
    remove_stale_cells(study("-last(out)", method="mesh", points=20)._project)
    assert not (tmp_path / "cells.json").exists()
    assert study(method="mesh", points=20).sample()["new"] == 0
    assert (tmp_path / "cells.json").read_text() == stored
    assert study(method="grid", points=4).sample()["new"] == 0
    assert not (tmp_path / "cells.json").exists()


@pytest.mark.parametrize(
    ("sample", "released"),
    [
        ({"method": "mesh", "delta": 1, "indicators": ["y"]}, "35801f1589991200f221cdf0d697e330"),
        ({"method": "dichotomy", "splits": 4}, "fa35ef910c824e4e19c3f21f1ad6209f"),
    ],
)
def test_cells_keep_the_fingerprint_that_format_1_stored(sample, released, tmp_path):
    tables = {"parameters": {"a": (0, 1)}, "properties": {"y": "last(out)"}, "sample": sample}
    study = amf.Study(model={"path": "m.py:f"}, **tables, out=tmp_path)
    assert _inputs(study._project) == released
