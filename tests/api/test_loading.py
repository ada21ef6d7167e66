"""Every way of asking a question warns when the mapping no longer belongs to the study."""

import shutil
import warnings

import pandas as pd
import pytest

import amf
from support import amf_json, write

STUDY = """
data = { path = "runs.csv" }
parameters = { a = {}, b = {} }
train = { regressor = "loess" }
invert = { granularity = 4 }
[properties]
y = "last(out)"
z = { function = "measures.py:double" }
"""
RUNS = pd.DataFrame(
    [{"a": a / 4, "b": b / 4, "out": a + b / 2} for a in range(5) for b in range(5)]
)
QUESTIONS = {
    "load": amf.load,
    "predict": lambda study: amf.predict(study, {"a": 0.5, "b": 0.5}),
    "invert": lambda study: amf.invert(study, {"y": 2}),
    "sensitivity": amf.sensitivity,
    "optimize": lambda study: amf.optimize(study, maximize="y"),
    "plot": lambda study: amf.plot(study, "accuracy"),
}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trained")
    RUNS.to_csv(folder / "runs.csv", index=False)
    write(folder / "measures.py", "def double(series):\n    return 2 * series['out'][-1]\n")
    amf.Study.load(write(folder / "study.toml", STUDY)).train()
    return folder


@pytest.fixture
def study(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "copy") / "study.toml"


def edit(path, before, after):
    assert before in path.read_text()
    path.write_text(path.read_text().replace(before, after))


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_warns_after_a_property_is_edited(study, question):
    earlier = amf.Study.load(study)
    edit(study, "last(out)", "3 * last(out)")
    for source in (study, str(study), earlier, amf.Study.load(study)):
        with pytest.warns(amf.AmfWarning, match=r"has changed.*Study\.run\(\)") as warned:
            QUESTIONS[question](source)
        assert warned[0].filename == __file__


@pytest.mark.parametrize(
    ("file", "before", "after"),
    [
        ("measures.py", "2 *", "20 *"),
        ("runs.csv", "1.0,1.0,6.0", "1.0,1.0,60.0"),
        ("study.toml", "loess", "knn"),
        ("study.toml", "a = {}", "a = { max = 0.75 }"),
    ],
)
def test_whatever_makes_another_mapping_is_noticed(study, file, before, after):
    edit(study.parent / file, before, after)
    with pytest.warns(amf.AmfWarning, match="has changed"):
        amf.load(study)


@pytest.mark.filterwarnings("error")
def test_a_comment_or_a_newer_date_is_no_change(study):
    edit(study, "[properties]", "# a remark\n[properties]")
    edit(study.parent / "measures.py", "def double", "# twice\ndef double")
    assert amf.load(study).predict({"a": 0.5, "b": 0.5})["z"] == pytest.approx(6)


def test_the_advice_works_for_a_study_that_was_loaded_before_the_edit(study):
    loaded = amf.Study.load(study)
    edit(study, "last(out)", "3 * last(out)")
    assert "Use amf run" in amf_json("predict", study, "a=0.5", "b=0.5")["warnings"][0]
    loaded.train()
    with warnings.catch_warnings(action="error"):
        assert amf.load(study).predict({"a": 0.5, "b": 0.5})["y"] == pytest.approx(9)


def test_a_study_made_in_python_warns_too(tmp_path):
    def study(runs=RUNS, y="last(out)", factor=2):
        properties = {"y": y, "z": lambda series: factor * series["out"][-1]}
        tables = {"parameters": {"a": {}, "b": {}}, "train": {"regressor": "loess"}}
        return amf.Study(data=runs, properties=properties, out=tmp_path, **tables)

    study().train()
    with warnings.catch_warnings(action="error"):
        amf.load(study())
    for changed in (study(y="-last(out)"), study(factor=3), study(RUNS.assign(out=-RUNS.out))):
        with pytest.warns(amf.AmfWarning, match="has changed"):
            amf.load(changed)


def test_something_else_than_a_study_is_refused():
    with pytest.raises(amf.InputError, match="Give a Study, a MetaModel or the path"):
        amf.sensitivity(RUNS)
