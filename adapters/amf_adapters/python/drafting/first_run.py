"""Getting a model to run once, with values for whatever it needs and something to observe."""

import itertools
import re
import sys
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amf.errors import InputError
from amf.execution.file_watch import FileWatch
from amf.space import show
from amf.workspace import ModelSpec, Observation, Workspace
from amf_adapters.python.arguments import REQUIRED, Argument
from amf_adapters.python.drafting.entry import ways_to_run
from amf_adapters.python.drafting.measures import unique_names
from amf_adapters.python.drafting.ranges import guess_values
from amf_adapters.python.drafting.survey import Survey, survey
from amf_adapters.python.drafting.trials import Trial
from amf_adapters.python.drafting.usage import Found, Usage, find_usage
from amf_adapters.python.function_workspace import FunctionWorkspace, numeric_outputs
from amf_adapters.python.importing import describe_place
from amf_adapters.python.inputs import Inputs
from amf_adapters.python.loading import Loaded, platform_of
from amf_adapters.python.location import split_path
from amf_adapters.python.methods import default_length
from amf_adapters.python.model_workspace import ModelWorkspace, constructor_for
from amf_adapters.python.returned import gives_the_steps
from amf_adapters.python.versions import version_advice
from amf_adapters.python.wrappers import likely_class, wrapper_advice

_SUMMARY = re.compile(r"(mean|std|sum|max)\(")
_SUMMARIES_A_RUN = 200
"""A summary visits every agent, so a long run takes only about this many: enough for a curve."""
_MAX_TRIED = 16
"""Observations in the trial runs. Each one slows them, and only a few are kept."""


@dataclass
class FirstRun:
    """The model as it has run once, with its steps, observations and needed values."""

    model: ModelSpec
    arguments: dict[str, Argument]
    """Each with a default, which may be the author's value or a guess."""
    usage: Usage
    notes: list[str]
    survey: Survey | None = None


def open_workspace(model: ModelSpec, loaded: Loaded) -> Workspace:
    if not platform_of(loaded.target):
        return FunctionWorkspace(model, loaded)
    return ModelWorkspace(model, loaded)


def inputs_of(model: ModelSpec, loaded: Loaded) -> Inputs:
    if not platform_of(loaded.target):
        return FunctionWorkspace(model, loaded).inputs
    return constructor_for(model, loaded).inputs


def trial_of(model: ModelSpec, loaded: Loaded, watch: FileWatch) -> tuple[ModelSpec, Trial]:
    """Leaves out any observation that is a number only at some steps."""
    while True:
        try:
            return model, Trial(open_workspace(model, loaded), watch)
        except InputError as error:
            name = str(error.key).removeprefix("observe.")
            if name not in model.observe or len(model.observe) == 1:
                raise
            model = replace(model, observe={n: o for n, o in model.observe.items() if n != name})
        except (Exception, SystemExit) as error:
            raise _failure(error, loaded, {}) from error


def first_run(model: ModelSpec, loaded: Loaded, watch: FileWatch) -> FirstRun:
    failure: InputError | None = None
    for way in ways_to_run(model, loaded):
        try:
            return _first_run_of(way, loaded, watch)
        except InputError as error:
            failure = failure or error
    assert failure is not None
    module = sys.modules.get(getattr(loaded.target, "__module__", ""))
    is_named = (split_path(model.path or "") or ("", None))[1]
    if not platform_of(loaded.target) and not is_named and module and loaded.files:
        advice = wrapper_advice(loaded.files[0], likely_class(module))
        raise InputError(
            f"{failure.message} If it is not the model, a wrapper is needed. {advice}", failure.key
        )
    raise failure


