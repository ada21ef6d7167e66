"""The studies that `amf init` writes, which needs no NetLogo."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from adapters.netlogo.writing import (
    ADAPTER,
    SETUP,
    button,
    chooser,
    input_box,
    monitor,
    plot,
    slider,
    switch,
    write,
)
from amf.errors import InputError
from amf.properties.measurer import Measurer
from amf.study.spec import StudySpec
from amf.study.writing import study_text
from amf.workspace import ModelSpec

GO = "to go tick end\n"


def drafted(model, experiment=None):
    """The study as it reads back from its file, once it has passed every check; and the notes."""
    draft = ADAPTER.draft(model, experiment)
    tables = tomllib.loads(study_text(draft))
    Measurer(StudySpec.check(tables, model.folder))
    return tables, " ".join(draft.notes)


def test_every_widget_finds_its_place():
    study, notes = drafted(ModelSpec(Path(__file__).parent, "every_widget.nlogox"))
    assert study["parameters"] == {
        "head-count": {"min": 1, "max": 22, "type": "int"},
        "gain": {"min": -1, "max": 1},
    }
    assert study["model"]["fixed"] == {
        "wind?": True,
        "mode": 2.5,
        "offset": 3,
        "title": "two\nlines",
    }
    assert study["observe"] == {
        "total": {"value": "λ + 1", "every": "end"},
        "heads": 'count turtles with [ shape != "x" ]',
    }
    assert study["properties"] == {
        "total": "last(total)",
        "heads": "last(heads)",
        "heads_mean": "mean(heads, after=100)",
    }
    assert '"sweep"' in notes


def test_drafting_starts_no_java():
    code = (
        "import sys, pathlib, amf.workspace, amf_adapters.netlogo as netlogo;"
        "model = amf.workspace.ModelSpec(pathlib.Path(sys.argv[1]), 'every_widget.nlogox');"
        "adapter = netlogo.NetLogoAdapter(); adapter.draft(model); adapter.digests(model);"
        "print({'jpype', 'pynetlogo', 'pandas'} & set(sys.modules))"
    )
    folder = str(Path(__file__).parent)
    assert subprocess.check_output([sys.executable, "-c", code, folder], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("widget", "use", "entry"),
    [
        (slider("x", 5, 0, 99, 1, "%"), "show x", {"min": 0, "max": 99}),
        (slider("x", 5, 0, 99, 1, "%"), "repeat x []", {"min": 1, "max": 99, "type": "int"}),
        (slider("x", 5, 0, 90, 10), "show x", {"min": 0, "max": 90, "type": "int", "step": 10}),
        (slider("x", 0, 0, 1, 0.1), "show x", {"min": 0, "max": 1}),
        (slider("x", 0, 0, 1, 0.1), "show x = 0.5", {"min": 0, "max": 1, "step": 0.1}),
        (slider("x", 1, "(- max-pxcor)", "room / 2", 0.1), "show x", {"min": -5, "max": 150}),
        (switch("x"), "show x", {"type": "bool"}),
        (chooser("x", '"a" 2 [3]'), "show x", {"choices": ["a", 2]}),
        (input_box("x", "0.5", "Number"), "show x", {"min": 0.25, "max": 1}),
    ],
    ids=range(9),
)
def test_how_a_widget_is_varied(tmp_path, widget, use, entry):
    code = f"globals [ room ] {SETUP} to go set room 300 {use} end"
    assert drafted(write(tmp_path, code, widget))[0]["parameters"] == {"x": entry}


def test_sliders_that_are_not_worth_varying_stay_fixed(tmp_path):
    widgets = [slider(name) for name in ("unused", "reset", "seed", "draw-size", "a")]
    widgets += [slider("tied", high="a"), slider("odd", high="count turtles")]
    widgets += [slider(name) for name in "bcde"]
    uses = "reset seed draw-size a tied odd b c d e"
    study, _ = drafted(
        write(tmp_path, f"{SETUP} to go set reset 1 show (list {uses}) end", *widgets)
    )
    assert list(study["parameters"]) == list("abcd")
    assert len(study["model"]["fixed"]) == len(widgets) - 4


def test_a_model_without_settings_varies_its_world(tmp_path):
    study, notes = drafted(write(tmp_path, SETUP + GO))
    assert study["parameters"] == {"max-pxcor": {"min": 2, "max": 5, "type": "int"}}
    assert study["sample"]["points"] == 4
    assert "Add a slider" in notes


@pytest.mark.parametrize(
    ("code", "buttons", "setup", "go"),
    [
        (SETUP + GO, [button("go", True, "TURTLE")], "setup", "ask turtles [ go ]"),
        (
            "to setup-blank ca end to setup-random ca end to draw show mouse-xcor end "
            "to live tick end",
            [
                button("setup-blank"),
                button("draw", True),
                button("setup-random"),
                button("live", True),
            ],
            "setup-random",
            "live",
        ),
        (
            f"to setup [ side ] ca end {GO}",
            [button('setup "left" ; first'), button("go\ntick", True)],
            'setup "left"',
            "go tick",
        ),
        (f"to startup crt 1 end to setup reset-ticks end {GO}", [], "startup setup", "go"),
        (SETUP, [], "setup", "stop"),
        (GO, [], "reset-ticks", "go"),
    ],
    ids=range(6),
)
def test_buttons_give_setup_and_go(tmp_path, code, buttons, setup, go):
    table = drafted(write(tmp_path, code, *buttons))[0]["model"]
    assert (table["setup"], table["go"]) == (setup, go)


def test_a_model_with_nothing_to_run(tmp_path):
    with pytest.raises(InputError, match="no button or procedure"):
        ADAPTER.draft(write(tmp_path, "to-report one report 1 end"))


@pytest.mark.parametrize(
    ("go", "stops"),
    [
        ("if not any? turtles [ stop ]", True),
        ("ask turtles with [ true ] [ stop ]", False),
        ("ask turtles [ fd 1 ] if ticks > 3 [ stop ]", True),
    ],
)
def test_a_model_that_stops_gets_a_duration(tmp_path, go, stops):
    study, _ = drafted(write(tmp_path, f"{SETUP} to go {go} end"))
    assert ("duration" in study["properties"]) == stops


@pytest.mark.parametrize(
    ("go", "forever", "steps"),
    [("tick", True, 200), ("tick", False, 6), ("ask patches [ ]", True, 40)],
)
def test_costly_models_get_fewer_steps(tmp_path, go, forever, steps):
    model = write(tmp_path, f"{SETUP} to go {go} end", button("go", forever), edge=100)
    assert drafted(model)[0]["model"]["steps"] == steps


def test_only_single_numbers_are_observed(tmp_path):
    code = f"""globals [ log mood n ] {SETUP} breed [ ants ant ]
    to go set log lput 1 log set mood "sad" set n n + rate end
    to-report caption report (word n " ants") end"""
    monitors = ["log", "mood", "caption", "ants", "[ who ] of ants", "timer", "rate * 2", "ticks"]
    widgets = [*map(monitor, monitors), monitor("length log", "% of max"), monitor("n", "rate")]
    pens = {
        "a": "histogram log",
        "b": "plot n plot-pen-up",
        "c": "plot 0",
        "max": "plotxy ticks max log",
    }
    study, notes = drafted(write(tmp_path, code, slider("rate"), *widgets, plot("p", **pens)))
    assert study["observe"] == {
        "percent_of_max": {"value": "length log", "every": "end"},
        "rate_observed": {"value": "n", "every": "end"},
        "max_observed": "max log",
    }
    assert "log, mood, caption, ants" in notes


def test_notes_on_what_spoils_replications(tmp_path):
    code = "globals [ n ] to setup random-seed 1 end to go every 1 [ ] end"
    study, notes = drafted(write(tmp_path, code, plot("p", a="set n n + 1")))
    assert "random-seed" in notes
    assert "clock" in notes
    assert study["model"]["options"] == {"plots": True}


def enumerated(name, *values):
    items = "".join(f"<value value='{value}'/>" for value in values)
    return f"<enumeratedValueSet variable='{name}'>{items}</enumeratedValueSet>"


def with_experiment(folder, body):
    experiments = f"""<experiments><experiment name="e" repetitions="2" runMetricsEveryStep="false">
    <setup>setup</setup><go>go</go>{body}</experiment></experiments>"""
    code = f"globals [ wiped ] {SETUP} to go show a + b end"
    return write(folder, code, slider("a", 7), slider("b", 7), experiments=experiments)


def test_an_experiment_is_taken_over(tmp_path):
    body = """<timeLimit steps="30"/><exitCondition>a > 3</exitCondition><final>show 1</final>
    <metric>count turtles</metric><metric>[ who ] of turtles</metric>
    <runMetricsCondition>ticks mod 10 = 0</runMetricsCondition>
    <steppedValueSet variable="A" first="0.7" step="-0.2" last="0"/>"""
    sets = [("b", 10, 30, 20), ("c", 1, 2, 5), ("d", "true", "false"), ("e", '"x y"')]
    sets += [("wiped", 1, 2), ("random-seed", 4, 5, 6)]
    model = with_experiment(tmp_path, body + "".join(enumerated(*each) for each in sets))
    study, notes = drafted(model, "e")
    assert study["parameters"] == {
        "a": {"min": 0.1, "max": 0.7, "step": 0.2},
        "b": {"min": 10, "max": 30, "step": 10, "type": "int"},
        "c": {"choices": [1, 2, 5]},
        "d": {"type": "bool"},
    }
    assert study["model"]["fixed"] == {"e": "x y"}
    assert (study["model"]["steps"], study["model"]["stop"]) == (30, "a > 3")
    assert study["observe"] == {"count_turtles": {"value": "count turtles", "every": 10}}
    assert study["sample"] == {"method": "grid", "points": 72, "replications": 6, "seed": 1}
    assert all(word in notes for word in ("wiped", "seeds", "final", "[ who ] of turtles"))
    with pytest.raises(InputError, match=r"'ee' is an unknown experiment\. Did you mean 'e'"):
        ADAPTER.draft(model, "ee")


def test_sub_experiments_are_merged(tmp_path):
    subs = [enumerated("a", 1), enumerated("b", 2, 3)]
    body = enumerated("a", 4) + "".join(f"<subExperiment>{each}</subExperiment>" for each in subs)
    study, notes = drafted(with_experiment(tmp_path, body), "e")
    assert study["parameters"] == {
        "a": {"min": 1, "max": 4, "step": 3, "type": "int"},
        "b": {"choices": [2, 3, 7]},
    }
    assert "merged" in notes


def test_an_experiment_that_varies_nothing_keeps_its_constants(tmp_path):
    study, _ = drafted(with_experiment(tmp_path, enumerated("a", 4)), "e")
    assert study["model"]["fixed"] == {"a": 4}
    assert list(study["parameters"]) == ["b"]
    study, _ = drafted(with_experiment(tmp_path, enumerated("a", 4) + enumerated("b", 4)), "e")
    assert list(study["parameters"]) == ["a", "b"]
