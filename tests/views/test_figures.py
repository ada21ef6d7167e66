"""Figures for papers, and what a notebook shows."""

import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import amf
from amf.api.viewing import check_figure_file, plot
from amf.views.axes import step_axis
from amf.views.matplotlib_backend import save
from views.pond import HARVEST, SEASON, SEASONS, STOCK, stock

pytestmark = pytest.mark.filterwarnings("ignore::amf.AmfWarning")


def words_in(markup):
    return "".join("".join(ElementTree.fromstring(markup).itertext()).split())


def has(words, name):
    return name.replace(" ", "") in words


def test_a_response_follows_the_truth_in_the_models_units(meta):
    held = {HARVEST: 0.3, SEASON: SEASONS[1]}
    (axes,) = plot(meta, "response", properties=STOCK, parameters="rate", at=held).axes
    rate, predicted = axes.lines[0].get_data()
    assert (rate[0], rate[-1]) == pytest.approx((0.1, 10))
    assert predicted == pytest.approx(stock(rate, 0.3, SEASONS[1]), abs=2)
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "rate (per day)")


def test_a_map_has_its_axes_the_right_way_round_and_a_gap_where_there_is_no_value(meta):
    figure = plot(meta, "map", properties="surplus", parameters=["rate", SEASON], at={HARVEST: 0})
    surplus = figure.axes[0].collections[0].get_array()
    assert surplus[:, -1].tolist() == pytest.approx([50, 70], abs=4)
    assert surplus.mask[:, 0].all()


def test_a_map_chooses_the_parameters_that_matter(meta):
    axes = plot(meta, "map", properties=STOCK).axes[0]
    assert axes.get_xlabel() == "rate (per day)"
    assert axes.get_ylabel().startswith("</script>")


def test_a_solution_set_is_drawn_where_it_lies(bowl):
    ring = plot(bowl, bowl.invert({"y": 0.25})).axes[0].lines[0].get_xydata()
    assert np.hypot(*ring.T) == pytest.approx(np.full(len(ring), 0.5), abs=0.02)
    assert np.ptp(ring, axis=0) == pytest.approx([1, 1], abs=0.05)
    (disc,) = plot(bowl, bowl.invert({"y": (None, 0.25)})).axes[0].collections[1].get_paths()
    assert disc.contains_points([(0, 0), (0.45, 0), (0.55, 0)]).tolist() == [True, True, False]


def test_with_no_solution_the_closest_is_drawn(bowl):
    figure = plot(bowl, bowl.invert({"y": -1}, fixed={"b": 0}))
    assert "No configuration" in figure.get_supxlabel()
    assert figure.axes[0].lines[-1].get_xydata()[0] == pytest.approx([0, 0], abs=0.05)


def test_regions_take_a_condition(meta):
    axes = plot(meta, "regions", where="surplus > 10", parameters=["rate", HARVEST]).axes[0]
    rate, harvest = axes.lines[1].get_data()
    assert len(rate) > 5
    assert (stock(rate, harvest, SEASONS[1]) > 98).all()


@pytest.mark.parametrize("name", ["accuracy", "curves", "sensitivity", "sample"])
def test_a_figure_shows_itself_in_a_notebook(meta, name):
    shown = {"curves": "growth", "sample": ()}.get(name, STOCK)
    figure = plot(meta, name, properties=shown)
    assert figure.axes[0].has_data()
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_histogram_has_the_probabilities_of_the_distribution(meta):
    at = {"rate": 1, HARVEST: 0.2, SEASON: SEASONS[0]}
    axes = plot(meta, "distributions", properties=STOCK, at=at).axes[0]
    borders, heights = axes.collections[0].get_paths()[0].vertices[1:-2:2].T
    centres = borders + np.diff(borders)[0] / 2
    mean = np.average(centres, weights=heights)
    assert mean == pytest.approx(stock(1, 0.2, SEASONS[0]), abs=0.5)
    assert np.average((centres - mean) ** 2, weights=heights) ** 0.5 == pytest.approx(0.5, abs=0.25)


def test_counts_keep_their_zeros_and_events_their_probability():
    random = np.random.default_rng(0)
    lives = random.random(150) < 0.7
    runs = pd.DataFrame({"a": np.arange(150) % 5 / 4, "n": lives * random.poisson(20, 150)})
    meta = amf.fit(runs.assign(lives=lives), {"a": (0.0, 1.0)}, ["n", "lives"], "gp")
    counts, events = plot(meta, "distributions", at={"a": 0.5}).axes
    borders, heights = counts.collections[0].get_paths()[0].vertices[1:-2:2].T
    assert borders.tolist() == (np.arange(len(borders)) - 0.5).tolist()
    assert heights[0] / heights.sum() == pytest.approx(1 - lives.mean(), abs=0.08)
    assert [each.get_text() for each in events.get_xticklabels()] == ["false", "true"]
    assert int(events.texts[1].get_text()[:-1]) == round(100 * meta.predict({"a": 0.5})["lives"])


def test_failures_are_drawn_along_the_parameter_that_causes_them(meta):
    runs, predicted = plot(meta, "failures", parameters="rate").axes[:2]
    finished, failed = (line.get_ydata() for line in runs.lines)
    assert finished.max() <= 0.9 < failed.min()
    bands = predicted.collections[0].get_paths()
    assert bands[0].contains_point((1, 0.98)) and bands[-1].contains_point((1, 0.5))


