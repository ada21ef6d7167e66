"""`make_policy`: optima for many scenarios, clustered, checked and written to policy.json."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from amf.api.loading import Source
from amf.api.metamodel import MetaModel
from amf.designs.sobol import Sobol
from amf.errors import AmfError, InputError, counted, warn
from amf.execution.options import ExecutionOptions
from amf.execution.verification import observe
from amf.files import fingerprint
from amf.forward.mapping import ForwardMapping
from amf.optimization.goal import Goal, Objective, spread
from amf.optimization.on_mapping import best_on_mapping, doubts, goal_on_mapping
from amf.optimization.on_model import (
    SearchOptions,
    check_count,
    goal_on_model,
    refuse_exact,
    search_model,
)
from amf.policy.clustering import Cluster, Clustering, LossEvaluator, Measure
from amf.policy.runtime import FORMAT, POLICY, Policy
from amf.progress import Progress
from amf.space import Configuration, Space, Value, is_number, show, show_configuration
from amf.store.project import Project
from amf.store.results import FORWARD
from amf.study.sample_table import SampleTable

if TYPE_CHECKING:
    from amf.api.study import Study

_POINTS_A_SCENARIO = 40
_FRESH_RUNS = 3
_LEADS = 2
_MOST_SCENARIOS = 2000


@dataclass(frozen=True)
class Plan:
    scenarios: int = 100
    clusters: int | None = None
    loss: float | None = None
    on_model: bool = False
    verify: int | None = None

    def __post_init__(self) -> None:
        for name in ("scenarios", "clusters", "verify"):
            check_count(name, getattr(self, name))
        if not 2 <= self.scenarios <= _MOST_SCENARIOS:
            raise InputError(f"ask for 2 to {_MOST_SCENARIOS:,} scenarios; got {self.scenarios}.")
        if (self.clusters or 0) > self.scenarios:
            raise InputError(f"{self.scenarios} scenarios cannot fill {self.clusters} clusters.")
        if self.loss is not None and not (is_number(self.loss) and 0 <= self.loss < math.inf):
            raise InputError(f"loss is 0 or more, in the property's units; got {self.loss!r}.")


def make_policy(
    study: "MetaModel | Study | str | PathLike[str]",
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    where: Mapping[str, object] | None = None,
    fixed: Mapping[str, Value] | None = None,
    scenarios: int = 100,
    clusters: int | None = None,
    loss: float | None = None,
    on_model: bool = False,
    optimizer: Any = None,
    budget: int | None = None,
    replications: int | None = None,
    batch: int | None = None,
    verify: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> Policy:
    """Optimises many values of the study's `role = "scenario"` parameters, and clusters the optima.

    It makes that many `clusters`, or else the fewest that lose at most `loss` against each
    scenario's own optimum. The rest is as in `optimize`, with `budget` for each scenario. The
    policy is also written to policy.json in the results folder.
    """
    wish = Objective(maximize, minimize, where or {}, fixed or {})
    plan = Plan(scenarios, clusters, loss, on_model, verify)
    effort = SearchOptions(optimizer, budget, replications, batch)
    return Policy(
        write_policy(Source(study), wish, plan, effort, ExecutionOptions(workers, scheduler))
    )


def write_policy(
    subject: Source, wish: Objective, plan: Plan, effort: SearchOptions, where: ExecutionOptions
) -> dict[str, Any]:
    """Gives the document that it wrote."""
    with subject.working() as (project, progress):
        names = _scenario_names(project)
        mapping = None
        if plan.on_model:
            space, goal = project.spec.space, goal_on_model(wish, project)
        else:
            effort.refuse_without_model()
            mapping = subject.meta._forward
            space, goal = mapping.space, goal_on_mapping(wish, mapping)
            refuse_exact(goal, "one configuration cannot hit one value in many scenarios")
            for doubt in doubts(mapping, goal.names):
                warn(doubt)
        scenario, controls = _split(space, names, goal)
        seed = project.spec.tables.sample.seed
        drawn = Sobol(scenario, SampleTable(points=plan.scenarios, seed=seed)).ask()
        goals = [goal.holding(each) for each in drawn]
        more: dict[str, Any] = {}
        if mapping is None:
            found, more["search"] = search_model(
                project, goals, effort, _POINTS_A_SCENARIO, where, progress
            )
            best = [(each.parameters, each.feasible) for each in found]
        else:
            best = _optima_on_mapping(mapping, goals, progress)
        scenarios, optima = _served(goal, drawn, best, controls)
        runs = plan.verify or _FRESH_RUNS

        def by_runs(configurations: list[Configuration]) -> list[dict[str, float]]:
            whole = [space.parse(each | goal.fixed) for each in configurations]
            return observe(project, whole, runs, where, progress)

        evaluator = LossEvaluator(
            goal, scenarios, optima, _by_mapping(mapping, goal) if mapping else by_runs
        )
        clustering = Clustering(scenario, controls, evaluator, plan.on_model)
        error = mapping.outputs[goal.name].quality.median_error if mapping else 0.0
        clusters, admitted, single = _cluster(clustering, evaluator, plan, error)
        document = _document(scenario, controls, evaluator, clusters)
        document |= more | {
            "on_model": plan.on_model,
            "admitted_loss": admitted,
            "within_loss": not any(clustering.shortfall(clusters, _or_any(admitted))),
            "one_configuration": {"parameters": single.parameters} | _losses(single),
            "left_out": [each for each, (_, met) in zip(drawn, best, strict=True) if not met],
            "verified_runs": runs if plan.on_model else plan.verify,
        }
        if plan.verify and mapping:
            offers = [(each.centre, each.parameters, each.members) for each in clusters]
            checked = LossEvaluator(goal, scenarios, optima, by_runs).check(offers)
            rows = zip(document["clusters"], checked, strict=True)
            document["clusters"] = [row | {"observed": _losses(each)} for row, each in rows]
        source = project.results.entry(FORWARD) if mapping else vars(project.current_setup)
        inputs = fingerprint(source, goal.document(), vars(plan), more)
        project.results.write(POLICY, Policy(document).save, format=FORMAT, inputs=inputs)
    return document


def _scenario_names(project: Project) -> list[str]:
    entries = project.spec.tables.parameters
    if names := [name for name, entry in entries.items() if entry.role == "scenario"]:
        return names
    raise InputError(
        "none is a scenario parameter, so there is nothing for a policy to follow. Mark those that "
        f'nobody controls, as in {next(iter(entries))} = {{ …, role = "scenario" }}. For one best '
        "configuration, use amf optimize.",
        "parameters",
    )


def _split(space: Space, names: list[str], goal: Goal) -> tuple[Space, Space]:
    """The scenario's parameters and the controls, leaving out those that are fixed."""
    if missing := [name for name in names if name not in space.names]:
        raise InputError(f"the mapping was trained without {missing[0]}. Run amf run first.")
    free = goal.free(space)
    scenario = Space(tuple(p for p in free if p.name in names))
    controls = Space(tuple(p for p in free if p.name not in names))
    if not len(scenario):
        raise InputError("every scenario parameter is fixed. For one scenario, use amf optimize.")
    if not len(controls):
        raise InputError(
            "every parameter is the scenario's or fixed, so there is nothing left to choose.",
            "parameters",
        )
    return scenario, controls


