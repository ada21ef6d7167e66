"""Warnings about stored runs that may be wrong, or that were left out for no good reason."""

import re
from collections.abc import Sequence

from amf.errors import counted, option, warn
from amf.store.runs import Check, Run, RunStore

_ENDED_WITHOUT_VALUE = re.compile(r" ended as (NaN|infinity) at step ")


def warn_of_stored_runs(store: RunStore, runs: Sequence[Run], allow_nan: bool) -> None:
    if store.has_runs_with(Check.FAILED):
        warn(
            "A stored run came out differently when it was repeated alone, so the stored runs may "
            "be wrong. Perhaps an input file, a library or AMF has changed, they were made on "
            "another kind of machine, or parallel runs shared a file. To be safe, rename the "
            f"results folder and sample again with {option('--workers', 1)}."
        )
    errors = (run.error or "" for run in runs if run.status == "failed")
    if allow_nan and (count := sum(bool(_ENDED_WITHOUT_VALUE.search(each)) for each in errors)):
        warn(
            f"The store holds {counted(count, 'run')} that failed only because a reading had no "
            "value at the end. Leaving such runs out biases the other properties, so they are now "
            f"kept. Make them again with {option('--retry-failed', True)}."
        )
