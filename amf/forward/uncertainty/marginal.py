"""The distribution of one property in one run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amf.forward.uncertainty.density_network import Network
from amf.forward.uncertainty.levels import rank_among
from amf.forward.uncertainty.mixture import Mixtures
from amf.forward.uncertainty.standard_error import Errors
from amf.forward.uncertainty.support import Support
from amf.space import Floats

_INPUT_LIMIT = 4.0
"""Inputs have a standard deviation of about 1. The networks know nothing far beyond that."""


class Setting(NamedTuple):
    """What is known before a run is made. The last axis is the point."""

    inputs: Floats
    mean: Floats
    spread: Floats
    """The typical distance of a run from the predicted mean."""
    standard_error: Floats

    def at(self, points: NDArray[np.intp]) -> "Setting":
        return Setting(*(each[..., points] for each in self))


@dataclass(frozen=True)
class Inputs:
    """Prepares what the networks see: the parameters, and what the regressors predict."""

    levels: dict[str, Floats]
    """Quantiles of the predicted means of this property and of the most closely related ones."""
    relevance: Floats
    centre: float
    sd: float
    """Of all the property's runs."""
    typical_spread: float

    def setting(
        self, x: Floats, mean: Floats, means: Mapping[str, Floats], errors: Errors
    ) -> Setting:
        spread = np.sqrt(errors.noise + errors.fit)
        ranks = [
            3.4 * (rank_among(levels, means[name]) - 0.5) for name, levels in self.levels.items()
        ]
        inputs = [
            *(3.4 * (np.clip(x, 0, 1) - 0.5) * self.relevance).T,
            *ranks,
            (mean - self.centre) / self.sd,
            np.log(spread / self.typical_spread),
            errors.fit / spread**2,
            np.ones(len(x)),
        ]
        limited = np.clip(inputs, -_INPUT_LIMIT, _INPUT_LIMIT)
        return Setting(limited, mean, spread, np.sqrt(errors.fit))

    def frame(self, setting: Setting, relative: bool) -> tuple[Floats, Floats]:
        """The origin and the unit in which a network describes a run."""
        if relative:
            return setting.mean, setting.spread
        return np.full_like(setting.mean, self.centre), np.full_like(setting.mean, self.sd)


@dataclass(frozen=True)
class Candidate:
    """Networks of one kind, a member for each fold."""

    relative: bool
    """Whether the components move with the predicted mean, or are modes with their own places."""
    network: Network
    weight: float = 1.0

    def mixtures(self, setting: Setting, inputs: Inputs, support: Support) -> Mixtures:
        origin, unit = inputs.frame(setting, self.relative)
        weights, locations, scales = (
            each.reshape(-1, len(origin))
            for each in self.network.components(self.network.hidden(setting.inputs)[1])
        )
        weights = weights * self.weight / len(self.network.start)
        return Mixtures(weights, origin + unit * locations, unit * scales, support)


def pool(
    candidates: Sequence[Candidate], setting: Setting, inputs: Inputs, support: Support
) -> Mixtures:
    parts = [each.mixtures(setting, inputs, support) for each in candidates]
    pooled = Mixtures(
        np.vstack([each.weights for each in parts]),
        np.vstack([each.locations for each in parts]),
        np.vstack([each.scales for each in parts]),
        support,
    )
    return pooled.tilted(np.clip(setting.mean, support.low, support.high), setting.standard_error)


@dataclass(frozen=True)
class Marginal:
    """For a property that is neither constant nor true or false."""

    support: Support
    inputs: Inputs
    candidates: list[Candidate]

    def at(self, x: Floats, mean: Floats, means: Mapping[str, Floats], errors: Errors) -> Mixtures:
        setting = self.inputs.setting(x, mean, means, errors)
        return pool(self.candidates, setting, self.inputs, self.support)
