"""The command line, against the contract's names, shapes and exit statuses."""

import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

import amf
from execution.toy import toy
from support import amf_json, run_amf, snapshot, write

MODEL = """
import math, random

def run(rate, size, mode, seed):
    print("a chatty model")
    noise = random.Random(seed)
    top = size * (2 if mode == "=fast" else 1)
    grown = [top / (1 + math.exp(-rate * (t - 20))) + noise.gauss(0, 0.2) for t in range(60)]
    return {"grown": grown}
"""
STUDY = """
[model]
path = "model.py:run"
[parameters]
rate = { min = 0.1, max = 1, scale = "log" }
size = { min = 10, max = 30, type = "int" }
mode = { choices = ["slow", "=fast"] }
[properties]
early = "at(grown, 24)"
large = "probability(last(grown) > 40.5)"
growth = "fit(grown, linear)"
[sample]
points = 48
replications = 2
[train]
regressor = "gp"
"""
CONFIGURATION = ["rate=0.25", "size=20", "mode=slow"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a study")
    write(folder / "model.py", MODEL)
    path = write(folder / "study.toml", STUDY)
    assert amf_json("run", path)["sample"]["runs"] == {"done": 96, "failed": 0, "pending": 0}
    return path


def test_predict(study):
    (answer,) = amf_json("predict", study, *CONFIGURATION)["predictions"]
    assert answer["parameters"] == {"rate": 0.25, "size": 20, "mode": "slow"}
    assert answer["extrapolated"] is False
    early = answer["properties"]["early"]
    assert early["mean"] == pytest.approx(20 / (1 + 2.718**-1), abs=0.5)
    assert early["run_low"] <= early["low"] < early["mean"] < early["high"] <= early["run_high"]
    assert len(answer["curves"]["growth"]["values"]) == len(answer["curves"]["growth"]["steps"])
    assert "an extrapolation" in run_amf("predict", study, "rate=5", *CONFIGURATION[1:]).stdout


def test_predict_imports_nothing_heavy(study):
    command = [sys.executable, "-X", "importtime", "-m", "amf", "predict", study, *CONFIGURATION]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    roots = {line.rpartition("|")[2].strip().partition(".")[0] for line in imported.splitlines()}
    assert "numpy" in roots
    assert not roots & {"scipy", "sklearn", "pandas", "mesa", "jpype", "matplotlib"}


def test_predict_a_table_as_a_spreadsheet_saved_it(study, tmp_path):
    table = tmp_path / "asked.csv"
    table.write_bytes("My table\r\nRate;SIZE;\r\n0,25;20;\r\n;;\r\n0,5;31;\r\n".encode("utf-16"))
    answers = amf_json("predict", study, "mode=slow", "--table", table, "-o", tmp_path / "out.csv")
    assert [each["extrapolated"] for each in answers["predictions"]] == [False, True]
    expected = amf.load(study).predict({"rate": 0.25, "size": 20, "mode": "slow"})["early"]
    assert pd.read_csv(tmp_path / "out.csv").early[0] == pytest.approx(expected)


def test_an_empty_cell_of_a_table_is_named(study, tmp_path):
    table = write(tmp_path / "asked.csv", "rate,size,mode\n0.25,20,slow\n0.5,20,\n")
    refused = run_amf("predict", study, "--table", table, status=2)
    assert "Data row 2 cannot be used. mode is empty" in refused.stderr


def test_invert_and_verify(study):
    answer = amf_json("invert", study, "early=20", "large=false", "--count", 3, "--verify", 2)
    assert {"feasible", "dimension", "components", "bounds", "configurations"} <= set(answer)
    assert "closest" not in answer
    assert len(answer["configurations"]) == 3
    assert answer["chance_of"] == ["large"]
    for each in answer["configurations"]:
        assert each["predicted"]["early"] == pytest.approx(20, abs=0.06)
        assert each["observed"]["early"] == pytest.approx(20, abs=1.5)
        assert each["chance"] > 0.5


def test_invert_near_and_fixed(study):
    printed = run_amf("invert", study, "early>15", "--fix", "mode=slow", "--near", "size=12").stdout
    assert printed.startswith("early=15..: the solutions fill")
    assert "probability that one run is on target" in printed


def test_no_solution_is_an_answer(study):
    answer = amf_json("invert", study, "early=500")
    assert (answer["feasible"], answer["configurations"]) == (False, [])
    assert answer["closest"]["parameters"]["size"] == 30
    assert answer["loosen"]["early"] == pytest.approx(59, abs=3)


@pytest.mark.slow
def test_evaluate(study, tmp_path):
    loaded = amf.Study.load(study)
    report = loaded.evaluate()
    early = report["forward"]["early"]
    assert early["error"]["median"] < 0.1 * early["error_of_the_mean"]["median"]
    assert early["by_size"][0]["mean"] > early["by_size"][-1]["mean"]
    coarse, *_, fine = (
        each["error"]["early"]["median"] for each in report["reverse"]["by_granularity"]
    )
    assert coarse > fine
    assert report["reverse"]["distance"]["early"]["median"] < 0.05
    test = pd.DataFrame({"rate": [0.25, 0.5], "size": 20, "mode": "slow"})
    test.join(amf.load(study).predict(test) + 1).to_csv(tmp_path / "test.csv", index=False)
    printed = run_amf("evaluate", study, "--test", tmp_path / "test.csv").stdout
    assert "2 configurations of the test table" in printed
    assert loaded.evaluate(tmp_path / "test.csv")["forward"]["early"]["error"][
        "mean"
    ] == pytest.approx(1)


def test_replay(study):
    again = amf_json("replay", study, 5)
    assert again["matched"] is True
    assert len(again["series"]["grown"]["values"]) == 60
    assert "grown differs from step 0" in run_amf("replay", study, 5, "--seed", 1).stdout


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "xlsx"])
def test_export(study, tmp_path, suffix):
    read = {"parquet": pd.read_parquet, "xlsx": pd.read_excel, "tsv": pd.read_table}.get(
        suffix, pd.read_csv
    )
    for what, rows in {"dataset": 48, "runs": 96, "series": 96 * 60}.items():
        path = tmp_path / f"{what}.{suffix}"
        assert amf.Study.load(study).export(path, what)["rows"] == len(read(path)) == rows
    assert set(read(path)["mode"]) == {"slow", "'=fast" if suffix in ("csv", "tsv") else "=fast"}
    if suffix == "xlsx":
        cells = openpyxl.load_workbook(tmp_path / "runs.xlsx").active.iter_rows()
        assert "f" not in {cell.data_type for row in cells for cell in row}


