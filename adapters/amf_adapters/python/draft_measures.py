"""The observations and properties of a drafted study, chosen from its trial runs."""

import numpy as np

from amf.adapter import Draft
from amf.space import Floats
from amf.workspace import ModelSpec, Readings

_MAX_OBSERVED = 6
"""A judgement: each observation adds a property, which takes time to train and room to show."""


def propose_measures(draft: Draft, model: ModelSpec, runs: list[Readings]) -> None:
    """Keep the observations that tell the runs apart, each with one property."""
    series = {name: [run.series[name].values for run in runs] for name in model.observe}
    kept = _worth_keeping(series)
    if left_out := [model.observe[name].value for name in series if name not in kept]:
        draft.notes.append(f"Could also be observed: {', '.join(left_out[:12])}.")
    # Readings often have no value at setup, which does not affect their last value.
    later = [values[min(len(values) - 1, 1) :] for name in kept for values in series[name]]
    if not np.isfinite(np.concatenate(later)).all():
        draft.tables["model"]["allow_nan"] = True
        draft.comments["model", "allow_nan"] = "an observation has no value at times"

    same_length = len({run.steps for run in runs}) == 1
    properties = dict(_property(name, series[name], same_length) for name in kept)
    if not same_length:
        properties["duration"] = "steps"
    draft.tables["observe"] = {name: model.observe[name].value for name in kept}
    draft.tables["properties"] = properties


def _worth_keeping(series: dict[str, list[Floats]]) -> list[str]:
    distinct: dict[bytes, str] = {}
    for name, runs in series.items():
        if not np.isinf(joined := np.concatenate(runs)).any():
            distinct.setdefault(joined.tobytes(), name)
    usable = list(distinct.values())
    informative = [name for name in usable if len({run.tobytes() for run in series[name]}) > 1]
    return (informative or usable or list(series))[:_MAX_OBSERVED]


def _property(name: str, runs: list[Floats], same_length: bool) -> tuple[str, str]:
    if max(map(len, runs)) == 1:
        return name, f"last({name})"
    _, counts = np.unique([run[-1] for run in runs], return_counts=True)
    if len(runs) > 2 and counts.max() > 0.8 * len(runs):  # they end alike, as epidemics do
        return f"{name}_mean", f"mean({name})"
    half = min(map(len, runs)) // 2
    if same_length and half >= 10 and sum(map(_fluctuates, runs)) > 0.6 * len(runs):
        return f"{name}_mean", f"mean({name}, after={half})"
    return f"{name}_final", f"last({name})"


def _fluctuates(values: Floats) -> bool:
    """Whether the second half moves about a level, so that its mean says more than its end."""
    tail = values[len(values) // 2 :]
    earlier, later = np.array_split(tail, 2)
    return bool(abs(np.nanmean(later) - np.nanmean(earlier)) < np.nanstd(tail))
