import inspect

import pandas as pd
import pytest

from amf.errors import AmfWarning, InputError
from amf.tables import TableOptions, draft_study, read_runs
from tables.samples import listed

SERIES = [{0: 5, 10: 6}, {0: 7, 10: 8}, {0: 9, 10: 4}]


def lines(text):
    return text.replace(" ", "\n")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("run,a,step,y 3,2,10,4 1,1,0,5 2,1,10,8 1,1,10,6 2,1,0,7 3,2,0,9", {}),
        ("Run_ID,a,time,y p,1,0,5 p,1,10,6 q,1,0,7 q,1,10,8 r,2,0,9 r,2,10,4", {}),
        ("a,Step,y 1,0,5 1,10,6 1,0,7 1,10,8 2,0,9 2,10,4", {}),
        ("seed,a,tick,y 8,1,0,5 3,1,0,7 8,2,0,9 8,1,10,6 3,1,10,8 8,2,10,4", {}),
        (
            "k,a,age,y 1,1,0,5 1,1,10,6 2,1,0,7 2,1,10,8 3,2,0,9 3,2,10,4",
            {"run": "k", "step": "age"},
        ),
    ],
)
def test_a_row_for_each_step(saved, text, options):
    runs = read_runs(saved(lines(text)), ["a"], {}, TableOptions(**options))
    assert runs.parameters == {"a": [1, 1, 2]}
    assert listed(runs, "y") == SERIES
    assert runs.single_readings(["y"]) is None


def test_runs_numbered_again_for_each_configuration(saved):
    text = "a,run,step,y 1,1,0,5 1,1,10,6 1,2,0,7 1,2,10,8 2,1,0,9 2,1,10,4"
    runs = read_runs(saved(lines(text)), ["a"], {})
    assert (runs.parameters["a"], listed(runs, "y")) == ([1, 2, 1], [SERIES[i] for i in (0, 2, 1)])


@pytest.mark.parametrize(
    "text",
    [
        "a,y 1,5 1,6 2,7",
        "run,a,y 3,2,7 1,1,5 2,1,6",
        "run,a,y 1,1,5 2,1,6 1,2,7",
        "a,step,y 1,40,5 1,55,6 2,31,7",
        "a,time,y 1,0,5 1,1,6 2,2,7",
    ],
)
def test_a_row_for_each_run(saved, text):
    runs = read_runs(saved(lines(text)), ["a"], {})
    assert runs.parameters == {"a": [1, 1, 2]}
    assert runs.single_readings(["y"])["y"].tolist() == [5, 6, 7]


def test_rows_are_steps_when_only_the_run_is_named(saved):
    runs = read_runs(saved(lines("run,a,y 1,1,5 2,3,7 1,1,6")), ["a"], {}, TableOptions(run="run"))
    assert listed(runs, "y") == [{0: 5, 1: 6}, {0: 7}]


def test_a_parameter_may_be_called_step(saved):
    runs = read_runs(saved(lines("step,y 1,5 2,6 1,7 2,8")), ["step"], {})
    assert runs.parameters == {"step": [1, 2, 1, 2]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("run,a,y 1,1,5 1,1,6", "line 3: .*no column is called .step."),
        ("run,a,step,y 1,1,0,5 1,2,1,6", "line 3: .*'2', but '1' in line 2 of the same run"),
        ("run,a,step,y 1,1,0,5 1,1,0,6", "line 3: .*as line 2 has for the same run"),
        ("run,a,step,y 1,1,0,5 1,1,,6", "line 3: .*not a step"),
        ("run,a,step,y 1,1,0,5 ,1,1,6", "line 3: .*not a run's number"),
        ("a,step,y 1,0,5 1,0,6 1,1,7 1,1,8", "nothing shows which rows are one run"),
        ("a,y ,5 NA,6", "No usable row"),
        ("a,y 1,5 2,6kg", "line 3: .*'6kg', which is not a number"),
        ("aa,y 1,5", "parameters.a: 'a' is an unknown column. Did you mean 'aa'"),
        ("a,y>,y< 1,5,6", "y could mean 'y>' or 'y<'"),
    ],
)
def test_what_cannot_be_runs_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_runs(saved(lines(text)), ["a"], {}).readings(["y"])


