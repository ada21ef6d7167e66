"""A DataCollector's model column, read as of the present step.

Models collect at the end of a step, at its start, now and then, or never. So the newest row counts
only if it was collected in this step and is not just the previous step's state. Otherwise the
column's reporter is asked.
"""

import math
import numbers
import types
from functools import partial
from typing import Any

import numpy as np
from mesa import DataCollector

_UNREAD: Any = object()
_SCALARS = (int, float, str, np.generic, numbers.Number, type(None))


def find_columns(model: Any) -> dict[str, Any]:
    """Each column's collector, by the column's name."""
    collectors = [each for each in vars(model).values() if isinstance(each, DataCollector)]
    collectors.sort(key=lambda each: each is getattr(model, "datacollector", None))
    return {name: collector for collector in collectors for name in collector.model_vars}


class Column:
    def __init__(self, model: Any, collector: Any, name: str) -> None:
        self._model = model
        self._rows = collector.model_vars[name]
        self._reporter = collector.model_reporters.get(name)
        self._count = len(self._rows)
        self._at_setup = True
        self._rows_are_current = self._reporter is None
        self._value = self._reported = self._report()
        if self._rows and self._reporter is None:
            self._value = self._rows[-1]

    def follow(self) -> None:
        """Take note of a step. It is called after every one, read or not."""
        count = len(self._rows)
        if count == self._count:
            self._value = self._reported = _UNREAD
        elif self._rows_are_current:
            self._value = self._rows[-1]
        else:
            self._judge(self._rows[-1])
        self._count = count
        self._at_setup = False

    def _judge(self, row: Any) -> None:
        before = self._reported
        now = self._value = self._reported = self._report()
        comparable = before is not _UNREAD and isinstance(row, _SCALARS)
        # A row that is news counts even if the model has moved on, say by zeroing a counter.
        if comparable and not _same(row, before):
            self._value = row
            self._rows_are_current = _same(row, now)

    def read(self) -> Any:
        if self._value is _UNREAD:
            self._value = self._reported = self._report()
        return self._value

    def _report(self) -> Any:
        reporter = self._reporter
        try:
            if isinstance(reporter, str):
                return getattr(self._model, reporter)
            if isinstance(reporter, list):
                return reporter[0](*reporter[1])
            if isinstance(reporter, types.FunctionType | partial):
                return reporter(self._model)
            return reporter() if reporter else None
        except Exception:
            # The model did not collect here, so its reporter need not work here.
            if self._at_setup or self._rows:
                return math.nan
            raise


def _same(row: Any, other: Any) -> bool:
    return isinstance(other, _SCALARS) and bool(row == other or (row != row and other != other))
