"""The evidence for one hypothesis about which columns are the parameters."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from amf.space import Floats
from amf.tables.columns import Indices, Mask
from amf.tables.guessing import significance, weights
from amf.tables.guessing.profiles import Profile
from amf.tables.guessing.repetition import MAJORITY, common_divisor
from amf.tables.guessing.weights import CHANCE, NO_EVIDENCE, Evidence

# With more draws than this, the tests would detect the harmless flaws of real designs.
_MAX_DRAWS = 400
# A column of which the others explain this fraction may be a rescaled copy of one of them.
_COPY = 0.9
# A member of a stepwise design changes alone at least a third as often as the others do.
_MAX_STEP_RATIO = 3
# Keeps the regression solvable when two columns are equal or a basis column is zero.
_RIDGE = 1e-6


class Runs:
    """The columns that are in question, with what all hypotheses about them share."""

    def __init__(self, profiles: Sequence[Profile], outputs: Sequence[Profile]) -> None:
        """`outputs` are further columns, which are known to be outputs."""
        self.profiles, self.outputs = profiles, outputs
        # The sum of these keys over some columns is equal for rows that agree in those columns.
        random = np.random.default_rng(0)
        self.keys = np.stack([random.integers(2**56, size=len(p))[p.levels] for p in profiles])
        basis = np.hstack([profile.basis for profile in (*profiles, *outputs)])
        self.correlations: Floats = basis.T @ basis / len(basis)
        # The rest is found by `replications.examine`, which itself needs hypotheses.
        self.replications = 1
        self.replication_evidence = [NO_EVIDENCE] * len(profiles)
        self.sampled: list[int] = []
        """The columns that plainly come from a space-filling design."""

    def splits(self, index: int, members: Collection[int]) -> bool:
        """Whether a column differs between rows that agree in `members`, beyond a typing error."""
        key = self.keys[list(members)].sum(axis=0)
        return len(np.unique(key + self.keys[index])) > len(np.unique(key)) + 1


class _Groups(NamedTuple):
    """The configurations, grouped by all the parameters but one."""

    of_configuration: Indices
    rows: Indices
    """The number of rows in each group."""
    with_neighbour: Mask
    """The configurations from which another differs only in that parameter."""


class Hypothesis:
    """The supposition that `members` are the parameters, and all other columns are outputs."""

    def __init__(self, runs: Runs, members: Sequence[int]) -> None:
        self._runs, self._members = runs, list(members)
        self._profiles = [runs.profiles[member] for member in members]
        stray = np.any([profile.stray for profile in self._profiles], axis=0)
        rows = np.flatnonzero(~stray) if not stray.all() else np.arange(len(stray))
        keys = runs.keys[self._members][:, rows]
        self._configurations, first, self._sizes = np.unique(
            keys.sum(axis=0), return_index=True, return_counts=True
        )
        self._first_rows, self._row_count = rows[first], len(rows)
        self._keys = keys[:, first]
        self._keys_by_row = keys

    def evidence(self) -> list[list[Evidence]]:
        """For each member, what speaks for or against its being a parameter."""
        return [
            [each for each in self._observations(index) if each.weight]
            for index in range(len(self._members))
        ]

    def _observations(self, index: int) -> list[Evidence]:
        profile = self._profiles[index]
        replication = self._runs.replication_evidence[self._members[index]]
        return [
            replication,
            self._design(index) if replication.weight >= 0 else NO_EVIDENCE,
            self._uniformity(profile),
            self._dependence(index),
            Evidence(weights.INFLUENTIAL * self._influence[index], weights.INFLUENCES_OUTPUT),
            Evidence(
                weights.LISTED_LEVELS * profile.has_listed_levels, "it has a few regular levels"
            ),
            Evidence(weights.TEXT * profile.is_text, "it holds a few choices"),
            Evidence(weights.OFTEN_MISSING * profile.often_missing, "many of its cells are empty"),
        ]

    @property
    def shows_design(self) -> bool:
        """Whether anything but the spread and the independence of its values speaks for it."""
        replicated = any(self._runs.replication_evidence[i].weight > 0 for i in self._members)
        return replicated or any(trace.weight > 0 for trace in self._traces)

    def _design(self, index: int) -> Evidence:
        trace, profile = self._traces[index], self._profiles[index]
        if trace.weight > 0 or profile.is_swept or profile.is_balanced:
            return trace
        return min(trace, Evidence(weights.BESIDE_SWEEP * self._sweep, weights.NOT_SWEPT))

    @cached_property
    def _traces(self) -> list[Evidence]:
        return [self._trace(index) for index in range(len(self._members))]

    @cached_property
    def _sweep(self) -> float:
        """From 0 to 1, how clearly a member goes through regular levels and nothing is sampled."""
        others = (t for p, t in zip(self._profiles, self._traces, strict=True) if not p.is_swept)
        if any(trace.weight >= CHANCE for trace in others):
            return 0.0
        found = [_sweep_significance(profile) for profile in self._profiles if profile.is_swept]
        return min(max(found, default=0) / (2 * CHANCE), 1)

    def _trace(self, index: int) -> Evidence:
        """The strongest trace of any design. They overlap, so their weights are not added."""
        crossing, stepping = self.crossing(index), self._stepping(index)
        if stepping.weight < 0 and self._is_stepwise:
            return stepping
        if crossing.weight and self._cuts_across_sample:
            crossing = NO_EVIDENCE
        strongest = max(crossing, stepping, self.stratification[index])
        if strongest.weight > 0:
            return strongest
        return min(stepping, self._lack_of_stratification(index))

    # Repetition: crossed levels, steps in one parameter, and replications.

    @cached_property
    def _groups(self) -> list[_Groups]:
        found = []
        for keys in self._keys:
            _, group, counts = np.unique(
                self._configurations - keys, return_inverse=True, return_counts=True
            )
            rows = np.bincount(group, self._sizes).astype(np.intp)
            found.append(_Groups(group, rows, counts[group] > 1))
        return found

    def crossing(self, index: int) -> Evidence:
        """In a grid, the levels meet the settings of the others more evenly than by chance."""
        levels, groups = len(self._profiles[index]), self._groups[index]
        weight = 0.0
        if len(groups.rows) > 1 and len(self._sizes) >= MAJORITY * levels * len(groups.rows):
            expected = groups.rows[groups.of_configuration] / levels
            statistic = float((self._sizes**2 / expected).sum()) - self._row_count
            evenness = significance.evenness(statistic, len(groups.rows), levels, self._row_count)
            weight = max(evenness - CHANCE, 0)
        # An output that only groups the levels of a parameter is crossed too, but has fewer.
        limit = weights.CROSSED + math.log(levels)
        return Evidence(min(weight, limit), "its levels are crossed with the other parameters'")

    @cached_property
    def _cuts_across_sample(self) -> bool:
        """Whether crossed levels may be a side effect of a Sobol sample of more parameters."""
        runs, members = self._runs, self._members
        return any(
            runs.splits(index, members)
            and not Hypothesis(runs, [*members, index]).crossing(-1).weight
            for index in runs.sampled
            if index not in members
        )

    def _stepping(self, index: int) -> Evidence:
        """Morris, Saltelli and one-at-a-time designs change each parameter alone."""
        reason = "some runs differ only in this parameter"
        if self._is_one_at_a_time:
            # The pattern means little where it leaves out few combinations of the levels.
            left_out = sum(math.log(len(p)) for p in self._profiles) - math.log(len(self._sizes))
            return Evidence(min(weights.STEPWISE / 2 * left_out, weights.STEPWISE), reason)
        if self._is_stepwise:
            # An output that differs between a few otherwise equal runs has far fewer such pairs.
            neighbours = [groups.with_neighbour.sum() for groups in self._groups]
            if not neighbours[index]:
                return Evidence(weights.NEVER_ALONE, "it changes only together with the parameters")
            typical = min(_MAX_STEP_RATIO * neighbours[index] / np.median(neighbours), 1)
            excess = max(self._neighbour_excess[index], self.steps_in_order / len(neighbours))
            return Evidence(typical * min(excess, weights.STEPWISE), reason)
        alone = len(self._members) > 1 and self._neighbour_excess[index] > 2 * CHANCE
        return Evidence(weights.VARIES_ALONE * alone, weights.DIFFERS)

    @cached_property
    def _is_one_at_a_time(self) -> bool:
        """Whether all runs differ from one baseline in at most one parameter, by regular steps."""
        if len(self._members) < 2:
            return False
        changed = np.array(
            [p.levels[self._first_rows] != p.counts.argmax() for p in self._profiles]
        )
        single = changed.sum(axis=0) == 1
        mistyped = self._sizes[changed.sum(axis=0) > 1].sum()
        if mistyped > 1 or not changed[:, single].any(axis=1).all():
            return False
        sizes = self._sizes[single]
        usual = np.mean(sizes % np.sort(sizes)[len(sizes) // 3] == 0) >= MAJORITY
        regular = np.mean([profile.has_regular_levels for profile in self._profiles])
        return bool(usual and regular >= 0.5)

    @cached_property
    def _neighbour_excess(self) -> list[float]:
        """How significantly often each member alone differs between two configurations."""
        count = len(self._sizes)
        collisions = []
        for profile in self._profiles:
            counts = np.bincount(profile.levels[self._first_rows])
            collisions.append(max(float(counts @ (counts - 1.0)), 1) / max(count**2 - count, 1))
        occupied = min(count * math.prod(collisions), 1)  # of all combinations of levels
        found = []
        for index, groups in enumerate(self._groups):
            expected = count * (1 - (1 - occupied) ** (1 / collisions[index] - 1))
            # Neighbours come in pairs, and one pair may come from a typing error.
            pairs = groups.with_neighbour.sum() / 2 - 1
            found.append(significance.binomial_excess(pairs, expected / 2, count / 2))
        return found

    @cached_property
    def steps_in_order(self) -> float:
        """How significantly often a row differs from the one above in one parameter only."""
        changed = np.diff(self._keys_by_row) != 0
        steps = changed[:, changed.sum(axis=0) == 1].sum(axis=1)
        moves = int(changed.any(axis=0).sum())
        # A noisy output among replications changes alone too, but far more often than the rest.
        if steps.sum() <= moves / 2 or _MAX_STEP_RATIO * steps.min() < steps.max():
            return 0.0
        same = np.array([profile.collision_probability for profile in self._profiles])
        one = sum((1 - same[i]) * np.delete(same, i).prod() for i in range(len(same)))
        return significance.binomial_excess(
            int(steps.sum()), moves * one / (1 - same.prod()), moves
        )

    @cached_property
    def _is_stepwise(self) -> bool:
        neighbours = np.array([groups.with_neighbour for groups in self._groups])
        if len(neighbours) < 2 or neighbours.any(axis=1).mean() < MAJORITY:
            return False
        if neighbours.any(axis=0).mean() < 0.5:
            return False
        # A column that is known to differ between replications proves nothing by doing so.
        steady = np.array([self._runs.replication_evidence[i].weight >= 0 for i in self._members])
        significant = np.count_nonzero(np.array(self._neighbour_excess)[steady] > CHANCE)
        return bool(significant > 1 or (steady.all() and self.steps_in_order > CHANCE))

    @cached_property
    def _is_grid(self) -> bool:
        return all(self.crossing(index).weight for index in range(len(self._members)))

    # The distribution of one parameter's values.

    @cached_property
    def _copies(self) -> float:
        """How many rows a configuration has, not counting those that coincide by chance."""
        if len(self._profiles) == 1 and self._profiles[0].is_swept:
            # That its levels recur equally often is itself evidence, unless it has been counted.
            return self._runs.replications
        chance = math.prod(profile.collision_probability for profile in self._profiles)
        observed = float(self._sizes @ self._sizes) / self._row_count
        beyond_chance = observed / (1 + (self._row_count - 1) * chance)
        return max(
            self._runs.replications,
            common_divisor(self._sizes) if len(self._sizes) > 3 else 1,
            beyond_chance,
        )

    @cached_property
    def _draws(self) -> float:
        """The number of independent draws that the rows amount to."""
        reuse = len(self._members) + 1 if self._is_stepwise and not self._is_grid else 1
        return min(self._row_count / self._copies / reuse, _MAX_DRAWS)

    @cached_property
    def stratification(self) -> list[Evidence]:
        """Latin hypercubes and Sobol sequences are more even than random draws can be."""
        found = []
        for profile in self._profiles:
            levels = len(profile)
            draws = max(self._row_count / self._copies, levels)
            if self._is_fine_grained(profile):
                # The lower tail of the Cramér-von Mises statistic W falls as exp(-1 / 8W). Half
                # of that exponent counts, because the range was estimated from the same values.
                evenness = 0.5 / (8 * (draws * profile.discrepancy + 1 / (12 * draws)))
            else:
                statistic = draws * (levels * float(profile.fractions @ profile.fractions) - 1)
                evenness = significance.evenness(statistic, 1, levels, draws)
            weight = min(max(evenness - CHANCE, 0), weights.STRATIFIED)
            found.append(Evidence(weight, "its values are spread more evenly than by chance"))
        return found

    def _is_fine_grained(self, profile: Profile) -> bool:
        return 2 * len(profile) > self._row_count / self._copies

    def _lack_of_stratification(self, index: int) -> Evidence:
        """A design that stratifies some parameters does so for all."""
        others = [
            each.weight
            for profile, each in zip(self._profiles, self.stratification, strict=True)
            if profile is not self._profiles[index] and self._is_fine_grained(profile)
        ]
        lacking = self._is_fine_grained(self._profiles[index]) and bool(others)
        weight = (
            weights.LESS_EVEN_THAN_OTHERS * float(np.median(others)) / weights.STRATIFIED
            if lacking
            else 0
        )
        return Evidence(weight, "its values are spread less evenly than the parameters'")

    def _uniformity(self, profile: Profile) -> Evidence:
        # Two levels are often about equally frequent by chance, so they can prove less.
        terms = min(len(profile) - 1, 3) / 3
        if self._is_one_at_a_time:
            weight = terms * weights.UNIFORM * profile.has_regular_levels
            return Evidence(weight, "it changes by regular steps")
        # The Bayesian information criterion, for a uniform density against a smooth one.
        weight = max(
            terms * math.log(self._draws / 3)
            - self._draws * statistic / 2
            + weights.OTHER_SCALE * (scale > 0)
            for scale, statistic in enumerate(profile.non_uniformity)
        )
        if weight > 0:
            return Evidence(min(weight, terms * weights.UNIFORM), "its values are spread evenly")
        return Evidence(max(weight, weights.NOT_UNIFORM), "its values are spread unevenly")

    # Dependence between columns, by regression on their ranks.

    @cached_property
    def _basis(self) -> Indices:
        return np.array([2 * member + term for member in self._members for term in (0, 1)])

    @cached_property
    def _precision(self) -> Floats:
        correlations = self._runs.correlations[np.ix_(self._basis, self._basis)]
        zero = np.diag(correlations) == 0
        return np.asarray(np.linalg.inv(correlations + np.diag(_RIDGE + zero)), float)

    @cached_property
    def _residual_covariances(self) -> Floats:
        """For each member, the covariance of its basis that the other members leave unexplained."""
        count = len(self._members)
        blocks = self._precision.reshape(count, 2, count, 2)[range(count), :, range(count)]
        return np.asarray(np.linalg.inv(blocks), float)

    @cached_property
    def _terms(self) -> list[int]:
        return [min(len(profile) - 1, 2) for profile in self._profiles]

    def _dependence(self, index: int) -> Evidence:
        """Parameters are chosen independently of each other, and outputs depend on them."""
        if len(self._members) < 2 or self._is_one_at_a_time:
            return NO_EVIDENCE
        profile, draws = self._profiles[index], self._draws
        if not profile.has_regular_levels and profile.counts.max() - profile.counts.min() <= 1:
            draws = min(draws, len(profile))  # a few random draws, each used equally often
        terms = sum(self._terms) - self._terms[index]
        linear, quadratic = 1 - np.diag(self._residual_covariances[index])
        surprise = max(
            significance.regression(linear, terms, draws - terms - 1),
            significance.regression(quadratic, terms, draws - terms - 1) - 1,
        )
        # Finding no dependence means little until there are about four draws for each term.
        weight = weights.INDEPENDENT * min(max((draws - terms - 2) / (4 * terms + 6), 0), 1)
        # Both columns of a dependent pair are charged for it, so each is charged half.
        weight = max(weight - max(surprise - CHANCE, 0) / 2, weights.DEPENDENT)
        if self.stratification[index].weight >= CHANCE and linear < _COPY:
            # Sobol and FAST samples tie some parameters together, and outputs are not so even.
            weight = max(weight, weights.DEPENDENT_IN_SAMPLE)
        if weight > 0:
            return Evidence(weight, "it is independent of the other parameters")
        return Evidence(weight, "it depends on the parameters")

    @cached_property
    def _influence(self) -> Floats:
        """For each member, from 0 to 1, how clearly some output depends on it."""
        count = len(self._members)
        outputs = [
            2 * i for i in range(len(self._runs.correlations) // 2) if i not in self._members
        ]
        if not outputs:
            return np.zeros(count)
        shared = self._runs.correlations[np.ix_(self._basis, np.array(outputs))]
        coefficients = self._precision @ shared
        residual = np.maximum(1 - (shared * coefficients).sum(axis=0), _RIDGE)
        blocks = coefficients.reshape(count, 2, -1)
        gain = np.einsum("mio,mij,mjo->mo", blocks, self._residual_covariances, blocks)
        explained = (gain / (gain + residual)).max(axis=1)
        draws = self._row_count if self._is_grid else self._row_count / self._copies
        surprise = [
            significance.regression(each, terms, draws - sum(self._terms) - 1)
            for each, terms in zip(explained, self._terms, strict=True)
        ]
        beyond_chance = np.array(surprise) - math.log(len(outputs)) - CHANCE
        return np.asarray(np.clip(beyond_chance / CHANCE, 0, 1), float)


def _sweep_significance(profile: Profile) -> float:
    rows, levels = int(profile.counts.sum()), len(profile)
    statistic = rows * (levels * float(profile.fractions @ profile.fractions) - 1)
    evenness = significance.evenness(statistic, 1, levels, rows)
    # A count or a random integer has regular levels too, but always consecutive ones.
    return max(evenness - CHANCE * profile.is_consecutive, 0)
