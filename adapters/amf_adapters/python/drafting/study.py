"""`amf init` for a Python model: a study that runs as it is, within a few minutes."""

import contextlib
import io
import math
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amf.adapter import Draft
from amf.errors import InputError, command, counted
from amf.progress import duration
from amf.space import Space, show
from amf.workspace import ModelSpec, Observation, Workspace
from amf_adapters.python.arguments import REQUIRED, Argument
from amf_adapters.python.drafting.entry import load_for_draft, ways_to_run, with_file
from amf_adapters.python.drafting.measures import propose_measures, unique_names
from amf_adapters.python.drafting.parameters import propose_parameters
from amf_adapters.python.drafting.ranges import guess_values
from amf_adapters.python.drafting.survey import Survey, survey
from amf_adapters.python.drafting.trials import Trial, random_runs, same_readings
from amf_adapters.python.drafting.usage import Found, Usage, find_usage
from amf_adapters.python.function_workspace import FunctionWorkspace, numeric_outputs
from amf_adapters.python.inputs import Inputs
from amf_adapters.python.loading import Loaded, describe_place, platform_of
from amf_adapters.python.location import split_path
from amf_adapters.python.methods import default_length
from amf_adapters.python.model_workspace import ModelWorkspace, constructor_for
from amf_adapters.python.returned import gives_the_steps
from amf_adapters.python.versions import version_advice
from amf_adapters.python.wrappers import likely_class, wrapper_advice

# These are judgements, which trade the time to a first result against its quality.
_SECONDS_OF_RUNS = 70  # over two cores, which leaves time to train
_SECONDS_ON_RANGES = 6
_SECONDS_ON_TRIALS = 3
_SECONDS_ON_ONE_END = 0.2
"""Slower runs are shortened while the ends of the ranges are tried."""
_MAX_TRIED = 16
"""Observations in the trial runs. Each one slows them, and only a few are kept."""


@dataclass
class _FirstRun:
    """The model as it has run once, with its steps, observations and needed values."""

    model: ModelSpec
    arguments: dict[str, Argument]
    """Each with a default, which may be the author's value or a guess."""
    usage: Usage
    notes: list[str]
    survey: Survey | None = None


def draft_study(model: ModelSpec) -> Draft:
    draft = Draft({})
    model = with_file(replace(model, folder=model.folder.resolve()))
    # The study's folder may be about to be made.
    place = model.folder if model.folder.is_dir() else Path.cwd()
    with _silenced(), contextlib.chdir(place):
        model, loaded = load_for_draft(model, draft)
        try:
            _fill(draft, model, loaded)
        finally:
            loaded.imports.deactivate()
    return draft


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """The terminal belongs to the command, whether the model prints, asks or opens a window."""
    sys.stdout.flush()
    kept, keyboard, backend = os.dup(1), sys.stdin, os.environ.get("MPLBACKEND")
    with Path(os.devnull).open("w", encoding="utf-8") as nothing:
        os.dup2(nothing.fileno(), 1)
        sys.stdin, os.environ["MPLBACKEND"] = io.StringIO(), backend or "agg"
        try:
            with contextlib.redirect_stdout(nothing), warnings.catch_warnings(action="ignore"):
                yield
        finally:
            os.dup2(kept, 1)
            os.close(kept)
            sys.stdin = keyboard
            if backend is None:
                del os.environ["MPLBACKEND"]


def _fill(draft: Draft, model: ModelSpec, loaded: Loaded) -> None:
    first = _first_run(model, loaded)
    model, found = first.model, first.survey
    source, _ = split_path(model.path or "") or ("", None)
    keys = {"steps": model.steps, "setup": model.setup, "go": model.go}
    draft.tables["model"] = {"path": f"{source}:{loaded.name}"}
    draft.tables["model"] |= {key: value for key, value in keys.items() if value is not None}
    draft.tables["model.options"] = dict(model.options)
    draft.notes += first.notes

    shortened = replace(model, steps=found.trial_steps) if found else model
    shortened, trial = _trial(shortened, loaded)
    brief = trial
    if found and found.seconds > _SECONDS_ON_ONE_END:
        steps = int(trial.at_defaults.steps * _SECONDS_ON_ONE_END / found.seconds)
        brief = Trial(_open(replace(shortened, steps=max(steps, 3)), loaded))
    inputs = _inputs(shortened, loaded)
    space = propose_parameters(
        draft, brief, first.arguments, first.usage, inputs, loaded, _SECONDS_ON_RANGES
    )

    attempts, seconds = random_runs(trial, space, _SECONDS_ON_TRIALS)
    runs = [run for run in attempts if run is not None]
    if failed := len(attempts) - len(runs):
        draft.notes.append(
            f"{failed} of {counted(len(attempts), 'trial run')} failed. "
            f"After sampling, {command('status')} says why, and where in the ranges."
        )
    scale = found.steps / found.trial_steps if found else 1
    propose_measures(draft, shortened, [*runs, trial.at_defaults], set(first.arguments), scale)
    # Four more runs tell whether replications would differ, and a slow model cannot afford them.
    repeats = seconds < _SECONDS_ON_TRIALS / 2 and _ignores_seed(trial, space)
    _budget(draft, space, seconds * scale, random=not repeats)


