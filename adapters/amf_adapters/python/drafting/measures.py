"""The observations and properties of a drafted study, chosen from its trial runs."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import asdict

import numpy as np

from amf.adapter import Draft
from amf.expression import identifier
from amf.space import Floats
from amf.workspace import ModelSpec, Observation, Readings, Series

_SYMBOLS = {"%": "percent", "#": "count", "+": "plus", "-": "minus", "*": "times", "/": "per"}
_SYMBOLS |= {">": "above", "<": "below", ">=": "at least", "<=": "at most", "=": "is"}
_VARIATION_SELECTORS = re.compile("[\ufe00-\ufe0f]")
"""They follow many emoji. Python allows them in a name, where nobody can see or type them."""
_MAX_OBSERVED = 6
"""A judgement: each observation adds a property, which takes time to train and room to show."""


def unique_names(labels: Mapping[str, str], taken: Collection[str]) -> dict[str, str]:
    """Each formula by a name made from its label, which keeps what tells two labels apart."""
    labels = {text: _VARIATION_SELECTORS.sub("", label) for text, label in labels.items()}
    counts = Counter(map(identifier, labels.values()))
    named: dict[str, str] = {}
    for text, label in labels.items():
        name = identifier(label)
        if counts[name] > 1 or not name.strip("_"):
            name = identifier(re.sub(r"[<>]=|[^\w\s]", _in_words, label))
        name = f"{name}_out" if name in taken else name
        named[_unused(name, {*named, *taken})] = text
    return named


def _in_words(symbol: re.Match[str]) -> str:
    words = _SYMBOLS.get(symbol[0])
    if words is None and not symbol[0].isascii():
        words = unicodedata.name(symbol[0], "").lower()
    return f" {words or ''} "


def _unused(name: str, taken: Collection[str]) -> str:
    numbered = (f"{name}_{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def propose_measures(
    draft: Draft, model: ModelSpec, runs: list[Readings], parameters: set[str], scale: float
) -> None:
    """Keep the observations that tell the runs apart, each with one property.

    The study's runs have `scale` times as many steps as these.
    """
    series = {name: [run.series[name] for run in runs] for name in model.observe}
    kept = _worth_keeping({name: [each.values for each in series[name]] for name in series})
    if left_out := [model.observe[name].value for name in series if name not in kept]:
        draft.notes.append(f"These could also be observed: {', '.join(left_out)}.")
    if all(_is_constant(each) for name in kept for each in series[name]):
        draft.notes.append(
            "Nothing that AMF found to observe changed during a run. Check that these "
            "observations are the model's results."
        )
    same_length = len({run.steps for run in runs}) == 1
    properties: dict[str, str] = {}
    for name in kept:
        label, formula = _property(name, series[name], same_length, scale)
        properties[_unused(label, {*properties, *parameters})] = formula
    if not same_length:
        properties[_unused("duration", {*properties, *parameters})] = "steps"
    draft.tables["observe"] = {name: _entry(model.observe[name]) for name in kept}
    draft.tables["properties"] = properties


def _is_constant(series: Series) -> bool:
    return len(series.values) > 1 and bool((series.values == series.values[0]).all())


def _entry(observation: Observation) -> str | dict[str, object]:
    return observation.value if observation.every == 1 else asdict(observation)


def _worth_keeping(series: dict[str, list[Floats]]) -> list[str]:
    distinct: dict[bytes, str] = {}
    for name, runs in series.items():
        joined = np.concatenate(runs)
        if not np.isinf(joined).any() and not np.isnan(joined).all():
            distinct.setdefault(joined.tobytes(), name)
    usable = list(distinct.values())
    informative = [name for name in usable if len({run.tobytes() for run in series[name]}) > 1]
    return (informative or usable or list(series))[:_MAX_OBSERVED]


def _property(name: str, series: list[Series], same_length: bool, scale: float) -> tuple[str, str]:
    runs = [each.values for each in series]
    if max(np.isfinite(run).sum() for run in runs) <= 1:
        return name, f"last({name})"
    _, counts = np.unique([run[-1] for run in runs], return_counts=True)
    if len(runs) > 2 and counts.max() > 0.8 * len(runs):  # they end alike, as epidemics do
        return f"{name}_mean", f"mean({name})"
    half = min(map(len, runs)) // 2
    if same_length and half >= 10 and sum(map(_fluctuates, runs)) > 0.6 * len(runs):
        return f"{name}_mean", f"mean({name}, after={int(series[0].steps[half] * scale)})"
    return f"{name}_final", f"last({name})"


def _fluctuates(values: Floats) -> bool:
    """Whether the second half moves about a level, so that its mean says more than its end."""
    tail = values[len(values) // 2 :]
    earlier, later = np.array_split(tail, 2)
    return bool(abs(np.nanmean(later) - np.nanmean(earlier)) < np.nanstd(tail))
