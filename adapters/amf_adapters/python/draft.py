"""`amf init` for a Mesa model or a function: a study that runs as it is, in about a minute."""

import contextlib
import json
import math
import os
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from amf.adapter import Draft
from amf.errors import InputError, command, counted
from amf.expression import identifier
from amf.space import Parameter, Space, Value, show
from amf.workspace import ModelSpec, Observation
from amf_adapters.python.arguments import REQUIRED, Argument
from amf_adapters.python.draft_measures import propose_measures
from amf_adapters.python.function_workspace import FunctionWorkspace, numeric_outputs
from amf_adapters.python.loading import Loaded, is_mesa_model, load
from amf_adapters.python.location import split_path
from amf_adapters.python.ranges import (
    Range,
    guess_value,
    is_setting,
    listed_choices,
    literal_choices,
    propose_ranges,
)
from amf_adapters.python.trials import Trial, random_runs, same_readings, working_ranges

_SECONDS_OF_RUNS = 70  # over two cores, which leaves time to train
_SECONDS_ON_RANGES = 6
_SECONDS_ON_TRIALS = 3


def draft_study(model: ModelSpec) -> Draft:
    model = replace(model, folder=model.folder.resolve())
    # The study's folder may be about to be made.
    place = model.folder if model.folder.is_dir() else Path.cwd()
    with _silenced(), contextlib.chdir(place):
        loaded = load(model)
        try:
            return _draft(model, loaded)
        finally:
            loaded.imports.deactivate()


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """Standard output belongs to the command, whether the model prints from Python or from C."""
    sys.stdout.flush()
    kept = os.dup(1)
    with Path(os.devnull).open("w", encoding="utf-8") as nothing:
        os.dup2(nothing.fileno(), 1)
        try:
            with contextlib.redirect_stdout(nothing), warnings.catch_warnings(action="ignore"):
                yield
        finally:
            os.dup2(kept, 1)
            os.close(kept)


