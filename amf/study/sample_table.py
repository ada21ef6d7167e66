"""A study's `[sample]` table."""

from typing import Annotated

from pydantic import Field

from amf.study.table import Positive, Table


class SampleTable(Table):
    method: str = "sobol"
    points: Positive = 200
    replications: Positive = 3
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    levels: dict[str, Annotated[int, Field(ge=2)]] = {}
    tolerance: dict[str, Annotated[float, Field(gt=0)]] = {}
    max_replications: Positive = 30
