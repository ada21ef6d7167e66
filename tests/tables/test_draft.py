import itertools

import numpy as np
import pytest

from amf.errors import InputError
from amf.tables import TableOptions, draft_study, read_runs
from tables.samples import as_netlogo, spreadsheet_export, table_export


@pytest.mark.parametrize("layout", [table_export, spreadsheet_export])
def test_an_export_is_drafted_exactly(saved, tmp_path, layout):
    draft = draft_study(saved(as_netlogo(layout())), tmp_path / "studies")
    assert draft.tables == {
        "data": {"path": "../results.csv"},
        "parameters": {"rain": {}, "fenced?": {}, "soil": {}},
        "properties": {
            "count_hares": "last(count_hares)",
            "mean_energy_of_hares": "last(mean_energy_of_hares)",
            "any_foxes": "probability(last(any_foxes) == 1)",
            "duration": "steps",
        },
    }


def test_seeds_constants_and_clashing_names(saved, tmp_path):
    header = ["[run number]", "random-seed", "size", "n", "[step]", "n", "a > b", "a < b", "steps"]
    rows = [[i, 70 + i, 5, i // 2, 9, 3 * i, 2 + i, 9 - i, i * i] for i in range(1, 5)]
    path = saved(as_netlogo([header, *rows]))
    tables = draft_study(path, tmp_path).tables
    assert tables["parameters"] == {"n": {}}
    assert tables["observe"] == {
        "n_value": "n",
        "a_b": "a > b",
        "a_b_value": "a < b",
        "steps_value": "steps",
    }
    read = read_runs(path, ["n"], tables["observe"]).single_readings(list(tables["properties"]))
    assert [values[-1] for values in read.values()] == [12, 6, 5, 16]


def test_options_are_kept_and_ambiguous_numbers_are_not_dropped(saved, tmp_path):
    path = saved("a;y\n1;1,250\n2;3,500\n")
    with pytest.raises(InputError, match="decimals or thousands"):
        draft_study(path, tmp_path)
    draft = draft_study(path, tmp_path, TableOptions(decimal=","))
    assert draft.tables["data"] == {"path": "results.csv", "decimal": ","}
    assert "unsure of a (parameter), y (output)" in draft.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[run number],seed,[step],y\n1,1,5,2\n2,2,5,3\n", "varies no parameter"),
        ("run,size,y\n1,5,2\n2,5,3\n", "found no parameter"),
        (
            "[run number],a,[step],y\n1,1,5,2\n2,2,5,2\n",
            "no output .*y is left out: it never changes",
        ),
    ],
)
def test_a_table_with_nothing_to_learn(saved, tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        draft_study(saved(text), tmp_path)


DESIGNS = {
    "grid": lambda r: list(itertools.product([1, 2, 5, 10], [0.1, 0.2, 0.3], [0, 1])),
    "one axis": lambda r: [(x,) for x in (5, 10, 15, 20, 25, 30)],
    "uniform": lambda r: r.uniform(1, 9, (120, 3)).round(3).tolist(),
    "logarithmic": lambda r: (10 ** r.uniform(-3, 1, (120, 2))).tolist(),
    "integers": lambda r: r.integers(1, 20, (120, 3)).tolist(),
    "with a switch": lambda r: [(i % 2, *r.uniform(1, 9, 2).tolist()) for i in range(120)],
}


def write_design(path, design, replications, noise, backwards, seed):
    """A table of runs, and its parameters' names."""
    random = np.random.default_rng(seed)
    points = np.repeat(DESIGNS[design](random), replications, axis=0)
    level = np.log(points) if design == "logarithmic" else points
    level = ((level - level.mean(axis=0)) / level.std(axis=0)).mean(axis=1)
    level += random.normal(0, noise, len(level))
    names = [f"p{axis}" for axis in range(points.shape[1])]
    columns = {
        "run": np.arange(len(points)),
        "seed": random.integers(2**31, size=len(points)),
        "size": np.full(len(points), 50),
        **dict(zip(names, points.T, strict=True)),
        "mass": np.exp(2 * level).round(4),
        "died": (level > 0.3).astype(int),
    }
    order = list(columns)[:: -1 if backwards else 1]
    table = np.stack([columns[name] for name in order], axis=1)
    np.savetxt(path, table, fmt="%.12g", delimiter=",", header=",".join(order), comments="")
    return names


@pytest.mark.parametrize(("replications", "noise"), [(1, 0.3), (4, 0.3), (3, 0)])
@pytest.mark.parametrize(
    ("design", "backwards"),
    [*((design, False) for design in DESIGNS), ("grid", True), ("uniform", True)],
)
def test_parameters_are_told_from_outputs(tmp_path, design, replications, noise, backwards):
    path = tmp_path / "runs.csv"
    names = write_design(path, design, replications, noise, backwards, seed=0)
    tables = draft_study(path, tmp_path).tables
    assert sorted(tables["parameters"]) == names
    assert sorted(tables["properties"]) == ["died", "mass"]


@pytest.mark.parametrize(
    ("pattern", "parameters", "properties"),
    [
        ("ants", 2, ["time"]),
        ("fire-", 1, ["burned"]),
        ("flocking-", 3, ["disorder", "spread"]),
        ("hiv-", 2, ["infected"]),
        ("wolf-sheep-", 5, ["sheep_mean", "wolves_mean", "sheep_variance", "wolves_extinct"]),
    ],
)
def test_real_tables(reference_data, pattern, parameters, properties):
    paths = sorted((reference_data / "netlogo-runs").glob(f"{pattern}*.csv"))
    assert paths
    for path in paths:
        tables = draft_study(path, path.parent).tables
        header = path.read_text().partition("\n")[0].split(",")
        assert list(tables["parameters"]) == header[2 : 2 + parameters]
        assert list(tables["properties"]) == properties
