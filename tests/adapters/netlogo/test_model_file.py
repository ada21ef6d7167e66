"""Reading model files, which needs no NetLogo."""

import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from adapters.netlogo.writing import (
    ADAPTER,
    SETUP,
    button,
    chooser,
    input_box,
    model_text,
    monitor,
    plot,
    slider,
    switch,
    write,
)
from amf.errors import InputError
from amf.workspace import ModelSpec
from amf_adapters.netlogo.language import literals, on_one_line
from amf_adapters.netlogo.modelfile import Button, Control, Readout, ValueSet, read_model
from amf_adapters.netlogo.modelfile.experiments import read_experiment
from amf_adapters.netlogo.outline import Outline

XML = Path(__file__).with_name("every_widget.nlogox")
WIDGETS = (
    slider("head-count", 4, 0, "world-width * 2"),
    slider("gain", 0.25, -1, 1, 0.05, "%"),
    switch("wind?", on=True),
    chooser("mode", r'"say \"a b\"" 2.5 false [1 "x"]', 1),
    input_box("offset", "3.0", "Number"),
    input_box("title", "two\nlines"),
    button("setup"),
    button("go", forever=True),
    monitor("λ\n+ 1", "total"),
    plot("Heads", default='plot count turtles with [ shape != "x" ]'),
)
EXPERIMENT = """<experiments>
  <experiment name="sweep" repetitions="3" runMetricsEveryStep="true">
    <setup>setup</setup><go>go</go><timeLimit steps="40"/>
    <exitCondition>λ &gt; 9</exitCondition>
    <metric>count turtles</metric>
    <steppedValueSet variable="gain" first="0.1" step="0.1" last="0.3"/>
    <enumeratedValueSet variable="title"><value value="&quot;x&quot;"/></enumeratedValueSet>
  </experiment>
</experiments>"""
TEXTS = {
    ".nlogo": model_text(SETUP, *WIDGETS, experiments=EXPERIMENT),
    ".nlogox": XML.read_text("utf-8"),
}


@pytest.mark.parametrize("suffix", TEXTS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r")]
)
def test_both_formats_give_the_same_contents(tmp_path, suffix, encoding, newline):
    path = tmp_path / f"model{suffix}"
    path.write_text(TEXTS[suffix], encoding=encoding, newline=newline)
    model = read_model(path)
    assert model.controls == [
        Control("slider", "head-count", 4, "0", "world-width * 2", "1"),
        Control("slider", "gain", 0.25, "-1", "1", "0.05", "%"),
        Control("switch", "wind?", True),
        Control("chooser", "mode", 2.5, choices=('say "a b"', 2.5, False, [1, "x"])),
        Control("input", "offset", 3),
        Control("input", "title", "two\nlines"),
    ]
    assert model.buttons == [
        Button("", "setup", False, "observer"),
        Button("", "go", True, "observer"),
    ]
    assert model.monitors == [Readout("total", "λ\n+ 1")]
    assert model.pens == [Readout("default", 'plot count turtles with [ shape != "x" ]', "Heads")]
    assert model.extents == [11, 11]
    experiment = read_experiment(model, "sweep")
    assert (experiment.repetitions, experiment.steps, experiment.every_step) == (3, 40, True)
    assert experiment.code == {"setup": "setup", "go": "go", "exitCondition": "λ > 9"}
    assert experiment.metrics == ["count turtles"]
    assert experiment.variables == [
        ValueSet("gain", stepped=(0.1, 0.1, 0.3)),
        ValueSet("title", ("x",)),
    ]


def test_a_3d_world(tmp_path):
    write(tmp_path, SETUP, name="m.nlogo3d", version="3D 6.4.0")
    model = read_model(tmp_path / "m.nlogo3d")
    assert model.three_d
    assert model.patch_count == 11**3


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.nlogo", "", "not a complete NetLogo model"),
        ("m.nlogo", TEXTS[".nlogo"][:400], "not a complete NetLogo model"),
        ("m.nlogo", "<!DOCTYPE html><html>", "web page"),
        ("m.nlogo", TEXTS[".nlogox"], r"should end in \.nlogox"),
        ("m.nlogox", TEXTS[".nlogo"], r"should end in \.nlogo\."),
        ("m.nlogox", TEXTS[".nlogox"][:900], "broken XML.*line"),
        ("m.nlogox", "<svg/>", "not a NetLogo model"),
        ("m.nlogox", '<!DOCTYPE m [<!ENTITY a "b">]><model/>', "entities"),
        (
            "m.nlogox",
            TEXTS[".nlogox"].replace(' on="true"', ""),
            r"switch 'wind\?' cannot be read: it has no 'on'",
        ),
        ("m.nlogo", TEXTS[".nlogo"].replace("0.25", "0,25"), "line 46 .*'0,25' is not a number"),
        ("m.nlogo", model_text(SETUP, chooser("c", "1 2", 2)), "no choice number 2"),
        ("m.nlogo", model_text(SETUP, "SLIDER\n1\n2"), "too few lines"),
        ("m.nlogo", model_text(SETUP, version="4.1.3"), r"4\.1\.3.*Open it in NetLogo 5"),
        ("m.nlogo", model_text('__includes [ "gone.nls" ]'), "includes 'gone.nls'"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_file_is_refused_with_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message) as caught:
        read_model(tmp_path / name)
    assert caught.value.file == str(tmp_path / name)


