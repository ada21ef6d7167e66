"""A calibration's answer as plain data, with its checks in words."""

from typing import Literal, NotRequired, TypedDict

import numpy as np
from scipy.spatial import KDTree

from amf.calibration.checks.coverage import Coverage
from amf.calibration.checks.fit import Fit
from amf.calibration.checks.identifiability import Finding
from amf.calibration.checks.verification import Verification
from amf.calibration.problem import Problem
from amf.calibration.rounds import RoundsRecord
from amf.calibration.runs import Runs
from amf.errors import option
from amf.reverse.notes import listed
from amf.space import Configuration, Floats, Value, percent, show

_MIN_RUNS_NEARBY = 30
"""A judgement: with fewer runs inside the posterior, more of them are likely to narrow it."""
_MAX_FAR = 0.3
"""A judgement, of the fraction of a posterior that may lie far from every run without a warning."""
_MAX_NAMED = 8
"""A longer list of the parameters that are left over would bury the other checks."""


class ParameterSummary(TypedDict):
    """The posterior of one parameter. A categorical one has no mean and no interval."""

    mean: float | None
    median: Value
    """For a categorical parameter, the most probable choice."""
    low: float | None
    high: float | None
    """The central 90% credible interval."""
    identified: bool | None
    """Whether the data determine it by itself. None for a derived parameter."""
    together_with: list[str]
    """The parameters that it is determined in combination with, if it is not identified."""
    edge: Literal["min", "max"] | None
    """The end of its range that the posterior presses against."""
    probabilities: NotRequired[dict[str, float]]
    """Of each choice of a categorical parameter."""


class Checks(TypedDict):
    conflicts: list[list[str]]
    """The targets, alone or together, that no run comes near."""
    coverage: dict[str, float]
    """How often each parameter's 90% interval held the true value of a held-out run."""
    held_out: int
    """The number of those runs."""
    exponent: float
    """The power that the likelihood was raised to. Below 1, it widened the intervals."""
    nearby: int
    """The number of stored runs within every parameter's central 99%."""
    extrapolated: float
    """The fraction of the posterior that lies far from every run."""
    notes: list[str]
    problems: list[str]
    """What the checks found, in words. Each problem is also issued as a warning."""


class CalibrationResult(TypedDict):
    """What `amf calibrate --json` prints."""

    fits: bool
    """False if the model cannot produce these data."""
    runs: int
    """The number of runs that the posterior rests on."""
    targets: list[str]
    parameters: dict[str, ParameterSummary]
    fixed: Configuration
    best: Configuration
    """The most probable configuration."""
    checks: Checks
    budget: NotRequired[RoundsRecord]
    verified: NotRequired[Verification]


def draw_columns(problem: Problem, free: Floats) -> dict[str, list[Value]]:
    """The draws of each parameter that is not held, of those derived, and of estimated errors."""
    points = problem.whole(free)
    rows = problem.space.all_with_derived(problem.configurations(points))
    names = [
        n for n in (*problem.space.names, *problem.space.derived_names) if n not in problem.fixed
    ]
    columns = {name: [row[name] for row in rows] for name in names}
    errors = list(enumerate(problem.unknowns))[len(problem.space) :]
    return columns | {each.name: each.values(points[:, axis]) for axis, each in errors}


def summarise(
    problem: Problem, free: Floats, findings: list[Finding]
) -> dict[str, ParameterSummary]:
    names = problem.free_names
    summaries = {}
    for name, column in draw_columns(problem, free).items():
        summary = ParameterSummary(
            mean=None, median=0, low=None, high=None, identified=None, together_with=[], edge=None
        )
        if name in names:
            identified, partners, summary["edge"] = findings[names.index(name)]
            summary["identified"], summary["together_with"] = (
                identified,
                [names[k] for k in partners],
            )
        if name in names and problem.unknowns[name].categorical:
            choices = problem.unknowns[name].choices
            summary["probabilities"] = {show(c): column.count(c) / len(column) for c in choices}
            summary["median"] = max(choices, key=column.count)
        else:
            values = np.array(column) + 0
            ends = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
            summary["low"], summary["median"], summary["high"] = ends
            summary["mean"] = float(values.mean())
        summaries[name] = summary
    return summaries


