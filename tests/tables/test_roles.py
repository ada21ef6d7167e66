"""Which columns of a plain table are taken for parameters, and when that is marked unsure."""

import itertools
import json
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

from amf.errors import AmfWarning, InputError
from amf.tables import TableOptions, draft_study, read_runs
from amf.tables.guessing import search
from tables.generated import judge
from tables.samples import as_netlogo, roles_of, table_export


@pytest.fixture
def drafted(saved, tmp_path):
    def draft(frame, **arguments):
        return draft_study(saved(frame.to_csv(index=False)), tmp_path, **arguments)

    return draft


def grid(replications=2, **levels):
    levels = {"rate": [0.1, 0.2, 0.3], "size": [10, 20]} | levels
    rows = [row for row in itertools.product(*levels.values()) for _ in range(replications)]
    return pd.DataFrame(rows, columns=list(levels))


def noise(frame, seed=0):
    return np.random.default_rng(seed).normal(size=len(frame)).round(2)


def response(frame):
    return 100 * frame.rate + frame["size"] + noise(frame)


@pytest.mark.slow
def test_generated_tables_get_the_right_roles_or_are_marked_unsure(tmp_path):
    outcomes = Counter(judge(seed, tmp_path)[1] for seed in range(200_000, 200_100))
    assert outcomes["wrong and sure"] == 0
    assert outcomes["wrong but unsure"] <= 0.05 * outcomes.total()
    # Doubting everything is no use. The benchmark's rate is three standard errors above this.
    assert outcomes["right and sure"] >= 0.6 * outcomes.total()


def test_a_level_that_recurs_by_chance_in_a_morris_design_shows_no_replications(tmp_path):
    traits, outcome = judge(3_000_255, tmp_path)
    assert traits["design"] == "morris" and outcome.startswith("right")


@pytest.mark.filterwarnings("ignore::amf.errors.AmfWarning")
@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("rate", None),
        ("rate", 2.0),
        ("soil", None),
        ("soil", "Clay"),
        ("soil", "caly"),
        ("y", None),
    ],
)
@pytest.mark.parametrize("row", [0, 13])
def test_one_blank_or_misspelt_cell_changes_no_role(drafted, column, cell, row):
    frame = grid(soil=["clay", "sand"]).assign(y=response)
    frame.loc[row, column] = cell
    assert roles_of(drafted(frame)) == {"parameter": ["rate", "size", "soil"], "output": ["y"]}


def test_a_misspelt_choice_gets_a_warning(drafted):
    frame = grid(soil=["clay", "sand"]).assign(y=response)
    frame.loc[0, "soil"] = "cly"
    with pytest.warns(AmfWarning, match="both 'clay' and 'cly'"):
        drafted(frame)


@pytest.mark.parametrize("renumbered", [False, True])
def test_a_reporter_that_is_steady_within_a_run_is_an_output(drafted, renumbered):
    runs = grid(3).assign(links=lambda f: (f.rate * f["size"] * 9 + 4 * noise(f)).astype(int))
    runs.insert(0, "run", runs.index % 3 if renumbered else runs.index)
    frame = runs.merge(pd.DataFrame({"step": range(4)}), how="cross")
    frame["infected"] = frame.step * frame.links
    frame.loc[5, "rate"] = None
    with pytest.warns(AmfWarning, match="left out 1 row"):
        roles = roles_of(drafted(frame))
    assert (roles["parameter"], roles["output"]) == (["rate", "size"], ["links", "infected"])


def test_an_id_is_a_parameter_only_if_it_has_an_effect(drafted):
    frame = grid(scenario_id=[1, 2])
    varied = roles_of(drafted(frame.assign(y=response(frame) + 50 * frame.scenario_id)))
    assert varied["parameter"] == ["rate", "size", "scenario_id"]
    idle = drafted(frame.assign(y=response))
    assert roles_of(idle)["label"] == ["scenario_id?"]
    assert "scenario_id" in idle.notes[0]


