"""`regressor = "auto"`: candidates for each property, blended by their held-out predictions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from amf.forward.blend import Blend, Member, choose_weights
from amf.forward.constant import Constant
from amf.forward.gaussian_process import GaussianProcess
from amf.forward.local_scale import learn_scale
from amf.forward.loess import Loess
from amf.forward.neighbours import NearestNeighbours
from amf.forward.network import Networks
from amf.forward.regressor import Regressor, make_folds
from amf.forward.samples import FOLDS, Samples
from amf.forward.transforms import PLAIN, Transform, transforms_for
from amf.forward.trees import BoostedTrees
from amf.space import Floats

_TOO_FEW_TO_CHOOSE = 15
_AS_GOOD_AS_EXACT = 3e-4
_MOST_FOR_LOCAL_METHODS = 3000
_MOST_SHARING = 12

Learnt = tuple[Blend, Floats]
"""A property's predictor, and its held-out predictions."""


@dataclass
class _Contest:
    """The candidates for one property."""

    samples: Samples
    members: list[Member] = field(default_factory=list)
    held_out: list[Floats] = field(default_factory=list)
    transform: Transform = PLAIN

    def enter(
        self, regressor: Regressor, transform: Transform, weight: Floats | None = None
    ) -> None:
        data = self.samples
        weight = data.runs if weight is None else weight
        held_out = regressor.fit_and_validate(data.x, transform.apply(data.y), weight, data.folds)
        self.add(Member(regressor, transform), transform.undo(held_out))

    def add(self, member: Member, held_out: Floats) -> None:
        if np.isfinite(held_out).all():
            self.members.append(member)
            self.held_out.append(np.clip(held_out, *_natural_bounds(self.samples)))

    @property
    def leader(self) -> int:
        return int(np.argmin([self.samples.loss(each) for each in self.held_out]))

    @property
    def settled(self) -> bool:
        y = self.samples.y
        exact = np.abs(self.held_out[self.leader] - y).mean() < _AS_GOOD_AS_EXACT * np.ptp(y)
        return bool(exact) or len(y) < _TOO_FEW_TO_CHOOSE


def select(samples: Mapping[str, Samples], on_progress: Callable[[], None]) -> dict[str, Learnt]:
    contests = {name: _Contest(each) for name, each in samples.items()}
    for contest in contests.values():
        _enter_processes(contest)
        if not contest.settled:
            _enter_others(contest)
        on_progress()
    undecided = [contest for contest in contests.values() if not contest.settled]
    for start in range(0, len(undecided), _MOST_SHARING):
        _enter_shared_networks(undecided[start : start + _MOST_SHARING])
    return {name: _blend(contest) for name, contest in contests.items()}


def _enter_processes(contest: _Contest) -> None:
    samples = contest.samples
    pilot, held_out = samples.pilot
    contest.add(Member(pilot), held_out)
    if len(samples.y) < _TOO_FEW_TO_CHOOSE:
        return
    contest.enter(GaussianProcess("smooth", None, samples.noise_hint(PLAIN)), PLAIN)
    if contest.settled:
        return
    for transform in [] if samples.probability else transforms_for(samples.y)[1:]:
        process = GaussianProcess("rough", pilot.lengths, samples.noise_hint(transform))
        contest.enter(process, transform)
    transform = contest.transform = contest.members[contest.leader].transform
    weight = _precision(contest)
    contest.enter(GaussianProcess("rough", pilot.lengths), transform, weight)
    contest.enter(GaussianProcess("smooth"), transform, weight)


def _precision(contest: _Contest) -> Floats:
    """Weights for noise that varies across the space: from replications, or else from misses."""
    samples, transform = contest.samples, contest.transform
    level, lengths = contest.held_out[contest.leader], samples.pilot[0].lengths
    replicated = samples.replicated
    if replicated.mean() > 0.5 and samples.deviations[replicated].any():
        noise = samples.noise(transform)
        learnt, left_out = learn_scale(samples.x[replicated], level[replicated], noise, lengths)
        scale = learnt.at(samples.x, level)
        scale[replicated] = left_out
    else:
        fitted = transform.apply(np.clip(level, samples.y.min(), samples.y.max()))
        scale = learn_scale(samples.x, level, np.abs(transform.apply(samples.y) - fitted), lengths)[
            1
        ]
    return np.asarray(samples.runs / ((scale / scale.mean()) ** 2 + 0.03))