def test_cells_are_cut_at_the_held_values(copied):
    def cell(low, high, season, state):
        return {"low": [low, 0, season], "high": [high, 1, season], "state": state, "values": {}}

    cells = [cell(0.1, 1, SEASONS[0], "explored"), cell(1, 10, SEASONS[0], "unfinished")]
    cells.append(cell(0.1, 10, SEASONS[1], "explored"))
    path = copied.with_suffix(".amf") / "cells.json"
    stored = {"format": 1, "method": "mesh", "parameters": ["rate", HARVEST, SEASON]}
    path.write_text(json.dumps(stored | {"cells": cells}))
    drawn = plot(amf.load(copied), "cells", at={SEASON: SEASONS[0]}).axes[0].collections
    spans = [[box.get_extents().intervalx.tolist() for box in each.get_paths()] for each in drawn]
    assert spans == [[[0.1, 1]], [[1, 10]]]
    path.write_text(json.dumps(stored))
    with pytest.raises(amf.InputError, match=r"cells\.json: This file is damaged"):
        plot(amf.load(copied), "cells")


@pytest.mark.parametrize(
    ("figure", "options", "cause"),
    [
        ("respons", {}, "Did you mean 'response'"),
        ("map", {"parameters": ["rate", HARVEST, SEASON]}, "shows 2 parameters, but 3 were given"),
        ("map", {"parameters": ["rate", "rate"]}, "rate is given twice"),
        ("response", {"at": {"rate": 99}}, "rate cannot be held at 99"),
        ("response", {"where": "surplus > 1"}, "no use for 'where'"),
        ("curves", {"properties": "surplus"}, "no fitted curve"),
        ("cells", {}, "only an adaptive design"),
        ("distributions", {"at": {HARVEST: 1}}, "cannot run at this configuration"),
        ("posterior", {"parameters": "rat"}, "Did you mean 'rate'"),
    ],
)
def test_a_figure_that_cannot_be_drawn_says_why(meta, figure, options, cause):
    with pytest.raises(amf.InputError, match=cause):
        plot(meta, figure, **options)


def test_a_solution_set_goes_with_its_own_meta_model(meta, bowl):
    with pytest.raises(amf.InputError, match="another meta-model"):
        plot(meta, bowl.invert({"y": 1}))


def test_saved_figures_are_the_same_each_time(bowl, tmp_path):
    for name in ("first.pdf", "second.pdf"):
        save(plot(bowl, "accuracy"), tmp_path / name)
    assert (tmp_path / "first.pdf").read_bytes().startswith(b"%PDF")
    assert (tmp_path / "first.pdf").read_bytes() == (tmp_path / "second.pdf").read_bytes()
    with pytest.raises(amf.InputError, match=r"\.png, \.svg or \.pdf"):
        check_figure_file(tmp_path / "figure.docx")


def test_the_commands_draw_names_as_text(study, command, tmp_path):
    command("plot", study, "response", "--property", STOCK, "-o", "r.svg")
    words = words_in((tmp_path / "r.svg").read_bytes())
    assert all(has(words, name) for name in (STOCK, HARVEST, *SEASONS))
    answer = command("invert", study, f"{STOCK}=70", "--plot", "s.svg")
    assert answer["feasible"]
    assert has(words_in((tmp_path / answer["plot"]).read_bytes()), f"Solutions for {STOCK} = 70")


def test_a_notebook_shows_names_as_text(meta):
    words = words_in(meta._repr_html_())
    assert all(has(words, name) for name in (STOCK, HARVEST, "always 10"))
    words = words_in(meta.invert({STOCK: 70})._repr_html_())
    assert all(has(words, name) for name in (STOCK, HARVEST, *SEASONS, "2 curves"))
    assert has(words, f"{STOCK}, 90% confidence")
    words = words_in(meta.invert({STOCK: 1000})._repr_html_())
    assert has(words, "No configuration") and has(words, "relax the target")


def test_a_response_shows_the_runs_at_the_held_values_and_no_others(tmp_path):
    rows = [(a, b, a + 10 * b + e) for a in range(10) for b in range(3) for e in (-0.1, 0.1)]
    study = amf.Study(
        data={"path": pd.DataFrame(rows, columns=["a", "b", "out"])},
        parameters={"a": {"type": "real"}, "b": {"type": "real"}},
        properties={"y": "last(out)"},
        train={"regressor": "knn"},
        out=tmp_path / "grid.amf",
    )
    study.map()
    meta = study.train()
    runs, _ = plot(meta, "response", parameters="a", at={"b": 2}).axes[0].lines
    made = np.array([(a, y) for a, b, y in rows if b == 2])
    assert np.array(sorted(runs.get_xydata().tolist())) == pytest.approx(made)
    assert len(plot(meta, "response", parameters="a", at={"b": 1.5}).axes[0].lines) == 1


def test_whole_steps_have_whole_ticks():
    assert list(step_axis(np.arange(1.0, 15)).ticks.values()) == [str(n) for n in range(2, 15, 2)]
    assert list(step_axis(np.arange(3.0)).ticks) == [0, 1, 2]


def test_the_figure_of_an_answer_numbers_its_suggestions(bowl, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("amf.views.matplotlib_backend.save", lambda figure, _: drawn.append(figure))
    answer = amf.invert(bowl, {"y": 0.25}, count=3, plot=tmp_path / "ring.png")
    numbers = {each.get_text(): each.xy for each in drawn[0].axes[0].texts}
    assert numbers == {
        str(number): pytest.approx(tuple(each["parameters"].values()))
        for number, each in enumerate(answer["configurations"], 1)
    }