def _optima_on_mapping(
    mapping: ForwardMapping, goals: list[Goal], progress: Progress
) -> list[tuple[Configuration, bool]]:
    """Each search also tries the optima found so far, which makes up for its few leads."""
    best: list[tuple[Configuration, bool]] = []
    for goal in goals:
        progress("Optimising", len(best), len(goals))
        best.append(best_on_mapping(mapping, goal, _LEADS, [each for each, _ in best[-200:]]))
    return best


def _served(
    goal: Goal, drawn: list[Configuration], best: list[tuple[Configuration, bool]], controls: Space
) -> tuple[list[Configuration], list[Configuration]]:
    """The scenarios in which the constraints can be met, and their optima."""
    asked = ", ".join(f"{each.name}={each}" for each in goal.constraints)
    nothing = f"no configuration was found that gives {asked or goal.name + ' a value'}"
    lost = [each for each, (_, met) in zip(drawn, best, strict=True) if not met]
    if len(lost) == len(drawn):
        raise AmfError(
            f"{nothing}, in any of the {len(drawn)} scenarios, so no policy was written. amf "
            "optimize with the same options shows what comes closest."
        )
    if lost:
        warn(
            f"{nothing} in {len(lost)} of {len(drawn)} scenarios, such as "
            f"{show_configuration(lost[0])}. The policy leaves them out, and gives them the "
            "configuration of the nearest that it has."
        )
    optima = [{name: each[name] for name in controls.names} for each, met in best if met]
    return [each for each in drawn if each not in lost], optima


