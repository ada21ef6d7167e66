"""`amf init` on SampTool's parameter files."""

import tomllib

import pytest

from amf import InputError
from amf.scaffold.drafting import write_draft
from amf.tables import TableOptions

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
    draft = write_draft(str(tmp_path / name), tmp_path / "study.toml", None, TableOptions(), True)
    return tomllib.loads((tmp_path / "study.toml").read_text("utf-8")), draft.notes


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
        ("lin 0.1", "lin 0,1", "line 7: '0,1' is not a number"),
        ("var 4 8", "var 8 4", "line 6: min .8. is above max"),
        ("var 4 8", "var 4.5 8", "line 6: 4.5 is not whole"),
        ("var 4 8 lin 1 0", "var 4 8", "line 6: write it as INP"),
        ("lin 0.1 0", "lin 0", "line 7: 'prob. of a game' is not a number"),
        ("1e-4", "0", "line 8: .* needs a min above 0"),
        ("int fix", "int fixed", "line 5: 'fixed' is an unknown treatment"),
        ('INP "W"', 'IMP "W"', "line 9: unknown kind of line"),
        ('"W"', '"B"', "line 9: B stands twice"),
        ("OUT", "# OUT", "no OUT line"),
    ],
)
def test_a_slip_is_named_with_its_line(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=message):
        drafted(tmp_path, FILE.replace(right, wrong))
    assert not (tmp_path / "study.toml").exists()