def _open(model: ModelSpec, loaded: Loaded) -> Workspace:
    if not platform_of(loaded.target):
        return FunctionWorkspace(model, loaded)
    return ModelWorkspace(model, loaded)


def _inputs(model: ModelSpec, loaded: Loaded) -> Inputs:
    if not platform_of(loaded.target):
        return FunctionWorkspace(model, loaded).inputs
    return constructor_for(model, loaded).inputs


def _trial(model: ModelSpec, loaded: Loaded) -> tuple[ModelSpec, Trial]:
    """Leaves out any observation that is a number only at some steps."""
    while True:
        try:
            return model, Trial(_open(model, loaded))
        except InputError as error:
            name = str(error.key).removeprefix("observe.")
            if name not in model.observe or len(model.observe) == 1:
                raise
            model = replace(model, observe={n: o for n, o in model.observe.items() if n != name})
        except (Exception, SystemExit) as error:
            raise _failure(error, loaded, {}) from error


def _first_run(model: ModelSpec, loaded: Loaded) -> _FirstRun:
    failure: InputError | None = None
    for way in ways_to_run(model, loaded):
        try:
            return _first_run_of(way, loaded)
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


def _first_run_of(model: ModelSpec, loaded: Loaded) -> _FirstRun:
    inputs = _inputs(model, loaded)
    arguments = inputs.flattened()
    if not platform_of(loaded.target) and (steps := arguments.pop("steps", None)):
        model = replace(model, steps=steps.default if type(steps.default) is int else 100)
    usage = find_usage(loaded, arguments)
    values = {name: each.value for name, each in usage.values.items()}
    missing = {n: a for n, a in arguments.items() if a.default is REQUIRED and n not in values}
    failure: InputError | None = None
    for guesses in guess_values(missing, loaded):
        given = replace(model, fixed=values | guesses)
        try:
            first = _try(given, loaded, arguments, usage)
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            failure = failure or _failure(error, loaded, guesses)
            continue
        if files := dict.fromkeys(each.file for each in usage.values.values()):
            first.notes.append(f"Values and ranges are taken from {', '.join(files)}.")
        if guesses:
            first.notes.append(
                f"{loaded.name} has no default for these, so they are guesses: {_shown(guesses)}."
            )
        return first
    assert failure is not None
    raise failure


def _try(
    model: ModelSpec, loaded: Loaded, arguments: dict[str, Argument], usage: Usage
) -> _FirstRun:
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
    observe = {name: Observation(text) for name, text in list(texts.items())[:_MAX_TRIED]}
    arguments = arguments | {n: replace(arguments[n], default=v) for n, v in model.fixed.items()}
    notes = [found.note] if found else []
    return _FirstRun(replace(model, observe=observe), arguments, usage, notes, found)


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


def _ignores_seed(trial: Trial, space: Space) -> bool:
    first = trial.attempt(space.centre(), 1)
    return all(same_readings(first, trial.attempt(space.centre(), seed)) for seed in (2, 3, 4))


def _budget(draft: Draft, space: Space, seconds: float, random: bool) -> None:
    affordable = _SECONDS_OF_RUNS / max(seconds, 1e-4)
    replications = (3 if affordable >= 300 else 2) if random else 1
    points = min(max(int(affordable / replications) // 8 * 8, 16), 64 * min(len(space), 4))
    if 0 < (configurations := math.prod(each.level_count for each in space)) < points:
        points = configurations
        replications = min(max(int(affordable / points), 2), 10) if random else 1
    draft.run_seconds = seconds
    draft.tables["model"]["timeout"] = 60 * max(math.ceil(seconds), 1)
    draft.comments["model", "timeout"] = "seconds, after which a run counts as failed"
    draft.tables["sample"] = {"points": points, "replications": replications, "seed": 1}
    draft.comments["sample", "points"] = (
        f"about {duration(max(points * replications * seconds / 2, 1))} of sampling on two cores"
    )
    if not random:
        draft.comments["sample", "replications"] = "the trial runs did not depend on the seed"
