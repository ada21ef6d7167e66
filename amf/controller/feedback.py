"""Corrects a configuration from measurements, along the forward mapping's gradient."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from amf.errors import InputError, option, warn
from amf.reverse.closest import cautiously, towards_targets
from amf.reverse.descent import descend_and_snap
from amf.reverse.notes import place_notes, quality_notes
from amf.reverse.problem import Problem
from amf.reverse.solutions import SolutionSet, problem_of
from amf.reverse.targets import Target
from amf.space import Configuration, Floats, Value, find_name, is_number

_MAX_STEP = 0.25
"""The furthest that a continuous parameter moves at once, as a fraction of its range. The
mapping's gradient is trusted only nearby."""
_MARGIN = 0.03
"""How far inside a range to aim, as a fraction of the property's range, so that noise does not
push the property out again at once."""


class FeedbackController:
    """Takes a disturbance to shift each property and to leave its gradient much as it was.

    Each measurement moves the estimate of that shift by the fraction `gain` of the innovation. The
    configuration then goes the shortest way to where the shifted mapping meets the targets. It
    keeps to the same limits as the solution set that it starts from.
    """

    def __init__(
        self, solutions: SolutionSet, near: Mapping[str, Value] | None, gain: float
    ) -> None:
        if not (is_number(gain) and 0 < gain <= 1):
            raise InputError(f"{option('--gain')} must be above 0 and at most 1, not {gain!r}.")
        self._problem = problem_of(solutions)
        self._view, self._targets = self._problem.view, list(self._problem.targets)
        if not self._view.ordered.any():
            raise InputError(
                "Every numeric parameter is fixed, so there is nothing to steer by. Leave one free."
            )
        for note in quality_notes(self._view.mapping, list(solutions.targets)):
            warn(note)
        if solutions.closest is not None:
            asked = ", ".join(f"{each.name}={each}" for each in self._targets)
            warn(
                f"No configuration is predicted to give {asked}, so the controller starts from "
                "the closest."
            )
        anchor = near if near is not None and len(near) else None
        start = solutions.closest or solutions.suggest(1, anchor)[0]
        self._point = self._view.space.to_unit([start.parameters])
        for note in place_notes(self._problem, self._point, left_out=False):
            warn(note)
        self._gain, self._shifts = gain, np.zeros(len(self._targets))
        self.within_reach = solutions.feasible
        """False while the gradient leads to no configuration that should meet the targets."""

    def __repr__(self) -> str:
        return f"<Controller of {', '.join(f'{each.name}={each}' for each in self._targets)}>"

    @property
    def configuration(self) -> Configuration:
        """What the model should run with now, including the derived parameters."""
        return self._view.answers(self._point)[0]

    @property
    def shift(self) -> dict[str, float]:
        """By how much each property is estimated to lie above its prediction."""
        return dict(zip((each.name for each in self._targets), self._shifts.tolist(), strict=True))

    def update(self, measured: Mapping[str, float]) -> Configuration:
        """Takes a measurement, and corrects the configuration.

        Parameters
        ----------
        measured : dict
            The properties as they were measured under `configuration`. One that could not be
            measured this time is NaN.

        Returns
        -------
        dict
            The configuration to run with next.

        Examples
        --------
        >>> controller = amf.Controller(meta, {"y": 1.5}, fixed={"b": 0.5}, gain=1)
        >>> round(controller.update({"y": 1.9})["a"], 1)
        0.3
        """
        predicted = self._view.raw(self._point, [each.name for each in self._targets])[0]
        innovation = np.array(self._read(measured)) - predicted - self._shifts
        self._shifts += self._gain * np.where(np.isfinite(innovation), innovation, 0)
        problem = self._shifted(0)
        self.within_reach = bool(problem.solves(self._point)[0])
        if not self.within_reach:
            aim = towards_targets(cautiously(self._shifted(_MARGIN)), self._point, _MAX_STEP / 2)
            self.within_reach = bool(problem.solves(aim)[0])
            self._point = self._step_towards(aim)
        return self.configuration

    def _step_towards(self, aim: Floats) -> Floats:
        step, continuous = aim - self._point, self._view.continuous
        longest = np.abs(step * continuous).max()
        point = self._point + step * np.where(continuous, _MAX_STEP / max(longest, _MAX_STEP), 1)
        if not self._problem.limits:
            return point
        # The way to the aim may lead through a place where the model must not run.
        limits = self._problem.only_limits
        options = np.vstack([descend_and_snap(limits, point)[0], aim])
        allowed = options[limits.solves(options)]
        return allowed[:1] if len(allowed) else self._point

    def _read(self, measured: Mapping[str, float]) -> list[float]:
        known = self._view.mapping.properties
        given = {find_name("property", name, known): value for name, value in measured.items()}
        for each in self._targets:
            if each.name not in given:
                raise InputError(f"Give a measurement of {each.name}, or NaN if there is none.")
            if not (is_number(given[each.name]) or isinstance(given[each.name], bool | np.bool_)):
                raise InputError(f"{each.name} must be a number, not {given[each.name]!r:.60}.")
        return [float(given[each.name]) for each in self._targets]

    def _shifted(self, margin: float) -> Problem:
        targets = []
        for each, shift in zip(self._targets, self._shifts, strict=True):
            span = self._view.mapping.outputs[each.name].span
            inset = min(margin * span, (each.high - each.low) / 2)
            low = each.low + inset - shift
            targets.append(Target(each.name, low, max(each.high - inset - shift, low)))
        return replace(self._problem, targets=targets)


def steering_of(controller: FeedbackController) -> tuple[list[Target], list[str]]:
    """Its targets and the parameters that it steers, which are not part of the public API."""
    return controller._targets, controller._view.space.names  # noqa: SLF001