def _enter_others(contest: _Contest) -> None:
    samples, transform = contest.samples, contest.transform
    contest.enter(Constant(), PLAIN)
    for decay in (2.5, 0.25):
        contest.enter(Networks(decay, chances=[samples.probability]), transform)
    contest.enter(BoostedTrees(), transform)
    if len(samples.y) <= _MOST_FOR_LOCAL_METHODS:
        contest.enter(NearestNeighbours(), transform)
        contest.enter(Loess(), transform)


def _enter_shared_networks(contests: list[_Contest]) -> None:
    """Properties often turn on the same thresholds, which they can teach each other."""
    if len(contests) < 2:
        return
    size, width = len(contests[0].samples.known), contests[0].samples.x.shape[1]
    chances = [contest.samples.probability for contest in contests]
    for decay, depth in ((4.0, 2), (3.0, 3), (0.6, 2)):
        transforms = [
            _for_networks(contest) if decay > 1 else contest.transform for contest in contests
        ]
        x, y = np.zeros((size, width)), np.full((size, len(contests)), np.nan)
        weight = np.zeros_like(y)
        for column, (contest, transform) in enumerate(zip(contests, transforms, strict=True)):
            samples = contest.samples
            x[samples.known] = samples.x
            y[samples.known, column] = transform.apply(samples.y)
            weight[samples.known, column] = samples.runs
        networks = Networks(decay, 3, chances, depth)
        held_out = networks.fit_and_validate(x, y, weight, make_folds(size, FOLDS))
        for column, (contest, transform) in enumerate(zip(contests, transforms, strict=True)):
            member = Member(networks, transform, column)
            contest.add(member, member.pick(held_out)[contest.samples.known])


def _for_networks(contest: _Contest) -> Transform:
    """A long upper tail takes up a small network's attention, even where a process copes."""
    y, others = contest.samples.y, transforms_for(contest.samples.y)[1:]
    skewed = np.mean((y - y.mean()) ** 3) > y.std() ** 3
    plain = contest.transform == PLAIN and not contest.samples.probability
    return others[0] if plain and skewed and others else contest.transform


def _natural_bounds(samples: Samples) -> tuple[float, float]:
    """0 bounds a count, and what comes near it and never passes it. 1 bounds a share that presses
    against it."""
    if samples.probability:
        return 0.0, 1.0
    y, near = samples.y, 0.01 * np.ptp(samples.y)
    totals = y * samples.runs
    counts = np.allclose(totals, np.round(totals), rtol=0, atol=1e-6)
    low = 0.0 if y.min() >= 0 and (counts or y.min() <= 5 * near) else -np.inf
    high = 1.0 if y.min() >= 0 and y.max() <= 1 and np.mean(y >= 1 - near) > 0.03 else np.inf
    return low, high


def _blend(contest: _Contest) -> Learnt:
    samples, held_out = contest.samples, np.array(contest.held_out)
    weights = choose_weights(contest.members, held_out, samples.loss)
    predicted = weights @ held_out
    offset, factor = (0.0, 1.0) if samples.probability else _debias(samples, predicted)
    low, high = _natural_bounds(samples)
    chosen = np.flatnonzero(weights)
    members = [contest.members[index] for index in chosen]
    blend = Blend(members, (factor * weights[chosen]).tolist(), offset, low, high)
    return blend, np.clip(offset + factor * predicted, low, high)


def _debias(samples: Samples, predicted: Floats) -> tuple[float, float]:
    """Transforms and robust losses aim at the typical run, which under skewed noise is not the
    mean. Where the held-out misses clearly lean one way, a straight line takes that out."""
    if len(predicted) < 50:
        return 0.0, 1.0
    misses = samples.y - predicted
    scale = np.empty_like(misses)
    for group in np.array_split(np.argsort(predicted), 5):
        scale[group] = np.sqrt(np.mean(misses[group] ** 2)) + 1e-6 * np.ptp(samples.y)
    spread = predicted.std() + 1e-300
    design = np.column_stack([np.ones_like(misses), (predicted - predicted.mean()) / spread])
    design /= scale[:, None]
    line = np.linalg.lstsq(design, misses / scale, rcond=1e-6)[0]
    evidence = float(np.sum((design @ line) ** 2))
    shift, tilt = line * max(0.0, 1 - (8 / max(evidence, 1e-9)) ** 2)
    return float(shift - tilt * predicted.mean() / spread), float(1 + tilt / spread)
