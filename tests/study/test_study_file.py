import tomllib

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import amf
from amf.adapter import Draft
from amf.study.writing import study_text

STUDY = """\
# Größe
[model]
path = "model.py:run"
steps = 50

[model.fixed]
size = 3

[parameters]
rate = { min = 0, max = 1 }
count = { min = 1, max = 9, type = "int" }
mode = { choices = ["a", "b"], unit = "kind" }

[observe]
level = "level"
total = { value = "sum", every = "end" }

[properties]
level_mean = "mean(level, after=10)"

[sample]
points = 8
"""


def load(folder, content):
    path = folder / "study.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return amf.Study.load(path)._project.spec


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_however_it_was_saved(tmp_path, encoding, line_end):
    assert load(tmp_path, STUDY.replace("\n", line_end).encode(encoding)) == load(tmp_path, STUDY)


def test_a_legacy_code_page_is_harmless_in_a_comment_and_ambiguous_in_a_value(tmp_path):
    assert load(tmp_path, STUDY.encode("cp1252")) == load(tmp_path, STUDY)
    with pytest.raises(amf.InputError, match=r"line 12 .* Save the file as UTF-8"):
        load(tmp_path, STUDY.replace('"a"', '"ä"').encode("cp1252"))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("points", "pionts", "sample.pionts: 'pionts' is an unknown key. Did you mean 'points'"),
        ("[parameters]", "[paramters]", "Did you mean 'parameters'"),
        ("min = 0", "minimum = 0", "parameters.rate.minimum: .* Did you mean 'min'"),
        ("points = 8", "steps = 8", r"belongs under \[model\]"),
        ("min = 0, max = 1", "min = 2, max = 1", r"parameters.rate: min \(2\) is above max \(1\)"),
        ("min = 0, max = 1", "min = 0", "Give min and max"),
        ("min = 0, max = 1", 'min = 0, max = 1, scale = "log"', "needs a min above 0"),
        ("min = 1, max = 9", "min = 1.5, max = 9", "must be integers"),
        ("{ min = 0, max = 1 }", "0.5", r"goes under \[model.fixed\]"),
        ('["a", "b"]', '["a", "a"]', "listed twice"),
        ("size = 3", "rate = 3", r"model.fixed.rate: rate is also under \[parameters\]"),
        ("points = 8", 'points = "8"', "must be an integer"),
        ("points = 8", 'method = "mesh"\ndleta = 0.1', "Did you mean 'delta'"),
        ("points = 8", "acuracy = 0.1", "Did you mean 'accuracy'"),
        (
            "points = 8",
            'method = "mesh"\ndelta = true',
            "sample.delta: .* a number, but it is true",
        ),
        ("points = 8", "splits = -1", "sample.splits: .* at least 0, but it is -1"),
        ("steps = 50", "accuracy = 0.1", r"model.accuracy: .* belongs under \[sample\]"),
        ("min = 0,", 'set = "later", min = 0,', "rate.set: The value must be 'after-setup'"),
        ("points = 8", "points = 0", "greater than 0"),
        ("size = 3", "size = TRUE", "lower case"),
        ("size = 3", "size = 0,5", "with a point"),
        ("size = 3", "on? = true", "name in quotes"),
        ('"level"', "\u201clevel\u201d", "straight quotes"),
        ("model.py", "C:\\Users\\model.py", "paths with /"),
        ("model.py", "models\\new.py", "read as an escape"),
        ('"end"', '"last"', 'integer above 0, or "end"'),
        ("level =", "my-level =", "Call it my_level"),
        ("level_mean", "rate", "also a parameter's name"),
        ("steps = 50", "steps = 50_000_000", "the limit is 10,000,000"),
        ("# Größe", "format = 2", "newer AMF"),
        ("[sample]", '[data]\npath = "x.csv"\n[sample]', r"either a \[model\] table or"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_its_fix(tmp_path, right, wrong, message):
    with pytest.raises(amf.InputError, match=message) as raised:
        load(tmp_path, STUDY.replace(right, wrong, 1))
    assert str(raised.value).startswith(str(tmp_path / "study.toml"))


@pytest.mark.parametrize(
    ("sample", "replications"),
    [('method = "mesh"', 3), ('method = "active"', 1), ('method = "active"\nreplications = 3', 3)],
)
def test_a_design_chooses_the_default_replications(tmp_path, sample, replications):
    assert load(tmp_path, STUDY + sample).tables.sample.replications == replications


def test_parameters_of_any_kind_can_be_set_after_setup(tmp_path):
    late = STUDY.replace("{ choices", '{ set = "after-setup", choices')
    late = late.replace("{ min = 0", '{ set = "after-setup", min = 0')
    assert load(tmp_path, late).model.after_setup == ("rate", "mode")
    assert load(tmp_path, late).space == load(tmp_path, STUDY).space
    assert "set" not in load(tmp_path, STUDY).tables.model_dump()["parameters"]["rate"]
    on_table = '[data]\npath = "runs.csv"\n' + late[late.index("[parameters]") :]
    with pytest.raises(amf.InputError, match=r"parameters\.rate\.set: The key set has no meaning"):
        load(tmp_path, on_table)


def test_python_takes_the_same_tables(tmp_path):
    from_file = load(tmp_path, STUDY)
    assert amf.Study(**tomllib.loads(STUDY))._project.spec.tables == from_file.tables


TEXT = st.text(st.characters(exclude_categories=["Cs"]), max_size=12)


@given(TEXT, TEXT, TEXT)
@example("感染者", "größe", "größe")
def test_a_drafted_study_keeps_any_text_as_text(name, value, remark):
    tables = {"parameters": {name: {"choices": [value, 1.5, True]}}, "observe": {name: value}}
    draft = Draft(tables, {("observe", name): remark}, [remark])
    assert tomllib.loads(study_text(draft)) == tables
