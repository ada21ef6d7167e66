"""The inverters. To add one, write its module and give it a line in `INVERTERS`."""

from collections.abc import Callable
from typing import NamedTuple

from amf.errors import InputError, option
from amf.reverse.closest import StartFinder
from amf.reverse.geometry import Geometry
from amf.reverse.knots import Knots
from amf.reverse.methods.direct import invert_by_regression
from amf.reverse.methods.lattice import Lattice
from amf.reverse.methods.optimize import invert_by_optimisation
from amf.reverse.methods.projection import invert_by_projection
from amf.reverse.methods.quadtree import invert_by_quadtree
from amf.reverse.methods.roots import invert_by_roots
from amf.reverse.methods.sci.complex import invert_complex
from amf.reverse.problem import Problem


class Attempt(NamedTuple):
    """What an inverter found, and what it can offer to the search that follows a failure."""

    geometry: Geometry | None
    find_starts: StartFinder | None = None
    knots: Knots | None = None


GetKnots = Callable[[], Knots | None]
"""Gives the grid over the free parameters, or None if no useful grid fits."""
Inverter = Callable[[Problem, GetKnots], Attempt]


def _by_enumeration(problem: Problem, get_knots: GetKnots) -> Attempt:
    lattice = Lattice(problem)
    return Attempt(lattice.solutions(), lattice.closest_points)


def _by_simplicial_complex(problem: Problem, get_knots: GetKnots) -> Attempt:
    if (knots := get_knots()) is None:
        raise InputError(
            f"The method sci needs a grid, and no useful grid fits {len(problem.view.space)} free "
            f"parameters. Fix some with {option('--fix')}, set {option('--granularity')}, or "
            f"leave out {option('--method')}."
        )
    return Attempt(invert_complex(problem, knots), knots=knots)


def _without_grid(invert: Callable[[Problem], Geometry | None]) -> Inverter:
    return lambda problem, get_knots: Attempt(invert(problem))


INVERTERS: dict[str, Inverter] = {
    "lattice": _by_enumeration,
    "sci": _by_simplicial_complex,
    "projection": _without_grid(invert_by_projection),
    "quadtree": _without_grid(invert_by_quadtree),
    "optimize": _without_grid(invert_by_optimisation),
    "roots": _without_grid(invert_by_roots),
    "direct": _without_grid(invert_by_regression),
}
METHODS = ("auto", *(name for name in INVERTERS if name != "lattice"))
"""What a user may ask for. Enumeration is chosen automatically wherever it is possible."""
