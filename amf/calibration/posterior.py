"""`Posterior`: the answer to a calibration, as users hold it."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from threadpoolctl import threadpool_limits

from amf.calibration.posterior_density import PosteriorDensity
from amf.calibration.predictive import imitate
from amf.calibration.result import CalibrationResult, draw_columns
from amf.calibration.runs import RunReader, Runs, check_enough, observed_steps
from amf.calibration.sampling import extend
from amf.calibration.targets import Target
from amf.errors import InputError, check_count
from amf.progress import silent
from amf.properties.measurer import Measurer
from amf.space import Configuration, Floats, find_name, show
from amf.store.project import Project
from amf.tables.writing import write_table

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_STEPS_OF_SERIES = 40
"""A predicted series is given at so many of its observed steps, which takes a few seconds."""


@contextmanager
def repeatable_numerics() -> Iterator[None]:
    """One thread gives the same digits on any number of cores, and is as fast on small matrices.

    Far from the data, probabilities round to 0, which is no cause for a warning.
    """
    with threadpool_limits(1), np.errstate(all="ignore"):
        yield


@dataclass(frozen=True)
class Inference:
    """What a `Posterior` is made of."""

    project: Project
    runs: Runs
    density: PosteriorDensity
    draws: Floats
    prior: Floats
    """Both hold points on the free axes."""
    result: CalibrationResult
    fresh: Floats | None = None
    """The targets' entries in the runs that verified it."""


class Posterior:
    """The distribution of the parameters, given the data. `amf.calibrate` returns it.

    Attributes
    ----------
    fits : bool
        False if the model cannot produce the data.
    best : dict
        The most probable configuration.
    summary : DataFrame
        A row for each parameter, with its `mean` and `median`, the central 90% credible interval
        from `low` to `high`, and whether the data have `identified` it.
    checks : dict
        The `coverage` of each parameter, any `conflicts` among the targets, and `notes` and
        `problems` in words.

    Examples
    --------
    >>> posterior = amf.calibrate(study, {"y": {"value": 1.5, "sd": 0.1}}, fixed={"b": 0.5})
    >>> posterior.fits, round(posterior.best["a"], 1)
    (True, 0.5)
    """

    def __init__(self, inference: Inference) -> None:
        self._inference = inference
        result = inference.result
        self.fits, self.checks = result["fits"], deepcopy(result["checks"])
        self.best: Configuration = dict(result["best"])

    @property
    def summary(self) -> "DataFrame":
        """A row for each parameter."""
        from pandas import DataFrame

        table = DataFrame.from_dict(self._inference.result["parameters"], orient="index")
        return table[["mean", "median", "low", "high", "identified"]].rename_axis("parameter")

    def to_dict(self) -> CalibrationResult:
        """Gives all of the answer but its draws.

        Returns
        -------
        CalibrationResult
            A dict with the keys of `amf calibrate --json`.

        Examples
        --------
        >>> amf.calibrate(study, {"y": (1, 2)}).to_dict()["runs"]
        80
        """
        return deepcopy(self._inference.result)

    def sample(self, count: int | None = None, seed: int | None = None) -> "DataFrame":
        """Draws configurations from the posterior.

        Parameters
        ----------
        count : int, optional
            The number of draws. The default is all that `summary` was made from.
        seed : int, optional
            The same seed gives the same draws.

        Returns
        -------
        DataFrame
            A column for each parameter that was not held, and for each error that was estimated.

        Examples
        --------
        >>> amf.calibrate(study, {"y": (1, 2)}).sample(500, seed=0).shape
        (500, 2)
        """
        from pandas import DataFrame

        return DataFrame(draw_columns(self._inference.density.problem, self._draws(count, seed)))

    def predict(
        self, name: str, count: int | None = None, seed: int | None = None
    ) -> "Series | DataFrame":
        """Draws from the posterior predictive distribution of a property, and makes no run.

        Each draw imitates one run at one draw of the parameters, without measurement error.

        Parameters
        ----------
        name : str
            Any property of the study, whether or not it was a target.
        count, seed
            As for `sample`.

        Returns
        -------
        Series or DataFrame
            A value for each draw, which is NaN where a run would have none. A `series(…)` property
            gives a DataFrame, with a column for each of up to 40 steps.

        Examples
        --------
        >>> round(float(amf.calibrate(study, {"y": (1, 2)}).predict("y", seed=0).median()) * 2) / 2
        1.5
        """
        from pandas import DataFrame, Series

        project, problem = self._inference.project, self._inference.density.problem
        measurer = Measurer(project.spec)
        name = find_name("property", name, [*measurer.properties, *measurer.series])
        steps = observed_steps(project, name) if name in measurer.series else None
        if steps is not None:
            steps = steps[np.unique(np.linspace(0, len(steps) - 1, _STEPS_OF_SERIES).astype(int))]
        blank = np.zeros(1 if steps is None else len(steps))
        wanted = [Target(name, blank, blank, steps)]
        runs = RunReader(project, wanted).read(silent, keep=False)
        check_enough(runs, wanted, project.spec.tables.model is not None)
        unit = problem.whole(self._draws(count, seed))[:, : len(problem.space)]
        with repeatable_numerics():
            values = imitate(runs, unit, np.random.default_rng(seed))
        return (
            Series(values[:, 0], name=name) if steps is None else DataFrame(values, columns=steps)
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the draws as a plain table, which R and ArviZ can read.

        Parameters
        ----------
        path : path
            A .csv, .tsv, .xlsx or .parquet file.

        Examples
        --------
        >>> amf.calibrate(study, {"y": (1, 2)}).save("draws.csv")
        """
        inference = self._inference
        write_table(Path(path), [draw_columns(inference.density.problem, inference.draws)])

    def _draws(self, count: int | None, seed: int | None) -> Floats:
        draws, random = self._inference.draws, np.random.default_rng(seed)
        if count is None:
            return draws
        try:
            check_count("count", count)
        except InputError:
            raise InputError(f"Give a number of draws of at least 1, not {count!r}.") from None
        if count <= len(draws):
            return np.asarray(random.choice(draws, count, replace=False))
        with repeatable_numerics():
            return extend(self._inference.density, draws, count, random)

    def __repr__(self) -> str:
        result = self._inference.result
        lines = [f"<Posterior from {result['runs']:,} runs, given {', '.join(result['targets'])}"]
        for name, each in result["parameters"].items():
            ends = (
                ""
                if each["low"] is None
                else f" ({show(each['low'], 4)} to {show(each['high'], 4)})"
            )
            lines.append(f"{name}: {show(each['median'], 4)}{ends}")
        return "\n  ".join([*lines, *self.checks["problems"], *self.checks["notes"]]) + ">"


def inference_of(posterior: Posterior) -> Inference:
    """For the figures, which lie outside this package."""
    return posterior._inference  # noqa: SLF001 - the class is defined here
