"""Making a policy: optima for many scenarios, clustered, checked and written to policy.json."""

import math
from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass, replace
from itertools import chain, compress

import numpy as np

from amf.designs.sobol import Sobol
from amf.errors import AmfError, InputError, check_count, command, counted, option, warn
from amf.execution.options import ExecutionOptions
from amf.execution.verification import observe
from amf.explain.domain import Domain
from amf.files import fingerprint
from amf.forward.mapping import ForwardMapping
from amf.optimization.goal import Goal, Objective, value_range
from amf.optimization.on_mapping import best_on_mapping, goal_on_mapping, reliability_notes
from amf.optimization.on_model import (
    SearchOptions,
    goal_on_model,
    refuse_exact,
    search_model,
)
from amf.policy.clustering import Cluster, Clustering, LossEvaluator, Measure
from amf.policy.records import ClusterRecord, Losses, PolicyRecord, ScenarioOptimum
from amf.policy.runtime import POLICY, Policy, format_of, with_derived_controls
from amf.progress import Progress
from amf.space import Configuration, Space, is_number, show, show_configuration
from amf.store.project import Project
from amf.store.records import point_key
from amf.store.results import FORWARD
from amf.study.sample_table import SampleTable

_CONFIGURATIONS_PER_SCENARIO = 40
"""Fewer than a single search gets, since there are a hundred searches to pay for."""
_DEFAULT_VERIFICATION_RUNS = 3
"""Few, since a cluster's mean loss also averages over its scenarios."""
_CANDIDATES_PER_SCENARIO = 3
"""Testing a scenario against the constraints is a search. If too few pass, the rest are taken from
feasible configurations, which favours the scenarios that leave the controls much room."""
_STARTS_PER_SCENARIO = 2
_MAX_HINTS = 200
"""Each search has few starts of its own, and also tries so many of the optima found before it."""
_MAX_SCENARIOS = 2000
"""Clustering checks up to 100 candidates in each scenario, for each number of clusters."""
_DEFAULT_LOSS_FRACTION = 0.2
"""Of what one configuration for all scenarios would lose. It trades loss against clusters."""
_MIN_LOSS_FRACTION = 0.01
"""Of the range of the optima's values. A smaller loss is not worth another cluster."""


@dataclass(frozen=True)
class PolicyOptions:
    scenarios: int = 100
    clusters: int | None = None
    loss: float | None = None
    on_model: bool = False
    verify: int | None = None

    def __post_init__(self) -> None:
        for name in ("scenarios", "clusters", "verify"):
            check_count(name, getattr(self, name))
        if not 2 <= self.scenarios <= _MAX_SCENARIOS:
            raise InputError(f"Ask for 2 to {_MAX_SCENARIOS:,} scenarios, not {self.scenarios}.")
        if (self.clusters or 0) > self.scenarios:
            raise InputError(
                f"{self.scenarios} scenarios cannot fill {self.clusters} clusters. Ask for fewer "
                "clusters or more scenarios."
            )
        if self.loss is not None and not (is_number(self.loss) and 0 <= self.loss < math.inf):
            raise InputError(
                f"{option('--loss')} must be 0 or more, in the property's units, not {self.loss!r}."
            )


