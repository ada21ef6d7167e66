"""`amf init` on SampTool's parameter files."""

import tomllib

import pytest

from amf import InputError, init

FILE = """\
DEF 7 "Village" 1 1
# "EXECMD" village
# "EXEPATH" bin/
# "name type trt low hi scale inc fix Desc"
INP "N" int fix 0 0 lin 1 101 "number of agents"
INP "B" int var 4 8 lin 1 0 "an agent's bits"
INP "Pg" float var .1 1 lin 0.1 0 "prob. of a game"
INP "Mt" float var 1e-4 1 log 10 0 "mutation rate"
INP "W" float var -1 1 lin 0 0 ""
OUT "CC" float "share of co-operation"
"""


def drafted(tmp_path, text, name="village.txt", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    draft = init(tmp_path / name, tmp_path / "study.toml")
    return tomllib.loads((tmp_path / "study.toml").read_text("utf-8")), draft["notes"]


@pytest.mark.parametrize(
    ("text", "name", "encoding"),
    [
        (FILE, "village.txt", "utf-8"),
        (FILE.replace("\n", "\r\n"), "village.def", "utf-16"),
        (FILE.replace(" ", "\t").replace('"B"', "\u201cB\u201d"), "village", "utf-8-sig"),
    ],
    ids=["plain", "windows", "pasted"],
)
def test_every_kind_of_line_is_carried_over(tmp_path, text, name, encoding):
    study, notes = drafted(tmp_path, text, name, encoding)
    assert study["model"] == {
        "command": ["bin/village", "{N}", "{B}", "{Pg}", "{Mt}", "{W}", "{seed}"],
        "fixed": {"N": 101},
    }
    assert study["parameters"] == {
        "B": {"min": 4, "max": 8, "type": "int"},
        "Pg": {"min": 0.1, "max": 1, "step": 0.1},
        "Mt": {"min": 1e-4, "max": 1, "scale": "log"},
        "W": {"min": -1, "max": 1},
    }
    assert study["properties"] == {"CC": "last(CC)"}
    assert "increment, 10, is left out" in notes[1]
    assert "no program at bin/village" in notes[2]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("lin 0.1", "lin 0,1", "Line 7 .* '0,1' is not a number"),
        ("var 4 8", "var 8 4", "Line 6 .* min .8. is above max"),
        ("var 4 8", "var 4.5 8", "Line 6 .* 4.5 is not an integer"),
        ("var 4 8 lin 1 0", "var 4 8", "Line 6 .* Write it as INP"),
        ("lin 0.1 0", "lin 0", "Line 7 .* 'prob. of a game' is not a number"),
        ("1e-4", "0", "Line 8 .* needs a min above 0"),
        ("int fix", "int fixed", "Line 5 .* 'fixed' is an unknown treatment"),
        ('INP "W"', 'IMP "W"', "Line 9 .* 'IMP' is an unknown kind"),
        ('"W"', '"B"', "Line 9 .* B is listed twice"),
        ("OUT", "# OUT", "Add an OUT line"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=message):
        drafted(tmp_path, FILE.replace(right, wrong))
    assert not (tmp_path / "study.toml").exists()
