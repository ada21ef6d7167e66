"""Fitted curves, learnt and judged as wholes: runs may fix a curve but not its coefficients."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from amf.forward.blend import Blend, Member
from amf.forward.curve_learner import CurveLearner, curve_error, curve_steps
from amf.forward.mapping import Quality, WholeCurve
from amf.forward.samples import Samples
from amf.forward.selection import Learnt
from amf.properties.dataset import Curve, Dataset
from amf.space import Floats

_FEW = 15


def learn_together(
    dataset: Dataset, curve: Curve, samples: Mapping[str, Samples], separate: Mapping[str, Learnt]
) -> dict[str, Learnt]:
    """The coefficients learnt together, if that draws better curves; else nothing."""
    first, observed = samples[curve.properties[0]], _mean_curves(dataset, curve, samples)
    if observed is None or len(first.y) < _FEW:
        return {}
    learner = CurveLearner(curve, _fitted(dataset, curve)[1])
    together = learner.fit_and_validate(first.x, observed, first.runs, first.folds)
    one_by_one = _held_out(curve, separate)
    # A tie goes to the curve: one by one, many more choices were made on the same folds.
    if curve_error(curve, together, observed) > 1.03 * curve_error(curve, one_by_one, observed):
        return {}
    return {
        name: (Blend([Member(learner, column=column)], [1.0]), together[:, column])
        for column, name in enumerate(curve.properties)
    }


def judge_curves(
    dataset: Dataset, samples: Mapping[str, Samples], learnt: Mapping[str, Learnt]
) -> dict[str, WholeCurve]:
    judged = {}
    for curve in dataset.curves:
        if (observed := _mean_curves(dataset, curve, samples)) is None:
            continue
        misses = curve.evaluate(_held_out(curve, learnt), curve_steps(curve)) - observed
        if np.isfinite(misses).all():
            errors = np.abs(misses).mean(axis=1)
            explained = 1 - float(np.mean(misses**2) / observed.var(axis=0).mean())
            quality = Quality(
                len(errors), float(np.median(errors)), float(errors.mean()), explained
            )
            judged[curve.name] = WholeCurve(quality, float(observed.min()), float(observed.max()))
    return judged


def _held_out(curve: Curve, learnt: Mapping[str, Learnt]) -> Floats:
    return np.column_stack([learnt[name][1] for name in curve.properties])


def _fitted(dataset: Dataset, curve: Curve) -> tuple[NDArray[np.intp], Floats]:
    """For each run that was fitted, its configuration's index and its coefficients."""
    by_run = dataset.values[:, [dataset.properties.index(name) for name in curve.properties]]
    whole = np.isfinite(by_run).all(axis=1)
    return dataset.owner[whole], by_run[whole]


def _mean_curves(dataset: Dataset, curve: Curve, samples: Mapping[str, Samples]) -> Floats | None:
    """A row for each configuration. Waves have none: those of different runs would cancel."""
    first = samples[curve.properties[0]]
    alike = all(np.array_equal(samples[name].known, first.known) for name in curve.properties)
    if curve.periodic or not alike or len(first.y) < 2:
        return None
    owners, coefficients = _fitted(dataset, curve)
    observed = np.zeros((len(first.known), len(curve_steps(curve))))
    np.add.at(observed, owners, curve.evaluate(coefficients, curve_steps(curve)))
    observed = observed[first.known] / first.runs[:, None]
    return observed if np.isfinite(observed).all() and np.ptp(observed.mean(axis=1)) else None
