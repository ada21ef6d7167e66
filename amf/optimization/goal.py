"""What "best" means: a property to maximise or minimise, under constraints on others."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypedDict

import numpy as np

from amf.errors import InputError, option
from amf.reverse.problem import check_fixed
from amf.reverse.targets import Target, property_named, read_named_targets
from amf.space import Configuration, Floats, Space


class GoalRecord(TypedDict):
    """A goal, as results report it."""

    property: str
    direction: Literal["maximize", "minimize"]
    where: dict[str, str]
    """The range that each constrained property must stay in, such as "10..20"."""
    fixed: Configuration


@dataclass(frozen=True)
class Goal:
    name: str
    maximize: bool
    constraints: tuple[Target, ...] = ()
    fixed: Configuration = field(default_factory=dict)
    """Parameters that the search must leave as they are."""

    @property
    def sign(self) -> float:
        """Turns the property into a cost, of which less is better."""
        return -1.0 if self.maximize else 1.0

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([self.name, *(each.name for each in self.constraints)]))

    def holding(self, more: Configuration) -> "Goal":
        return replace(self, fixed=self.fixed | more)

    def free(self, space: Space) -> Space:
        return space.holding(self.fixed)

    def violations(self, means: Mapping[str, Floats]) -> Floats:
        """The sum of the violations, each relative to its property's range; infinite if missing."""
        total = np.where(np.isfinite(means[self.name]), 0.0, np.inf)
        for target in self.constraints:
            values = means[target.name]
            known = np.isfinite(values)
            excess = np.abs(values[known] - np.clip(values[known], target.low, target.high))
            total[known] += excess / value_range(values[known])
            total[~known] = np.inf
        return total

    def costs(self, means: Mapping[str, Floats]) -> Floats:
        """Finite, and ordered by Deb's (2000) rule: what meets the constraints comes first."""
        violations, costs = self.violations(means), self.sign * means[self.name]
        met, known = violations == 0, np.isfinite(violations)
        worst = costs[met].max() if met.any() else 0.0
        capped = np.where(known, violations, violations[known].max(initial=0) + 1)
        return np.where(met, costs, worst + value_range(costs[known]) * (0.01 + capped))

    def broken_by(self, values: Mapping[str, float]) -> list[Target]:
        return [each for each in self.constraints if not each.low <= values[each.name] <= each.high]

    def document(self) -> GoalRecord:
        return {
            "property": self.name,
            "direction": "maximize" if self.maximize else "minimize",
            "where": {each.name: str(each) for each in self.constraints},
            "fixed": self.fixed,
        }


def value_range(values: Floats) -> float:
    return float(np.ptp(values)) or 1.0 if len(values) else 1.0


@dataclass(frozen=True)
class Objective:
    """A goal as the user gave it, before it is checked against a study."""

    maximize: str | None
    minimize: str | None
    where: Mapping[str, object]
    fixed: Mapping[str, object]

    def read(self, space: Space, properties: Sequence[str], probabilities: Collection[str]) -> Goal:
        if (self.maximize is None) == (self.minimize is None):
            raise InputError(
                f"Give exactly one of {option('--maximize')} and {option('--minimize')}, as in "
                f"{option('--maximize', properties[0])}."
            )
        name = property_named(self.maximize or self.minimize or "", space, properties)
        constraints = read_named_targets(self.where, space, properties, probabilities)
        fixed = check_fixed(space, self.fixed)
        if len(fixed) == len(space):
            raise InputError(
                "Every parameter is fixed, so there is nothing left to optimise. Leave one free."
            )
        return Goal(name, self.maximize is not None, tuple(constraints), fixed)
