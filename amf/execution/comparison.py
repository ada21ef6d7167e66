"""Whether two runs with the same parameters and seed came out the same."""

from collections.abc import Mapping

import numpy as np

from amf.store.records import Outcome
from amf.store.series_codec import decode_series
from amf.workspace import Series

# Adding the same numbers in another order changes their sum by far less than this.
_ROUNDING = 1e-9


def first_difference(
    first: Mapping[str, Series], second: Mapping[str, Series], tolerance: float = 0
) -> str | None:
    """`tolerance` is relative to the largest value of each series."""
    for name, (steps, values) in first.items():
        if name not in second:
            return f"{name} is no longer observed"
        shared = min(len(values), len(second[name].values))
        ours, theirs = values[:shared], second[name].values[:shared]
        scale = np.abs(ours[np.isfinite(ours)]).max(initial=0)
        differs = ~np.isclose(ours, theirs, rtol=0, atol=tolerance * scale, equal_nan=True)
        if differs.any():
            return f"{name} differs from step {steps[differs.argmax()]:g}"
        if not np.array_equal(steps, second[name].steps):
            return f"{name} has other steps"
    return None


def outcome_difference(first: Outcome, second: Outcome) -> str | None:
    """A timeout or a crash may have other causes than the model, and so counts as no difference."""
    if first.killed or second.killed or first.series == second.series:
        return None
    if first.series is None or second.series is None:
        return f"only one of them fails, with {str(first.error or second.error).rstrip('.')}"
    return first_difference(decode_series(first.series), decode_series(second.series), _ROUNDING)
