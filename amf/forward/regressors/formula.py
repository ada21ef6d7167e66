"""Nonlinear least squares on a user's formula of the parameters (Miner 2010, 3.2.3)."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from amf.errors import InputError, warn
from amf.expression import calculate, identifier, names_in, parse
from amf.forward.regressor import Regressor, State, weights_or_ones
from amf.properties.least_squares import coefficients_of, fit_formula
from amf.space import Floats, Space, is_number, show


class Formula(Regressor):
    """The formula sees parameters in the model's own units, with true as 1 and false as 0."""

    def __init__(
        self, formula: str, space: Space, start: Mapping[str, float] | None = None
    ) -> None:
        self.formula, self.space, self._start = formula, space, dict(start or {})
        self._tree = parse(formula)
        for parameter in space:
            named = identifier(parameter.name) in names_in(self._tree)
            if named and parameter.kind == "choice" and not all(map(is_number, parameter.choices)):
                raise InputError(
                    f"A formula cannot use {parameter.name}, because its choices are not numbers. "
                    "Remove it from the formula, or choose another regressor."
                )
        variables = [identifier(name) for name in space.names]
        self.coefficients = dict.fromkeys(coefficients_of(self._tree, variables, self._start), 1.0)

    def warn_of_unused(self) -> None:
        """Warns of unused parameters, since a misspelt one would be taken for a coefficient."""
        unused = [name for name in self.space.names if identifier(name) not in names_in(self._tree)]
        if unused:
            warn(
                f"The formula {self.formula!r} does not use {', '.join(unused)}, and fits "
                f"{', '.join(self.coefficients)} as coefficients. Check the spelling of its names."
            )

    def describe(self) -> str:
        values = ", ".join(
            f"{name} = {show(value, 4)}" for name, value in self.coefficients.items()
        )
        return f"{self.formula} with {values}"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        names, weight = list(self.coefficients), weights_or_ones(sample_weight, len(y))
        fitted = fit_formula(self._tree, names, self._variables(x), y, self._start, weight)
        if not np.isfinite(fitted).all():
            raise InputError(
                f"The formula {self.formula!r} has no finite value at some sampled points. Change "
                'it, or give starting values: { formula = "…", start = { a = 1 } }.'
            )
        self.coefficients = dict(zip(names, fitted.tolist(), strict=True))
        return self

    def predict(self, x: Floats) -> Floats:
        return np.asarray(
            np.zeros(len(x)) + calculate(self._tree, self._variables(x) | self.coefficients)
        )

    def _variables(self, x: Floats) -> dict[str, Floats]:
        variables, start = {}, 0
        for parameter in self.space:
            columns = x[:, start : (start := start + parameter.width)]
            if not parameter.categorical:
                variables[identifier(parameter.name)] = parameter.from_unit(columns[:, 0])
            elif not any(isinstance(choice, str) for choice in parameter.choices):
                level = columns.argmax(axis=1) if parameter.width > 1 else columns[:, 0].astype(int)
                variables[identifier(parameter.name)] = np.array(parameter.choices, float)[level]
        return variables

    def state(self) -> State:
        return {
            "formula": self.formula,
            "space": self.space.to_json(),
            "coefficients": self.coefficients,
        }

    @classmethod
    def from_state(cls, state: State) -> Self:
        regressor = cls(state["formula"], Space.from_json(state["space"]))
        regressor.coefficients = state["coefficients"]
        return regressor
