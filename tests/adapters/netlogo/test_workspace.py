"""Runs on real NetLogo."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from adapters.netlogo.writing import (
    ADAPTER,
    SETUP,
    chooser,
    input_box,
    model_text,
    observing,
    plot,
    slider,
    switch,
    write,
)
from adapters.suite import WorkspaceSuite, listed
from amf.errors import AmfWarning, InputError, RunError
from amf.space import Parameter, Space
from amf.workspace import ModelSpec, Observation

pytestmark = pytest.mark.usefixtures("netlogo")

TANK = """
globals [ level noise ]
to setup clear-all set level start set noise random-float 1 reset-ticks end
to go
  if broken and ticks = 1 [ error "the tank burst" ]
  set level level + ifelse-value direction = "up" [ rate ] [ 0 - rate ]
  set noise random-float 1
  tick
  if full [ stop ]
end
to-report full report level >= limit end
"""


class TestNetLogo(WorkspaceSuite):
    stop = "level >= 6"

    def write_model(self, folder):
        sliders = slider("rate"), slider("start", 0), slider("limit", 1000)
        return write(folder, TANK, *sliders, chooser("direction", '"up" "down"'), switch("broken"))


def values(model, reporter, parameters=None, seed=1, **changes):
    model = replace(model, **{"steps": 3, "observe": observing(x=reporter), **changes})
    with ADAPTER.open(model) as workspace:
        return workspace.run(parameters or {}, seed).series["x"].values.tolist()


@pytest.mark.parametrize(
    ("go", "expected"),
    [
        ("if n = 2 [ stop ] set n n + 1 tick", [0, 1, 2]),
        ("set n n + 1 tick if n = 2 [ stop ]", [0, 1, 2]),
        ("if n = 2 [ set n 99 stop ] set n n + 1 tick", [0, 1, 99]),
        ("if n = 2 [ stop ] set n n + 1", [0, 1, 2]),
        ("set n n + 1", [0, 1, 2, 3, 4]),
        ("set n n + 1 tick quit", [0, 1, 2, 3, 4]),
        ("set n n + 1 tick ask patches [ stop ]", [0, 1, 2, 3, 4]),
        ("let old n clear-all set n old + 1", [0, 1, 2, 3, 4]),
    ],
)
def test_a_run_ends_when_the_go_button_would(tmp_path, go, expected):
    model = write(tmp_path, f"globals [ n ] {SETUP} to go {go} end to quit stop end")
    assert values(model, "n", steps=4) == expected


def test_commands_may_hold_stop_let_and_comments(tmp_path):
    model = write(tmp_path, SETUP)
    go = "let next ticks + 1 if next > 2 [ stop ] tick ; ]"
    assert values(model, "ticks ; )", go=go, stop="false ; ]", steps=None) == [0, 1, 2]


def test_agents_take_turns_in_ask_concurrent(tmp_path):
    go = "to go crt 2 ask-concurrent turtles [ repeat 2 [ set order lput who order fd 1 ] ] end"
    model = write(tmp_path, f"globals [ order ] to setup set order [] end {go}")
    assert values(model, "length order = 4 and first order != item 1 order", steps=1) == [0, 1]


def test_observing_leaves_the_random_numbers_alone(tmp_path):
    model = write(tmp_path, f"globals [ x ] {SETUP} to go set x random 1000000 end")
    noisy = observing(a="random 9", b="random 9 / 0", x="x")
    with pytest.warns(AmfWarning):
        disturbed = values(model, "x", observe=noisy, stop="random 2 = 5")
    assert disturbed == values(model, "x")


def test_nothing_is_left_of_an_earlier_run(tmp_path, netlogo):
    wrap = "set-topology" if netlogo.version >= (7,) else "__change-topology"
    (tmp_path / "numbers.txt").write_text("1 2 3")
    code = f"""
    globals [ count-up ]
    to setup file-open "numbers.txt" set count-up count-up + file-read crt 1 end
    to go set rate rate + 1 resize-world 0 2 0 2 {wrap} false false end
    """
    reporter = "(count-up + rate + count turtles + count patches) * [ count neighbors ] of corner"
    code += "to-report corner report patch min-pxcor min-pycor end"
    model = replace(write(tmp_path, code, slider("rate")), steps=1, observe=observing(x=reporter))
    with ADAPTER.open(model) as workspace:
        first, second = (listed(workspace.run({}, 1)) for _ in range(2))
    assert first == second
    assert first["x"][1][0] == (1 + 1 + 1 + 121) * 8


def test_default_shapes_are_not_left_over_either(tmp_path):
    code = 'breed [ ants ant ] to setup create-ants 1 set-default-shape ants "circle" end to go end'
    model = write(tmp_path, code)
    model = replace(model, steps=1, observe=observing(x='[ shape ] of ant 0 = "default"'))
    with ADAPTER.open(model) as workspace:
        assert [workspace.run({}, 1).series["x"].values[0] for _ in range(2)] == [1, 1]


def test_text_stays_text(tmp_path):
    model = write(tmp_path, f"{SETUP} to go end", input_box("name", ""))
    for text in ('" error "out', "back\\", "new\nline ] ; λ"):
        assert values(model, "length name", {"name": text})[0] == len(text)


def test_lists_and_any_letter_case(tmp_path):
    model = write(tmp_path, f"{SETUP} to go end", chooser("Mix%", "[1 2] [3 4.5]"))
    assert values(model, "sum mix%", fixed={"MIX%": [3, 4.5]})[0] == 7.5


def test_the_size_of_the_world_can_be_varied(tmp_path):
    model = write(tmp_path, f"{SETUP} to go end")
    assert values(model, "count patches", {"world-width": 3, "max-pycor": 0})[0] == 3 * 6


def test_a_reporter_that_fails_has_no_value_there(tmp_path):
    model = write(tmp_path, f"{SETUP} to go crt 1 end")
    first, *later = values(model, "mean [ size ] of turtles")
    assert math.isnan(first)
    assert later == [1, 1, 1]
    with pytest.warns(AmfWarning, match=r"observe\.x .*Division by zero"):
        assert math.isnan(values(model, Observation("1 / ticks", "end"))[0])
    assert math.isnan(values(model, 'ifelse-value any? turtles [ 1 ] [ "N/A" ]')[0])


def test_a_runtime_error_names_its_tick_and_procedure(tmp_path):
    model = write(tmp_path, f"{SETUP} to go tick share end to share let x 1 / (2 - ticks) end")
    with pytest.raises(RunError, match=r"at tick 2\. .*Division by zero\..* in procedure SHARE"):
        values(model, "ticks")
    with pytest.raises(RunError, match=r"in setup\. NetLogo says: no\."):
        values(model, "ticks", setup='error "no"')
    with pytest.raises(RunError, match=r"in step 1\. NetLogo says: no\."):
        values(model, "1", setup="", go='error "no"')


def test_endless_recursion_fails_that_run_only(tmp_path):
    code = f"{SETUP} to go let x down depth end to-report down [ n ] "
    code += "if n = 0 [ report 0 ] report 1 + down (n - 1) end"
    model = replace(write(tmp_path, code, slider("depth")), steps=1, observe=observing(x="depth"))
    with ADAPTER.open(model) as workspace:
        with pytest.raises(RunError, match="recursion too deep"):
            workspace.run({"depth": -1}, 1)
        assert workspace.run({"depth": 3}, 1).steps == 1


def test_a_setup_that_overwrites_a_parameter_is_pointed_out(tmp_path):
    model = write(tmp_path, "to setup set rate 5 end to go end", slider("rate"))
    with pytest.warns(AmfWarning, match="setup commands change rate"):
        values(model, "rate", {"rate": 2})
    with (
        ADAPTER.open(replace(model, observe=observing(x="rate"))) as workspace,
        pytest.raises(InputError, match="set rate to 5"),
    ):
        workspace.check(Space((Parameter("rate"),)))


@pytest.mark.parametrize(
    ("changes", "key", "message"),
    [
        ({"go": "og"}, "model.go", "Nothing named OG"),
        ({"setup": "setup 1"}, "model.setup", "Expected command"),
        ({"stop": "done?"}, "model.stop", "Nothing named DONE"),
        ({"stop": "ticks"}, "model.stop", "true or false, not the number 0"),
        ({"observe": observing(x="[1 2]")}, "observe.x", r"not the list \[1 2\]"),
        ({"observe": observing(x='"12"')}, "observe.x", 'not the string "12"'),
        ({"observe": observing(x="xcor")}, "observe.x", "observer context"),
        ({"observe": {}}, "observe", "at least one"),
        ({"fixed": {"mode": "c"}}, "model.fixed.mode", r'"c".*"a" "b"'),
        ({"fixed": {"rate": "3"}}, "model.fixed.rate", "takes a number"),
        ({"fixed": {"rate": {"a": 1}}}, "model.fixed.rate", "numbers, text"),
        ({"fixed": {"rate": math.nan}}, "model.fixed.rate", "got nan"),
        ({"fixed": {"on?": 1}}, "model.fixed.on?", "true or false"),
        ({"fixed": {"hidden": 1}}, "model.fixed.hidden", "clear-all"),
        ({"fixed": {"random-seed": 1}}, "model.fixed.random-seed", r"\[sample\]"),
        ({"fixed": {"world-width": 4}}, "model.fixed.world-width", "odd width"),
        ({"options": {"plot": True}}, "model.options.plot", "plots"),
        ({"options": {"plots": 1}}, "model.options.plots", "true or false"),
        ({"options": {"run_number": -1}}, "model.options.run_number", "integer"),
        ({"options": {"seed_variable": "rat"}}, "model.options.seed_variable", "'rate'"),
    ],
)
def test_a_wrong_study_is_bad_input(tmp_path, capfd, changes, key, message):
    widgets = slider("rate"), chooser("mode", '"a" "b"'), switch("on?")
    model = write(tmp_path, f"globals [ hidden ] {SETUP} to go tick end", *widgets)
    with pytest.raises(InputError, match=message) as caught:
        values(model, "ticks", **changes)
    assert caught.value.key == key
    assert "org.nlogo" not in "".join(capfd.readouterr()) + str(caught.value)


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        (Parameter("size-class", "choice", choices=(1, 4)), "cannot be the number 4"),
        (Parameter("size-class", "int", 1, 5), "cannot be the number 3"),
        (Parameter("size-class", "real", 1, 2), "cannot be the number 1.3"),
        (Parameter("Rate"), "same variable as model.fixed.rate"),
    ],
)
def test_every_value_of_a_parameter_is_checked(tmp_path, parameter, message):
    model = write(tmp_path, f"{SETUP} to go end", chooser("size-class", "1 2 5"), slider("rate"))
    model = replace(model, observe=observing(x="1"), fixed={"rate": 2})
    with ADAPTER.open(model) as workspace, pytest.raises(InputError, match=message) as caught:
        workspace.check(Space((parameter,)))
    assert caught.value.key == f"parameters.{parameter.name}"


@pytest.mark.parametrize(
    ("code", "version", "message"),
    [
        (f"{SETUP}\nto go\n  froward 1\nend", "6.2.0", r"line 4 of its code.*named FROWARD"),
        ('__includes [ "part.nls" ]', "6.2.0", r"line 2 of part\.nls.*named TOCK"),
        ("extensions [ absent ]", "6.2.0", "find extension: absent.*Tools > Extensions"),
        (SETUP, "99.0", r"saved by NetLogo 99\.0"),
    ],
)
def test_a_model_that_does_not_open(tmp_path, code, version, message):
    (tmp_path / "part.nls").write_text("to go\n  tock\nend")
    with pytest.raises(InputError, match=message) as caught:
        values(write(tmp_path, code, version=version), "1")
    assert caught.value.key == "model.path"


def test_includes_extensions_and_data_in_an_awkward_folder(tmp_path):
    folder = tmp_path / "mes modèles #1"
    (folder / "parts").mkdir(parents=True)
    (folder / "rates.csv").write_text("2,3\n")
    (folder / "parts/a.nls").write_text('__includes [ "parts/b.nls" ] to go add tick end')
    (folder / "parts/b.nls").write_text('to add table:put seen ticks csv:from-file "rates.csv" end')
    code = """extensions [ table csv ] __includes [ "parts/a.nls" ] globals [ seen ]
    to setup clear-all set seen table:make reset-ticks end"""
    model = write(folder, code)
    before = (folder / "model.nlogo").read_bytes()
    assert values(model, "sum map [ rows -> sum first rows ] table:values seen") == [0, 5, 10, 15]
    assert (folder / "model.nlogo").read_bytes() == before


def test_a_3d_model_between_two_flat_ones(tmp_path):
    flat = write(tmp_path, f"{SETUP} to go end")
    code = f"{SETUP} to go ask patch 0 0 2 [ sprout 1 ] end"
    solid = write(tmp_path, code, name="model.nlogo3d", version="3D 6.2.0")
    assert values(flat, "count patches")[0] == 11**2
    assert values(solid, "count patches + sum [ zcor ] of turtles")[:2] == [11**3, 11**3 + 2]
    assert values(flat, "count patches")[0] == 11**2


def test_the_xml_format_needs_netlogo_7(netlogo):
    model = ModelSpec(Path(__file__).parent, "every_widget.nlogox")
    if netlogo.version < (7,):
        with pytest.raises(InputError, match="needs NetLogo 7"):
            values(model, "λ")
    else:
        assert values(model, "λ", {"gain": 2}, fixed={"mode": [1, "x"]}) == [0, 6, 12, 18]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_that_a_text_editor_saved(tmp_path, encoding):
    text = model_text(f"{SETUP} to go tick end to-report λ report ticks end")
    (tmp_path / "model.nlogo").write_text(text, encoding=encoding, newline="\r\n")
    assert values(ModelSpec(tmp_path, "model.nlogo"), "λ") == [0, 1, 2, 3]


def test_plots_are_updated_only_on_request(tmp_path, netlogo):
    model = write(tmp_path, f"globals [ n ] {SETUP} to go tick end", plot("p", a="set n n + 1"))
    assert values(model, "n", options={"plots": True}) == [1, 2, 3, 4]
    if netlogo.version >= (6, 4):
        assert len(set(values(model, "n"))) == 1


GROWTH = """globals [ x growth start spare ]
to setup clear-all set growth 0.3 set start 1 set x start set rate 5 reset-ticks end
to go set x x + growth * rate tick end"""


@pytest.mark.parametrize(
    ("name", "expected", "warning"),
    [
        ("Growth", [1, 11], ""),
        ("rate", [1, 1.6], ""),
        ("start", [1, 2.5], "The setup commands read start before"),
        ("spare", [1, 2.5], "Nothing seems to read spare"),
    ],
)
def test_a_variable_that_setup_assigns_is_set_after_it(tmp_path, name, expected, warning):
    model = replace(write(tmp_path, GROWTH, slider("rate")), steps=1, observe=observing(x="x"))
    space = Space((Parameter(name),))
    with ADAPTER.open(model) as workspace, pytest.raises(InputError, match='set = "after-setup"'):
        workspace.check(space)
    with ADAPTER.open(replace(model, after_setup=(name,))) as workspace:
        workspace.check(space)
        assert [each[: len(warning)] for each in workspace.describe().warnings] == (
            [warning] if warning else []
        )
        assert workspace.run({name: 2}, 1).series["x"].values.tolist() == expected
        with workspace.live({name: 2}, 1) as live:
            live.step()
            assert live.read("x") == expected[-1]


@pytest.mark.parametrize(("name", "message"), [("max-pxcor", "resizing"), ("grwth", "'growth'")])
def test_what_cannot_be_set_after_setup(tmp_path, name, message):
    model = replace(write(tmp_path, GROWTH, slider("rate")), observe=observing(x="x"))
    with (
        ADAPTER.open(replace(model, after_setup=(name,))) as workspace,
        pytest.raises(InputError, match=message),
    ):
        workspace.check(Space((Parameter(name),)))


def test_a_model_that_indexes_by_its_run_number(tmp_path):
    code = "globals [ x ] to setup set x item behaviorspace-run-number [ 10 20 ] end to go end"
    model = write(tmp_path, code)
    with pytest.raises(RunError, match=r"run-number reports the run's seed.*run_number = 0"):
        values(model, "x", seed=99)
    assert values(model, "x", seed=99, options={"run_number": 1})[0] == 20


def test_a_model_that_seeds_itself_is_given_the_runs_seed(tmp_path):
    code = "globals [ x ] to setup random-seed own-seed set x random 1000000 end to go end"
    model = write(tmp_path, code, input_box("own-seed", "1", "Number"))
    assert values(model, "x", seed=2) == values(model, "x", seed=3)
    seeded = [values(model, "x", seed=n, options={"seed_variable": "own-seed"}) for n in (2, 3, 2)]
    assert seeded[0] == seeded[2] != seeded[1]
