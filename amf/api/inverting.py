"""`invert`: a solution set in summary, with suggestions that may be verified and drawn."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from amf.api.loading import Location, Source, loader_for
from amf.errors import InputError, option
from amf.forward.mapping import ForwardMapping, Interval
from amf.reverse.display import chance_as_percent as chance_as_percent
from amf.reverse.display import chance_in_words as chance_in_words
from amf.reverse.display import explanation_rows as explanation_rows
from amf.reverse.display import how_often as how_often
from amf.reverse.display import loosening_in_words as loosening_in_words
from amf.reverse.display import shape_in_words as shape_in_words
from amf.reverse.explanation import Explanation
from amf.reverse.inverse_estimation import solution_interval
from amf.reverse.single_runs import tally
from amf.reverse.solutions import Suggestion, problem_of, single_run_targets
from amf.space import Configuration, Value


class SuggestedConfiguration(TypedDict):
    parameters: Configuration
    predicted: dict[str, float]
    intervals: dict[str, Interval]
    """For each property that has a target, as from `MetaModel.intervals`."""
    parameter_intervals: NotRequired[dict[str, list[float]]]
    """If one real parameter is free and the targets are exact: its 90% confidence interval."""
    chance: float | None
    """The probability that one run lands in the ranges asked for."""
    valid: float
    """The probability that a run finishes."""
    extrapolated: bool
    observed: NotRequired[dict[str, float]]
    """The means of the verification runs."""
    hits: NotRequired[int]
    """With a `probability`, how many of those runs met all the targets."""


class InvertResult(TypedDict):
    """A solution set in summary. `SolutionSet` describes the keys that it shares."""

    feasible: bool
    dimension: int | None
    components: int
    bounds: dict[str, list[Value]]
    share: float
    configurations: list[SuggestedConfiguration]
    wanted: dict[str, str]
    chance_of: list[str]
    """The properties that each suggestion's `chance` is about."""
    method: str
    complete: bool
    notes: list[str]
    probability: float | None
    explanation: Explanation | None
    closest: NotRequired[SuggestedConfiguration]
    loosen: NotRequired[dict[str, float]]
    plot: NotRequired[str]
    verified_runs: NotRequired[int]


def invert(
    study: Source,
    targets: Mapping[str, object],
    fixed: Mapping[str, Value] | None = None,
    *,
    probability: float | None = None,
    count: int = 5,
    near: Mapping[str, Value] | None = None,
    method: str = "auto",
    granularity: int | None = None,
    verify: int | None = None,
    plot: Location | None = None,
    parameters: Sequence[str] = (),
    workers: int | None = None,
    scheduler: Any = None,
    out: Location | None = None,
) -> InvertResult:
    """Sums up the configurations that give a wanted behaviour, and suggests some of them.

    This is what `amf invert` does. For the set itself, use `MetaModel.invert`.

    Parameters
    ----------
    study : Study, MetaModel or path
        A study, its meta-model, its file or its results folder.
    targets, fixed, probability, method, granularity
        As for `MetaModel.invert`.
    count, near
        As for `SolutionSet.suggest`.
    verify : int, optional
        The number of fresh runs of the model to make for each suggestion.
    plot : path, optional
        A .png, .svg or .pdf file to draw the set in.
    parameters : list of str, optional
        The parameters to put on the axes of that figure.
    workers : int, optional
        The number of runs at a time. The default is the number of cores.
    scheduler : str or distributed.Client, optional
        A Dask cluster to make the runs on.
    out : path, optional
        The results folder of a study file, if it is not the usual one.

    Returns
    -------
    InvertResult
        A dict with the set's shape, bounds and `explanation`, and the suggested `configurations`.

    Examples
    --------
    >>> answer = amf.invert(meta, {"y": (1, 2)}, count=3)
    >>> answer["feasible"], len(answer["configurations"])
    (True, 3)
    """
    if plot is not None:
        from amf.api.viewing import check_figure_file

        check_figure_file(Path(plot))
    elif parameters:
        raise InputError(
            f"{option('--parameter')} chooses the axes of {option('--plot')}. To hold a parameter "
            f"at a value, use {option('--fix')}."
        )
    loader = loader_for(study, out)
    solutions = loader.surrogate.invert(targets, fixed, method, granularity, probability)
    problem = problem_of(solutions)
    wanted = {target.name: str(target) for target in problem.targets}
    result: InvertResult = {
        "feasible": solutions.feasible,
        "dimension": solutions.dimension,
        "components": solutions.components,
        "bounds": solutions.bounds,
        "share": solutions.share,
        "configurations": _records(solutions.suggest(count, near), problem.view.mapping, wanted),
        "wanted": wanted,
        "chance_of": single_run_targets(solutions),
        "method": solutions.method,
        "complete": solutions.complete,
        "notes": solutions.notes,
        "probability": solutions.probability,
        "explanation": solutions.explanation,
    }
    for each in result["configurations"] if solutions.dimension == 0 else ():
        if ends := solution_interval(problem, each["parameters"]):
            each["parameter_intervals"] = ends
    if solutions.closest is not None:
        (result["closest"],) = _records([solutions.closest], problem.view.mapping, wanted)
        result["loosen"] = solutions.loosen
    if plot is not None:
        from amf.api.viewing import plot_suggestions

        suggested = [each["parameters"] for each in result["configurations"]]
        plot_suggestions(loader.surrogate, solutions, suggested, parameters, Path(plot))
        result["plot"] = str(plot)
    if verify is not None:
        from amf.execution.options import ExecutionOptions
        from amf.execution.verification import observe

        shown = result["configurations"] or [result["closest"]]
        space = loader.surrogate.forward.space
        # A configuration that is listed again gets another seed, so these are single runs.
        repeated = [space.parse(each["parameters"]) for each in shown for _ in range(verify)]
        with loader.working() as (project, progress):
            execution = ExecutionOptions(workers, scheduler)
            runs = observe(project, repeated, min(verify, 1), execution, progress)
        for index, each in enumerate(shown):
            own = runs[index * verify : (index + 1) * verify]
            each["observed"], hits = tally(problem.targets, own)
            if probability is not None:
                each["hits"] = hits
        result["verified_runs"] = verify
    return result


def _records(
    suggestions: Sequence[Suggestion], mapping: ForwardMapping, wanted: Collection[str]
) -> list[SuggestedConfiguration]:
    if not suggestions:
        return []
    names = [name for name in suggestions[0].predicted if name in wanted]
    found = mapping.intervals(mapping.space.to_unit([e.parameters for e in suggestions]), names)
    return [
        {
            "parameters": each.parameters,
            "predicted": each.predicted,
            "intervals": {name: found[name].row(index) for name in names},
            "chance": each.chance,
            "valid": each.valid,
            "extrapolated": each.extrapolated,
        }
        for index, each in enumerate(suggestions)
    ]
