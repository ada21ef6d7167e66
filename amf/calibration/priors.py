"""Prior densities on the unit cube."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from amf.errors import InputError, warn
from amf.space import Floats, Parameter, percent
from amf.study.priors import PriorForm

_MIN_MASS = 1e-3
_LITTLE_MASS = 0.25
"""Judgements. A range that holds less of a prior than this is most likely a mistake."""


@dataclass(frozen=True)
class Prior:
    """One parameter's prior, cut to its range."""

    parameter: Parameter
    law: Any = None
    """A frozen scipy distribution, or None for a uniform prior."""

    def log_density(self, unit: Floats) -> Floats:
        """Less a constant. A level gets the probability of the values that round to it."""
        if self.law is None:
            return np.zeros(len(unit))
        parameter = self.parameter
        values = parameter.from_unit(parameter.snap(np.clip(unit, 1e-9, 1 - 1e-9)))
        if parameter.continuous:
            logs = self.law.logpdf(values) + (np.log(values) if parameter.log else 0)
        else:
            half = (parameter.step or 0) / 2
            mass = self.law.cdf(values + half) - self.law.cdf(values - half)
            logs = np.log(
                mass / (np.log((values + half) / (values - half)) if parameter.log else 1)
            )
        return np.asarray(np.nan_to_num(logs, nan=-1e30, neginf=-1e30))


def make_prior(parameter: Parameter, form: PriorForm) -> Prior:
    if form.family == "uniform":
        return Prior(parameter)
    from scipy import stats

    key, low, high = f"parameters.{parameter.name}.prior", parameter.low, parameter.high
    if parameter.categorical:
        raise InputError("All choices are equally probable beforehand. Remove this prior.", key)
    first, last = form.arguments[0], form.arguments[-1]
    if form.family == "triangular" and not low <= first <= high:
        raise InputError(f"The mode must lie within the range, {parameter.describe()}.", key)
    law = {
        "normal": lambda: stats.norm(first, last),
        "lognormal": lambda: stats.lognorm(last, scale=np.exp(min(first, 700))),
        "beta": lambda: stats.beta(first, last, low, high - low),
        "gamma": lambda: stats.gamma(first, scale=1 / last),
        "triangular": lambda: stats.triang((first - low) / (high - low), low, high - low),
    }[form.family]()
    half = (parameter.step or 0) / 2
    mass = float(law.cdf(high + half) - law.cdf(low - half))
    hint = " Its numbers are the mean and sd of the logarithm." * (form.family == "lognormal")
    if not mass >= _MIN_MASS:
        raise InputError(
            f"This prior has almost no probability within the range, {parameter.describe()}."
            f"{hint} Change the prior or the range.",
            key,
        )
    if mass < _LITTLE_MASS:
        warn(
            f"The range of {parameter.name}, {parameter.describe()}, holds only {percent(mass)} of "
            f"its prior, and the rest is cut off.{hint} Check both."
        )
    return Prior(parameter, law)