def _draft(model: ModelSpec, loaded: Loaded) -> Draft:
    source, _ = split_path(model.path or "") or ("", None)
    draft = Draft({"model": {"path": f"{source}:{loaded.name}"}})
    model, arguments = _first_run(model, loaded, draft)
    if model.steps is not None:
        draft.tables["model"]["steps"] = model.steps

    brief = model
    if model.steps is not None and is_mesa_model(loaded.target):
        brief = replace(model, steps=max(model.steps // 5, min(model.steps, 3)))
    ranges = working_ranges(_open(brief, loaded), propose_ranges(arguments), _SECONDS_ON_RANGES)
    space = _vary(draft, ranges, arguments, loaded)

    trial = _open(model, loaded)
    attempts, seconds = random_runs(trial, space, _SECONDS_ON_TRIALS)
    runs = [run for run in attempts if run is not None]
    if failed := len(attempts) - len(runs):
        draft.notes.append(
            f"{failed} of {counted(len(attempts), 'trial run')} failed. "
            f"After sampling, {command('status')} says why, and where in the ranges."
        )
    propose_measures(draft, model, runs or [trial.at_defaults])
    repeats = seconds < 2 and _ignores_seed(trial, space)
    _budget(draft, space, seconds, random=not repeats)
    return draft


def _open(model: ModelSpec, loaded: Loaded) -> Trial:
    if not is_mesa_model(loaded.target):
        return Trial(FunctionWorkspace(model, loaded))
    from amf_adapters.python.mesa_workspace import MesaWorkspace

    return Trial(MesaWorkspace(model, loaded))


def _first_run(
    model: ModelSpec, loaded: Loaded, draft: Draft
) -> tuple[ModelSpec, dict[str, Argument]]:
    """The model with its steps and observations, and its arguments with a default for each."""
    if is_mesa := is_mesa_model(loaded.target):
        from amf_adapters.python.construction import Constructor
        from amf_adapters.python.mesa_survey import survey

        arguments = Constructor(loaded, {}).arguments.named
    else:
        arguments = FunctionWorkspace(model, loaded).arguments.named
        if steps := arguments.pop("steps", None):
            model = replace(model, steps=steps.default if type(steps.default) is int else 100)

    required = {name: each for name, each in arguments.items() if each.default is REQUIRED}
    guesses = {name: guess_value(name, each, loaded.name) for name, each in required.items()}
    guessed = ", ".join(f"{name}={show(value)}" for name, value in guesses.items())
    if guesses:
        draft.notes.append(
            f"{loaded.name} has no default for these, so they are guesses: {guessed}."
        )
    try:
        if is_mesa:
            max_steps, formulas = survey(model, loaded, guesses)
            model = replace(model, steps=max_steps)
        else:
            outputs = numeric_outputs(FunctionWorkspace(model, loaded).outputs(guesses, 1))
            formulas = {identifier(key): key for key in outputs}
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        given = f"the guesses {guessed}. Give it defaults" if guesses else "its defaults"
        raise InputError(
            f"{type(error).__name__}: {error} ({frame.filename}, line {frame.lineno}), "
            f"when {loaded.name} was tried with {given}.",
            "model.path",
        ) from error
    if not formulas:
        raise InputError(f"{loaded.name} returned no number to observe.", "model.path")

    # In a property, an observation must not be mistaken for a parameter or for the run's length.
    taken = {"steps", *arguments}
    observe = {f"{n}_out" if n in taken else n: Observation(text) for n, text in formulas.items()}
    arguments |= {name: replace(required[name], default=value) for name, value in guesses.items()}
    return replace(model, fixed=guesses, observe=observe), arguments


def _vary(
    draft: Draft, ranges: list[Range], arguments: Mapping[str, Argument], loaded: Loaded
) -> Space:
    entries = {each.name: each.entry() for each in ranges}
    parameters = [each.parameter() for each in ranges]
    fixed: dict[str, Value] = {}
    for name, argument in arguments.items():
        default = argument.default
        default = default.item() if isinstance(default, np.generic) else default
        if type(default) not in (bool, int, float, str):
            continue
        choices = literal_choices(argument) or listed_choices(default, loaded.target)
        if name not in entries and len(entries) < 2 and not is_setting(name):
            if isinstance(default, bool):
                entries[name] = {"type": "bool"}
                parameters.append(Parameter(name, "bool"))
            elif len(choices) > 1:
                entries[name] = {"choices": choices}
                parameters.append(Parameter(name, "choice", choices=tuple(choices)))
        if name in entries:
            draft.comments["parameters", name] = f"{show(default)} by default"
        else:
            fixed[name] = default
            varied = f"or under [parameters]: {_entry_that_varies(default, choices)}"
            draft.comments["model.fixed", name] = (
                "a size or a setting" if is_setting(name) else varied
            )
    if not entries:
        raise InputError(
            f"{loaded.name} has no parameter that AMF can vary. Give it numeric arguments "
            "with defaults, or write the study by hand.",
            "model.path",
        )
    draft.tables["model.fixed"] = fixed
    draft.tables["parameters"] = {name: entries[name] for name in arguments if name in entries}
    if ranges:
        draft.notes.append("The ranges are guesses around the model's defaults. Set your own.")
    return Space(tuple(parameters))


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
    draft.tables["model"]["timeout"] = 60 * max(math.ceil(seconds), 1)
    draft.comments["model", "timeout"] = "seconds, after which a run counts as failed"
    draft.tables["sample"] = {"points": points, "replications": replications, "seed": 1}
    draft.comments["sample", "points"] = (
        f"about {max(points * replications * seconds / 2, 1):.0f} s of sampling on two cores"
    )
    if not random:
        draft.comments["sample", "replications"] = "the trial runs did not depend on the seed"


def _entry_that_varies(default: object, choices: Sequence[object]) -> str:
    if isinstance(default, bool):
        return '{ type = "bool" }'
    if len(choices) > 1:
        return f"{{ choices = {json.dumps(choices, ensure_ascii=False)} }}"
    if isinstance(default, int | float):
        return "{ min = …, max = …" + ', type = "int"' * isinstance(default, int) + " }"
    return f"{{ choices = [{json.dumps(default, ensure_ascii=False, default=str)}, …] }}"
