"""What drives each property: Sobol indices of the forward mapping."""

from collections.abc import Sequence

import numpy as np

from amf.errors import warn
from amf.forward.mapping import ForwardMapping
from amf.space import Floats, find_name

_REPEATS = 8
_STUDENT = 1.895
"""The 95% point of Student's t for that many repeats, which makes a 90% interval."""
_POOR = 0.7
_OFTEN = 0.02

Indices = dict[str, dict[str, dict[str, float]]]


def sensitivity(
    forward: ForwardMapping, properties: Sequence[str] | None = None, points: int = 2048
) -> Indices:
    """For each property and parameter: `first` and `total`, each with its `_low` and `_high`.

    The intervals hold the error of the integration, and the share of the variance that the mapping
    does not explain, which might belong to any parameter. A property that never had a value is
    left out, and one that never changes has indices of 0. `points` is a power of two.
    """
    asked = [find_name("property", name, forward.properties) for name in properties or ()]
    names = [name for name in dict.fromkeys(asked or forward.properties) if _known(forward, name)]
    varying = [name for name in names if _varies(forward, name)]
    estimates = _estimates(forward, varying, points) if varying else {}
    _warn_of_gaps(forward, varying)
    found: Indices = {}
    for name in names:
        repeats = estimates.get(name, np.zeros((_REPEATS, 2, len(forward.space))))
        missed = _missed_share(forward, name) if name in varying else 0.0
        columns = _summary(repeats, missed if len(forward.space) > 1 else 0.0)
        found[name] = {
            parameter: {key: float(values[axis]) for key, values in columns.items()}
            for axis, parameter in enumerate(forward.space.names)
        }
    return found


def _known(forward: ForwardMapping, name: str) -> bool:
    if not forward.outputs[name].quality.configurations:
        warn(f"{name} had no value in any run, so nothing is known of it.")
    return bool(forward.outputs[name].quality.configurations)


def _varies(forward: ForwardMapping, name: str) -> bool:
    output = forward.outputs[name]
    if not output.highest > output.lowest:
        warn(f"{name} was the same in every configuration, so no parameter drives it.")
    return output.highest > output.lowest


def _missed_share(forward: ForwardMapping, name: str) -> float:
    explained = float(np.clip(forward.outputs[name].quality.explained, 0, 1))
    if explained < _POOR:
        warn(
            f"the mapping of {name} is poor: it explains {explained:.0%} of the variance between "
            "configurations, so its indices may mislead. Sample more points or replications."
        )
    return 1 - explained


def _warn_of_gaps(forward: ForwardMapping, names: Sequence[str]) -> None:
    space = forward.space
    probes = space.snap(np.random.default_rng(0).random((1000, len(space))))
    outside = (probes < forward.sampled_box[0] - 1e-9) | (probes > forward.sampled_box[1] + 1e-9)
    for parameter, share in zip(space, outside.mean(axis=0), strict=True):
        if share > _OFTEN:
            warn(
                f"no run covers {share:.0%} of the range of {parameter.name}, so the indices rest "
                "partly on extrapolation."
            )
    conditional = [name for name in names if forward.outputs[name].defined_by]
    predicted = forward.predict(probes) if conditional else {}
    for name in conditional:
        if (share := np.isnan(predicted[name]).mean()) > _OFTEN:
            warn(
                f"{name} has no value in {share:.0%} of the space. Its indices take the mapping "
                "to carry on there, within the values that were seen."
            )


def _estimates(forward: ForwardMapping, names: list[str], points: int) -> dict[str, Floats]:
    """For each property, an array by repeat, order (first, total) and parameter."""
    from scipy import stats

    space, outputs = forward.space, [forward.outputs[name] for name in names]
    if len(space) == 1:
        return dict.fromkeys(names, np.ones((_REPEATS, 2, 1)))
    low = [output.lowest if output.defined_by else -np.inf for output in outputs]
    high = [output.highest if output.defined_by else np.inf for output in outputs]

    def predict(columns: Floats) -> Floats:
        return np.clip(forward.raw(space.snap(columns.T), names), low, high).T

    # Independent scramblings, since a bootstrap takes no account of the evenness of the points.
    uniform = [stats.uniform()] * len(space)
    with np.errstate(all="ignore"):
        repeats = [
            stats.sobol_indices(func=predict, n=points, dists=uniform, rng=repeat)
            for repeat in range(_REPEATS)
        ]
    indices = np.nan_to_num([[each.first_order, each.total_order] for each in repeats])
    by_name = indices.reshape(_REPEATS, 2, len(names), len(space))
    return {name: by_name[:, :, column] for column, name in enumerate(names)}


def _summary(repeats: Floats, missed: float) -> dict[str, Floats]:
    mean = np.clip(repeats.mean(axis=0), 0, 1)
    mean[0] = np.minimum(mean[0], mean[1])
    error = _STUDENT * repeats.std(axis=0, ddof=1) / np.sqrt(len(repeats))
    low = np.clip((mean - error) * (1 - missed), 0, 1)
    high = np.clip((mean + error) * (1 - missed) + missed, 0, 1)
    return {
        order + suffix: values[row]
        for suffix, values in (("", mean), ("_low", low), ("_high", high))
        for row, order in enumerate(("first", "total"))
    }
