"""Statistical tests. Each gives -log(p), so that a greater result is more significant."""

import math

_SMALLEST_PROBABILITY = 1e-300  # keeps the logarithm finite


def binomial_excess(successes: float, expected: float, trials: float) -> float:
    """For so many successes or more, by the Chernoff bound."""
    if successes <= expected:
        return 0.0
    failures = trials - successes
    excess = successes * math.log(successes / max(expected, _SMALLEST_PROBABILITY))
    return excess + (failures * math.log(failures / (trials - expected)) if failures > 0 else 0)


def evenness(statistic: float, groups: int, levels: int, rows: float) -> float:
    """For a chi-squared statistic so small or smaller, of the levels' counts in each group."""
    from scipy.special import chdtr

    freedom = groups * (levels - 1)
    # Counts are integers, so a perfect fit is no more surprising than one within rounding.
    rounding = freedom * groups * levels / (12 * rows)
    return _minus_log(chdtr(freedom, max(statistic, 0) + rounding))


def regression(explained: float, terms: int, freedom: float) -> float:
    """The F test of the fraction of the variance that some terms explain."""
    from scipy.special import betainc

    if freedom < 1:
        return 0.0
    return _minus_log(betainc(freedom / 2, terms / 2, min(max(1 - explained, 0), 1)))


def _minus_log(probability: float) -> float:
    return -math.log(max(probability, _SMALLEST_PROBABILITY))
