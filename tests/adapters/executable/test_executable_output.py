"""What a program may print. The program itself is replaced by its answer."""

import json
import math
import sys
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.suite import listed, run_once
from amf.errors import RunError
from amf.workspace import ModelSpec, Observation
from amf_adapters.executable import workspace


def read(output, **settings):
    content = output.encode() if isinstance(output, str) else output
    with patch.object(workspace, "run_program", return_value=content):
        return run_once(ModelSpec(Path(), command=(sys.executable,), **settings), {})


@pytest.mark.parametrize(
    "output",
    [
        "step,mean size,done?,phase\n0,0.5,false,a\n5,12,true,b\n",
        "Simulator 2.1, ready\n\nSTEP;mean size;done?;\r\n0;0,5;FALSE;\r\n\r\n5;12;TRUE;\r\n",
        "step\tmean size\tdone?\n0\t.5\t0\n# half way\n5\t1.2D+01\t1\n".encode("utf-16"),
        '{"step": [0, 5], "mean size": [0.5, 12], "done?": [false, true], "phase": "b"}',
        '[\n {"step": 0, "mean": {"size": 0.5}, "done": false},\n'
        ' {"step": 5, "mean": {"size": 12}, "done": true}]',
        '\ufeffloading\n{"step": 0, "mean size": "0.5", "done?": false, "at": [1, 2]}\r\n\r\n'
        '{"step": 5, "mean size": 12, "done?": true, "at": [3, 4]}',
    ],
)
def test_every_form_gives_the_same_readings(output):
    readings = read(output)
    assert listed(readings) == {"mean_size": ([0, 5], [0.5, 12]), "done": ([0, 5], [0, 1])}
    assert readings.steps == 5


def test_a_single_value_is_read_at_the_end():
    readings = read('{"size": [4, 5, 6], "total": 15}')
    assert listed(readings) == {"size": ([0, 1, 2], [4, 5, 6]), "total": ([2], [15])}


def test_a_key_is_read_at_the_steps_that_have_it():
    readings = read('{"a": 1}\n{"a": 2, "b": 7}\n{"a": 3}')
    assert listed(readings) == {"a": ([0, 1, 2], [1, 2, 3]), "b": ([1], [7])}


def test_every_counts_steps_and_not_rows():
    output = "step,Y\n" + "".join(f"{step},{step + 1}\n" for step in (0, 5, 10, 15, 20, 23))
    readings = read(output, observe={"y": Observation("y", every=10)})
    assert listed(readings) == {"y": ([0, 10, 20, 23], [1, 11, 21, 24])}


@pytest.mark.parametrize("output", ["x,y\n1,-nan\n1,\n1,3\n", '{"y": [null, NaN, 3]}'])
def test_a_missing_value_is_not_zero(output):
    assert [math.isnan(y) for y in read(output).series["y"].values] == [True, True, False]


def test_an_option_settles_the_decimal_mark():
    with pytest.raises(RunError, match=r"'1,250'.*\[model\.options\]"):
        read("x;y\n1;1,250\n")
    assert read("x;y\n1;1,250\n", options={"decimal": ","}).series["y"].values.tolist() == [1.25]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("x,y\n1,2\nfinished\n", "line 3: 'finished' has 1 cell.*standard error"),
        ("y\n1\n2\nfinished\n", "line 4: .*'finished'.*standard error"),
        ("x,y\n1,2\nall done, bye\n", "line 3: .*'all done.*standard error"),
        ("x,y\n1,2\n3,4 kg\n", "line 3: .*'4 kg', which is not a number"),
        ("step,y\n0,1\n1,2\n1,3\n", "line 4: .*Steps ascend"),
        ("0.5\n", "no header"),
        ('{"a": "x"}', "no column of numbers"),
        ('{"y": 1}\n{"y": nan}', "line 2: The output is not valid JSON at 'nan}'"),
        ("{'y': 1}", "not valid JSON"),
        ('{"y": 1, "y": 2}', "'y' appears twice"),
        ('{"step": 0, "y": 1}\n{"y": 2}', "line 2: .*no 'step'"),
        ('{"step": [0, 1, 2], "y": [1, 2]}', "y has 2 values for 3 steps"),
    ],
)
def test_unreadable_output_fails_the_run(output, message):
    with pytest.raises(RunError, match=message):
        read(output)


def test_too_many_readings_fail_the_run(monkeypatch):
    monkeypatch.setattr(workspace, "MOST_READINGS", 3)
    with pytest.raises(RunError, match="gave 4 numbers"):
        read("x,y\n1,2\n3,4\n")


@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1))
def test_numbers_come_back_exactly(rows):
    xs, ys = map(list, zip(*rows, strict=True))
    steps = list(range(len(rows)))
    for output in (
        *(f"x{gap}y\n" + "".join(f"{x!r}{gap}{y!r}\n" for x, y in rows) for gap in ",\t "),
        json.dumps({"x": xs, "y": ys}, indent=1),
        "\n".join(json.dumps({"x": x, "y": y}) for x, y in rows),
    ):
        assert listed(read(output)) == {"x": (steps, xs), "y": (steps, ys)}
