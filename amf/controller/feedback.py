"""Corrects a configuration from measurements, along the forward mapping's slope."""

from collections.abc import Mapping

import numpy as np

from amf.api.metamodel import MetaModel
from amf.errors import InputError, warn
from amf.reverse.descent import settle
from amf.reverse.problem import Problem
from amf.reverse.targets import Target
from amf.space import Configuration, Value, find_name, is_number

_REACH = 0.25
"""The most that a continuous parameter moves at once, as a share of its range."""
_MARGIN = 0.03
"""How far inside a range to aim, as a share of the property's range."""


class Controller:
    """Starts from the reverse mapping's suggestion, or the one nearest to `near`.

    What is hidden is taken to shift each property and leave its slopes much as they were. Each
    measurement moves the estimate of that shift by the share `gain`, and the configuration goes the
    shortest way to where the shifted mapping meets the targets. Lower the gain for a noisy or
    sluggish model.

    >>> import amf, pandas
    >>> x = [step / 10 for step in range(21)]
    >>> meta = amf.fit(pandas.DataFrame({"x": x, "y": [2 * v for v in x]}), ["x"], ["y"])
    >>> controller = Controller(meta, {"y": 2})
    >>> for _ in range(20):
    ...     _ = controller.update({"y": 2 * controller.configuration["x"] + 1})
    >>> round(controller.configuration["x"], 2)
    0.5
    """

    def __init__(
        self,
        meta: MetaModel,
        targets: Mapping[str, object],
        fixed: Mapping[str, Value] | None = None,
        *,
        near: Mapping[str, Value] | None = None,
        gain: float = 0.4,
    ) -> None:
        if not isinstance(meta, MetaModel):
            raise InputError(f"give a MetaModel, as from amf.load; got {meta!r:.60}.")
        if not (is_number(gain) and 0 < gain <= 1):
            raise InputError(f"gain is above 0 and at most 1; got {gain!r}.")
        solutions = meta.invert(targets, fixed)
        self._view, self._targets = solutions._problem.view, solutions._problem.targets
        if not self._view.ordered.any():
            raise InputError("every numeric parameter is fixed, so there is nothing to steer by.")
        for note in solutions.notes if not all(self._trusted()) else ():
            warn(note)
        if solutions.closest is not None:
            asked = ", ".join(f"{each.name}={each}" for each in self._targets)
            warn(f"no configuration is predicted to give {asked}; starting from the closest.")
        start = solutions.closest or solutions.suggest(1, near or None)[0]
        self._point = self._view.space.to_unit([start.parameters])
        self._gain, self._shifts = gain, np.zeros(len(self._targets))
        self.within_reach = solutions.feasible
        """False while the slope leads to no configuration that is expected to meet the targets."""

    def __repr__(self) -> str:
        return f"<Controller of {', '.join(f'{each.name}={each}' for each in self._targets)}>"

    @property
    def configuration(self) -> Configuration:
        """What the model should run with now."""
        return self._view.configurations(self._point)[0]

    @property
    def shift(self) -> dict[str, float]:
        """By how much each property is thought to lie above its prediction."""
        return dict(zip((each.name for each in self._targets), self._shifts.tolist(), strict=True))

    def update(self, measured: Mapping[str, float]) -> Configuration:
        """Takes the properties as measured under `configuration`, and gives the next one.

        A property that could not be measured this time is NaN.
        """
        predicted = self._view.raw(self._point, [each.name for each in self._targets])[0]
        surprise = np.array(self._read(measured)) - predicted - self._shifts
        self._shifts += self._gain * np.where(np.isfinite(surprise), surprise, 0)
        problem = self._shifted(0)
        self.within_reach = bool(problem.solves(self._point)[0])
        if not self.within_reach:
            aim, values = settle(self._shifted(_MARGIN), self._point, reach=_REACH / 2)
            self.within_reach = bool(problem.met(values)[0])
            step, continuous = aim - self._point, self._view.continuous
            longest = np.abs(step * continuous).max()
            self._point = self._point + step * np.where(
                continuous, _REACH / max(longest, _REACH), 1
            )
        return self.configuration

    def _trusted(self) -> list[bool]:
        return [self._view.mapping.outputs[each.name].quality.predictable for each in self._targets]

    def _read(self, measured: Mapping[str, float]) -> list[float]:
        known = self._view.mapping.properties
        given = {find_name("property", name, known): value for name, value in measured.items()}
        for each in self._targets:
            if each.name not in given:
                raise InputError(f"give a measurement of {each.name}, or NaN if there is none.")
            if not (is_number(given[each.name]) or isinstance(given[each.name], bool | np.bool_)):
                raise InputError(f"{each.name} must be a number; got {given[each.name]!r:.60}.")
        return [float(given[each.name]) for each in self._targets]

    def _shifted(self, margin: float) -> Problem:
        targets = []
        for each, shift in zip(self._targets, self._shifts, strict=True):
            span = self._view.mapping.outputs[each.name].span
            inset = min(margin * span, (each.high - each.low) / 2)
            low = each.low + inset - shift
            targets.append(Target(each.name, low, max(each.high - inset - shift, low)))
        return Problem(self._view, targets)
