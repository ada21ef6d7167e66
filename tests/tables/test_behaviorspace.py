import re

import pytest

from amf.errors import AmfWarning, InputError
from amf.tables import draft_study, grid, read_runs, read_table
from tables.samples import (
    OPENING,
    OUTPUTS,
    PARAMETERS,
    as_netlogo,
    listed,
    spreadsheet_export,
    table_export,
)

LAYOUTS = [table_export, spreadsheet_export]


def resaved(rows, separator=","):
    """As a spreadsheet program saves it: no quotes, TRUE, and every row of one length."""
    width = max(map(len, rows)) + 1
    lines = (separator.join([*map(str, row), *[""] * (width - len(row))]) for row in rows)
    return "\r\n".join(lines).replace("true", "TRUE").replace("false", "FALSE")


SAVINGS = {
    "as written": as_netlogo,
    "no opening lines": lambda rows: as_netlogo(rows[6:]),
    "resaved": resaved,
    "decimal commas": lambda rows: re.sub(r"(\d)\.(\d)", r"\1,\2", resaved(rows, ";")),
    "unicode text": lambda rows: resaved(rows, "\t").encode("utf-16"),
    "wrapped": lambda rows: as_netlogo([[line] for line in as_netlogo(rows).splitlines()]),
    "wrapped, first cell bare": lambda rows: as_netlogo(
        [[re.sub(r'^"(.*?)"', r"\1", line)] for line in as_netlogo(rows).splitlines()]
    ).replace("\n", ";;\n"),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("every_step", [True, False])
@pytest.mark.parametrize("version", [(5, 3), (6, 3), (7, 0)])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_export_of_an_experiment_reads_alike(saved, layout, version, every_step, saving):
    runs = read_runs(saved(SAVINGS[saving](layout(version, every_step))), PARAMETERS, {})

    def expect(*series):
        return [dict(list(enumerate(each))[0 if every_step else -1 :]) for each in series]

    assert repr(runs.parameters) == repr(
        {"rain": [0.5, 1.0, 1.5], "fenced?": [True, False, True], "soil": ["clay", "sand", "none"]}
    )
    assert runs.outputs == OUTPUTS
    assert listed(runs, "count_hares") == expect([10, 12, 15], [10, 0], [10, 9, 8])
    assert listed(runs, "any_foxes") == expect([1, 1, 0], [1, 1], [1, 1, 1])
    with pytest.warns(AmfWarning, match="1 empty or failed cell .*RuntimePrimitiveException"):
        energy = listed(runs, "mean_energy_of_hares")
    assert energy == expect([1e-4, 2.5, 3.25], [1.5, None], [7, 6.5, 6])
    assert [run.steps for run in runs.readings([])] == [2, 1, 2]
    single = runs.single_readings(["count_hares"])
    assert single is None if every_step else single["count_hares"].tolist() == [15, 0, 8]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_unnamed_parameter_is_noticed_and_offered(saved, layout):
    runs = read_runs(saved(as_netlogo(layout())), ["RAIN"], {"hares": "Count Hares"})
    assert runs.parameters == {"RAIN": [0.5, 1, 1.5]}
    assert runs.unused_parameters == ["fenced?", "soil"]
    assert listed(runs, "fenced")[1] == {0: 0, 1: 0}
    assert listed(runs, "hares")[1] == {0: 10, 1: 0}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_metric_may_have_a_parameters_name(saved, layout):
    path = saved(as_netlogo(layout()).replace("count hares", "rain"))
    runs = read_runs(path, ["rain"], {"fallen": "rain"})
    assert runs.parameters["rain"] == [0.5, 1, 1.5]
    assert "rain" not in runs.outputs
    assert listed(runs, "fallen")[0] == {0: 10, 1: 12, 2: 15}


def test_metrics_taken_now_and_then_keep_their_steps(saved):
    rows = spreadsheet_export()
    del rows[-2]
    assert rows[-1][5:9] == [""] * 4
    rows[-1][5:9] = [1, 0, 4, "true"]
    runs = read_runs(saved(as_netlogo(rows)), ["rain"], {})
    assert listed(runs, "count_hares") == [{0: 10, 2: 15}, {0: 10, 1: 0}, {0: 10, 2: 8}]


@pytest.mark.parametrize(
    "rows",
    [
        [["[run number]", "rain", "[step]"], [2, 7, 90], [1, 5, 40]],
        [["[run number]", 1, 2], ["rain", 5, 7], ["[total steps]", 40, 90]],
    ],
)
def test_an_experiment_without_metrics_has_run_lengths(saved, rows):
    runs = read_runs(saved(as_netlogo(OPENING + rows)), ["rain"], {})
    assert (runs.parameters, runs.steps.tolist()) == ({"rain": [5, 7]}, [40, 90])


def test_lists_are_refused_only_when_observed(saved):
    rows = [["[run number]", "n", "[step]", "[xcor] of turtles", "m"], [1, 2, 0, "[15 42]", 3]]
    runs = read_runs(saved(as_netlogo(rows)), ["n"], {"x": "[xcor] of turtles"})
    assert listed(runs, "m") == [{0: 3}]
    with pytest.raises(InputError, match=r"line 2: .*\[15 42\].*list"):
        runs.readings(["x"])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([["[reporter]", "[run number]", "[step]", "[0]"], ["xs", 1, 0, 4]], "lists export"),
        ([["rain", "[step]", "(mean) hares", "(std) hares"], [1, 0, 4, 2]], "stats export"),
        (spreadsheet_export()[6:-1], "incomplete: the data of 2 runs end"),
        (spreadsheet_export((6, 3))[6:-1], "incomplete: the data of 2 runs end"),
        (spreadsheet_export()[6:10], "incomplete: it ends before"),
        ([row[:-2] for row in spreadsheet_export()[6:]], "incomplete: its runs"),
        ([["[run number]"], ["rain"]], "no finished run"),
        (table_export()[6:7], "no rows"),
        (table_export()[6:] + table_export()[7:], "line 18: .* as line 10 has for the same run"),
        ([*table_export()[6:], [1, 9, "true", "clay", 3, 1, 1, 1]], "line 16: .*began with '0.5'"),
    ],
)
def test_an_incomplete_export_is_refused(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_runs(saved(as_netlogo(OPENING + rows)), ["rain"], {})


def metric_table(*cells):
    rows = [[number, number, 9, cell] for number, cell in enumerate(cells, 1)]
    return as_netlogo([["[run number]", "n", "[step]", "peak"], *rows])


@pytest.mark.parametrize("word", ["false", "FALSE", "true"])
def test_a_boolean_among_numbers_is_missing(saved, word):
    runs = read_runs(saved(metric_table(400, word, 0)), ["n"], {})
    with pytest.warns(AmfWarning, match=f"1 empty or failed cell .*'{word}'"):
        assert listed(runs, "peak") == [{9: 400}, {9: None}, {9: 0}]


def test_a_boolean_that_starts_as_zero_keeps_its_values(saved):
    runs = read_runs(saved(metric_table(0, "false", "true")), ["n"], {})
    assert listed(runs, "peak") == [{9: 0}, {9: 0}, {9: 1}]


@pytest.mark.parametrize("form", ["[{} {}]", "[{}, {}]", "({}, {})", "[{},{}]", "[ {}.  {}.]"])
def test_a_list_of_fixed_length_offers_its_items(saved, tmp_path, form):
    path = saved(metric_table(form.format(1, 7), form.format(2, -14)))
    runs = read_runs(path, ["n"], {"second": "peak[1]"})
    assert listed(runs, "peak_0") == [{9: 1}, {9: 2}]
    assert listed(runs, "second") == listed(runs, "peak_1") == [{9: 7}, {9: -14}]
    properties = draft_study(path, tmp_path).tables["properties"]
    assert properties == {"peak_0": "last(peak_0)", "peak_1": "last(peak_1)"}


def test_items_are_read_from_any_number_of_lists(saved, monkeypatch):
    monkeypatch.setattr(grid, "BATCH_CELLS", 400)
    cells = [0] * 150 + [f"[{number} false]" for number in range(10_500)]
    with pytest.warns(AmfWarning, match="150 empty or failed cells"):
        items = read_runs(saved(metric_table(*cells)), ["n"], {}).single_readings(["peak_0"])
    assert items["peak_0"][150:].tolist() == list(range(10_500))


@pytest.mark.parametrize("other", ["[1 2 3]", "[[1] [2]]", "[a b]", "[]"])
def test_other_lists_are_left_out_with_advice(saved, tmp_path, other):
    with pytest.raises(InputError, match=r"peak is left out: it holds lists.*a mean or a sum"):
        draft_study(saved(metric_table("[1 7]", other)), tmp_path)


@pytest.mark.parametrize("version", [(6, 3), (6, 4)])
@pytest.mark.parametrize("every_step", [True, False])
@pytest.mark.parametrize(("place", "heading"), [(99, "Average"), (99, ""), (1, "Mean"), (3, "")])
def test_a_summary_column_in_a_spreadsheet_is_left_out(saved, version, every_step, place, heading):
    rows = spreadsheet_export(version, every_step)
    clean = listed(read_runs(saved(resaved(rows)), PARAMETERS, {}), "count_hares")
    for row in filter(None, rows[6:]):
        row.insert(place, heading if row is rows[6] else 8.5 if row is rows[-1] else "")
    with pytest.warns(AmfWarning, match="left out column .*summary"):
        runs = read_runs(saved(resaved(rows)), PARAMETERS, {})
    assert (runs.parameters["rain"], listed(runs, "count_hares")) == ([0.5, 1, 1.5], clean)


def test_a_line_cut_short_is_named(saved):
    with pytest.raises(InputError, match=r"line 15: .*cut short"):
        read_runs(saved(as_netlogo(table_export())[:-4]), ["rain"], {})


def test_a_spreadsheet_export_is_not_a_plain_table(saved):
    with pytest.raises(InputError, match="spreadsheet export"):
        read_table(saved(as_netlogo(spreadsheet_export())))


def test_a_real_table_and_spreadsheet_agree(reference_data):
    table, sheet = (
        read_runs(reference_data / f"behaviorspace/nl610_{kind}_final.csv", ["q"], {})
        for kind in ("table", "sheet")
    )
    assert (len(table), table.parameters, table.outputs) == (50, sheet.parameters, sheet.outputs)
    for name in table.outputs:
        assert listed(table, name) == listed(sheet, name)
    assert listed(table, "corridor_width")[8] == {999: 746.7479596763576}


def test_real_exports_of_netlogo_7(reference_data):
    folder = reference_data / "behaviorspace"
    final = read_runs(folder / "nl703_sheet_final.csv", ["FIXED-W"], {})
    assert (len(final), final.unused_parameters) == (100, [])
    assert listed(final, "chain_complete")[0] == {200: 0}
    energy = listed(read_runs(folder / "nl703_sheet_steps.csv", ["SEED"], {}), "decay_E_current")
    assert [len(run) for run in energy] == [301] * 10
    assert energy[9][300] == 0.24520447035643464
    for kind, name in (("stats", "testStats"), ("lists", "testSimpleLists")):
        with pytest.raises(InputError, match=f"{kind} export"):
            read_runs(folder / f"nltest_{name}-{kind}.csv", [], {})