def _first_run_of(model: ModelSpec, loaded: Loaded, watch: FileWatch) -> FirstRun:
    inputs = inputs_of(model, loaded)
    arguments = inputs.flattened()
    if not platform_of(loaded.target) and (steps := arguments.pop("steps", None)):
        model = replace(model, steps=steps.default if type(steps.default) is int else 100)
    usage = find_usage(watch.original(loaded.files[0]), loaded.name, arguments)
    values = {name: each.value for name, each in usage.values.items()}
    missing = {n: a for n, a in arguments.items() if a.default is REQUIRED and n not in values}
    # An argument that may be left out is better left out than filled with guesses.
    named = inputs.arguments.named
    optional = {n.partition(".")[0] for n in missing} - {
        name for name, each in named.items() if each.default is REQUIRED
    }
    for table in (arguments, missing, values, usage.values):
        for name in [name for name in table if name.partition(".")[0] in optional]:
            del table[name]
    failure: InputError | None = None
    # The author's scripts may be out of date, so the model's own defaults get a second try.
    needed = {name: value for name, value in values.items() if arguments[name].default is REQUIRED}
    sources = [values] if needed == values else [values, needed]
    for guesses, taken in itertools.product(guess_values(missing, loaded), sources):
        given = replace(model, fixed=taken | guesses)
        try:
            with watch.running():
                first = _try(given, loaded, arguments, usage)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            failure = failure or _failure(error, loaded, guesses)
            continue
        if files := dict.fromkeys(usage.values[name].file for name in taken):
            first.notes.append(f"Values and ranges are taken from {', '.join(files)}.")
        if files := dict.fromkeys(usage.values[n].file for n in values if n not in taken):
            first.notes.append(
                f"The model fails with the values in {', '.join(files)}, so it keeps its defaults."
            )
        if guesses:
            first.notes.append(
                f"{loaded.name} has no default for these, so they are guesses: {_shown(guesses)}."
            )
        return first
    assert failure is not None
    raise failure


def _try(
    model: ModelSpec, loaded: Loaded, arguments: dict[str, Argument], usage: Usage
) -> FirstRun:
    found = None
    if platform_of(loaded.target):
        found = survey(model, loaded, usage.steps or _loop_length(loaded))
        model = replace(model, steps=found.steps)
        names = {text: name for text, name in found.names.items() if text not in model.fixed}
    else:
        outputs = numeric_outputs(FunctionWorkspace(model, loaded).outputs({}, 1))
        has_steps = any(steps is not None for steps, _ in outputs.values())
        names = {key: key for key in outputs if not (has_steps and gives_the_steps(key))}
    if not names:
        raise InputError(
            f"AMF finds no number to observe in {loaded.name}. Keep its results in attributes, "
            "in a DataCollector, or in the dict that a function returns.",
            "model.path",
        )
    # In a property, an observation must not be mistaken for a parameter or for the run's length.
    texts = unique_names(names, taken={"steps", *arguments})
    every = max(found.steps // _SUMMARIES_A_RUN, 1) if found else 1
    observe = {
        name: Observation(text, every if _SUMMARY.match(text) else 1)
        for name, text in list(texts.items())[:_MAX_TRIED]
    }
    arguments = arguments | {n: replace(arguments[n], default=v) for n, v in model.fixed.items()}
    notes = [found.note] if found else []
    return FirstRun(replace(model, observe=observe), arguments, usage, notes, found)


def _loop_length(loaded: Loaded) -> Found | None:
    length = default_length(loaded.target)
    return Found(length[1], f"{length[0]}()") if length else None


def _shown(values: dict[str, Any]) -> str:
    return ", ".join(f"{name}={show(value)}" for name, value in values.items())


def _failure(error: BaseException, loaded: Loaded, guesses: dict[str, Any]) -> InputError:
    if other_mesa := version_advice(error, loaded.trees()):
        return InputError(other_mesa, "model.path")
    frames = traceback.extract_tb(error.__traceback__)
    frame = [frames[-1], *(each for each in frames if Path(each.filename) in loaded.sources)][-1]
    advice = "Make sure that the model runs by itself, with the packages that AMF's Python has."
    if isinstance(error, FileNotFoundError):
        advice = (
            "Put the missing file there, or correct its path in the model. A relative path starts "
            "from the study's folder."
        )
    elif guesses:
        advice = f"These values were guesses: {_shown(guesses)}. Give them defaults in the model."
    return InputError(
        f"{loaded.name} failed in a trial run with {type(error).__name__}: "
        f"{str(error).rstrip('.')} ({describe_place(frame)}). {advice}",
        "model.path",
    )
