"""Which configurations to run next."""

from amf.designs.active import Active
from amf.designs.adaptive import AdaptiveDesign, Measured
from amf.designs.design import Design
from amf.designs.dichotomy import Dichotomy
from amf.designs.grid import Grid
from amf.designs.hill_climb import HillClimb
from amf.designs.latin import LatinHypercube
from amf.designs.mesh import Mesh
from amf.designs.refutation import Refutation
from amf.designs.sobol import Sobol
from amf.designs.uniform import Uniform
from amf.errors import InputError, unknown
from amf.space import Space
from amf.study.sample_table import COMMON_KEYS, SampleTable

DESIGNS: dict[str, type[Design]] = {
    "sobol": Sobol,
    "random": Uniform,
    "lhs": LatinHypercube,
    "grid": Grid,
    "dichotomy": Dichotomy,
    "mesh": Mesh,
    "hill-climb": HillClimb,
    "refutation": Refutation,
    "active": Active,
}
MOST_RUNS = 2_000_000


def make_design(space: Space, settings: SampleTable, measured: Measured | None = None) -> Design:
    """An adaptive design needs to know what is `measured`."""
    if settings.method not in DESIGNS:
        raise InputError(unknown("method", settings.method, DESIGNS), "sample.method")
    kind = DESIGNS[settings.method]
    for key in sorted(settings.model_fields_set - COMMON_KEYS - kind.keys):
        readers = " or ".join(f'"{name}"' for name, each in DESIGNS.items() if key in each.keys)
        raise InputError(f"goes only with method = {readers}.", f"sample.{key}")
    if "max_replications" in settings.model_fields_set and not settings.tolerance:
        raise InputError("goes only with a tolerance.", "sample.max_replications")
    points = min(settings.points, space.size or settings.points)
    each = settings.max_replications if settings.tolerance else settings.replications
    if points * each > MOST_RUNS:
        raise InputError(
            f"{points:,} points with {each:,} replications are {points * each:,} runs; "
            f"the limit is {MOST_RUNS:,}.",
            "sample.points",
        )
    if issubclass(kind, AdaptiveDesign):
        return kind(space, settings, measured or Measured())
    return kind(space, settings)
