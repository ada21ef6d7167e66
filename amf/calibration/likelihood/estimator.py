"""Neural likelihood estimation (Papamakarios, Sterratt and Murray 2019) for a set of targets.

What is learnt is the distribution of a run, so it holds for any design and serves any observed
values. Ranges and errors enter only when the data are scored.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from amf.calibration.likelihood.density import Density, assign_folds, fit_density
from amf.calibration.likelihood.filtering import Datum, log_likelihood
from amf.calibration.likelihood.network import Array
from amf.calibration.likelihood.summaries import Summaries, condensed, fit_summaries
from amf.calibration.likelihood.training import FOLDS
from amf.calibration.problem import Problem
from amf.calibration.runs import Runs
from amf.calibration.targets import Target, places
from amf.space import Floats, Space

_MAX_EXACT = 12
_MAX_EXACT_WITH_SERIES = 32
"""With more exact values, small errors in their joint distribution add up, so they are summarised.
A series can be longer, because each step depends mostly on the few before it."""
MAX_COLUMNS = 64
"""With more columns, series that have errors are summarised too, to keep the time in bounds."""
_NOISY_COPIES = 6000
"""Runs are repeated with new errors up to about this many rows, if errors are summarised."""
_CELLS_AT_ONCE = 40_000
"""Points times columns. Arrays of this size stay in the processor's cache."""


class Layout(NamedTuple):
    """How the targets' entries become the columns of the density, which follow any summaries."""

    summarised: list[int]
    """Indices of targets."""
    kept: list[tuple[int, int]]
    """For each column, the index of its target and of its entry among all."""
    band: int


def layout_of(targets: list[Target]) -> Layout:
    exact = [at for at, each in enumerate(targets) if each.exact]
    many = sum(targets[at].steps is None for at in exact) > _MAX_EXACT
    many |= sum(len(targets[at].low) for at in exact) > _MAX_EXACT_WITH_SERIES
    summarised = exact if many else []
    others = [at for at in range(len(targets)) if at not in summarised]
    if sum(len(targets[at].low) for at in others) > MAX_COLUMNS:
        summarised = [at for at, each in enumerate(targets) if each.exact or each.steps is not None]
    kept = [
        (-np.inf if each.steps is None else each.steps[entry], at, place.start + entry)
        for at, (each, place) in enumerate(zip(targets, places(targets), strict=True))
        for entry in range(len(each.low))
        if at not in summarised
    ]
    # Two earlier steps of each series suffice for a smooth or a Markov process.
    band = _MAX_EXACT if len(kept) <= _MAX_EXACT else min(2 * len(targets), 6)
    return Layout(summarised, [each[1:] for each in sorted(kept)], band)


def structure_of(problem: Problem) -> list[Any]:
    """All of a problem that its likelihood depends on. The observed values are not among it."""
    layout = layout_of(problem.targets)
    errors = [problem.targets[at].error for at in layout.summarised]
    return [list(layout), errors, _space_of(problem, layout).to_json()]


def _space_of(problem: Problem, layout: Layout) -> Space:
    """Summaries of noisy data also depend on how large the errors are."""
    errors = (problem.targets[at].error for at in layout.summarised)
    estimated = any(each is not None and each.estimated for each in errors)
    return problem.unknowns if estimated else Space(problem.space.parameters)


def _features(problem: Problem, layout: Layout, values: Floats) -> Floats:
    own = places(problem.targets)
    return np.concatenate([condensed(values[..., own[at]]) for at in layout.summarised], axis=-1)


@dataclass(frozen=True)
class Likelihood:
    density: Density
    summaries: Summaries | None

    def columns(self, problem: Problem, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Data, shaped (member, row, entry), as the columns of the density.

        If there is one row for all members, they share the mean of their summaries.
        """
        layout = layout_of(problem.targets)
        kept = [entry for _, entry in layout.kept]
        if self.summaries is None:
            return low[..., kept], high[..., kept]
        found = self.summaries(_features(problem, layout, low))
        found = found.mean(axis=0, keepdims=True) if len(low) == 1 else found
        low, high = (np.concatenate([found, each[..., kept]], axis=-1) for each in (low, high))
        return low, high

    def observed(self, problem: Problem) -> tuple[Floats, Floats]:
        low = np.concatenate([each.low for each in problem.targets])
        high = np.concatenate([each.high for each in problem.targets])
        return self.columns(problem, low[None, None], high[None, None])

    def by_member(self, problem: Problem, points: Floats, low: Floats, high: Floats) -> Array:
        """The log likelihood, shaped (member, point). Members may have points of their own."""
        owners = [target for target, _ in layout_of(problem.targets).kept]
        learnt = len(self.density.columns) - len(owners)
        size, parts = max(_CELLS_AT_ONCE // len(self.density.columns) // 4, 256), []
        for start in range(0, points.shape[-2], size):
            chunk = points[..., start : start + size, :]
            rows = slice(None) if low.shape[1] == 1 else slice(start, start + size)
            arguments = [each[..., None, :] for each in problem.arguments(chunk)]
            errors = [(None, None)] * learnt
            errors += [(problem.targets[at].error, arguments[at]) for at in owners]  # type: ignore[misc]
            data = [
                Datum(low[:, None, rows, at], high[:, None, rows, at], *error)
                for at, error in enumerate(errors)
            ]
            unit = problem.unknowns.snap(chunk.reshape(-1, chunk.shape[-1])).reshape(chunk.shape)
            found = self.density.at(unit[..., : len(self.density.space)])
            parts.append(log_likelihood(found, self.density.columns, data))
        logs: Array = np.concatenate(parts, axis=1).astype(float)
        return np.nan_to_num(logs, nan=-1e30, neginf=-1e30)


def fit_likelihood(problem: Problem, runs: Runs, members: int = FOLDS) -> Likelihood:
    layout = layout_of(problem.targets)
    unit, values, folds = runs.unit, runs.values, assign_folds(runs.unit)
    space, kept = _space_of(problem, layout), [entry for _, entry in layout.kept]
    if not layout.summarised:
        return Likelihood(
            fit_density(space, unit, values[:, kept], folds, members, layout.band), None
        )
    random = np.random.default_rng(0)
    noisy = any(problem.targets[at].error for at in layout.summarised)
    rows = np.tile(
        np.arange(len(unit)), int(np.clip(_NOISY_COPIES // len(unit), 1, 6)) if noisy else 1
    )
    points, valid = problem.with_random_errors(unit[rows], random), runs.valid[rows]
    observed = problem.with_errors(values[rows][valid], points[valid], random)
    unit, folds = points[:, : len(space)], folds[rows]
    features = _features(problem, layout, observed)
    summaries, held_out = fit_summaries(space, unit[valid], features, folds[valid])
    learnt = np.full((len(rows), held_out.shape[1]), np.nan)
    learnt[valid] = held_out
    columns = np.hstack([learnt, values[:, kept][rows]])
    return Likelihood(fit_density(space, unit, columns, folds, members, layout.band), summaries)
