"""Following a run whose loop is the model's own, as in `run_model()`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from mesa.datacollection import DataCollector

from amf_adapters.python.columns import find_collectors
from amf_adapters.python.methods import own_method

Visit = Callable[[int], bool]
"""Reads the model at a step, and says whether the run should end there."""


class _Ended(BaseException):
    """Not an Exception, so that the model does not catch it."""


def follow_loop(model: Any, run: Callable[[], Any], steps: int, visit: Visit) -> tuple[int, bool]:
    """Runs the loop for at most `steps`. Returns the last step, and whether the loop ended itself.

    A step is a call of `step()`, or in a model without one a row of its DataCollector. When the
    loop ends itself, the last step is visited after that, which may be for a second time.
    """
    count = _Count(steps, visit)
    follow = _by_step if own_method(type(model), "step") else _by_row
    with suppress(_Ended), follow(model, count):
        run()
        count.step = max(count.step, 0)
        visit(count.step)
        return count.step, True
    return count.step, False


class _Count:
    def __init__(self, steps: int, visit: Visit) -> None:
        self.step, self._steps, self._visit = -1, steps, visit

    def visit(self) -> None:
        if self._visit(self.step):
            raise _Ended

    def advance(self) -> None:
        if self.step >= self._steps:
            raise _Ended
        self.step += 1


@contextmanager
def _by_step(model: Any, count: _Count) -> Iterator[None]:
    """Each step is visited just before the next, so that all the loop does in between counts."""
    original = model.step
    count.step = 0

    def step(*arguments: Any, **keywords: Any) -> Any:
        count.visit()
        count.advance()
        return original(*arguments, **keywords)

    model.step = step
    yield


@contextmanager
def _by_row(model: Any, count: _Count) -> Iterator[None]:
    """The class is patched, since the loop may be the one to create the DataCollector."""
    original = DataCollector.collect
    followed = [each for each in find_collectors(model) if any(each.model_vars.values())][-1:]

    def collect(collector: Any, *arguments: Any, **keywords: Any) -> None:
        followed[:] = followed or [collector]
        if collector is not followed[0]:
            original(collector, *arguments, **keywords)
            return
        count.advance()
        original(collector, *arguments, **keywords)
        count.visit()

    if followed:  # the constructor has collected the first row
        count.advance()
        count.visit()
    DataCollector.collect = collect
    try:
        yield
    finally:
        DataCollector.collect = original
