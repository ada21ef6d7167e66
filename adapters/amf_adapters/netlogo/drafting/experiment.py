"""Copying the design of a BehaviorSpace experiment."""

import math
import re
from typing import Any

from amf.adapter import Draft
from amf.errors import InputError, counted
from amf.space import is_number, show
from amf_adapters.netlogo.drafting.kinds import gives_number
from amf_adapters.netlogo.drafting.names import Source
from amf_adapters.netlogo.drafting.parameters import Scope
from amf_adapters.netlogo.language import number, on_one_line
from amf_adapters.netlogo.modelfile import Experiment, ModelFile, ValueSet

_LEFT_OUT = ("preExperiment", "final", "postRun", "postExperiment")
_DIMENSION = re.compile(r"(min|max)-p[xyz]cor|world-(width|height|depth)")
_UNKNOWN = "the model no longer has such variables"
_MAX_LEVELS = 1_000_000
"""More values than any study could run. It keeps a mistyped step from filling the memory."""


def add_variables(draft: Draft, scope: Scope, experiment: Experiment) -> None:
    """The experiment's constants, the grid of its other variables, and its repetitions."""
    points, replications, unknown = 1, experiment.repetitions, []
    for name, values in experiment_values(experiment, scope.model).items():
        plain = [value for value in values if not isinstance(value, list)]
        reason = why_unusable(name, scope)
        if name.lower() in ("random-seed", scope.seed_variable.lower()):
            replications *= len(values)
            draft.notes.append("The experiment's seeds became replications: AMF seeds each run.")
            continue
        if reason == _UNKNOWN:
            unknown.append(name)  # it was probably renamed, which only the user can put right
        elif reason:
            draft.notes.append(f"{name} is left out, because {reason}.")
            continue
        if len(values) == 1 or len(plain) < len(values):
            draft.tables["model.fixed"][name] = values[0]
            if len(values) > 1:
                draft.notes.append(f"{name} is held at its first value: lists cannot be varied.")
        else:
            draft.tables["parameters"][name] = _entry(plain)
            points *= len(values)
    replications = max(replications, 1)
    if unknown:
        draft.notes.append(
            f"The experiment sets {', '.join(unknown)}, which the model no longer has. Rename or "
            "remove each such unknown variable in the study, or sampling will be refused."
        )
    if draft.tables["parameters"]:
        draft.tables["sample"] |= {"method": "grid", "points": points}
        draft.comments["sample", "points"] = "every combination of the experiment's values"
        draft.notes.append(
            f"The experiment has {counted(points * replications, 'run')}: "
            f"{counted(points, 'configuration')} with {counted(replications, 'replication')} each."
        )
    else:
        draft.notes.append(
            "The experiment varies nothing, so some of the model's widgets are varied."
        )
    draft.tables["sample"]["replications"] = replications
    if experiment.sub_experiments:
        draft.notes.append("The sub-experiments are merged into one grid of all their values.")
    if left_out := [tag for tag in _LEFT_OUT if tag in experiment.code]:
        draft.notes.append(f"The experiment's {' and '.join(left_out)} commands are left out.")


def why_unusable(name: str, scope: Scope) -> str | None:
    """Why a value that an experiment gives this variable cannot reach the model, if it cannot."""
    model, name = scope.model, name.lower()
    if name in model.outline.declared["globals"]:
        if model.outline.clears_globals(scope.setup):
            return "the clear-all in setup erases such values"
    elif name not in {each.name.lower() for each in model.controls}:
        return None if _DIMENSION.fullmatch(name) else _UNKNOWN
    return "setup overwrites such values" if name in scope.constants else None


def experiment_values(experiment: Experiment, model: ModelFile) -> dict[str, list[Any]]:
    """Each variable's values. One that a sub-experiment does not name keeps its usual ones."""
    spelling = {control.name.lower(): control.name for control in model.controls}
    runs = [
        {spelling.get(each.name.lower(), each.name): _levels(each) for each in value_sets}
        for value_sets in (
            [*experiment.variables, *sub] for sub in experiment.sub_experiments or [[]]
        )
    ]
    saved = {control.name: [control.value] for control in model.controls}
    merged = {
        name: {show(v, 17): v for run in runs for v in run.get(name, saved.get(name, []))}
        for name in dict.fromkeys(name for run in runs for name in run)
    }
    return {name: list(values.values()) for name, values in merged.items() if values}


def _levels(value_set: ValueSet) -> list[Any]:
    if value_set.stepped is None:
        return list(value_set.values)
    first, step, last = value_set.stepped
    count = math.floor((last - first) / step + 1e-9) + 1
    if count > _MAX_LEVELS:
        raise InputError(
            f"The experiment gives {value_set.name} {count:,} values, but the limit is "
            f"{_MAX_LEVELS:,}. Use a larger step."
        )
    return [_rounded(first + index * step, step) for index in range(count)]


def _rounded(value: float, step: float) -> Any:
    """Removes the floating-point error that adding up steps leaves."""
    return number(repr(round(value, 9 - math.floor(math.log10(abs(step))))))


def _entry(values: list[Any]) -> dict[str, Any]:
    if all(isinstance(value, bool) for value in values):
        return {"type": "bool"}
    if not all(map(is_number, values)):
        return {"choices": values}
    values = sorted(values)
    low, high = values[0], values[-1]
    step = (high - low) / (len(values) - 1)
    if any(abs(value - low - index * step) > 1e-7 * step for index, value in enumerate(values)):
        return {"choices": values}
    entry = {"min": low, "max": high, "step": number(f"{step:.12g}")}
    return entry | ({"type": "int"} if all(isinstance(v, int) for v in entry.values()) else {})


def metric_source(reporter: str) -> Source:
    return Source("", reporter, "the experiment's metric", over_time=True)


def metrics(draft: Draft, model: ModelFile, experiment: Experiment) -> list[Source]:
    sources = []
    for reporter in map(on_one_line, experiment.metrics):
        if gives_number(reporter, model):
            sources.append(metric_source(reporter))
        elif reporter:
            draft.notes.append(f"The metric {reporter} is left out: it is not a single number.")
    return sources


def reading_interval(draft: Draft, experiment: Experiment) -> int | str:
    condition = on_one_line(experiment.code.get("runMetricsCondition", ""))
    if experiment.every_step:
        return 1
    if match := re.fullmatch(r"\(? ?ticks mod ([1-9]\d*) ?\)? = 0", condition, re.IGNORECASE):
        return int(match[1])
    if condition:
        draft.notes.append(f"Metrics are read at the end of a run, not when {condition}.")
    return "end"
