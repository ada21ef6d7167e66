"""Models of older versions, on real NetLogo."""

from dataclasses import replace

import pytest

from adapters.netlogo.writing import ADAPTER, SETUP, button, observing, plot, slider, write
from amf.errors import InputError

pytestmark = pytest.mark.usefixtures("netlogo")


def old_model(folder, code, *widgets, **settings):
    return write(folder, code, slider("rate", 2), *widgets, **{"version": "5.3.1", **settings})


def series(model, reporter="x", **changes):
    with ADAPTER.open(replace(model, steps=2, observe=observing(x=reporter), **changes)) as opened:
        return opened.run({}, 1).series["x"].values.tolist()


@pytest.mark.parametrize(
    ("declarations", "go", "gain"),
    [
        ("", "foreach [1 2] [ set x x + ? * rate ]", 6),
        ("", "(foreach [1 2] [3 4] [ set x x + ?1 * ?2 ])", 11),
        ("", "foreach [[1 2] [3]] [ set x x + sum map [? * 2] ? ]", 12),
        ("", "let double task [ ? * 2 ] set x x + (runresult double 4)", 8),
        ("", 'set x x + length reduce [ word ?1 ?2 ] [ "A;\\"" "end" ] ; ?', 6),
        ("patches-own [ range ]", "ask patch 0 0 [ set range 3 set x x + range ]", 3),
        ("breed [ cats ]", "create-cats 2 set x count cats", 2),
        ("", 'movie-start "a.mov" movie-grab-view foreach [1] [ set x x + ? ] movie-close', 1),
        ("", "__change-topology false false set x x + count [ neighbors ] of patch 5 5", 3),
        ("", "set x x + rate", 2),
    ],
)
def test_old_syntax_runs_and_the_file_stays(tmp_path, declarations, go, gain):
    code = f"{declarations} globals [ x ] {SETUP} to go {go}\ntick end"
    model = old_model(tmp_path, code, button("movie-close"))
    before = (tmp_path / model.path).read_bytes()
    assert series(model) == [0, gain, 2 * gain]
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_included_files_are_converted_too(tmp_path):
    (tmp_path / "part.nls").write_text("globals [ y ] to add foreach [1 2] [ set y y + ? ] end")
    code = f'extensions [ table ] __includes [ "part.nls" ] globals [ x ] {SETUP} to go add end'
    assert series(old_model(tmp_path, code, version="5.0"), "x + y") == [0, 3, 6]


def test_the_study_and_the_plots_may_use_either_syntax(tmp_path):
    pen = plot("p", a='foreach [ "a" "bc" ] [ set x x + length ? ]')
    model = old_model(tmp_path, f"globals [ x ] {SETUP} to go tick end", pen)
    assert series(model, "sum map [ ? * ticks ] [ 1 2 ]") == [0, 3, 6]
    assert series(model, "sum map [ n -> n * ticks ] range 3") == [0, 3, 6]
    assert series(model, "ticks", go="foreach [ 1 2 ] [ tick-advance ? ]") == [0, 3, 6]
    assert series(model, options={"plots": True}) == [3, 6, 9]


def test_a_3d_model(tmp_path):
    code = f"globals [ x ] {SETUP} to go foreach [ 2 ] [ set x x + ? * max-pzcor ] end"
    assert series(old_model(tmp_path, code, name="m.nlogo3d", version="3D 5.3.1")) == [0, 10, 20]


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("to go froward 1 foreach [1] [ show ? ] end", "converter failed in procedure go.*FROWARD"),
        ("to go froward 1 end", r"5\.3\.1.* after conversion in procedure go.*FROWARD"),
        ("extensions [ absent ] to go foreach [1] [ show ? ] end", "absent.*Tools > Extensions"),
    ],
)
def test_a_model_that_cannot_be_converted(tmp_path, code, message):
    with pytest.raises(InputError, match=message):
        series(old_model(tmp_path, f"{code} {SETUP}"), "1")


@pytest.mark.parametrize("version", ["5.3.1", "6.0.2"])
def test_a_network_that_was_written_before_min_degree_is_a_tree(tmp_path, version):
    go = "ct nw:generate-preferential-attachment turtles links (rate * 10) [ fd 1 ] tick"
    model = old_model(tmp_path, f"extensions [ nw ] {SETUP} to go {go} end", version=version)
    assert series(model, "count turtles * 100 + count links") == [0, 2019, 2019]


def test_a_compile_error_names_the_version_that_saved_the_model(tmp_path):
    model = old_model(tmp_path, f"{SETUP} to go froward 1 end", version="6.0.2")
    with pytest.raises(InputError, match=r"line 2 of its code.*saved by NetLogo 6\.0\.2"):
        series(model, "1")