def _by_mapping(mapping: ForwardMapping, goal: Goal) -> Measure:
    def predict(configurations: list[Configuration]) -> list[dict[str, float]]:
        unit = mapping.space.to_unit([each | goal.fixed for each in configurations])
        columns = mapping.predict(unit)
        rows = np.column_stack([columns[name] for name in goal.names]).tolist()
        return [dict(zip(goal.names, row, strict=True)) for row in rows]

    return predict


def _or_any(admitted: float | None) -> float:
    return math.inf if admitted is None else admitted


def _cluster(
    clustering: Clustering, evaluator: LossEvaluator, plan: Plan, mapping_error: float
) -> tuple[list[Cluster], float | None, Cluster]:
    """The clusters, the loss that they were held to, and one configuration to compare with."""
    (single,), admitted = clustering.into(1), plan.loss
    if plan.clusters is not None:
        clusters = clustering.into(plan.clusters, _or_any(admitted))
        if len(clusters) < plan.clusters:
            warn(
                f"the optima fall into only {counted(len(clusters), 'cluster')} that the scenario "
                f"can tell apart, not {plan.clusters}."
            )
    else:
        if admitted is None:
            values = np.array([each[evaluator.goal.name] for each in evaluator.own()])
            at_stake = clustering.loss(single)
            floor = max(mapping_error, 0.01 * spread(values[np.isfinite(values)]))
            admitted = float(f"{max(at_stake / 5 if at_stake < math.inf else 0, floor):.2g}")
        clusters = clustering.least(admitted)
    broken, excess = clustering.shortfall(clusters, _or_any(admitted))
    if broken:
        warn(f"the clusters break a constraint in {counted(broken, 'scenario')}.")
    if excess and admitted is not None:
        warn(
            f"the clusters lose up to {show(admitted + excess, 3)}, more than the "
            f"{show(admitted)} admitted."
        )
    return clusters, admitted, single


def _losses(cluster: Cluster) -> dict[str, Any]:
    losses = cluster.losses
    return {"mean_loss": losses.mean(), "worst_loss": losses.max(), "broken": cluster.broken}


def _document(
    scenario: Space, controls: Space, evaluator: LossEvaluator, clusters: list[Cluster]
) -> dict[str, Any]:
    owner = {index: n for n, each in enumerate(clusters) for index in each.members.tolist()}
    return {
        "goal": evaluator.goal.document(),
        "scenario_parameters": scenario.to_json(),
        "control_parameters": controls.to_json(),
        "clusters": [
            {"scenario": each.centre, "parameters": each.parameters, "size": len(each.members)}
            | _losses(each)
            for each in clusters
        ],
        "optima": [
            {
                "scenario": evaluator.scenarios[index],
                "parameters": evaluator.optima[index],
                "value": values[evaluator.goal.name],
                "cluster": owner[index],
            }
            for index, values in enumerate(evaluator.own())
        ],
    }