def test_failed_cells_are_missing_and_counted(saved):
    path = saved(lines("a,y,z 1,,1 2,#DIV/0!,1 3,NA,1 4,crashed,1 5,inf,1 6,0,"))
    with pytest.warns(AmfWarning) as caught:
        values = listed(read_runs(path, ["a"], {}), "y")
    assert values == [{0: None}] * 5 + [{0: 0}]
    [warning] = caught
    assert "'y' has 5 empty or failed cells among 6" in str(warning.message)


def test_rows_without_a_parameter_are_left_out_and_counted(saved):
    with pytest.warns(AmfWarning, match="left out 2 rows with no value of a; .* line 3"):
        runs = read_runs(saved(lines("a,y 1,5 ,6 NaN,7 4,8")), ["a"], {})
    assert repr(runs.parameters) == "{'a': [1, 4]}"
    assert listed(runs, "y") == [{0: 5}, {0: 8}]


def test_choices_may_mix_words_and_numbers(saved):
    runs = read_runs(saved(lines("a,y 1,5 auto,6 1,7 auto,8")), ["a"], {})
    assert runs.parameters == {"a": [1, "auto", 1, "auto"]}
    with pytest.warns(AmfWarning, match="both 'clay' and 'Clay'"):
        read_runs(saved(lines("a,y clay,5 Clay,6")), ["a"], {})


def test_a_forgotten_parameter_is_noticed(saved):
    rows = [f"{a},{b},{7 * a + b},4,{a * b + a / 7}" for a in range(3) for b in range(4)]
    path = saved("\n".join(["a,b,seed,size,y", *rows]))
    assert read_runs(path, ["a"], {}).unused_parameters == ["b"]
    assert read_runs(path, ["a", "b"], {}).unused_parameters == []


def test_a_frame_with_its_own_types():
    frame = pd.DataFrame(
        {
            "run": [2, 1],
            "kind": pd.Categorical(["b", "a"]),
            "on": [True, False],
            "y": pd.array([None, 3], dtype="Int64"),
        }
    ).set_index("run")
    runs = read_runs(frame, ["kind", "on"], {})
    assert repr(runs.parameters) == "{'kind': ['a', 'b'], 'on': [False, True]}"
    with pytest.warns(AmfWarning, match="1 empty or failed cell"):
        assert listed(runs, "y") == [{0: 3}, {0: None}]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("agents", [False, True])
def test_mesa_batch_run(tmp_path, agents):
    import mesa

    class Growth(mesa.Model):
        def __init__(self, rate, size, rng=None):
            super().__init__(rng=rng)
            self.rate, self.total = rate, size
            mesa.Agent.create_agents(self, size)
            self.datacollector = mesa.DataCollector(
                {"Total mass": "total"}, {"double": lambda a: 2 * a.unique_id} if agents else None
            )
            self.datacollector.collect(self)

        def step(self):
            self.total += self.rate
            self.datacollector.collect(self)

    seeded = "rng" in inspect.signature(mesa.batch_run).parameters
    rows = mesa.batch_run(
        Growth,
        {"rate": [0.5, 4], "size": [2, 3]},
        **({"rng": [11, 12]} if seeded else {"iterations": 2}),
        max_steps=3,
        data_collection_period=1,
        display_progress=False,
    )
    path = tmp_path / "batch.csv"
    pd.DataFrame(rows).to_csv(path)
    for source in (pd.DataFrame(rows), path):
        runs = read_runs(source, ["rate", "size"], {})
        assert runs.parameters == {"rate": [0.5, 0.5, 4, 4] * 2, "size": [2, 3] * 4}
        assert list(listed(runs, "Total_mass")[3].items())[:3] == [(0, 3), (1, 7), (2, 11)]
        assert "double" not in runs.outputs
    tables = draft_study(path, tmp_path).tables
    assert (list(tables["parameters"]), list(tables["properties"])) == (
        ["rate", "size"],
        ["Total_mass"],
    )
    if agents:
        with pytest.raises(InputError, match="a value for each agent"):
            read_runs(path, ["rate"], {"d": "double"})
