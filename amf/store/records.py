"""A run as it is planned and as it finished, and the rule that gives it its seed."""

import hashlib
import json
from collections.abc import Mapping
from typing import NamedTuple

from amf.errors import InputError
from amf.space import Configuration, Value


def point_key(configuration: Mapping[str, Value]) -> str:
    """A configuration as text that does not depend on the order of its parameters."""
    return json.dumps(configuration, sort_keys=True, separators=(",", ":"))


def run_seed(study_seed: int, point: str, replication: int) -> int:
    """31 bits, since NetLogo's seeds are signed 32-bit numbers. Stored runs depend on this rule."""
    digest = hashlib.sha256(f"{study_seed}|{point}|{replication}".encode()).digest()
    return int.from_bytes(digest[:4], "big") >> 1


class Task(NamedTuple):
    configuration: Configuration
    seed: int
    point: str = ""
    replication: int = 0


class Outcome(NamedTuple):
    """A finished run: it has either series, encoded for the store, or an error."""

    seconds: float
    steps: float | None = None
    series: bytes | None = None
    error: str | None = None
    trace: str | None = None
    bad_input: InputError | None = None


Finished = list[tuple[Task, Outcome]]
