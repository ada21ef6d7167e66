"""How long the runs of a drafted study are, and what ends them."""

from typing import NamedTuple

from amf.adapter import Draft
from amf_adapters.netlogo.drafting.buttons import commands_of
from amf_adapters.netlogo.drafting.statements import statements
from amf_adapters.netlogo.language import block_end, on_one_line, tokens
from amf_adapters.netlogo.modelfile import Experiment, ModelFile

# These are judgements, which trade a first sample that takes minutes against runs that reach the
# model's typical behaviour. benchmarks/netlogo_library.py tries them on the Sample Models.
_STEPS, _STEPS_IF_IT_STOPS, _MIN_STEPS = 200, 1000, 20
_STEPS_IF_CLICKED = 6
_MAX_PATCH_UPDATES = 2_000_000
_TIMEOUT_SECONDS = 600
"""It is there to end endless loops. Research models often take minutes for a run."""
_TIMEOUT_SECONDS_PER_STEP = 0.5
"""For the long runs of an experiment, the timeout grows with their length."""
_NEARBY = ("in-radius", "in-cone", "at-points")


class Length(NamedTuple):
    stops: bool
    """Whether a run may end before its last step."""
    cut_short: bool = False


def add_length(draft: Draft, model: ModelFile, go: str, experiment: Experiment | None) -> Length:
    table = draft.tables["model"]
    stops = go != "stop" and _may_stop(model, go)
    stop = on_one_line(experiment.code.get("exitCondition", "")) if experiment else ""
    if not (stop or stops or (experiment and experiment.steps)) and (
        breed := _only_actors(model, go)
    ):
        stop = f"not any? {breed}"
        draft.comments["model", "stop"] = "after that, go changes nothing"
        table |= {"stop": stop, "steps": _STEPS_IF_IT_STOPS}
        return Length(stops=True)
    if stop:
        table["stop"], stops = stop, True
    if experiment is None or not (experiment.steps or stops):
        table["steps"] = _steps(draft, model, go, stops)
        draft.comments["model", "steps"] = "the maximum number of calls of go in a run"
        return Length(stops, table["steps"] < (_STEPS_IF_IT_STOPS if stops else _STEPS))
    if experiment.steps:
        table["steps"] = experiment.steps
        draft.comments["model", "steps"] = "the experiment's time limit"
    return Length(stops)


def add_timeout(draft: Draft) -> None:
    table = draft.tables["model"]
    if "steps" not in table:
        draft.notes.append(
            "As in the experiment, a run lasts until the model stops, however long that takes. "
            "To limit it, set steps or timeout under [model]."
        )
        return
    scaled = round(table["steps"] * _TIMEOUT_SECONDS_PER_STEP)
    table["timeout"] = max(_TIMEOUT_SECONDS, scaled)
    draft.comments["model", "timeout"] = "seconds, after which a run counts as failed"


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


def _only_actors(model: ModelFile, go: str) -> str | None:
    """The breed, such as a model's flames, that can die out and does all that happens in go."""
    outline = model.outline
    words = outline.procedures[go.lower()].body if outline.is_command(go.lower()) else tokens(go)
    acting = {
        " ".join([each.command, *each.inputs])
        for each in statements(words, outline)
        if each.command not in ("tick", "display")
    }
    breeds = [breed for breed in outline.breeds if acting == {f"ask {breed}"}]
    dies = "die" in outline.reachable(go)
    return breeds[0] if breeds and dies and not _is_clicked(model, go) else None


def _is_clicked(model: ModelFile, go: str) -> bool:
    """Such models, fractals above all, often double their work with each step."""
    repeats = [button.forever for button in model.buttons if commands_of(button) == go]
    return bool(repeats) and not any(repeats)


def _steps(draft: Draft, model: ModelFile, go: str, stops: bool) -> int:
    if _is_clicked(model, go) and not stops:
        draft.notes.append(
            f"Runs are cut short at {_STEPS_IF_CLICKED} steps, because {go} is not a forever "
            "button. If the model is meant to run for longer, raise steps under [model]."
        )
        return _STEPS_IF_CLICKED
    steps = _STEPS_IF_IT_STOPS if stops else _STEPS
    affordable = _MAX_PATCH_UPDATES // model.patch_count // _MIN_STEPS * _MIN_STEPS
    if affordable < steps and _visits_all_patches(model.outline.reachable(go)):
        cut = max(affordable, _MIN_STEPS)
        draft.notes.append(
            f"For speed, steps was cut from {steps:,} to {cut}, because go visits all "
            f"{model.patch_count:,} patches. If the model needs longer, raise steps under [model]."
        )
        return cut
    if go != "stop" and not stops:
        draft.notes.append(
            f"The model does not say how long a run is, so runs end after {steps} steps. If it "
            "needs longer, raise steps under [model]."
        )
    return steps


def _visits_all_patches(words: list[str]) -> bool:
    return any(
        word in ("diffuse", "diffuse4") or (word == "patches" and following not in _NEARBY)
        for word, following in zip(words, [*words[1:], ""], strict=False)
    )
