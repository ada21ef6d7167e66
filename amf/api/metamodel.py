"""The two mappings, as users hold them."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amf.errors import InputError
from amf.forward.mapping import Output, WholeCurve
from amf.space import Floats, Value, find_name
from amf.store.results import Results
from amf.store.surrogate import Surrogate

if TYPE_CHECKING:
    from pandas import DataFrame

    from amf.reverse.solutions import SolutionSet


class MetaModel:
    """Predicts a model's properties from its parameters, and the other way round.

    Get one from `Study.run`, `amf.load` or `amf.fit`.
    """

    def __init__(self, surrogate: Surrogate) -> None:
        self._surrogate, self._forward = surrogate, surrogate.forward

    def __repr__(self) -> str:
        return f"<MetaModel {', '.join(self.parameters)} -> {', '.join(self.properties)}>"

    def _repr_html_(self) -> str:
        from amf.reverse.display import mapping_html

        return mapping_html(self._forward)

    @property
    def parameters(self) -> list[str]:
        return list(self._forward.space.names)

    @property
    def properties(self) -> list[str]:
        return list(self._forward.properties)

    @property
    def quality(self) -> dict[str, dict[str, Any]]:
        """For each property: the regressor, and its errors on held-out configurations.

        A coefficient of a curve other than a wave also has those of the whole `curve`.
        """
        forward = self._forward

        def errors(judged: Output | WholeCurve) -> dict[str, Any]:
            ends = [judged.lowest, judged.highest]
            return vars(judged.quality) | {"range": ends, "predictable": judged.quality.predictable}

        found = {}
        for name in forward.properties:
            output, whole = forward.outputs[name], forward.whole_curve_of(name)
            found[name] = {"regressor": output.blend.describe(), **errors(output)}
            if whole is not None:
                found[name]["curve"] = errors(whole)
        return found

    def predict(self, configurations: "Mapping[str, Value] | DataFrame") -> Any:
        """Each property's expected value; NaN where a conditional property has none.

        A mapping of parameters gives a dictionary of floats; a DataFrame gives a DataFrame.
        """
        predicted = self._forward.predict(self._place(configurations))
        if isinstance(configurations, Mapping):
            return {name: float(values[0]) for name, values in predicted.items()}
        return _frame(predicted, configurations)

    def intervals(self, configurations: "Mapping[str, Value] | DataFrame") -> Any:
        """Each property's `mean`, with 90% intervals for it (`low`, `high`) and for a single run
        (`run_low`, `run_high`).

        A mapping gives a dictionary for each property; a DataFrame gives columns `NAME`,
        `NAME.low` and so on.
        """
        found = self._forward.intervals(self._place(configurations))
        if isinstance(configurations, Mapping):
            return {name: each.row(0) for name, each in found.items()}
        columns = {
            name if part == "mean" else f"{name}.{part}": values
            for name, each in found.items()
            for part, values in each._asdict().items()
        }
        return _frame(columns, configurations)

    def curve(
        self, name: str, configuration: Mapping[str, Value], steps: Sequence[float] | None = None
    ) -> dict[str, Floats]:
        """The whole predicted curve of a `fit(…)` property: its `steps` and its `values`."""
        curves = {curve.name: curve for curve in self._forward.curves}
        curve = curves[find_name("fitted curve", name, curves)]
        predicted = self.predict(configuration)
        at = curve.steps() if steps is None else np.asarray(steps, dtype=float)
        coefficients = np.array([[predicted[each] for each in curve.properties]])
        return {"steps": at, "values": curve.evaluate(coefficients, at)[0].copy()}

    def invert(
        self,
        targets: Mapping[str, object],
        fixed: Mapping[str, Value] | None = None,
        *,
        method: str = "auto",
        granularity: int | None = None,
    ) -> "SolutionSet":
        """Every configuration that is predicted to meet the targets.

        A target is a value, True or False, or a pair `(low, high)`; None leaves an end open.
        """
        return self._surrogate.invert(targets, fixed, method, granularity)

    def save(self, folder: str | PathLike[str]) -> None:
        """Writes a results folder that `amf.load`, `amf predict` and `amf invert` open."""
        self._surrogate.save(Path(folder))

    def _place(self, given: "Mapping[str, Value] | DataFrame") -> Floats:
        """Configurations as points of the unit cube, with a warning for any outside the sample."""
        space = self._forward.space
        if isinstance(given, Mapping):
            unit = space.to_unit([space.parse(given)])
        elif hasattr(given, "columns"):
            columns = {str(column): column for column in given.columns}
            found = [given[columns[find_name("column", p.name, columns)]].to_numpy() for p in space]
            pairs = zip(space, found, strict=True)
            unit = np.stack([p.to_unit(p.numbers(column)) for p, column in pairs], axis=1)
        else:
            raise InputError(f"give a mapping of parameters or a DataFrame; got {given!r:.60}.")
        self._forward.warn_if_outside(unit)
        return unit


def _frame(columns: Mapping[str, Floats], like: "DataFrame") -> "DataFrame":
    from pandas import DataFrame

    return DataFrame(columns, index=like.index)


def load(path: str | PathLike[str]) -> MetaModel:
    """The meta-model in a results folder, or in that of a study file."""
    return open_metamodel(Results.of(Path(path)))


def open_metamodel(results: Results, invert: Mapping[str, Any] | None = None) -> MetaModel:
    """`invert` is the study's table of that name, if it is newer than the manifest's."""
    return MetaModel(Surrogate.open(results, invert))
