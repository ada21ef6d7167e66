"""The intervals of a mapping that was stored in format 1, which has no distribution of runs.

Such a mapping holds quantiles of its held-out residuals, in units of their local size. Nothing is
learnt this way any more: this module only lets those files answer as they always did.
"""

from dataclasses import dataclass

import numpy as np

from amf.forward.local_scale import LocalScale
from amf.forward.uncertainty.standard_error import LEVEL
from amf.space import Floats


@dataclass(frozen=True)
class Uncertainty:
    scale: LocalScale
    below: float
    above: float
    """The ends of the prediction interval, in units of the local scale."""
    half_width: float
    """Half the width of the confidence interval, in the same units."""
    ratios: Floats
    """Scaled residuals of some runs, the same runs for every property; NaN where there is none."""
    min_half_width: float = 0.0
    """The lower limit of half the confidence interval's width, in the property's units."""

    def scale_at(self, x: Floats, mean: Floats, beyond: Floats, span: float) -> Floats:
        """`beyond` is how far each point lies outside the sampled ranges."""
        local = self.scale.at(x, np.nan_to_num(mean))
        return np.asarray(local + beyond * (4 * local + span / 4))

    def intervals(
        self, mean: Floats, scale: Floats, bounds: tuple[float, float], probability: bool
    ) -> Floats:
        """Four rows: the ends of the confidence interval, and those of the prediction interval."""
        below, above = min(self.below, -self.half_width), max(self.above, self.half_width)
        half_width = np.maximum(self.half_width * scale, self.min_half_width)
        shifts = np.array([-half_width, half_width, below * scale, above * scale])
        ends = np.clip(mean + shifts, *bounds)
        if probability:  # a single run gives 0 or 1
            rare = (1 - LEVEL) / 2
            ends[2:] = np.floor(mean + rare), np.ceil(mean - rare) + 0.0
        return np.asarray(ends)
