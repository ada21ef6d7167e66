"""Finding what a user's table leaves out: dependent columns, gaps and empty regions."""

import numpy as np
from numpy.typing import NDArray

from amf.forward.coverage_of_sample import Emptiness, Relation, TableCoverage, relation_terms
from amf.forward.regressor import subsample
from amf.properties.dataset import Dataset
from amf.space import Floats, Space, show

_MIN_EMPTINESS = 15.0
"""A uniform sample leaves a box for so many rows empty with a probability of exp(-15)."""
_BEYOND_LONELIEST = 2.0
"""A judgement: in an uneven table, a point must be so much more isolated than nearly any row."""
_ROWS_CHECKED = 500
_SIGNIFICANCE = 1e-4
"""Strict, because many columns and gaps are tested, and an even design must raise no alarm."""
_MIN_R_SQUARED = 0.8
"""A variance inflation factor of 5, the usual threshold of collinearity. For two columns it is a
correlation of about 0.9."""
_EXACT = 0.005
"""A relation is exact if no row is off by more than this fraction of a range, as by rounding."""
_MARGIN = 0.02
"""A point may be off by this fraction of a range more than any row is: 0.33 three times passes."""
_MIN_GAP = 0.25
"""A judgement: a regressor bridges gaps below this fraction of a range well enough."""


def learn_table_coverage(dataset: Dataset, sampled: Floats) -> TableCoverage | None:
    """`sampled` is the part of the rows that the mapping keeps."""
    if not dataset.tabular:
        return None
    space, unit = dataset.space, dataset.unit
    own = Emptiness(space, sampled).at(sampled[subsample(len(sampled), _ROWS_CHECKED)], skip=1)
    limit = max(_MIN_EMPTINESS, _BEYOND_LONELIEST * float(np.quantile(own, 0.99)))
    return TableCoverage(_relations(space, unit), _gaps(space, unit), _baseline(unit), limit)


def _baseline(unit: Floats) -> Floats | None:
    counted = [np.unique(column, return_counts=True) for column in unit.T]
    commonest = np.array([values[counts.argmax()] for values, counts in counted])
    changed = unit != commonest
    one_at_a_time = (changed.sum(axis=1) <= 1).all() and changed.any(axis=0).sum() > 1
    return commonest if one_at_a_time else None


def _gaps(space: Space, unit: Floats) -> Floats:
    """Those that are too wide for chance, both on a linear and on a logarithmic scale."""
    found = []
    for axis, parameter in enumerate(space):
        positions = np.unique(unit[:, axis])
        if parameter.categorical or len(positions) < 3:
            continue
        values = parameter.from_unit(positions)
        # A level of 0 often goes with levels that grow by a ratio.
        positive = np.maximum(values, values[1] / 2) if values[0] > -1e-9 * values[1] else None
        scales = [values] if positive is None else [values, np.log(positive)]
        widths = np.min([np.diff(scale) / np.ptp(scale) for scale in scales], axis=0)
        by_chance = len(widths) * (1 - widths) ** (len(widths) - 1)
        wide = np.diff(positions) > _MIN_GAP * np.ptp(positions)
        for index in np.flatnonzero(wide & (by_chance < _SIGNIFICANCE)):
            found.append([axis, positions[index], positions[index + 1]])
    return np.array(found).reshape(-1, 3)


def _relations(space: Space, unit: Floats) -> list[Relation]:
    """Each column is regressed on those before it, so that each dependence is found once."""
    owners = np.repeat(np.arange(len(space)), [parameter.width for parameter in space])
    plain, logs = (relation_terms(space, unit, logarithmic) for logarithmic in (False, True))
    categorical = np.array([space.parameters[owner].categorical for owner in owners])
    scales = [
        (False, plain, np.ptp(plain, axis=0) > 0),
        (True, logs, (np.ptp(plain, axis=0) > 0) & ~categorical & (plain > 1e-12).all(axis=0)),
    ]
    independent = np.ones(len(owners), dtype=bool)
    relations: dict[tuple[str, ...], Relation] = {}
    for column in range(1, len(owners)):
        fits = []
        for logarithmic, terms, usable in scales:
            others = np.flatnonzero(usable & independent & (owners < owners[column])).tolist()
            if usable[column] and others and (fit := _dependence(terms, column, others)):
                # Logarithms must fit clearly better, since sums are easier to read.
                fits.append(((fit[0] + 1e-12) * (4 if logarithmic else 1), logarithmic, fit[1]))
        if fits:
            _, logarithmic, weights = min(fits, key=lambda fit: fit[0])
            relation = _relation(
                space, owners, logs if logarithmic else plain, weights, logarithmic
            )
            relations.setdefault(tuple(relation.names), relation)
            independent[column] = False
    return list(relations.values())


