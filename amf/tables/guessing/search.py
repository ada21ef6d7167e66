"""Finding the best hypothesis about the parameters, and how far ahead of its rivals it is."""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from amf.tables.columns import Column, Indices, normalised_name
from amf.tables.guessing import replications, weights
from amf.tables.guessing.evidence import Hypothesis, Runs
from amf.tables.guessing.profiles import Profile
from amf.tables.guessing.repetition import MAJORITY
from amf.tables.guessing.weights import Evidence

_OUTPUT_NAME = re.compile(
    r"(^|_)(count|mean|avg|average|final|last|peak|total|sum|sd|std|var|variance|gini|result"
    r"|outcome|output)(_|$)"
)
_PARAMETER_NAME = re.compile(r"(^|_)(init|initial|prob|probability|param|parameter)(_|$)")

# A role is sure if every hypothesis that contradicts it is this much worse (odds of 150 to 1),
_SURE_MARGIN = 5.0
# and is also worse by this much without the help of the columns' order and names.
_SURE_MARGIN_IN_DATA = 2.0
# A column with two values fits a design by chance far more easily, so it needs a wider margin.
_SURE_MARGIN_OF_SWITCH = 8.0
# Below this score no design was recognised, and every role is unsure.
_MIN_SCORE = 4.0
# In fewer runs than this, noisy outputs too often look uniform and independent.
_MIN_RUNS_OF_RANDOM_DESIGN = 50
# A contradicting hypothesis that is at most this much worse is improved before it is dismissed.
_CLOSE_MARGIN = 12.0
# The search climbs from this many of the best starts, which trades thoroughness against time.
_STARTS = 3
# Improving the rivals takes seconds with more columns than this.
_MAX_THOROUGH = 25
# Larger tables are thinned to about this many runs, which is ample for every test and quick.
_MAX_RUNS = 20_000
# Where no levels can be dropped, this many blocks of neighbouring rows sample the whole table.
_BLOCKS = 10
# A level is balanced if its count is within this fraction of the usual one.
_BALANCE = 0.2
# The time grows with the cube of this limit on the size of a hypothesis. AMF aims at up to 50.
_MAX_PARAMETERS = 80

_Members = frozenset[int]


class Guess(NamedTuple):
    is_parameter: bool
    reason: str
    sure: bool
    has_effect: bool = False
    """Whether an output was seen to depend on this parameter."""


class _Score(NamedTuple):
    total: float
    data: float
    """The part that comes from the values alone."""
    evidence: dict[int, list[Evidence]]


def guess_parameters(
    columns: Sequence[Column], known: Collection[Column] = (), outputs: Collection[Column] = ()
) -> dict[Column, Guess]:
    """A guess for each column, given in the table's order with one cell for each run.

    Among them, `known` are known to be parameters, and `outputs` to be outputs.
    """
    guesses = {
        column: Guess(column in known, "it is the same in nearly all runs", sure=False)
        for column in columns
        if column not in outputs
    }
    profiles = _profiles([column for column in columns if column.varies()])
    open_columns = [column for column in profiles if column not in outputs]
    if not open_columns or len(columns) == 1:
        return guesses
    search = _Search(
        Runs([profiles[c] for c in open_columns], [profiles[c] for c in outputs if c in profiles]),
        places=[columns.index(column) for column in open_columns],
        width=len(columns),
        known=frozenset(index for index, column in enumerate(open_columns) if column in known),
    )
    return guesses | dict(zip(open_columns, search.guesses(), strict=True))


def _profiles(columns: list[Column]) -> dict[Column, Profile]:
    """The profiles of the columns that still vary when stray cells are set aside."""
    profiles = {column: Profile(column) for column in columns}
    if columns and len(columns[0].numbers) > _MAX_RUNS:
        rows = _thinned_rows(list(profiles.values()))
        profiles = {column: Profile(column.take(rows)) for column in columns}
    return {column: profile for column, profile in profiles.items() if len(profile) > 1}


