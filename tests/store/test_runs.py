import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from amf import InputError
from amf.store.records import Outcome, Task, point_key, run_seed
from amf.store.runs import RunStore
from amf.store.series_codec import decode_series, encode_series
from amf.store.setups import Setup
from amf.workspace import Series

NUMBERS = (
    st.floats() | st.integers(-(2**33), 2**33).map(float) | st.sampled_from([2.0**15, 2.0**31])
)
SERIES = st.lists(st.tuples(NUMBERS, NUMBERS), max_size=6).map(
    lambda pairs: Series(*np.array(pairs).reshape(-1, 2).T)
)
SETUP = Setup({"files": {}}, {}, 1)


@given(st.dictionaries(st.text(max_size=5), SERIES, max_size=3))
def test_series_come_back_exactly(series):
    decoded = decode_series(encode_series(series))
    assert list(decoded) == list(series)
    for name, each in series.items():
        assert np.array_equal(decoded[name], each, equal_nan=True)


def test_seeds_never_change():
    """Stored studies carry on only as long as this holds."""
    point = point_key({"b": "x", "a": 0.5})
    assert point == '{"a":0.5,"b":"x"}'
    assert run_seed(1, point, 0) == 570907763


@given(st.lists(st.tuples(st.integers(0, 3), st.booleans(), st.text(max_size=4)), max_size=12))
def test_the_first_success_of_a_run_stands(tmp_path_factory, attempts):
    path, first = tmp_path_factory.mktemp("store") / "runs.sqlite", {}
    tasks = [Task({"x": x}, x, point_key({"x": x}), 0) for x in range(4)]
    with RunStore(path, SETUP, create=True) as store:
        store.plan(setup := store.register({}), tasks)
        for order, (index, succeeds, error) in enumerate(attempts):
            series = encode_series({"y": Series(np.zeros(1), np.array([order + math.pi]))})
            outcome = Outcome(0.1, 0, series) if succeeds else Outcome(0.1, error=error)
            store.record(setup, [(tasks[index], outcome)])
            if succeeds:
                first.setdefault(index, order + math.pi)
    with RunStore(path, SETUP) as store:
        runs = list(store.runs().values())
        done = {
            run.seed: store.readings(run).series["y"].values[0]
            for run in runs
            if run.status == "done"
        }
    assert [run.id for run in runs] == [1, 2, 3, 4]
    assert done == first


def test_a_damaged_or_newer_store_is_named(tmp_path):
    path = tmp_path / "runs.sqlite"
    with RunStore(path, SETUP, create=True), closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer AMF"):
        RunStore(path, SETUP)
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="is damaged"):
        RunStore(path, SETUP, create=True)
    assert path.read_bytes() == b"not a database" * 100