def _dependence(terms: Floats, column: int, others: list[int]) -> tuple[float, Floats] | None:
    """The fraction of a column's variance that the fewest others leave, and the sum's weights."""
    from scipy.special import betainc

    sizes = terms.std(axis=0) + 1e-300
    standard = (terms - terms.mean(axis=0)) / sizes
    correlations = standard.T @ standard / len(terms)

    def fit(used: list[int]) -> tuple[float, Floats]:
        slopes = np.linalg.lstsq(correlations[np.ix_(used, used)], correlations[used, column])[0]
        return max(1 - float(slopes @ correlations[used, column]), 1e-14), slopes

    left, freedom = fit(others)[0], len(terms) - len(others) - 1
    if freedom < 1 or left > 1 - _MIN_R_SQUARED:
        return None
    if betainc(freedom / 2, len(others) / 2, left) > _SIGNIFICANCE / len(sizes):  # the F-test
        return None
    allowed = min(1.5 * left + 1e-12, 1 - _MIN_R_SQUARED)
    while len(others) > 1:
        fewer = min(([i for i in others if i != j] for j in others), key=lambda used: fit(used)[0])
        if fit(fewer)[0] > allowed:
            break
        others = fewer
    left, slopes = fit(others)
    weights = np.zeros(len(sizes))
    weights[others], weights[column] = -slopes * sizes[column] / sizes[others], 1
    return left, weights / np.ptp(terms[:, column])


def _relation(
    space: Space, owners: NDArray[np.intp], terms: Floats, weights: Floats, logarithmic: bool
) -> Relation:
    used = np.flatnonzero(weights)
    parameters = [space.parameters[int(owner)] for owner in np.unique(owners[used])]
    names, totals = [parameter.name for parameter in parameters], terms @ weights
    listed = f"{', '.join(names[:-1])} and {names[-1]}"
    if any(parameter.categorical for parameter in parameters):
        description = f"{listed} change together"
    elif np.ptp(totals) < 2 * _EXACT or _is_rounded_sum(terms[:, used]):
        factors = weights[used] / weights[used[0]]
        description = f"{_formula(names, factors, terms[:, used], logarithmic)} in every row"
    elif len(names) == 2:
        correlation = np.asarray(np.corrcoef(terms[:, used].T))[0, 1]
        description = f"{listed} have a correlation of {correlation:.2f}"
    else:
        description = f"{names[-1]} nearly follows from {' and '.join(names[:-1])}"
    # Beyond the rows' own extremes by a few of their spacings, so that one more row would pass.
    margin = _MARGIN + float(np.ptp(totals)) * min(2 / np.sqrt(len(totals)), 0.5)
    low, high = float(totals.min()) - margin, float(totals.max()) + margin
    return Relation(names, weights, low, high, logarithmic, description)


def _is_rounded_sum(columns: Floats) -> bool:
    """Shares that were written with two decimals sum to anything from 0.99 to 1.01."""
    return bool(np.ptp(columns.sum(axis=1)) < 2 * _MARGIN * np.ptp(columns, axis=0).max())


def _formula(names: list[str], factors: Floats, terms: Floats, logarithmic: bool) -> str:
    near = np.abs(factors - np.rint(factors)) < _MARGIN * np.abs(factors)
    factors = np.where(near, np.rint(factors), factors)
    totals, text = terms @ factors, ""
    for name, factor in zip(names, factors.tolist(), strict=True):
        size = show(abs(factor), 3)
        if logarithmic:
            text += f" {'*' if factor > 0 else '/'} {name}" + (f" ** {size}" if size != "1" else "")
        else:
            text += f" {'+' if factor > 0 else '-'} " + (f"{size} * " if size != "1" else "") + name
    value = float(np.median(totals))
    if logarithmic:
        value = float(np.exp(value))
    elif abs(value) < _EXACT * np.ptp(terms[:, 0]):
        value = 0.0
    return f"{text[3:]} is {show(value, 3)}"
