"""Designs choose which configurations to run.

Only `Design` and `DesignSummary` are public. The registry is in `amf.study.methods`.
"""

from amf.designs.design import Design, DesignSummary, Measured
from amf.designs.third_party import ThirdPartyDesign
from amf.errors import InputError
from amf.space import Space
from amf.study.methods import BUILT_IN, load_design, methods_with
from amf.study.reading import unknown_design_key
from amf.study.sample_table import SampleTable

__all__ = ["Design", "DesignSummary"]

MAX_RUNS = 2_000_000
"""The plan of all runs is held in memory, and a larger budget is most likely a typing mistake."""


def make_design(space: Space, settings: SampleTable, measured: Measured | None = None) -> Design:
    """Makes the design that `settings` names. An adaptive one needs to know what is `measured`."""
    kind: type[Design] = load_design(settings.method)
    for key in sorted(settings.design_keys.keys() - kind.Options.model_fields.keys()):
        owners = " or ".join(f'"{method}"' for method in methods_with(key))
        if not owners:
            raise unknown_design_key(key, kind.Options)
        raise InputError(
            f"{key} can only be used with method = {owners}. Remove it, or change the method.",
            f"sample.{key}",
        )
    if "max_replications" in settings.model_fields_set and not settings.tolerance:
        raise InputError(
            "max_replications can only be used with a tolerance. Remove it, or add for example "
            "tolerance = { NAME = 0.01 }.",
            "sample.max_replications",
        )
    points = min(settings.points, space.size or settings.points)
    each = settings.max_replications if settings.tolerance else settings.replications
    if points * each > MAX_RUNS:
        raise InputError(
            f"With {points:,} points and {each:,} replications, the sample would take "
            f"{points * each:,} runs; the limit is {MAX_RUNS:,}. Lower points or replications.",
            "sample.points",
        )
    return (kind if settings.method in BUILT_IN else ThirdPartyDesign)(space, settings, measured)
