"""A program written against a release keeps working. Lines are only ever added to surface.txt."""

import signal

import pytest

from released.surface import released, surface


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    handlers = {each: signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)}
    yield surface(tmp_path_factory.mktemp("surface"))
    for each, handler in handlers.items():  # a command sets its own
        signal.signal(each, handler)


def test_everything_that_was_released_is_still_there(today):
    promised = {line for line in released() if not line.startswith("requires ")}
    assert sorted(promised - today) == []


def test_no_released_call_needs_a_further_argument(today):
    old = {line.removeprefix("python ") for line in released()}
    old |= {" ".join(line.split()[:2]) for line in old if line.startswith("command ")}
    needed = {line for line in today - released() if line.startswith("requires ")}
    assert [line for line in needed if line.removeprefix("requires ").split(": ")[0] in old] == []
