"""Copying the design of a BehaviorSpace experiment."""

import math
import re
from typing import Any

from amf.adapter import Draft
from amf.errors import InputError
from amf.space import is_number, show
from amf_adapters.netlogo.drafting.kinds import gives_number
from amf_adapters.netlogo.drafting.observations import Source
from amf_adapters.netlogo.language import number, on_one_line
from amf_adapters.netlogo.modelfile import Experiment, ModelFile, ValueSet

_LEFT_OUT = ("preExperiment", "final", "postRun", "postExperiment")
_MAX_LEVELS = 1_000_000
"""More values than any study could run. It keeps a mistyped step from filling the memory."""


def add_variables(draft: Draft, model: ModelFile, experiment: Experiment, setup: str) -> None:
    """The experiment's constants, the grid of its other variables, and its repetitions."""
    points, replications = 1, experiment.repetitions
    cleared = model.outline.declared["globals"] if model.outline.clears_globals(setup) else []
    for name, values in _values(experiment, model).items():
        plain = [value for value in values if not isinstance(value, list)]
        if name.lower() == "random-seed":
            replications *= len(values)
            draft.notes.append("The experiment's seeds became replications: AMF seeds each run.")
        elif name.lower() in cleared:
            draft.notes.append(f"{name} is left out: the clear-all in setup erases its value.")
        elif len(values) == 1 or len(plain) < len(values):
            draft.tables["model.fixed"][name] = values[0]
            if len(values) > 1:
                draft.notes.append(f"{name} is held at its first value: lists cannot be varied.")
        else:
            draft.tables["parameters"][name] = _entry(plain)
            points *= len(values)
    if draft.tables["parameters"]:
        draft.tables["sample"] |= {"method": "grid", "points": points}
        draft.comments["sample", "points"] = "every combination of the experiment's values"
    else:
        draft.notes.append(
            "The experiment varies nothing, so some of the model's widgets are varied."
        )
    draft.tables["sample"]["replications"] = max(replications, 1)
    if experiment.sub_experiments:
        draft.notes.append("The sub-experiments are merged into one grid of all their values.")
    if left_out := [tag for tag in _LEFT_OUT if tag in experiment.code]:
        draft.notes.append(f"The experiment's {' and '.join(left_out)} commands are left out.")


def _values(experiment: Experiment, model: ModelFile) -> dict[str, list[Any]]:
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


def metrics(draft: Draft, model: ModelFile, experiment: Experiment) -> list[Source]:
    sources = []
    for reporter in map(on_one_line, experiment.metrics):
        if gives_number(reporter, model):
            sources.append(Source("", reporter, "the experiment's metric", over_time=True))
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
