"""Which widgets to vary, over what, and which to hold."""

import re
from itertools import pairwise
from typing import Any

import tomlkit

from amf.adapter import Draft
from amf.errors import InputError
from amf.expression import calculate, identifier, parse
from amf.space import is_number, show
from amf_adapters.netlogo.language import number, tokens
from amf_adapters.netlogo.modelfile import Control, ModelFile
from amf_adapters.netlogo.outline import assigned

MAX_PARAMETERS = 4
"""A judgement: a first sample of 64 points covers about this many dimensions usefully."""
_FEW_LEVELS = 4
"""A slider with fewer steps than this is taken to select among cases, so its step is kept."""
_QUANTITY = re.compile(
    r"%|\b(density|rate|chance|prob\w*|percent\w*|pct|fraction|ratio|share|speed|velocity|angle"
    r"|turn|degrees|temp\w*|strength|gain|cost|threshold|energy|mass|force|factor|reproduce)\b"
)
_COUNT = re.compile(r"#|\b(num|number|n|count|population|size)\b")
_DISPLAY_WORDS = re.compile(r"\b(show|display|draw|plot|label|colou?r|delay|visual\w*|zoom|hide)\b")
_TAKE_A_COUNT = ("create-", "sprout", "hatch", "crt", "cro", "n-of", "n-values", "repeat")
_TAKE_A_LEVEL = {"item", "mod", "=", "!=", "resize-world"}

Entry = dict[str, Any]


def add_parameters(draft: Draft, model: ModelFile, reachable: list[str]) -> None:
    """`reachable` is all the code that a run executes. What an experiment has fixed stays so,
    unless that leaves nothing to vary."""
    fixed = draft.tables["model.fixed"]
    entries = {control.name: _entry(control, model, reachable) for control in model.controls}
    possible = [control for control in model.controls if entries[control.name]]
    free = [control for control in possible if control.name not in fixed]
    varied = _chosen(free, reachable) or _chosen(possible, reachable)
    for control in model.controls:
        entry = entries[control.name]
        if control in varied:
            fixed.pop(control.name, None)
            draft.tables["parameters"][control.name] = entry
            units = f" {control.units}" if control.units else ""
            comment = f"{control.kind}, saved at {show(control.value)}{units}"
            draft.comments["parameters", control.name] = comment
        else:
            fixed.setdefault(control.name, control.value)
            draft.comments["model.fixed", control.name] = _alternatives(control, entry)
    if not varied:
        _vary_the_world(draft, model)
    elif len(varied) < len(possible):
        draft.notes.append(
            f"{len(varied)} of the model's {len(model.controls)} settings are varied. To vary "
            "another, move it from [model.fixed] to [parameters], with the range beside it."
        )


def _chosen(controls: list[Control], reachable: list[str]) -> list[Control]:
    """The first few sliders that runs read; failing any, the other widgets."""
    changed, read = assigned(reachable), set(reachable)
    usable = [each for each in controls if each.name.lower() in read - changed]
    usable = [each for each in usable if not _DISPLAY_WORDS.search(each.name.lower())] or usable
    chosen: dict[str, Control] = {}
    for control in [each for each in usable if each.kind == "slider"] or usable:
        # A slider whose range follows another's has no range of its own if both move.
        tied = any(
            control.name.lower() in _bound_words(other)
            or other.name.lower() in _bound_words(control)
            for other in chosen.values()
        )
        if not tied and len(chosen) < MAX_PARAMETERS:
            chosen.setdefault(identifier(control.name), control)
    return list(chosen.values())


def _bound_words(control: Control) -> list[str]:
    return tokens(f"{control.low}\n{control.high}")


