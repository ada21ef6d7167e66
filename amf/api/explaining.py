"""Regions and sensitivity, as users ask for them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from amf.api.loading import Source
from amf.api.metamodel import MetaModel
from amf.api.study import Location, Study
from amf.explain import sensitivity as sobol
from amf.explain.regions import find_regions
from amf.pipeline.stages import current_dataset
from amf.pipeline.staleness import open_checked


def regions(
    study: MetaModel | Study | Location,
    condition: str,
    *,
    method: str = "tree",
    clusters: int | None = None,
) -> dict[str, Any]:
    """Where in a study's sample a condition such as `"burned > 0.9"` holds.

    `study` may also be its meta-model, file or results folder. The answer is that of `amf regions
    --json`: under "regions", each has its `rule`, `precision`, `coverage` and `support`.
    """
    with Source(study).working() as (project, progress):
        dataset = current_dataset(project, progress)
    return find_regions(dataset, condition, method, clusters)


def sensitivity(
    meta: MetaModel | Study | Location, properties: Sequence[str] | None = None
) -> sobol.Indices:
    """First-order and total Sobol indices: `sensitivity(meta)[property][parameter]["total"]`.

    `meta` may also be a trained study, its file or its results folder.
    """
    if not isinstance(meta, MetaModel):
        meta = open_checked(meta.out if isinstance(meta, Study) else Path(meta))
    return sobol.sensitivity(
        meta._forward, [properties] if isinstance(properties, str) else properties
    )