def test_exported_series_make_the_same_dataset(study, tmp_path):
    run_amf("export", study, "--what", "series", "-o", tmp_path / "series.csv")
    same = STUDY.replace('[model]\npath = "model.py:run"', '[data]\npath = "series.csv"')
    assert (
        amf.Study.load(write(tmp_path / "table.toml", same))
        .map()
        .equals(amf.Study.load(study).map())
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["predict", "rate=1"], "Give a value for size (10 to 30"),
        (["predict", "rate", "=", "1"], "as name=value"),
        (["invert", "erly=1"], "Did you mean 'early'"),
        (["train", "--regressor", "knnn"], "Did you mean 'knn'"),
        (["replay", "9999"], "no stored run 9999"),
        (["sample", "--shard", "5/4"], "I at most N"),
    ],
)
def test_a_bad_question_exits_with_2(study, arguments, message):
    done = run_amf(arguments[0], study, *arguments[1:], "--json", status=2)
    assert message in done.stderr
    assert done.stdout == ""


def test_a_study_that_is_not_there_gets_a_hint(tmp_path):
    write(tmp_path / "study.toml", "")
    write(tmp_path / "saved.toml.txt", "")
    hints = {"stuy.toml": "Did you mean", "saved.toml": "take the .txt off", "a=1": "comes first"}
    for given, hint in hints.items():
        with pytest.raises(amf.InputError, match=hint):
            amf.load(tmp_path / given)


