"""`optimize`: the best configuration for a property."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from amf.api.loading import Source
from amf.api.metamodel import MetaModel
from amf.execution.options import ExecutionOptions
from amf.execution.verification import observe
from amf.optimization.goal import Goal, Objective
from amf.optimization.on_mapping import best_on_mapping, doubts, goal_on_mapping
from amf.optimization.on_model import SearchOptions, check_count, goal_on_model, search_model
from amf.space import Configuration, Space, Value, show

if TYPE_CHECKING:
    from amf.api.study import Study

_USUAL_POINTS = 100
_FRESH_RUNS = 10


@dataclass(frozen=True)
class Optimum:
    """The best configuration that was found; if it is not `feasible`, the closest."""

    parameters: Configuration
    feasible: bool
    """Whether it was found to meet the constraints."""
    predicted: dict[str, float]
    """By the forward mapping; after a search of the model, by the fresh runs."""
    observed: dict[str, float] | None = None
    """The means of fresh runs, if any were made."""
    notes: list[str] = field(default_factory=list)
    """What a reader should know about how far to trust it."""

    def __bool__(self) -> bool:
        return self.feasible


def optimize(
    study: "MetaModel | Study | str | PathLike[str]",
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    where: Mapping[str, object] | None = None,
    fixed: Mapping[str, Value] | None = None,
    on_model: bool = False,
    optimizer: Any = None,
    budget: int | None = None,
    replications: int | None = None,
    batch: int | None = None,
    verify: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Optimum:
    """The configuration that makes one property greatest or least, `where` others stay in range.

    It asks the forward mapping, or with `on_model` searches the model for `budget` runs.
    `optimizer` is "guided", "genetic", "annealing", "hill-climb", "file.py:Class", or a class or
    object with `ask` and `tell`. The winner is run `verify` more times, with fresh seeds.

    >>> import amf, pandas
    >>> x = [step / 10 for step in range(21)]
    >>> meta = amf.fit(pandas.DataFrame({"x": x, "y": [v * (3 - v) for v in x]}), ["x"], ["y"])
    >>> round(optimize(meta, maximize="y").parameters["x"], 1)
    1.5
    """
    wish = Objective(maximize, minimize, where or {}, fixed or {})
    effort = SearchOptions(optimizer, budget, replications, batch)
    return find_optimum(
        Source(study), wish, on_model, effort, verify, ExecutionOptions(workers, scheduler)
    )[0]


def find_optimum(
    subject: Source,
    wish: Objective,
    on_model: bool,
    effort: SearchOptions,
    verify: int | None,
    where: ExecutionOptions,
) -> tuple[Optimum, dict[str, Any]]:
    """With the goal, and whatever else the way of finding it can tell."""
    check_count("verify", verify)
    if on_model:
        goal, optimum, more = _on_model(subject, wish, effort, where)
        verify = verify or _FRESH_RUNS
    else:
        effort.refuse_without_model()
        goal, optimum, more = _on_mapping(subject.meta, wish)
    if chosen := [name for name in subject.scenario_names if name not in goal.fixed]:
        optimum.notes.append(
            f"the scenario ({', '.join(chosen)}) was chosen too. Hold it with --fix, or let amf "
            "policy go through many."
        )
    if verify:
        with subject.working() as (project, progress):
            observed = observe(project, [optimum.parameters], verify, where, progress)[0]
        notes = optimum.notes + (_surprises(goal, observed) if optimum.feasible else [])
        predicted = observed if on_model else optimum.predicted
        optimum = replace(optimum, predicted=predicted, observed=observed, notes=notes)
        more["verified_runs"] = verify
    return optimum, {"goal": goal.document()} | more


def _on_mapping(meta: MetaModel, wish: Objective) -> tuple[Goal, Optimum, dict[str, Any]]:
    mapping = meta._forward
    goal = goal_on_mapping(wish, mapping)
    parameters, feasible = best_on_mapping(mapping, goal)
    notes, more = doubts(mapping, goal.names), {}
    if not feasible and goal.constraints:
        # The reverse mapping finds a sliver that random starts can miss.
        wanted = {each.name: (each.low, each.high) for each in goal.constraints}
        solutions = meta.invert(wanted, goal.fixed)
        if solutions.closest is None:
            hints = [each.parameters for each in solutions.suggest(20)]
            parameters, feasible = best_on_mapping(mapping, goal, hints=hints)
        else:
            parameters, more["loosen"] = solutions.closest.parameters, solutions.loosen
            notes = list(dict.fromkeys(notes + solutions.notes))
    intervals = meta.intervals(parameters)
    predicted = {name: each["mean"] for name, each in intervals.items()}
    notes += _edges(goal.free(mapping.space), parameters) if feasible else []
    return (
        goal,
        Optimum(parameters, feasible, predicted, notes=notes),
        more | {"intervals": intervals},
    )


def _on_model(
    subject: Source, wish: Objective, effort: SearchOptions, where: ExecutionOptions
) -> tuple[Goal, Optimum, dict[str, Any]]:
    with subject.working() as (project, progress):
        goal = goal_on_model(wish, project)
        (found,), search = search_model(project, [goal], effort, _USUAL_POINTS, where, progress)
    notes = _edges(goal.free(project.spec.space), found.parameters) if found.feasible else []
    optimum = Optimum(found.parameters, found.feasible, {}, notes=notes)
    return goal, optimum, {"search": search | {"seen": found.seen}}


def _edges(space: Space, best: Configuration) -> list[str]:
    names = []
    for parameter, position in zip(space, space.to_unit([best])[0], strict=True):
        ends = parameter.snap(np.array([0.0, 1.0]))
        if not parameter.categorical and abs(ends - position).min() < 1e-3:
            names.append(parameter.name)
    if not names:
        return []
    return [f"this is at the end of the range of {', '.join(names)}; a wider one may hold better."]


def _surprises(goal: Goal, observed: dict[str, float]) -> list[str]:
    notes = [f"{n} had no value in the fresh runs." for n in goal.names if math.isnan(observed[n])]
    return notes + [
        f"in the fresh runs {each.name} was {show(observed[each.name], 4)}, which misses "
        f"{each.name}={each}. Ask for a narrower range to leave a margin."
        for each in goal.broken_by(observed)
        if not (each.exact or math.isnan(observed[each.name]))
    ]
