"""What the values of one column show, whatever the other columns hold."""

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from amf.space import Floats
from amf.tables.columns import Column, Indices, Mask
from amf.tables.guessing.repetition import ODD_GROUPS_OF_A_TYPO

# Up to this fraction of a parameter's cells may be empty by accident. More suggests failed runs.
_MAX_BLANK_FRACTION = 0.05
# A value that occurs once is a typing error if every other value occurs at least this often.
_MIN_COUNT_BESIDE_TYPO = 3
# An outlier lies beyond the others by this fraction of their range. Among more levels than this,
# evenly spaced ones leave no such gap.
_MIN_OUTLIER_GAP = 0.25
_MIN_LEVELS_BESIDE_OUTLIER = 6
# People seldom list more levels than this for one parameter.
_MAX_LISTED_LEVELS = 30
# Fewer levels than this are too often equally frequent by chance.
_MIN_SWEPT_LEVELS = 4
# Evenly spaced levels that were rounded for printing are off by up to this fraction of a step.
_SPACING_TOLERANCE = 0.05
# The three first Legendre polynomials detect a shifted, a peaked and a skewed distribution.
_SHAPE_DEGREES = 3
# Fitting a mean and a variance makes the discrepancy of normal draws about three times smaller.
_FITTED_NORMAL = 3
# A log scale is plausible where the largest value is at least this many times the smallest.
_MIN_LOG_RATIO = 5


class Profile:
    """A column with one cell for each run."""

    levels: Indices
    """A number from 0 up for each cell, equal for equal cells and ascending with their values."""
    stray: Mask
    """Blank and mistyped cells. Their rows are ignored when the column is taken for a parameter."""
    counts: Indices
    """How often each level occurs."""
    values: Floats | None
    """The number of each level, or None for a column of text."""

    def __init__(self, column: Column) -> None:
        self.name = column.name
        missing = column.missing()
        unread = np.isnan(column.numbers)
        max_blank = max(1, _MAX_BLANK_FRACTION * len(missing))
        blank = unread if unread.sum() <= max_blank else missing
        self.often_missing = bool(blank.sum() > max_blank)
        self.stray = np.zeros_like(blank) if self.often_missing else blank.copy()
        _, levels, counts = np.unique(column.levels(), return_inverse=True, return_counts=True)
        used = np.sort(counts[np.unique(levels[~self.stray])])
        if _has_typo(used):
            self.stray |= counts[levels] == 1
        self.stray |= _outlier(np.where(self.stray, np.nan, column.numbers))
        _, first, kept, self.counts = np.unique(
            levels[~self.stray], return_index=True, return_inverse=True, return_counts=True
        )
        self.levels = np.zeros(len(levels), np.intp)
        self.levels[~self.stray] = kept
        values = column.numbers[~self.stray][first]
        self.values = None if np.isnan(values).any() else values
        self.is_text = bool((unread & ~missing).mean() > 0.5)
        self.fractions: Floats = self.counts / self.counts.sum()

    def __len__(self) -> int:
        """The number of levels."""
        return len(self.counts)

    @cached_property
    def collision_probability(self) -> float:
        """The probability that two different rows have the same level."""
        rows = float(self.counts.sum())
        return float(self.counts @ (self.counts - 1.0)) / max(rows * (rows - 1), 1)

    @cached_property
    def basis(self) -> Floats:
        """Two standardised columns, linear and quadratic in the rank, for tests of dependence."""
        rank = np.cumsum(self.fractions) - self.fractions / 2 - 0.5
        linear = rank / np.sqrt(self.fractions @ rank**2)
        quadratic = np.zeros_like(linear)
        if len(self) > 2:
            quadratic = linear**2 - 1 - (self.fractions @ linear**3) * linear
            quadratic /= np.sqrt(self.fractions @ quadratic**2)
        return np.where(self.stray[:, None], 0, np.column_stack([linear, quadratic])[self.levels])

    @property
    def _equal_parts(self) -> tuple[Floats, Floats]:
        edges = np.linspace(0, 1, len(self) + 1, dtype=float)
        return edges[:-1], edges[1:]

    @cached_property
    def _scales(self) -> list[tuple[Floats, Floats]]:
        """For each scale on which the levels may be uniform, the part of 0 to 1 that each has."""
        if self.values is None or len(self) == 2:
            return [self._equal_parts]
        values = self.values / np.abs(self.values).max()  # so that no difference overflows
        half = np.diff(values).min() / 2
        # Integers are drawn with equal probability, or by rounding a real number.
        bounds = [
            (values - half, values + half),
            (np.maximum(values - half, values[0]), np.minimum(values + half, values[-1])),
        ]
        if values[0] > 0 and values[-1] >= _MIN_LOG_RATIO * values[0]:
            bounds.append((np.log(bounds[1][0]), np.log(bounds[1][1])))
        scales = []
        for low, high in bounds:
            # The extreme draws lie about half a mean gap inside the true range.
            margin = (high[-1] - low[0] - (high - low).sum()) / (2 * len(self))
            start, width = low[0] - margin, high[-1] - low[0] + 2 * margin
            scales.append(((low - start) / width, (high - start) / width))
        return scales

    @cached_property
    def non_uniformity(self) -> list[float]:
        """Neyman's smooth statistic for one draw on each scale. The linear scale comes first."""
        found = []
        for low, high in self._scales + [self._equal_parts] * self.has_listed_levels:
            # Two-point Gauss quadrature gives a cubic's exact mean over each level's part.
            middle, offset = low + high - 1, (high - low) / np.sqrt(3)
            terms = sum(legendre.legvander(middle + s * offset, _SHAPE_DEGREES) for s in (-1, 1))
            means = (self.fractions @ terms / 2)[1:]
            found.append(float(means**2 @ (2 * np.arange(1, _SHAPE_DEGREES + 1) + 1)))
        return found

    @cached_property
    def discrepancy(self) -> float:
        """The mean squared distance of its cumulative distribution from a uniform or normal one."""
        from scipy.special import ndtr

        observed = np.cumsum(self.fractions) - self.fractions / 2
        found = [self.fractions @ (observed - (low + high) / 2) ** 2 for low, high in self._scales]
        if self.values is not None and len(self) > _MAX_LISTED_LEVELS:
            values = self.values / np.abs(self.values).max()
            values -= self.fractions @ values
            normal = ndtr(values / np.sqrt(self.fractions @ values**2))
            found.append(_FITTED_NORMAL * self.fractions @ (observed - normal) ** 2)
        return float(min(found))

    @cached_property
    def is_consecutive(self) -> bool:
        """Whether the levels are integers without gaps, as those of a count or a counter are."""
        values = self.values
        return values is not None and bool(values[0] % 1 == 0 and (np.diff(values) == 1).all())

    @property
    def is_dense(self) -> bool:
        """Whether the levels fill most of their range, in steps of the smallest gap."""
        if self.values is None:
            return True
        values = self.values / np.abs(self.values).max()
        return bool(np.ptp(values) < 2 * len(self) * np.diff(values).min())

    @cached_property
    def has_regular_levels(self) -> bool:
        """Whether the levels are round numbers, or evenly spaced on a linear or log scale."""
        if self.values is None:
            return True
        if all(map(_is_round, self.values[: _MAX_LISTED_LEVELS + 1].tolist())):
            return True
        # The baseline of a one-at-a-time design need not be one of the steps.
        others = np.delete(self.values, self.counts.argmax())
        has_baseline = bool(self.counts.max() > 2 * np.median(self.counts))
        return _is_evenly_spaced(self.values) or (has_baseline and _is_evenly_spaced(others))

    @cached_property
    def has_listed_levels(self) -> bool:
        """Whether it has a few regular levels that each recur, as if someone listed them."""
        return (
            self.values is not None
            and len(self) <= _MAX_LISTED_LEVELS
            and int(self.counts.min()) > 1
            and self.has_regular_levels
            and not self.is_consecutive
        )

    @cached_property
    def is_balanced(self) -> bool:
        """Whether its levels recur equally often, but for one blank or mistyped cell."""
        usual = np.median(self.counts)
        return bool(usual > 1 and np.abs(self.counts - usual).sum() <= ODD_GROUPS_OF_A_TYPO)

    @cached_property
    def is_swept(self) -> bool:
        """Whether it goes through regular levels equally often, as a grid of one parameter does."""
        if self.values is None or len(self) < _MIN_SWEPT_LEVELS:
            return False
        rounded_steps = not (self.values % 1).any() and np.ptp(np.diff(self.values / 2)) <= 0.5
        regular = self.has_regular_levels or rounded_steps
        return bool(regular and (self.is_balanced or self.counts.max() == 1))