def _thinned_rows(profiles: list[Profile]) -> Indices:
    """Fewer rows with the same design. Dropping whole levels keeps grids and replications whole."""
    rows: Indices = np.arange(len(profiles[0].levels))
    while len(rows) > _MAX_RUNS:
        balanced = []
        for profile in profiles:
            counts = np.bincount(profile.levels[rows])
            counts = counts[counts > 0]
            usual = np.median(counts)
            if (
                len(counts) > 3
                and usual > 1
                and np.mean(np.abs(counts / usual - 1) < _BALANCE) > MAJORITY
            ):
                balanced.append((len(counts), profile.levels[rows]))
        if not balanced:
            blocks = np.array_split(rows, _BLOCKS)
            return np.concatenate([block[: _MAX_RUNS // _BLOCKS] for block in blocks])
        levels = max(balanced, key=lambda each: each[0])[1]
        distinct = np.unique(levels)
        rows = rows[levels <= distinct[len(distinct) // 2]]
    return rows


class _Search:
    def __init__(self, runs: Runs, places: list[int], width: int, known: _Members) -> None:
        self._runs, self._places, self._width, self._known = runs, places, width, known
        self._count = len(places)
        self._repeated_sets = replications.examine(runs)
        self._scores: dict[_Members, _Score] = {}

    def guesses(self) -> list[Guess]:
        starts = dict.fromkeys(filter(self._is_possible, self._starts()))
        for start in sorted(starts, key=self._total, reverse=True)[:_STARTS]:
            self._climb(start)
        if not self._scores:
            return [
                Guess(i in self._known, "nothing suggests that it is a parameter", False)
                for i in range(self._count)
            ]
        best: _Members = frozenset()
        while (leader := max(self._scores, key=self._total)) != best:
            best = self._climb(leader, with_swaps=True)
            self._improve_rivals(best)
        if self._count <= _MAX_PARAMETERS:
            self._total(frozenset(range(self._count)))  # the table may hold no output at all
        guesses = [self._guess(best, index) for index in range(self._count)]
        # The roles rest on each other, so a few sure ones among many in doubt are no safer.
        doubts = sum(not guess.sure for guess in guesses)
        # Strong evidence against a chosen parameter shows that the design was misunderstood.
        against = min(
            e.weight
            for found in self._scores[best].evidence.values()
            for e in [*found, weights.NO_EVIDENCE]
        )
        few_runs = self._runs.keys.shape[1] < _MIN_RUNS_OF_RANDOM_DESIGN
        if (
            doubts > max(2, min(len(best), self._count / 2))
            or against < weights.NOT_UNIFORM
            or (few_runs and not Hypothesis(self._runs, sorted(best)).shows_design)
        ):
            return [guess._replace(sure=False) for guess in guesses]
        return guesses

    def _improve_rivals(self, best: _Members) -> None:
        for index in range(self._count):
            rivals = [each for each in self._scores if (index in each) != (index in best)]
            rival = max(rivals, key=self._total, default=None)
            if (
                rival
                and self._total(best) - self._total(rival) < _CLOSE_MARGIN
                and self._count <= _MAX_THOROUGH
            ):
                self._climb(rival, fixed=index)

    def _starts(self) -> Iterator[_Members]:
        """Blocks at either end, and the columns that look most like parameters in some way."""
        everything, profiles = range(self._count), self._runs.profiles
        alone = [Hypothesis(self._runs, [index]).evidence()[0] for index in everything]
        orders = [
            everything,
            everything[::-1],
            sorted(everything, key=lambda index: -sum(each.weight for each in alone[index])),
            sorted(everything, key=lambda index: -profiles[index].collision_probability),
            sorted(everything, key=lambda index: not profiles[index].has_regular_levels),
        ]
        yield from map(self._known.union, self._repeated_sets)
        for size in range(1, self._count + 1):
            yield self._known.union([size - 1])
            yield from (self._known.union(order[:size]) for order in orders)

    def _is_possible(self, members: _Members) -> bool:
        has_output = len(members) < self._count or self._width > self._count
        return has_output and 0 < len(members) <= _MAX_PARAMETERS and members >= self._known

    def _climb(self, members: _Members, with_swaps: bool = False, fixed: int = -1) -> _Members:
        """Changes one column after another while that helps, but never the column `fixed`."""
        while True:
            rivals = [members ^ {index} for index in range(self._count) if index != fixed]
            if with_swaps:
                rivals += self._swaps(members)
            best = max([members, *filter(self._is_possible, rivals)], key=self._total)
            if best == members:
                return best
            members = best

    def _swaps(self, members: _Members) -> Iterator[_Members]:
        """Each column changes places with the columns on the other side that it resembles most."""
        terms = 2 * self._count
        pairs = self._runs.correlations[:terms, :terms].reshape(self._count, 2, self._count, 2)
        likeness = (pairs**2).sum(axis=(1, 3))
        for index in range(self._count):
            others = [i for i in range(self._count) if (i in members) != (index in members)]
            for other in sorted(others, key=likeness[index].__getitem__)[-2:]:
                yield members ^ {index, other}

    def _total(self, members: _Members) -> float:
        if members not in self._scores:
            ordered = sorted(members)
            evidence = dict(zip(ordered, Hypothesis(self._runs, ordered).evidence(), strict=True))
            data = sum(each.weight for found in evidence.values() for each in found)
            names = sum(_name_weight(self._runs.profiles[index].name) for index in members)
            self._scores[members] = _Score(data + names + self._order(members), data, evidence)
        return self._scores[members].total

    def _order(self, members: _Members) -> float:
        places = {self._places[index] for index in members}
        blocks = [inside for inside, _ in groupby(p in places for p in range(self._width))]
        if blocks.count(True) > 1:
            return weights.PARAMETERS_SCATTERED
        return (
            0
            if blocks[0]
            else weights.PARAMETERS_LAST
            if blocks[-1]
            else weights.PARAMETERS_IN_MIDDLE
        )

    def _guess(self, best: _Members, index: int) -> Guess:
        score, is_parameter = self._scores[best], index in best
        rivals = [s for members, s in self._scores.items() if (index in members) != is_parameter]
        if is_parameter:
            evidence = score.evidence[index]
        else:
            evidence = Hypothesis(self._runs, [*best, index]).evidence()[-1]
        sign = 1 if is_parameter else -1
        found = sorted((e for e in evidence if sign * e.weight > 0), key=lambda e: -abs(e.weight))
        margin = _SURE_MARGIN if len(self._runs.profiles[index]) > 2 else _SURE_MARGIN_OF_SWITCH
        sure = (
            score.data >= _MIN_SCORE
            and all(score.total - rival.total >= margin for rival in rivals)
            and all(score.data - rival.data >= _SURE_MARGIN_IN_DATA for rival in rivals)
            and sign * sum(each.weight for each in evidence) > -_SURE_MARGIN_IN_DATA
        )
        reasons = [each.reason for each in found]
        side = "parameters" if is_parameter else "outputs"
        fallback = "it is no part of the design" if sure else f"it stands with the {side}"
        reason = ", and ".join(reasons[:2]) or fallback
        return Guess(is_parameter, reason, bool(sure), weights.INFLUENCES_OUTPUT in reasons)


def _name_weight(name: str) -> float:
    name = normalised_name(name)
    return weights.TELLING_NAME * (
        bool(_PARAMETER_NAME.search(name)) - bool(_OUTPUT_NAME.search(name))
    )
