"""The two mappings, as users hold them."""

import contextlib
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from amf.errors import AmfError, InputError
from amf.forward import storage
from amf.forward.mapping import ForwardMapping, Output, WholeCurve
from amf.results import FORWARD, REVERSE, Results
from amf.space import Floats, Value, find_name

if TYPE_CHECKING:
    from pandas import DataFrame

    from amf.reverse.mapping import ReverseMapping
    from amf.reverse.solutions import SolutionSet


class MetaModel:
    """Predicts a model's properties from its parameters, and the other way round.

    Get one from `Study.run`, `amf.load` or `amf.fit`.
    """

    def __init__(
        self,
        forward: ForwardMapping,
        granularity: int | None = None,
        results: Results | None = None,
    ) -> None:
        self._forward, self._granularity, self._results = forward, granularity, results
        self._reverse: dict[int | None, ReverseMapping] = {}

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
        return self._reverse_mapping(granularity).invert(targets, fixed or {}, method)

    def save(self, folder: str | PathLike[str]) -> None:
        """Writes a results folder that `amf.load`, `amf predict` and `amf invert` open."""
        results = Results(Path(folder))
        if self._results is not None and self._results.folder.resolve() == results.folder.resolve():
            return
        if "study" in results.manifest():
            raise InputError("holds a study's results; choose another folder.", file=str(folder))
        results.write(
            FORWARD, lambda to: storage.save_forward(self._forward, to), format=storage.FORMAT
        )

    def _reverse_mapping(self, granularity: int | None = None) -> "ReverseMapping":
        """The stored knots are those of the study's own granularity."""
        from amf.reverse.mapping import FORMAT, ReverseMapping

        granularity = self._granularity if granularity is None else granularity
        if granularity not in self._reverse:
            reverse = ReverseMapping(self._forward, granularity)
            results = self._results if granularity == self._granularity else None
            if results and not (
                (results / REVERSE).exists() and reverse.restore(results / REVERSE)
            ):
                inputs = results.entry(FORWARD).get("inputs")
                with contextlib.suppress(
                    AmfError
                ):  # a folder that is only for reading still answers
                    results.write(REVERSE, reverse.save, format=FORMAT, inputs=inputs)
            self._reverse[granularity] = reverse
        return self._reverse[granularity]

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
    manifest = results.manifest()
    if not (results / FORWARD).exists():
        raise InputError("has no trained mapping yet. Run amf run first.", file=str(results.folder))
    forward = storage.load_forward(results / FORWARD, results.study_folder)
    invert = manifest.get("study", {}).get("invert", {}) if invert is None else invert
    return MetaModel(forward, invert.get("granularity"), results)