def test_debug_shows_the_traceback(study):
    command = [sys.executable, "-m", "amf", "predict", study, "--debug"]
    assert "Traceback" in subprocess.run(command, capture_output=True, text=True).stderr


@pytest.mark.parametrize(
    ("file", "right", "wrong", "message"),
    [
        ("study.toml", "b = {", "bb = {", "parameters.bb: .*'b'"),
        ("study.toml", "mean(level)", "mean(levl)", "properties.level: .*Did you mean 'level'"),
        ("study.toml", "mean(level)", "level", "properties.level: .*for each step"),
        ("study.toml", "model.py:run", "modle.py:run", "model.path: "),
        ("study.toml", '"gp"', '"gpp"', "train.regressor: .*Did you mean 'gp'"),
        ("study.toml", "[train]", "[invert]\ngranularity = 9999999\n[train]", "invert.granularity"),
        ("study.toml", "[model]", '[model]\ngo = "step"', "model.go: This key has no meaning"),
        ("model.py", "import helper", "import helpr", "model.path: .*helpr"),
    ],
)
def test_a_bad_study_changes_nothing_on_disk(tmp_path, file, right, wrong, message):
    study = toy(tmp_path, sample='method = "random"')
    write(tmp_path / file, (tmp_path / file).read_text().replace(right, wrong))
    before = snapshot(tmp_path)
    with pytest.raises(amf.InputError, match=f"study.toml: {message}"):
        amf.Study.load(study).run(workers=1)
    assert snapshot(tmp_path) == before


def test_a_script_needs_no_main_guard(tmp_path):
    script = write(
        tmp_path / "script.py",
        """
        import mesa, amf

        class Counter(mesa.Model):
            def __init__(self, pace=1.0, rng=None):
                super().__init__(rng=rng)
                self.pace, self.total = pace, 0.0

            def step(self):
                self.total += self.pace + self.random.gauss(0, 0.01)

        print("started")
        study = amf.Study(
            model=Counter, steps=10, parameters={"pace": (0, 2)}, observe={"total": "total"},
            properties={"end": "last(total)"}, sample={"points": 12},
        )
        meta = study.run()
        found = meta.invert({"end": 15}).sample(1)
        print(round(found.pace[0], 1), round(study.verify(found)[0]["end"]), study.sample()["new"])
        """,
    )
    printed = subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True)
    assert printed.split() == ["started", "1.5", "15", "0"]
    assert (tmp_path / "Counter.amf").is_dir()


def test_every_demo_is_a_sound_study(tmp_path):
    from amf.calibration.targets import read_targets
    from amf.properties.measurer import Measurer
    from amf.scaffold.demos import bundled_demos

    assert {"fire", "wolf-sheep", "netlogo-fire"} <= set(bundled_demos())
    for demo in bundled_demos().values():
        spec = amf.Study.load(demo.copy_into(tmp_path))._project.spec
        if demo.calibrate:
            assert read_targets(spec, None)
            continue
        assert spec.space.admits(spec.space.parse(demo.predict))
        assert set(demo.invert) <= set(Measurer(spec).properties)


def test_init_writes_a_study_that_runs_and_overwrites_none(tmp_path):
    rows = "".join(f"{x / 10},{x * x / 100}\n" for x in range(30))
    write(tmp_path / "results.csv", "dose,response\n" + rows)
    run_amf("init", "results.csv", cwd=tmp_path)
    assert "exists already" in run_amf("init", "results.csv", cwd=tmp_path, status=2).stderr
    meta = amf.Study.load(tmp_path / "study.toml").run()
    assert meta.predict({"dose": 1.25})["response"] == pytest.approx(1.5625, abs=0.01)


def test_both_exports_of_one_experiment_give_the_same_dataset(tmp_path, reference_data):
    datasets = []
    for form in ("table", "sheet"):
        study = tmp_path / f"{form}.toml"
        run_amf("init", reference_data / f"behaviorspace/nl610_{form}_final.csv", "-o", study)
        datasets.append(amf.Study.load(study).map())
    assert len(datasets[0]) == 5
    assert datasets[0].equals(datasets[1])