def build_policy(
    project: Project,
    mapping: ForwardMapping | None,
    objective: Objective,
    options: PolicyOptions,
    search: SearchOptions,
    execution: ExecutionOptions,
    progress: Progress,
) -> Policy:
    """Without a mapping, it searches the model."""
    names = scenario_names(project)
    if mapping is None:
        space, goal = project.spec.space, goal_on_model(objective, project)
    else:
        space, goal = mapping.space, _goal_on_mapping(objective, mapping)
    scenario, controls = _split(space, names, goal)
    seed = project.spec.tables.sample.seed
    free = goal.free(space)
    drawn = _scenarios(free, scenario, options.scenarios, seed)
    goals, searched = [goal.holding(each) for each in drawn], None
    if mapping is None:
        found, searched = search_model(
            project, goals, search, _CONFIGURATIONS_PER_SCENARIO, execution, progress
        )
        best = [(each.parameters, each.feasible) for each in found]
    else:
        best = _optima_on_mapping(mapping, goals, progress)
    scenarios, optima = _feasible_scenarios(goal, drawn, best, controls)
    runs = options.verify or _DEFAULT_VERIFICATION_RUNS

    def by_runs(configurations: list[Configuration]) -> list[dict[str, float]]:
        complete = [space.parse(each | goal.fixed) for each in configurations]
        return observe(project, complete, runs, execution, progress)

    def can_run(configurations: list[Configuration]) -> list[bool]:
        complete = [each | goal.fixed for each in configurations]
        allowed = space.meets_constraints(complete)
        if domain is not None:
            allowed &= domain.can_run(space.to_unit(complete))
        return list(allowed)

    def where_possible(measure: Measure) -> Measure:
        """A configuration that cannot run in a scenario has no value there."""

        def measured(configurations: list[Configuration]) -> list[dict[str, float]]:
            allowed = can_run(configurations)
            found = iter(measure(list(compress(configurations, allowed))) if any(allowed) else ())
            return [
                next(found) if each else dict.fromkeys(goal.names, math.nan) for each in allowed
            ]

        return measured

    domain = Domain(mapping) if mapping else None
    measure = where_possible(_by_mapping(mapping, goal) if mapping else by_runs)
    evaluator = LossEvaluator(goal, scenarios, optima, measure)
    clustering = Clustering(scenario, controls, evaluator, options.on_model)
    error = mapping.outputs[goal.name].quality.median_error if mapping else 0.0
    clusters, admitted, single = _cluster(clustering, evaluator, options, error)
    record: PolicyRecord = {
        "goal": goal.document(),
        "scenario_parameters": scenario.to_json(),
        "control_parameters": controls.to_json(),
        "clusters": list(map(_cluster_record, clusters)),
        "optima": _optimum_records(evaluator, clusters),
        "on_model": options.on_model,
        "admitted_loss": admitted,
        "within_loss": not any(clustering.shortfall(clusters, _or_infinite(admitted))),
        "one_configuration": {"parameters": single.parameters, **_losses(single)},
        "left_out": [each for each, (_, met) in zip(drawn, best, strict=True) if not met],
        "verified_runs": runs if options.on_model else options.verify,
    }
    if searched is not None:
        record["search"] = searched
    if options.verify and mapping:
        candidates = [(each.centre, each.parameters, each.members) for each in clusters]
        checked = LossEvaluator(goal, scenarios, optima, where_possible(by_runs)).check(candidates)
        for row, each in zip(record["clusters"], checked, strict=True):
            row["observed"] = _losses(each)
    if free.formulas:
        record["space"] = free.to_json()
        for chosen in (*record["clusters"], *record["optima"]):
            chosen["parameters"] = with_derived_controls(
                free, chosen["scenario"], chosen["parameters"]
            )
    source = project.results.entry(FORWARD) if mapping else asdict(project.current_setup)
    inputs = fingerprint(source, goal.document(), astuple(options), searched)
    policy = Policy({**record, "file": str(project.results / POLICY)})
    project.results.write(POLICY, policy.save, format=format_of(record), inputs=inputs)
    return policy


def _goal_on_mapping(objective: Objective, mapping: ForwardMapping) -> Goal:
    goal = goal_on_mapping(objective, mapping)
    refuse_exact(goal, "one configuration cannot hit one value in many scenarios")
    for note in reliability_notes(mapping, goal.names):
        warn(note)
    return goal


def scenario_names(project: Project) -> list[str]:
    entries = project.spec.tables.parameters
    if names := [name for name, entry in entries.items() if entry.role == "scenario"]:
        return names
    raise InputError(
        "There is no scenario parameter, so a policy has nothing to follow. Mark those that "
        f'nobody controls, as in {next(iter(entries))} = {{ …, role = "scenario" }}. For one best '
        f"configuration, use {command('optimize')}.",
        "parameters",
    )


def _split(space: Space, names: list[str], goal: Goal) -> tuple[Space, Space]:
    """The scenario's parameters and the controls, leaving out those that are fixed."""
    if missing := [name for name in names if name not in space.names]:
        raise InputError(
            f"The mapping was trained without {missing[0]}. Use {command('run')} first."
        )
    free = goal.free(space)
    scenario = Space(tuple(p for p in free if p.name in names))
    controls = Space(tuple(p for p in free if p.name not in names))
    if not len(scenario):
        raise InputError(
            f"Every scenario parameter is fixed. For one scenario, use {command('optimize')}."
        )
    if not len(controls):
        raise InputError(
            "Every parameter is fixed or belongs to the scenario, so there is nothing left to "
            "choose. Leave at least one free.",
            "parameters",
        )
    return scenario, controls


def _scenarios(free: Space, scenario: Space, count: int, seed: int) -> list[Configuration]:
    """Even scenarios, in each of which the controls can meet the study's constraints."""

    def sobol(space: Space, points: int) -> list[Configuration]:
        return Sobol(space, SampleTable(points=points, seed=seed)).ask()

    def projected() -> Iterator[Configuration]:
        yield from ({name: each[name] for name in scenario.names} for each in sobol(free, count))

    if not set(scenario.names) & {free.names[axis] for axis in free.constrained_axes}:
        return sobol(scenario, count)
    free.check_satisfiable()
    own = tuple(
        each
        for each in free.formulas.constraints
        if {free.names[axis] for axis in free.axes_in(each.formula)} <= set(scenario.names)
    )
    derived = tuple(
        each
        for each in free.formulas.derived
        if {free.names[axis] for axis in free.axes_in(each.formula)} <= set(scenario.names)
    )
    alone = Space(scenario.parameters, replace(free.formulas, derived=derived, constraints=own))
    candidates = sobol(alone, _CANDIDATES_PER_SCENARIO * count)
    possible = (each for each in candidates if free.holding(each).satisfiable)
    found: dict[str, Configuration] = {}
    for each in chain(possible, projected()):
        found[point_key(each)] = each
        if len(found) == count:
            break
    return list(found.values())


