"""Where an answer may lie: within the constraints, where runs finish, and near a table's rows.

Each limit is a function of the parameters with bounds, just as a target is. So every inverter,
the optimiser and the controller keep to the limits by the means that they have for targets.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

import numpy as np

from amf.forward.coverage_of_sample import Relation
from amf.forward.mapping import ForwardMapping
from amf.forward.validity import MOSTLY_FAILS, Boundaries
from amf.space import Floats, Parameter

SAFELY_FINISHES = 0.9
"""The probability of finishing at which an optimum stops. At one half it would lie midway between
a finished and a failed run, and so would fail as often as not."""
_PRINTED_PRECISION = 1e-4
"""Answers are printed with five digits. An optimum that is typed back must still be feasible."""
_MAX_EXACT_WIDTH = 0.09
"""A dependence between columns is an equation if its band is narrower than this, as a fraction of
a range. Shares that were rounded to two decimals give about 0.07."""
_PROBES = 500
"""Points that look for holes in a table. They find one of 1% of the space 99 times in 100."""
_MAX_DISTANCES_ON_GRID = 3e7
"""Knots times rows of a table: about a third of a second."""


class Kind(IntEnum):
    """The later a kind stands, the sooner it is given up if nothing else answers a question."""

    CONSTRAINT = 0
    VALIDITY = 1
    RELATION = 2
    COVERAGE = 3


@dataclass(frozen=True, eq=False)
class Quantity:
    """A column of a problem that is no output of the forward mapping. Its size is near 1."""

    function: Callable[[Floats], Floats]
    """For points in the unit cube of all parameters, a row each. Quantities may share it."""
    axes: tuple[int, ...]
    """Those that it depends on."""
    column: int = 0
    low: float = -math.inf
    high: float = 0.0
    allowed: float = 0.0
    """By how much it may miss its bounds."""
    max_knots: float = math.inf
    """On a larger grid it would take too long, and is checked only at the points that are found."""


@dataclass(frozen=True, eq=False)
class Limit:
    kind: Kind
    quantity: Quantity
    edge: str
    """Completes "This is at the edge of …"."""
    safety: float = 0.0
    """How much further inside a single answer, such as an optimum, should stay."""


def limits_of(mapping: ForwardMapping) -> list[Limit]:
    return [*_constraints(mapping), *_validity(mapping), *_of_table(mapping)]


def finishing(mapping: ForwardMapping, unit: Floats) -> Floats:
    """The probability that a run finishes. Unlike `valid`, it has no jump at a constraint."""
    validity = mapping.validity
    return np.ones(len(unit)) if validity is None else validity.at(mapping.space, unit)


def _constraints(mapping: ForwardMapping) -> Iterator[Limit]:
    space = mapping.space
    values = space.constraint_values
    for column, constraint in enumerate(space.formulas.owners):
        quantity = Quantity(values, tuple(space.axes_in(constraint.formula)), column)
        real = all(space.parameters[axis].continuous for axis in quantity.axes)
        edge = f"the constraint {constraint.describe()}"
        yield Limit(Kind.CONSTRAINT, quantity, edge, _PRINTED_PRECISION * real)


def _validity(mapping: ForwardMapping) -> Iterator[Limit]:
    validity = mapping.validity
    if validity is None or not validity.varies:
        return
    logistic = isinstance(validity.model, Boundaries)

    def risk(probability: Floats) -> Floats:
        # The logarithm keeps a slope far beyond a sharp boundary, which leads a descent back.
        return -np.log(np.maximum(probability, 1e-300)) if logistic else -probability

    best = float(finishing(mapping, mapping.sampled).max())
    # If many runs fail at random even in the best place, only a further fall marks a region.
    least = min(MOSTLY_FAILS, SAFELY_FINISHES**2 * best)
    edge, safe = risk(np.array([least, SAFELY_FINISHES * best])).tolist()
    probes = np.random.default_rng(0).random((_PROBES, len(mapping.space)))
    scale = max(float(np.ptp(risk(finishing(mapping, probes)))), 1.0)

    def values(unit: Floats) -> Floats:
        return np.asarray((risk(finishing(mapping, unit))[:, None] - edge) / scale)

    quantity = Quantity(values, tuple(range(len(mapping.space))))
    yield Limit(Kind.VALIDITY, quantity, "where runs finish", (edge - safe) / scale)


def _of_table(mapping: ForwardMapping) -> list[Limit]:
    if mapping.table_coverage is None:
        return []
    smooth = [_relation(mapping, each) for each in mapping.coverage.relations]
    for axis, parameter in enumerate(mapping.space):
        if (beyond := _beyond_column(mapping, axis, parameter)) is not None:
            edge = f"the table's values of {parameter.name}"
            smooth.append(Limit(Kind.COVERAGE, Quantity(beyond, (axis,)), edge))
    return [*smooth, *_holes(mapping, smooth)]


def _relation(mapping: ForwardMapping, relation: Relation) -> Limit:
    half_width = (relation.high - relation.low) / 2

    def from_middle(unit: Floats) -> Floats:
        return relation.excess(mapping.space, unit)[:, 1:] + half_width

    axes = tuple(map(mapping.space.index, relation.names))
    quantity = Quantity(from_middle, axes, low=-half_width, high=half_width)
    if 2 * half_width < _MAX_EXACT_WIDTH:
        quantity = Quantity(from_middle, axes, low=0.0, high=0.0, allowed=half_width)
    return Limit(Kind.RELATION, quantity, f"the table, where {relation.description}")


def _beyond_column(
    mapping: ForwardMapping, axis: int, parameter: Parameter
) -> Callable[[Floats], Floats] | None:
    """How far points lie beyond a column's values; None if these fill the parameter's range."""
    if parameter.categorical:
        seen = np.unique(parameter.level_at(mapping.sampled[:, axis]))
        if len(seen) == parameter.level_count:
            return None
        return lambda unit: np.where(np.isin(parameter.level_at(unit[:, [axis]]), seen), -1.0, 1.0)
    low, high = mapping.sampled_box[:, axis] + [-1e-10, 1e-10]
    first, last = parameter.snap(np.array([0.0, 1.0]))
    if low <= first and last <= high:
        return None
    low, high = low if low > first else -1.0, high if high < last else 2.0
    return lambda unit: np.maximum(low - unit[:, [axis]], unit[:, [axis]] - high)


def _holes(mapping: ForwardMapping, smooth: list[Limit]) -> Iterator[Limit]:
    """Whatever else makes an extrapolation. It is slow to test and has no slope to follow."""
    in_hole = partial(_in_hole, mapping, smooth)
    random, rows, (low, high) = np.random.default_rng(0), mapping.sampled, mapping.sampled_box
    # Points between two rows keep to a linear dependence, which uniform points would all miss.
    between = rows[random.integers(len(rows), size=(2, _PROBES))].mean(axis=0)
    probes = np.vstack([between, random.uniform(low, high, between.shape)])
    if (in_hole(mapping.space.snap(probes)) > 0).any():
        axes = tuple(range(len(mapping.space)))
        quantity = Quantity(in_hole, axes, max_knots=_MAX_DISTANCES_ON_GRID / len(rows))
        yield Limit(Kind.COVERAGE, quantity, "what the table covers")


def _in_hole(mapping: ForwardMapping, smooth: list[Limit], unit: Floats) -> Floats:
    marked = np.ones(len(unit), dtype=bool)
    for each in (limit.quantity for limit in smooth):
        values = each.function(unit)[:, 0]
        marked &= (values >= each.low - each.allowed) & (values <= each.high + each.allowed)
    marked[marked] = mapping.extrapolated(unit[marked])
    return np.where(marked, 1.0, -1.0)[:, None]
