"""Finding the columns whose values come in equal numbers of copies, as replications give them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from amf.tables.columns import Indices
from amf.tables.guessing.significance import binomial_excess, evenness

# One blank or mistyped cell makes two groups of an odd size: its own, and the one that it left.
ODD_GROUPS_OF_A_TYPO = 2
# A pattern that this fraction of the groups follow is taken to hold, since runs do get lost.
MAJORITY = 0.75
# Many sets of columns and divisors are tried, so one must be significant at about p = 0.001.
_SIGNIFICANT = 7.0


class Repetition(NamedTuple):
    """Columns such that the rows that agree in all of them come in multiples of `copies`."""

    members: frozenset[int]
    copies: int
    groups: int
    significance: float


def find_repetitions(keys: Indices) -> list[Repetition]:
    """The largest such sets, the one with the most groups first. `keys` has a row for a column."""
    sizes = [group_sizes(each) for each in keys]
    repeating = [i for i, each in enumerate(sizes) if len(each) <= keys.shape[1] / 2 + 2]
    repeating.sort(key=lambda index: -len(sizes[index]))
    tried: set[tuple[int, int]] = set()
    found = []
    for start in repeating:
        for prime in _prime_factors(_usual(sizes[start])):
            if (start, prime) in tried or not _mostly_divides(prime, sizes[start]):
                continue
            members, joint = _extend(start, prime, repeating, keys)
            copies = common_divisor(joint)
            if (significance := _significance(joint)) > _SIGNIFICANT:
                tried.update((member, prime) for member in members)
                found.append(Repetition(frozenset(members), copies, len(joint), significance))
    return sorted(found, key=lambda each: (each.groups, len(each.members)), reverse=True)


def _extend(
    start: int, prime: int, others: Sequence[int], keys: Indices
) -> tuple[list[int], Indices]:
    """Adds each column that leaves the groups' sizes multiples of `prime`."""
    members, key, sizes = [start], keys[start], group_sizes(keys[start])
    allowed = np.count_nonzero(sizes % prime) + ODD_GROUPS_OF_A_TYPO
    for other in others:
        finer = group_sizes(key + keys[other])
        fits = np.count_nonzero(finer % prime) <= allowed and _mostly_divides(prime, finer)
        if other == start or not fits:
            continue
        # An output can split a few groups of four into twos by chance.
        if common_divisor(finer) >= common_divisor(sizes) or _significance(finer) >= _significance(
            sizes
        ):
            members, key, sizes = [*members, other], key + keys[other], finer
    return members, sizes


def group_sizes(key: Indices) -> Indices:
    return np.unique(key, return_counts=True)[1]


def common_divisor(sizes: Indices) -> int:
    """The largest number that divides most sizes."""
    usual = _usual(sizes)
    divisors = np.flatnonzero(usual % np.arange(1, usual + 1) == 0) + 1
    return next(int(each) for each in divisors[::-1].tolist() if _mostly_divides(each, sizes))


def _usual(sizes: Indices) -> int:
    """The commonest size, and the largest of several that are equally common."""
    frequencies = np.bincount(sizes)
    return len(frequencies) - 1 - int(frequencies[::-1].argmax())


def _mostly_divides(divisor: int, sizes: Indices) -> bool:
    return bool(np.count_nonzero(sizes % divisor == 0) >= MAJORITY * len(sizes))


def _significance(sizes: Indices) -> float:
    divisor = common_divisor(sizes)
    # The last size follows from the others and the total.
    fitting, trials = int(np.count_nonzero(sizes % divisor == 0)) - 1, len(sizes) - 1
    statistic = float(sizes.var() * len(sizes) / sizes.mean())
    equal = evenness(statistic, 1, len(sizes), int(sizes.sum())) if trials else 0
    return max(binomial_excess(fitting, trials / divisor, trials), equal)


def _prime_factors(number: int) -> Iterator[int]:
    for factor in range(2, number + 1):
        if number % factor == 0:
            yield factor
            while number % factor == 0:
                number //= factor
