"""Which configurations to run next."""

from amf.designs.design import Design
from amf.designs.grid import Grid
from amf.designs.latin import LatinHypercube
from amf.designs.sobol import Sobol
from amf.designs.uniform import Uniform
from amf.errors import InputError, unknown
from amf.space import Space
from amf.study.sample_table import SampleTable

DESIGNS: dict[str, type[Design]] = {
    "sobol": Sobol,
    "random": Uniform,
    "lhs": LatinHypercube,
    "grid": Grid,
}
MOST_RUNS = 2_000_000


def make_design(space: Space, settings: SampleTable) -> Design:
    if settings.method not in DESIGNS:
        raise InputError(unknown("method", settings.method, DESIGNS), "sample.method")
    if settings.levels and settings.method != "grid":
        raise InputError('goes only with method = "grid".', "sample.levels")
    points = min(settings.points, space.size or settings.points)
    each = settings.max_replications if settings.tolerance else settings.replications
    if points * each > MOST_RUNS:
        raise InputError(
            f"{points:,} points with {each:,} replications are {points * each:,} runs; "
            f"the limit is {MOST_RUNS:,}.",
            "sample.points",
        )
    return DESIGNS[settings.method](space, settings)
