"""Runs a design from another package, and holds it to the contract of a design.

It need not know of constraints. What it proposes outside them is not run, and it is told that
those configurations have no value. Even feasible points take their place in the budget.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import compress
from typing import Any

import numpy as np

from amf.designs.design import Design, DesignSummary
from amf.designs.latin import LatinHypercube
from amf.errors import InputError, counted, warn
from amf.space import Configuration, Floats
from amf.study.methods import load_design, unusable
from amf.study.reading import from_python
from amf.study.sample_table import SampleTable

# A batch without a new configuration costs no run, so this limit only has to end an endless loop.
_MAX_IDLE_BATCHES = 200


@contextmanager
def reporting_errors(call: str, key: str | None = None) -> Iterator[None]:
    """Turns an exception in a user's code into a message that names the call."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{call} raised {type(error).__name__}: {str(error).rstrip('.')}. Fix that code, or "
            "report this to its author.",
            key,
        ) from error


class ThirdPartyDesign(Design):
    """Asks one batch ahead, so that a faulty design is refused before anything is written."""

    def prepare(self) -> None:
        method = self.settings.method
        kind = load_design(method)
        if taken := sorted(kind.Options.model_fields.keys() & SampleTable.model_fields.keys()):
            raise unusable(method, f"its option {taken[0]} has the name of a common key")
        self._name = kind.__name__
        with self._calling("prepare"):
            self._design: Design = kind(self.space, self.settings, self.measured)
        self.adaptive = bool(self._design.adaptive)
        self._budget = min(self.settings.points, self.space.size or self.settings.points)
        self._asked: set[tuple[object, ...]] = set()
        self._idle = 0
        self._refused: set[tuple[object, ...]] = set()
        self._replacing = False
        self._batch = self._next_batch()
        if not self._proposed:
            raise self._fault("returned no configuration")
        if not self._batch:
            self.tell([], {name: np.empty(0) for name in self.properties if self.adaptive})

    def ask(self) -> list[Configuration]:
        return self._batch

    def tell(self, batch: Sequence[Configuration], means: Mapping[str, Floats]) -> None:
        self._batch = []
        if not self._replacing:
            finished = self._pass_on(batch, means)
            while not (finished or (batch := self._next_batch()) or not self._proposed):
                finished = self._pass_on([], {name: np.empty(0) for name in means})
            self._batch = list(batch) if batch and not finished else self._replacements()
        self.done = not self._batch

    def _pass_on(self, batch: Sequence[Configuration], means: Mapping[str, Floats]) -> bool:
        """Tells the design of all that it proposed, and returns whether it has finished."""
        rows = {tuple(each.values()): row for row, each in enumerate(batch)}
        told = [each for key, each in self._proposed.items() if key in rows or key in self._refused]
        order = [rows.get(tuple(each.values()), -1) for each in told]
        with self._calling("tell"):
            padded = {name: np.append(values, np.nan)[order] for name, values in means.items()}
            self._design.tell([dict(each) for each in told], padded)
        if self._design.done or not self.adaptive or len(self._asked) >= self._budget:
            return True
        if self._idle >= _MAX_IDLE_BATCHES and not self._refused:
            warn(
                f"The design {self.settings.method!r} kept asking for configurations that had "
                f"already been run, so it was stopped after {len(self._asked):,} of them."
            )
        return self._idle >= _MAX_IDLE_BATCHES

    def _replacements(self) -> list[Configuration]:
        self._replacing = True
        if not (count := min(len(self._refused), self._budget - len(self._asked))):
            return []
        warn(
            f"The design {self.settings.method!r} proposed "
            f"{counted(len(self._refused), 'configuration')} outside the constraints, so AMF runs "
            f"{count:,} that it spread evenly inside them instead."
        )
        table = SampleTable(method="lhs", points=len(self._asked) + count, seed=self.settings.seed)
        even = LatinHypercube(self.space, table).ask()
        return [each for each in even if tuple(each.values()) not in self._asked][:count]

    def summary(self) -> DesignSummary | None:
        with self._calling("summary"):
            summary: DesignSummary | None = json.loads(
                json.dumps(from_python(self._design.summary()))
            )
            if summary is not None and not (
                isinstance(summary, dict) and isinstance(summary.get("text"), str)
            ):
                raise TypeError('it must return None, or a dict with a sentence under "text"')
        return summary

    def _next_batch(self) -> list[Configuration]:
        """Without duplicates. An adaptive design's last batch is cut to the budget."""
        with self._calling("ask"):
            proposed = list(self._design.ask())
        distinct = {tuple(each.values()): each for each in map(self._checked, proposed)}
        self._proposed = distinct
        self._refused.update(
            compress(distinct, ~self.space.meets_constraints([*distinct.values()]))
        )
        new = [key for key in distinct if key not in self._asked and key not in self._refused]
        left = self._budget - len(self._asked)
        if len(new) > left and not self.adaptive:
            raise InputError(
                f"The design {self.settings.method!r} needs {len(new):,} configurations, and "
                f"points is {self.settings.points:,}. Raise points.",
                "sample.points",
            )
        self._asked.update(new[:left])
        self._idle = 0 if new else self._idle + 1
        return [each for key, each in distinct.items() if key in self._asked]

    def _checked(self, given: Any) -> Configuration:
        """With the parameters' own types and order, on which the seeds of its runs depend."""
        if not isinstance(given, Mapping):
            raise self._fault(f"returned {given!r:.80} in place of a dict of parameter values")
        try:
            configuration = self.space.parse({str(name): each for name, each in given.items()})
        except InputError as error:
            raise self._fault(f"returned {given!r:.80}. {error.message.rstrip('.')}") from None
        for parameter in self.space:
            if not parameter.admits(value := configuration[parameter.name]):
                raise self._fault(
                    f"returned {parameter.name} = {value!r}, but it must be {parameter.describe()}"
                )
        return configuration

    def _calling(self, method: str) -> AbstractContextManager[None]:
        return reporting_errors(f"{self._name}.{method}()", "sample.method")

    def _fault(self, what: str) -> InputError:
        return InputError(
            f"{self._name}.ask() {what}. Fix that code, or report this to its author.",
            "sample.method",
        )
