"""The drafted study as a whole: how runs start and end, and how many to make."""

import math
from typing import Any

from amf.adapter import Draft
from amf.errors import InputError, option
from amf_adapters.netlogo.drafting import experiment as from_experiment
from amf_adapters.netlogo.drafting.buttons import commands_of, go_commands, setup_commands
from amf_adapters.netlogo.drafting.observations import add_observations, from_widgets
from amf_adapters.netlogo.drafting.parameters import add_parameters
from amf_adapters.netlogo.language import block_end, on_one_line, tokens
from amf_adapters.netlogo.modelfile import Experiment, ModelFile
from amf_adapters.netlogo.modelfile.experiments import experiment_names, read_experiment
from amf_adapters.netlogo.outline import assigned

_STEPS, _STEPS_IF_IT_STOPS, _MIN_STEPS = 200, 1000, 20
_STEPS_IF_CLICKED = 6
_MAX_PATCH_UPDATES = 2_000_000
_TIMEOUT = 60
_TABLES = ("model.fixed", "parameters", "observe", "properties")


def draft_study(model: ModelFile, path: str, experiment_name: str | None) -> Draft:
    draft = Draft({"model": {"path": path}, **{name: {} for name in _TABLES}})
    draft.tables["sample"] = {"method": "sobol", "points": 0, "replications": 2, "seed": 1}
    experiment = None if experiment_name is None else read_experiment(model, experiment_name)
    setup, go = _add_commands(draft, model, experiment)
    reachable = model.outline.reachable(f"{setup}\n{go}\n{model.system_dynamics}")
    stops = _add_ending(draft, model, go, experiment)
    if experiment is not None:
        from_experiment.add_variables(draft, model, experiment, setup)
    elif names := experiment_names(model):
        listed = ", ".join(f'"{name}"' for name in names)
        draft.notes.append(
            f"Use {option('--experiment')} to copy one of these experiments: {listed}."
        )
    if not draft.tables["parameters"]:
        add_parameters(draft, model, reachable)
        draft.tables["sample"]["points"] = _points(list(draft.tables["parameters"].values()))
    if experiment is not None and (metrics := from_experiment.metrics(draft, model, experiment)):
        add_observations(draft, metrics, stops, from_experiment.reading_interval(draft, experiment))
    else:
        sources = from_widgets(model, draft, go if go != "stop" else setup)
        add_observations(draft, sources, stops)
    draft.tables["model"]["allow_nan"] = True
    draft.comments["model", "allow_nan"] = "keep runs where a reporter has no value"
    _add_cautions(draft, model, reachable)
    return draft


def _add_commands(draft: Draft, model: ModelFile, experiment: Experiment | None) -> tuple[str, str]:
    setup: str | None
    go: str | None
    if experiment is not None:
        setup, go = (on_one_line(experiment.code.get(tag, "")) for tag in ("setup", "go"))
    else:
        setup = setup_commands(model)
        go = go_commands(model, setup or "")
        if setup is None and go is None:
            raise InputError(
                "The model has no button or procedure to set it up or to make it go. Write the "
                "study by hand, with setup and go under [model].",
                file=str(model.path),
            )
        if setup is None:
            setup = "reset-ticks"
            draft.notes.append("No button sets this model up, so runs start in an empty world.")
    if not go:
        go = "stop"
        draft.notes.append("Nothing makes this model go, so runs end after setup.")
    draft.tables["model"] |= {"setup": setup, "go": go}
    return setup, go


def _add_ending(draft: Draft, model: ModelFile, go: str, experiment: Experiment | None) -> bool:
    """Says whether a run may end before its last step."""
    table = draft.tables["model"]
    stops = go != "stop" and _may_stop(model, go)
    if experiment is not None and (stop := on_one_line(experiment.code.get("exitCondition", ""))):
        table["stop"], stops = stop, True
    if experiment is None or not (experiment.steps or stops):
        table["steps"] = _steps(model, go, stops)
        draft.comments["model", "steps"] = "the most calls of go in a run"
    elif experiment.steps:
        table["steps"] = experiment.steps
    if experiment is None:
        table["timeout"] = _TIMEOUT
        draft.comments["model", "timeout"] = "seconds, after which a run counts as failed"
    return stops


def _may_stop(model: ModelFile, go: str) -> bool:
    """Only a `stop` in the button's code, or in a procedure that it calls itself, ends a run."""
    words, procedures = tokens(go), model.outline.procedures
    called = [procedures[word].body for word in _outside_asks(words) if word in procedures]
    return any("stop" in _outside_asks(body) for body in (words, *called))


def _outside_asks(words: list[str]) -> list[str]:
    outside, index, asking = [], 0, False
    while index < len(words):
        word = words[index]
        if asking and word in ("[", "("):
            end = block_end(words, index)
            selects = (
                word == "(" or words[index - 1] == "with" or words[end + 1 : end + 2] == ["of"]
            )
            index, asking = end, selects
        else:
            asking = asking or word in ("ask", "ask-concurrent")
            outside.append(word)
        index += 1
    return outside


def _steps(model: ModelFile, go: str, stops: bool) -> int:
    """Fewer where each step goes over all of a large world, or is meant to be clicked: such
    models, fractals above all, often double their work each step."""
    repeats = [button.forever for button in model.buttons if commands_of(button) == go]
    if repeats and not any(repeats) and not stops:
        return _STEPS_IF_CLICKED
    steps = _STEPS_IF_IT_STOPS if stops else _STEPS
    if {"patches", "diffuse", "diffuse4"} & set(model.outline.reachable(go)):
        affordable = _MAX_PATCH_UPDATES // model.patch_count
        steps = min(steps, max(_MIN_STEPS, affordable // _MIN_STEPS * _MIN_STEPS))
    return steps


def _points(entries: list[dict[str, Any]]) -> int:
    return int(min(128 if len(entries) == 1 else 64, math.prod(map(_level_count, entries))))


def _level_count(entry: dict[str, Any]) -> float:
    if "min" not in entry:
        return len(entry.get("choices", (False, True)))
    if "step" not in entry and "type" not in entry:
        return math.inf
    return int((entry["max"] - entry["min"]) / entry.get("step", 1) + 1e-9) + 1


def _add_cautions(draft: Draft, model: ModelFile, reachable: list[str]) -> None:
    plotting = model.outline.reachable("\n".join(model.plot_code))
    variables = {name for names in model.outline.declared.values() for name in names}
    if assigned(plotting) & variables:
        draft.tables["model.options"] = {"plots": True}
        draft.comments["model.options", "plots"] = "their code sets the model's variables"
    if "random-seed" in reachable:
        draft.notes.append(
            "The model calls random-seed. Where that takes effect, replications come out equal, "
            "or runs cannot be repeated. AMF seeds each run, so the call can go."
        )
    if {"every", "wait"} & set(reachable):
        draft.notes.append(
            "The model follows the clock, with every or wait, so runs may be slow or differ from "
            "one time to the next."
        )