def describe_checks(
    problem: Problem,
    runs: Runs,
    draws: Floats,
    parameters: dict[str, ParameterSummary],
    fit: Fit,
    coverage: Coverage,
    has_model: bool,
) -> Checks:
    names = problem.free_names
    unit = runs.space.snap(problem.whole(draws)[:, : len(problem.space)])
    low, high = np.quantile(unit, [0.005, 0.995], axis=0)
    nearby = int(((runs.unit >= low - 1e-9) & (runs.unit <= high + 1e-9)).all(axis=1).sum())
    far = _fraction_far_from_runs(runs, unit)
    more = (
        f"Make more runs with {option('--budget', 500)}."
        if has_model
        else "Add such runs to the table."
    )
    notes, problems, conflicts = [], [], fit.conflicts
    if conflicts:
        problems.append(
            "The model does not produce these data, so the posterior shows only where it comes "
            f"closest. {' '.join(each.text for each in conflicts)} Check the data and their units, "
            "allow for measurement error, or widen the parameters' ranges."
            + f" If such runs are only rare, {option('--budget')} will find them."
            * has_model
        )
    elif fit.interpolated:
        problems.append(
            "No run comes near the data, which fall between the levels of the grid. The posterior "
            f"assumes that the model changes smoothly there. It needs runs there. {more}"
        )
    else:
        notes.append("The model can produce these data.")
    if lacking := int((~runs.valid).sum()):
        notes.append(
            f"In {lacking:,} of the {len(runs.unit):,} runs, the model failed or a target has no "
            "value. They count as runs that did not give the data."
        )
    (notes if coverage.enough else problems).append(_coverage_in_words(coverage, names, more))
    notes += _identifiability_in_words(problem, parameters)
    near_runs = not (conflicts or fit.interpolated)
    if far > _MAX_FAR and near_runs:
        problems.append(
            f"Of the posterior, {percent(far)} lies far from every run, where the model's "
            f"behaviour is only guessed. It needs runs there. {more}"
        )
    elif nearby < _MIN_RUNS_NEARBY and near_runs:
        notes.append(
            f"The posterior holds {f'only {nearby}' if nearby else 'none'} of the stored runs. "
            f"More runs there would make it more exact, and probably narrower. {more}"
        )
    return {
        "conflicts": [each.targets for each in conflicts],
        "coverage": dict(zip(names, coverage.fractions.tolist(), strict=True)),
        "held_out": coverage.runs,
        "exponent": coverage.exponent,
        "nearby": nearby,
        "extrapolated": far,
        "notes": notes,
        "problems": problems,
    }


def _fraction_far_from_runs(runs: Runs, unit: Floats) -> float:
    """Far is beyond the distance of all but 1% of the runs from their nearest neighbours."""
    tree = KDTree(np.unique(runs.space.stretched_features(runs.unit), axis=0))
    spacing = tree.query(tree.data[:: len(tree.data) // 2000 + 1], 2)[0][:, 1]
    distances = tree.query(runs.space.stretched_features(unit[:500]))[0]
    limit = 1.25 * np.quantile(np.nan_to_num(spacing, posinf=0), 0.99)
    return float(np.mean(distances > max(limit, 0.05)))


def _coverage_in_words(coverage: Coverage, names: list[str], more: str) -> str:
    if not coverage.runs:
        return f"There are too few runs to check the intervals. {more}"
    lowest, highest = percent(coverage.fractions.min()), percent(coverage.fractions.max())
    found = (
        f"In calibrations to {coverage.runs} held-out runs, the 90% intervals held the true value "
        f"{lowest if lowest == highest else f'{lowest} to {highest}'} of the time."
    )
    if not coverage.enough:
        worst = names[int(coverage.fractions.argmin())]
        return f"The interval of {worst} is too narrow, even after widening. {found} {more}"
    if coverage.exponent < 1:
        return (
            "The intervals were too narrow at first, so AMF widened them by a factor of about "
            f"{coverage.exponent**-0.5:.2f}. {found}"
        )
    return found


def _identifiability_in_words(
    problem: Problem, parameters: dict[str, ParameterSummary]
) -> list[str]:
    own = {name: each for name, each in parameters.items() if name in problem.space.names}
    notes = []
    if identified := [name for name, each in own.items() if each["identified"]]:
        notes.append(f"The data identify {listed(identified)}.")
    groups = [{name, *each["together_with"]} for name, each in own.items() if each["together_with"]]
    for at, group in enumerate(groups):
        if group not in groups[:at] and not any(group < other for other in groups):
            notes.append(
                f"The data determine {listed([name for name in parameters if name in group])} "
                "only in combination: a change in one can be made up for by the rest. Hold one "
                f"with {option('--fix')}, give it a prior, or add another target."
            )
    tied = set().union(*groups)
    if loose := [name for name, each in own.items() if not (each["identified"] or name in tied)]:
        which = listed(loose)
        if len(loose) > _MAX_NAMED:
            which = f"{'any of the' if len(loose) == len(own) else 'the other'} {len(loose)}"
            which += " parameters"
        notes.append(
            f"The data do not identify {which}: the posterior is over half as wide as the prior."
        )
    for name, each in own.items():
        if each["edge"]:
            end = problem.space[name].low if each["edge"] == "min" else problem.space[name].high
            notes.append(
                f"The posterior of {name} presses against its {each['edge']}, {show(end)}. Widen "
                "the range if values beyond that make sense."
            )
    return notes