def test_a_missing_model_suggests_its_neighbour(tmp_path):
    write(tmp_path, SETUP, name="Wolves.nlogo")
    with pytest.raises(InputError, match=r"no file .*Did you mean 'Wolves\.nlogo'") as caught:
        ADAPTER.files(ModelSpec(tmp_path, "wolfs.nlogo"))
    assert caught.value.key == "model.path"


def test_literals_and_comments():
    assert literals(r'1.0E-4 -3 "a\\n;" [[] TRUE]') == [1e-4, -3, "a\\n;", [[], True]]
    assert on_one_line('go ; "why\n  print "a ; b"\n') == 'go print "a ; b"'
    for text in ("[1", "1]", '"open', "red"):
        with pytest.raises(ValueError, match=r"bracket|not a number"):
            literals(text)


@pytest.mark.parametrize(
    ("setup", "constants"),
    [
        ("ca set x 5 crt x", {"x": "5"}),
        ('defaults set y "a"', {"x": "1", "y": '"a"'}),
        ("crt x set x 5", {}),
        ("crt twice defaults", {}),
        ("set x 2 * x", {}),
        ("if x > 5 [ set x 5 ]", {}),
        ("if y [ defaults ]", {}),
        ("if y [ stop ] set x 5", {}),
        ("setup", {}),
    ],
)
def test_what_setup_always_overwrites(setup, constants):
    code = f"to setup {setup} end to defaults set x 1 end to-report twice report 2 * x end"
    assert Outline([code]).constants_set_by("setup") == constants


def test_the_files_of_a_model(tmp_path):
    inputs = ["in.csv", "map.shp", "map.dbf", "chosen.txt", "own/own.jar", "own/lib.jar"]
    outputs = ["out.csv", "log.txt", "plot.csv", "report.txt", "unnamed.txt"]
    (tmp_path / "own").mkdir()
    for name in inputs + outputs:
        (tmp_path / name).write_text("1")
    (tmp_path / "a.nls").write_text('__includes [ "b.nls" ] ; "unnamed.txt"')
    (tmp_path / "b.nls").write_text('__includes [ "a.nls" ] to b gis:load-dataset "map.shp" end')
    code = f"""extensions [ own csv ] __includes [ "a.nls" ]
    to go
      csv:to-file "out.csv" csv:from-file "in.csv"  export-plot "p" "plot.csv"
      let log "log.txt"  file-open log  file-print "{"long " * 99}"
      file-open source  show file-read  file-open target  file-write 1
    end"""
    model = write(
        tmp_path, code, chooser("source", '"chosen.txt"'), input_box("target", "report.txt")
    )

    def names(model):
        return {path.relative_to(tmp_path).as_posix() for path in ADAPTER.files(model)}

    sources = {"model.nlogo", "a.nls", "b.nls"}
    assert names(model) == set(ADAPTER.digests(model)) == sources | set(inputs)
    assert names(replace(model, files=())) == sources | {"own/own.jar", "own/lib.jar"}


def test_digests_change_only_with_what_can_change_a_run(tmp_path):
    def digests(code=SETUP, widgets=WIDGETS, **sections):
        return ADAPTER.digests(write(tmp_path, code, *widgets, **sections))

    before = digests()
    assert digests(info="Notes", experiments=EXPERIMENT, version="6.4.0") == before
    assert digests(code=f"; a remark\n{SETUP}\n\n") == before
    moved = [each.replace("\n110\n", "\n120\n") for each in reversed(WIDGETS)]
    assert digests(widgets=[*moved, monitor("ticks")]) == before
    assert digests(code=SETUP + "to go end") != before
    assert digests(widgets=[each.replace("0.25", "0.5") for each in WIDGETS]) != before
    assert digests(edge=6) != before


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("Every kind", "Each kind", False),
        ('x="5"', 'x="6"', False),
        ('repetitions="3"', 'repetitions="4"', False),
        ('on="true"', 'on="false"', True),
        ('wrappingAllowedX="true"', 'wrappingAllowedX="false"', True),
        ("</model>", "<resources><resource>1</resource></resources></model>", True),
    ],
)
def test_digests_of_the_xml_format(tmp_path, old, new, matters):
    path = Path(shutil.copy(XML, tmp_path))
    before = ADAPTER.digests(ModelSpec(tmp_path, path.name))
    assert old in TEXTS[".nlogox"]
    path.write_text(TEXTS[".nlogox"].replace(old, new), encoding="utf-8")
    assert (ADAPTER.digests(ModelSpec(tmp_path, path.name)) != before) == matters
