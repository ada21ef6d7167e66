"""The posterior predictive distribution: what further runs from the posterior would give."""

from dataclasses import replace

import numpy as np

from amf.calibration.likelihood.density import assign_folds, fit_density
from amf.calibration.likelihood.estimator import MAX_COLUMNS, layout_of
from amf.calibration.posterior_density import PosteriorDensity
from amf.calibration.runs import Runs
from amf.calibration.targets import places
from amf.space import Floats

_MEMBERS = 3
_BAND = 2


def imitate(runs: Runs, unit: Floats, random: np.random.Generator) -> Floats:
    """A run for each configuration, with the columns of `runs`. A failed one is NaN."""
    density = fit_density(
        runs.space, runs.unit, runs.values, assign_folds(runs.unit), _MEMBERS, _BAND
    )
    return density.draw(runs.space.snap(unit), random)


def replicated_data(density: PosteriorDensity, runs: Runs, free: Floats) -> Floats:
    """The targets as they would be observed again. Of a long series only some entries are given."""
    problem, random = density.problem, np.random.default_rng(0)
    points, layout = problem.whole(free), layout_of(problem.targets)
    unit = runs.space.snap(points[:, : len(runs.space)])
    values = np.full((len(free), runs.values.shape[1]), np.nan)
    if density.likelihood is not None and not layout.summarised:
        values[:, [entry for _, entry in layout.kept]] = density.likelihood.density.draw(
            unit, random
        )
    else:
        spread = (
            np.linspace(each.start, each.stop - 1, MAX_COLUMNS // 2)
            for each in places(problem.targets)
        )
        shown = np.unique(np.concatenate(list(spread)).round().astype(int))
        values[:, shown] = imitate(replace(runs, values=runs.values[:, shown]), unit, random)
    return problem.with_errors(values, points, random)
