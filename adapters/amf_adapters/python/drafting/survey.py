"""A first run of a Mesa or AgentPy model: how long a run should be, and what to observe."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from amf.progress import duration, report_progress
from amf.space import is_number
from amf.workspace import ModelSpec
from amf_adapters.python.bytecode import methods_code, stores_attribute
from amf_adapters.python.construction import Simulation, release
from amf_adapters.python.drafting.candidates import Candidates
from amf_adapters.python.drafting.trials import Clock
from amf_adapters.python.drafting.usage import Found
from amf_adapters.python.loading import Loaded
from amf_adapters.python.methods import takes_length
from amf_adapters.python.model_workspace import constructor_for
from amf_adapters.python.own_loop import follow_loop
from amf_adapters.python.seeding import seeded

# These are judgements. They trade a study that is run within a few minutes against runs that are
# long enough to show what the model does.
_SECONDS_A_RUN = 4.0
_MAX_SECONDS_A_RUN = 60.0
"""The author's own length of a run is kept even if it is slow, up to this."""
_USUAL_STEPS = 100
_MIN_STEPS = 10
_MAX_STEPS_TO_END = 1000
"""How long to wait for a model that can end its own runs."""
_MIN_MARGIN, _MAX_MARGIN = 3, 10
"""At other parameters than its defaults, a model may take this many times as long to end. A slow
model gets the smaller margin, in case some of its runs never end."""


class Survey(NamedTuple):
    steps: int
    trial_steps: int
    """As many of the steps as trial runs can afford."""
    names: dict[str, str]
    """A name for each formula that is worth observing."""
    note: str
    ends_itself: bool


def survey(model: ModelSpec, loaded: Loaded, authors: Found | None) -> Survey:
    """`authors` is the number of steps in the author's own runs, if that is known."""
    can_end = _can_end(loaded) or ("run" in model.options and not takes_length(loaded.target))
    limit = authors.value if authors else _MAX_STEPS_TO_END if can_end else _USUAL_STEPS
    candidates = Candidates()
    clock, looking = Clock(), 0.0
    with seeded(1, loaded.generators):
        constructor = constructor_for(replace(model, steps=limit), loaded)
        simulation = constructor.build({}, 1)
        setup_seconds = clock.seconds()

        def visit(step: int) -> bool:
            nonlocal looking
            # Fewer steps would not shorten a slow setup, so only the steps count.
            stepping = clock.seconds() - looking - setup_seconds
            affordable = step * _SECONDS_A_RUN / max(stepping, 1e-9)
            total = min(max(int(affordable), step + 1, _MIN_STEPS), limit)
            report_progress("Trying the model", step, total)
            if step & (step - 1) == 0:  # at 0, 1, 2, 4, 8 …
                started = Clock()
                candidates.look(simulation, step)
                looking += started.seconds()
            allowed = _SECONDS_A_RUN if step >= _MIN_STEPS else _MAX_SECONDS_A_RUN / 2
            return step > 0 and stepping > allowed

        if simulation.run:
            taken, ended = follow_loop(simulation.model, simulation.run, limit, visit)
        else:
            taken, ended = _step_through(simulation, limit, visit)
        seconds = clock.seconds() - looking
        candidates.look(simulation, max(taken, 1))
    release(simulation.model)
    pace = (seconds - setup_seconds) / max(taken, 1)
    steps, trial_steps, note = _length(
        taken, ended and taken < limit, limit, pace, authors, can_end
    )
    defaults = [each.default for each in constructor.inputs.arguments.named.values()]
    names = candidates.best([*filter(is_number, [*defaults, *model.fixed.values()])])
    return Survey(steps, trial_steps, names, note, ended and taken < limit)


def _step_through(
    simulation: Simulation, limit: int, visit: Callable[[int], bool]
) -> tuple[int, bool]:
    step = 0
    while (running := getattr(simulation.model, "running", True)) and step < limit:
        if visit(step):
            break
        simulation.advance()
        step += 1
    if simulation.finish:
        simulation.finish()
    return step, not running


def _can_end(loaded: Loaded) -> bool:
    later = [code for code in loaded.code if code.co_name != "__init__"]
    stops = any("stop" in code.co_names for code in methods_code(loaded.target, constructor=False))
    return stops or stores_attribute(later, "running")


def _length(
    taken: int, ended: bool, limit: int, pace: float, authors: Found | None, can_end: bool
) -> tuple[int, int, str]:
    """The steps for the study, those for its trials, and what to tell the user about them."""
    afforded = limit if ended or taken == limit else _rounded(taken)
    if authors and (afforded == limit or pace * limit <= _MAX_SECONDS_A_RUN):
        return limit, afforded, f"A run has at most {limit:,} steps, as in {authors.file}."
    if authors:
        return (
            afforded,
            afforded,
            f"Runs are cut at {afforded:,} steps to save time, and had not ended there. Those in "
            f"{authors.file} have {limit:,} steps, which take about {duration(pace * limit)} each. "
            "Raise steps to match them.",
        )
    if ended:
        affordable = int(_MIN_MARGIN * _SECONDS_A_RUN / max(pace, 1e-9))
        steps = min(max(affordable, _MIN_MARGIN * taken), _MAX_MARGIN * taken)
        steps = max(_rounded(steps), _USUAL_STEPS)
        return (
            steps,
            steps,
            f"At its defaults, the model ends its run after {taken:,} steps. A run that has not "
            f"ended by step {steps:,} is cut there. Raise steps if that is too soon.",
        )
    steps = min(afforded, _USUAL_STEPS) if taken == limit else afforded
    if taken < limit:
        state = "and had not ended" if can_end else "and the model never ends a run itself"
        note = f"Runs are cut at {steps:,} steps to save time, {state}. Raise steps for longer runs"
        return steps, steps, f"{note}: a step takes about {duration(pace)}."
    state = f"had not ended its run after {taken:,} steps" if can_end else "never ends a run itself"
    return (
        steps,
        steps,
        f"The model {state}, so runs are cut at {steps:,} steps. Set steps to the length you need.",
    )


def _rounded(steps: int) -> int:
    """Down, to one significant digit."""
    unit = int(10 ** (len(str(steps)) - 1))
    return max(steps // unit * unit, 1)