def _optima_on_mapping(
    mapping: ForwardMapping, goals: list[Goal], progress: Progress
) -> list[tuple[Configuration, bool]]:
    best: list[tuple[Configuration, bool]] = []
    for goal in goals:
        progress("Optimising", len(best), len(goals))
        hints = [each for each, _ in best[-_MAX_HINTS:]]
        best.append(best_on_mapping(mapping, goal, _STARTS_PER_SCENARIO, hints))
    return best


def _feasible_scenarios(
    goal: Goal, drawn: list[Configuration], best: list[tuple[Configuration, bool]], controls: Space
) -> tuple[list[Configuration], list[Configuration]]:
    """The scenarios in which the constraints can be met, and their optima."""
    asked = ", ".join(f"{each.name}={each}" for each in goal.constraints)
    nothing = f"No configuration was found that gives {asked or goal.name + ' a value'}"
    lost = [each for each, (_, met) in zip(drawn, best, strict=True) if not met]
    if len(lost) == len(drawn):
        raise AmfError(
            f"{nothing}, in any of the {len(drawn)} scenarios, so no policy was written. Use "
            f"{command('optimize')} with the same goal to see what comes closest."
        )
    if lost:
        warn(
            f"{nothing} in {len(lost)} of {len(drawn)} scenarios, such as "
            f"{show_configuration(lost[0])}. The policy leaves them out, and gives them the "
            "configuration of the nearest other scenario."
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


def _or_infinite(admitted: float | None) -> float:
    return math.inf if admitted is None else admitted


def _cluster(
    clustering: Clustering, evaluator: LossEvaluator, options: PolicyOptions, mapping_error: float
) -> tuple[list[Cluster], float | None, Cluster]:
    """The clusters, the loss that they were held to, and one configuration to compare with."""
    (single,), admitted = clustering.into(1), options.loss
    if options.clusters is not None:
        clusters = clustering.into(options.clusters, _or_infinite(admitted))
        if len(clusters) < options.clusters:
            warn(
                f"The optima fall into only {counted(len(clusters), 'cluster')} that the scenario "
                f"can tell apart, so the policy has fewer than the {options.clusters} asked for."
            )
    else:
        if admitted is None:
            values = np.array([each[evaluator.goal.name] for each in evaluator.at_own_optima()])
            # Where the one configuration cannot run, its loss says nothing of the usual size.
            finite = single.losses[np.isfinite(single.losses)]
            loss = clustering.loss(replace(single, losses=finite)) if len(finite) else 0
            floor = max(
                mapping_error, _MIN_LOSS_FRACTION * value_range(values[np.isfinite(values)])
            )
            admitted = float(f"{max(_DEFAULT_LOSS_FRACTION * loss, floor):.2g}")
        clusters = clustering.fewest(admitted)
    broken, excess = clustering.shortfall(clusters, _or_infinite(admitted))
    if broken:
        warn(
            f"The clusters break a constraint in {counted(broken, 'scenario')}. Ask for more "
            "clusters, or narrow the constraint to leave a margin."
        )
    if impossible := sum(int(np.isinf(each.losses).sum()) for each in clusters):
        warn(
            f"In {counted(impossible, 'scenario')}, the cluster's configuration is outside the "
            f"constraints, fails or gives {evaluator.goal.name} no value. Ask for more clusters."
        )
    elif excess and admitted is not None:
        warn(
            f"The clusters lose up to {show(admitted + excess, 3)}, more than the "
            f"{show(admitted)} admitted. Ask for more clusters, or admit a larger loss."
        )
    return clusters, admitted, single


def _losses(cluster: Cluster) -> Losses:
    mean, worst = float(cluster.losses.mean()), float(cluster.losses.max())
    return {"mean_loss": mean, "worst_loss": worst, "broken": cluster.broken}


def _cluster_record(cluster: Cluster) -> ClusterRecord:
    losses = _losses(cluster)
    return {
        "scenario": cluster.centre,
        "parameters": cluster.parameters,
        "size": len(cluster.members),
        "mean_loss": losses["mean_loss"],
        "worst_loss": losses["worst_loss"],
        "broken": losses["broken"],
    }


def _optimum_records(evaluator: LossEvaluator, clusters: list[Cluster]) -> list[ScenarioOptimum]:
    owner = {index: n for n, each in enumerate(clusters) for index in each.members.tolist()}
    return [
        {
            "scenario": evaluator.scenarios[index],
            "parameters": evaluator.optima[index],
            "value": values[evaluator.goal.name],
            "cluster": owner[index],
        }
        for index, values in enumerate(evaluator.at_own_optima())
    ]
