"""The table `[model.options]` of a NetLogo study."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from amf.errors import InputError, unknown

_MAX_RUN_NUMBER = 2**31 - 1
"""NetLogo keeps it in a Java int."""


class Options(NamedTuple):
    plots: bool = False
    run_number: int | None = None
    """What `behaviorspace-run-number` reports. With None, it reports the run's seed."""
    seed_variable: str | None = None
    """A variable that is given each run's seed, for a model that passes it to `random-seed`."""


def read_options(table: Mapping[str, Any]) -> Options:
    for name in table:
        if name not in Options._fields:
            raise InputError(unknown("option", name, Options._fields), f"model.options.{name}")
    options = Options(**table)
    number = options.run_number
    checks = {
        "plots": ("true or false", isinstance(options.plots, bool)),
        "run_number": (
            "an integer of 0 or more",
            number is None or (type(number) is int and 0 <= number <= _MAX_RUN_NUMBER),
        ),
        "seed_variable": ("a variable's name", isinstance(options.seed_variable, str | None)),
    }
    for name, (expected, valid) in checks.items():
        if not valid:
            message = f"This must be {expected}, not {table[name]!r}."
            raise InputError(message, f"model.options.{name}")
    return options
