"""Telling replications from the repetition that a design brings with it."""

import math

import numpy as np

from amf.tables.guessing import weights
from amf.tables.guessing.evidence import Hypothesis, Runs
from amf.tables.guessing.repetition import MAJORITY, Repetition, common_divisor, find_repetitions
from amf.tables.guessing.weights import CHANCE, Evidence

# Among this many values far apart, a noisy output would have many that occur only once.
_MANY_LEVELS = 12
_NEARLY_ALL = 0.95
# The parameters of one design repeat about equally significantly; a far weaker pattern is chance.
_MAX_SIGNIFICANCE_RATIO = 3


def examine(runs: Runs) -> list[frozenset[int]]:
    """Fills in what `runs` knows about replications, and gives the sets of columns that repeat."""
    runs.sampled = [index for index in range(len(runs.profiles)) if _is_sampled(runs, index)]
    repetitions = find_repetitions(runs.keys)
    if repetitions and not _is_chance_in_morris_design(runs, repetitions[0]):
        _weigh(runs, repetitions)
    return [each.members for each in repetitions]


def _is_sampled(runs: Runs, index: int) -> bool:
    profile = runs.profiles[index]
    # Saltelli's design uses each value several times.
    recurs = len(profile) >= _MANY_LEVELS and np.mean(profile.counts > 1) > _NEARLY_ALL
    if recurs and not profile.is_dense:
        return True
    return Hypothesis(runs, [index]).stratification[0].weight >= CHANCE


def _is_chance_in_morris_design(runs: Runs, repetition: Repetition) -> bool:
    """The levels of one parameter may happen to recur in multiples of a trajectory's length."""
    changed = np.diff(runs.keys) != 0
    slow = np.flatnonzero(changed.sum(axis=1) < changed.any(axis=0).sum() / 2).tolist()
    return (
        len(repetition.members) == 1
        and len(slow) > 2
        and Hypothesis(runs, slow).steps_in_order > 2 * CHANCE
    )


def _weigh(runs: Runs, repetitions: list[Repetition]) -> None:
    """A column that differs between the replications of a configuration is an output."""
    steady, copies, configurations, significance = repetitions[0]
    rivals = [r for r in repetitions if _MAX_SIGNIFICANCE_RATIO * r.significance > significance]
    outside = set(range(len(runs.profiles))).difference(steady)
    # In a grid and in Saltelli's design, the levels of one more parameter make the copies.
    designed = {
        index
        for index in outside
        if any(index in each.members for each in rivals)
        or Hypothesis(runs, [*steady, index]).crossing(-1).weight
    }
    # A column with few levels cannot show significantly that it belongs to such a design.
    doubtful = {
        index
        for index in outside - designed
        if np.mean(runs.profiles[index].counts > 1) > MAJORITY
        and (designed or (len(steady) == 1 and common_divisor(runs.profiles[index].counts) > 1))
    }
    noisy = outside - designed - doubtful
    # All the combinations of a few levels recur evenly in a space-filling design too.
    levels = [len(runs.profiles[index]) for index in steady]
    sparse = configurations < MAJORITY * math.prod(levels)
    if not noisy.isdisjoint(runs.sampled) and not (sparse and 2 * max(levels) >= configurations):
        return
    weight = weights.SPLITS_REPLICATIONS if sparse else weights.VARIES_ALONE
    for index in noisy:
        runs.replication_evidence[index] = Evidence(weight, weights.DIFFERS)
    if not designed:
        runs.replications = copies
    if noisy or doubtful or runs.outputs:
        reason = "its values recur regularly" if designed else "it is the same in replications"
        for index in steady | designed:
            runs.replication_evidence[index] = Evidence(weights.REPLICATED, reason)