def _has_typo(counts: Indices) -> bool:
    """Whether the first of the levels, whose counts ascend, is a typing error."""
    if len(counts) < 3 or counts[0] > 1:
        return False
    # In a balanced design, one level lacks the cell that was mistyped.
    balanced = len(counts) > 3 and counts[1] + 1 == counts[2] == counts[-1]
    return bool(counts[1] + balanced >= _MIN_COUNT_BESIDE_TYPO)


def _outlier(numbers: Floats) -> Mask:
    """The cell, if any, that lies far beyond all others, as when a decimal point has slipped."""
    ordered = np.sort(numbers[~np.isnan(numbers)]) / 2  # so that no difference overflows
    if len(np.unique(ordered)) > _MIN_LEVELS_BESIDE_OUTLIER:
        for extreme, nearest, farthest in (ordered[[-1, -2, 0]], ordered[[0, 1, -1]]):
            if abs(extreme - nearest) > _MIN_OUTLIER_GAP * abs(nearest - farthest):
                return np.asarray(numbers / 2 == extreme)
    return np.zeros(len(numbers), bool)


def _is_round(value: float) -> bool:
    """Whether it has one significant digit, or is a number such as 15, 0.25 or 125."""
    digits = f"{abs(value):.8e}".partition("e")[0].replace(".", "").rstrip("0")
    return len(digits) <= 1 or digits[1:] in ("5", "25", "75")


def _is_evenly_spaced(values: Floats) -> bool:
    if len(values) < 3:
        return False
    scaled = values / np.abs(values).max()
    for scale in (scaled, *([np.log(values)] if values[0] > 0 else [])):
        steps = np.diff(scale)
        if np.abs(steps - steps.mean()).max() <= _SPACING_TOLERANCE * steps.mean():
            return True
    return False
