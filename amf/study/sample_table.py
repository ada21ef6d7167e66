"""A study's `[sample]` table. A design's `keys` are those that it reads beyond the common ones."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from amf.study.table import Positive, Table

Count = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(gt=0, le=1)]

COMMON_KEYS = frozenset(
    {"method", "points", "replications", "seed", "tolerance", "max_replications"}
)


class SampleTable(Table):
    method: str = "sobol"
    points: Positive = 200
    replications: Positive = 3
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    tolerance: dict[str, Annotated[float, Field(gt=0)]] = {}
    max_replications: Positive = 30

    # grid
    levels: dict[str, Annotated[int, Field(ge=2)]] = {}

    # several adaptive designs; None leaves the value to the design
    indicators: Annotated[list[str], Field(strict=False, min_length=1)] | None = None
    least_size: Annotated[float, Field(ge=1e-6, le=1)] | None = None
    first_points: Annotated[int, Field(ge=2)] | None = None
    batch: Positive | None = None

    # dichotomy
    first_cells: Positive | None = None
    criterion: Literal["acvd", "vnl"] = "acvd"
    splits: Count = 10
    random_splits: Count = 1
    selection: Literal["greedy", "roulette", "tournament"] = "greedy"
    by_volume: bool = True

    # mesh
    delta: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 0.1
    check_centre: bool = True
    validation_points: Count | None = None

    # hill-climb
    maximize: str | None = None
    minimize: str | None = None
    climb_steps: Positive | None = None
    stride: Share = 0.1

    # refutation
    condition: str | None = None
    stable_change: Annotated[float, Field(ge=0, le=1)] = 0.03
    stable_rounds: Positive = 3

    # active
    target: dict[str, Any] = {}
    accuracy: Share | None = None

    @model_validator(mode="before")
    @classmethod
    def _single_runs_for_active(cls, given: Any) -> Any:
        """It replicates where that pays, and elsewhere a new point teaches more."""
        active = isinstance(given, dict) and str(given.get("method")).lower() == "active"
        return {"replications": 1} | given if active else given