def test_columns_that_number_rows_or_configurations_are_labels(drafted):
    frame = grid(3, size=[10, 20, 30]).assign(y=response)
    frame.insert(0, "nr", frame.index + 1)
    frame.insert(1, "case", frame.index // 3)
    roles = roles_of(drafted(frame))
    assert roles == {"label": ["nr", "case"], "parameter": ["rate", "size"], "output": ["y"]}


def test_one_parameter_in_steps_of_one_is_not_a_row_number(drafted):
    frame = pd.DataFrame({"wolves": range(1, 21)})
    frame = frame.assign(y=(90 / frame.wolves + noise(frame)), z=frame.wolves**2 + noise(frame, 1))
    assert roles_of(drafted(frame))["parameter"] == ["wolves?"]


@pytest.mark.parametrize("is_time", [True, False])
def test_the_outputs_tell_whether_iteration_is_time(drafted, tmp_path, is_time):
    frame = grid(1, iteration=range(11))
    frame["y"] = response(frame) + 5 * frame.iteration * is_time
    draft = drafted(frame)
    assert list(draft.tables["parameters"]) == ["rate", "size"]
    options = TableOptions(step=draft.tables["data"].get("step"))
    runs = read_runs(tmp_path / "results.csv", ["rate", "size"], {}, options)
    assert any("remove step" in note for note in draft.notes) == is_time
    assert len(runs) == (6 if is_time else 66)


def test_what_the_values_cannot_tell_is_marked_unsure(drafted):
    frame = pd.DataFrame(np.random.default_rng(0).random((80, 2)), columns=["a", "b"])
    draft = drafted(frame.assign(copy=2 * frame.b))
    assert roles_of(draft)["output"] == ["copy?"]
    assert "b?" in roles_of(draft)["parameter"]
    assert json.loads(json.dumps(draft.columns))[-1][-1] is False
    assert draft.comments["parameters", "b"].startswith("unsure")


def test_named_parameters_replace_the_guess(drafted):
    frame = grid(soil=[1.5, 2.5]).assign(y=response, seed=lambda f: f.index % 2, area=4)
    assert roles_of(drafted(frame, parameters=["RATE", "seed", "size"])) == {
        "parameter": ["rate", "size", "seed"],
        "output": ["soil?", "y"],
        "left out": ["area"],
    }
    with pytest.raises(InputError, match="Did you mean 'rate'"):
        drafted(frame, parameters=["rates"])
    with pytest.raises(InputError, match="'area' does not hold a value that differs"):
        drafted(frame, parameters=["area"])


def test_named_parameters_of_an_export(saved, tmp_path):
    roles = roles_of(draft_study(saved(as_netlogo(table_export())), tmp_path, parameters=["rain"]))
    assert (roles["parameter"], roles["left out"]) == (["rain"], ["fenced?", "soil"])


def test_every_column_is_mentioned(saved, tmp_path):
    frame = grid().assign(y=response, area=4, empty=None, note=lambda f: f.index.map("x{}".format))
    draft = draft_study(saved(frame.to_csv()), tmp_path)
    assert roles_of(draft)["left out"] == ["area", "empty", "note", "column 1"]
    assert all(name in " ".join(draft.notes) for name in roles_of(draft)["left out"])


@pytest.mark.parametrize("design", ["grid", "replicated sample"])
def test_a_large_table_is_thinned_without_losing_its_design(drafted, monkeypatch, design):
    monkeypatch.setattr(search, "_MAX_RUNS", 300)
    frame = grid(3, rate=np.arange(30) / 10, size=range(10, 210, 10))
    if design != "grid":
        sample = qmc.LatinHypercube(2, seed=0).random(600)
        frame = pd.DataFrame(np.tile(sample * [1, 50], (3, 1)), columns=["rate", "size"])
    frame = frame.assign(y=response, rare=frame.index > 1796)
    roles = roles_of(drafted(frame))
    assert (roles["parameter"], roles["output"][0]) == (["rate", "size"], "y")


def test_a_choice_with_a_digit_may_stand_among_numbers(drafted, tmp_path):
    frame = grid(rule=[1, 2, "2-v"]).assign(y=response)
    with pytest.warns(AmfWarning, match="'2-v' among numbers, so all its values count as choices"):
        assert roles_of(drafted(frame))["parameter"] == ["rate", "size", "rule"]
        runs = read_runs(tmp_path / "results.csv", ["rate", "size", "rule"], {})
    assert Counter(runs.parameters["rule"]) == {1: 12, 2: 12, "2-v": 12}
    with pytest.raises(InputError, match="'2-v', among numbers"):
        drafted(frame.assign(rule=[1, 2] * 17 + ["2-v"] * 2), parameters=["rate", "size", "rule"])


@pytest.mark.parametrize("levels", [np.logspace(-4, -2, 8), [10, 11, 13, 14, 15, 16, 18, 19]])
@pytest.mark.parametrize("mistyped", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_noise_beside_a_short_sweep_is_no_sure_parameter(drafted, levels, mistyped, seed):
    frame = pd.DataFrame({"rate": np.tile(levels, 3)})
    frame["share"] = np.random.default_rng(seed).random(24).round(3)
    frame["y"] = frame.index % 8 + noise(frame, seed)
    if mistyped:
        frame.loc[7, "rate"] *= 10
    found = roles_of(drafted(frame))["parameter"]
    assert found in (["rate"], ["rate?"], *[["rate?", "share?"]] * mistyped)