def _entry(control: Control, model: ModelFile, reachable: list[str]) -> Entry:
    """How the widget would stand under [parameters]; empty if it cannot."""
    if control.kind == "slider":
        return _slider_entry(control, model, reachable)
    if control.kind == "switch":
        return {"type": "bool"}
    if control.kind == "chooser":
        plain = {show(each, 17): each for each in control.choices if not isinstance(each, list)}
        return {"choices": list(plain.values())} if len(plain) > 1 else {}
    value: Any = control.value
    if (
        control.kind == "input"
        and is_number(value)
        and value
        and "seed" not in control.name.lower()
    ):
        integer = isinstance(value, int)
        low, high = sorted((value // 2 if integer else value / 2, value * 2))
        return {"min": low, "max": high} | ({"type": "int"} if integer else {})
    return {}


def _slider_entry(slider: Control, model: ModelFile, reachable: list[str]) -> Entry:
    low, high, step = (_bound(code, model) for code in (slider.low, slider.high, slider.step))
    if low is None or high is None or low == high or "seed" in slider.name.lower():
        return {}
    low, high = sorted((low, high))
    if step is None or not 0 < step <= high - low:
        return {"min": low, "max": high}
    name = slider.name.lower()
    before = [reachable[index - 1] for index, word in enumerate(reachable) if word == name]
    after = [word for first, word in pairwise(reachable) if first == name]
    counts = any(word.startswith(_TAKE_A_COUNT) for word in before) and not {"*", "/"} & set(after)
    in_levels = not _TAKE_A_LEVEL.isdisjoint(before) or bool({"=", "!=", "mod"} & set(after))
    in_levels |= (high - low) / step < _FEW_LEVELS
    if not all(isinstance(each, int) for each in (low, high, step)):
        return {"min": low, "max": high} | ({"step": step} if in_levels else {})
    words = f"{name} {slider.units.lower()}".replace("_", "-")
    if _QUANTITY.search(words) and not (counts or in_levels or _COUNT.search(words)):
        return {"min": low, "max": high}
    if counts and low == 0 and high >= 2 * step and slider.value != 0:
        low = step  # few models are written to run with nobody in them
    return {"min": low, "max": high, "type": "int"} | ({"step": step} if step != 1 else {})


def _bound(code: str, model: ModelFile) -> float | int | None:
    """A slider's bound, where it is a number or arithmetic on values that the file shows."""
    known: dict[str, Any] = {control.name.lower(): control.value for control in model.controls}
    known |= model.world
    known |= zip(("world-width", "world-height", "world-depth"), model.extents, strict=False)
    parts = []
    for word in tokens(code):
        value = known.get(word, number(word))
        if value is None and word in model.outline.declared["globals"]:
            value = _only_value(word, model.outline.words)
        if not is_number(value) and word not in ("+", "-", "*", "/", "(", ")"):
            return None
        parts.append(word if value is None else f"({value!r})")
    try:
        return number(f"{calculate(parse(' '.join(parts)), {}):.15g}")
    except InputError:
        return None


def _only_value(name: str, words: list[str]) -> float | int | None:
    given = [words[i + 2 : i + 4] for i in range(len(words)) if words[i : i + 2] == ["set", name]]
    if len(given) != 1 or not given[0] or given[0][-1] in ("+", "-", "*", "/", "^"):
        return None
    return number(given[0][0])


def _alternatives(control: Control, entry: Entry) -> str:
    if not entry:
        return f"slider, {control.low} to {control.high}" if control.kind == "slider" else ""
    return "or { " + ", ".join(f"{key} = {_toml(value)}" for key, value in entry.items()) + " }"


def _toml(value: Any) -> str:
    return str(tomlkit.item(value).as_string())


def _vary_the_world(draft: Draft, model: ModelFile) -> None:
    edge = model.world["max-pxcor"]
    if edge < 2 or "max-pxcor" in draft.tables["model.fixed"]:
        raise InputError(
            "The model has no slider, switch, chooser or input that a study could vary. "
            "Add one in NetLogo.",
            file=str(model.path),
        )
    draft.tables["parameters"]["max-pxcor"] = {"min": edge // 2, "max": edge, "type": "int"}
    draft.comments["parameters", "max-pxcor"] = f"the world's right edge, saved at {edge}"
    draft.notes.append(
        "The model has no setting that could be varied, so this study varies the width of its "
        "world. Add a slider in NetLogo for whatever else you want to explore."
    )
