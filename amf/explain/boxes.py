"""Finding a few boxes that hold the matching points.

A decision tree cuts one region into many leaves, and makes its first splits before the region is
apparent. So each leaf is only a starting point: its faces are moved, dropped or added for as long
as that classifies more points correctly, as C4.5 does when it turns a tree into rules.
"""

import numpy as np

from amf.designs.tree import Booleans, Box, grow_leaves
from amf.space import Floats

MAX_REGIONS = 8
"""More rules than this would no longer be a summary that a reader can take in."""
# These three are judgements, which benchmarks/explaining.py checks on planted boxes.
_PRUNING = 0.7
"""Scales the description length that a split must pay for. Lower values fit more noise."""
_MAX_STARTS = 6
"""Leaves that are refined for each region. More escape more local optima and take longer."""
_MAX_PASSES = 8
"""Passes over a box's faces. The refinement stops sooner if a pass changes nothing."""
_FEW_COLUMNS, _CHANCE = 10, 0.1
"""Judgements. Among more columns, some face can always cut off a stray point. So a face is dropped
if any of them would do as well with this probability, by Fisher's exact test and Bonferroni."""


def tree_boxes(x: Floats, matches: Booleans) -> list[Box]:
    """Boxes in which most points match or, if there are none, in which matches are enriched."""
    rarity = float((~matches).sum() / matches.sum())
    boxes = _cover(x, matches, 1.0)
    return boxes if boxes or rarity < 3 else _cover(x, matches, rarity / 2)


def _cover(x: Floats, matches: Booleans, weight: float) -> list[Box]:
    starts = [leaf.box for leaf in grow_leaves(x, matches, _PRUNING, weight) if leaf.matches]
    scores = np.where(matches, weight, -1.0)
    # A penalty for each face, since a box can always be fitted to a few random matches.
    penalty = weight * max(0.5, 0.1 * np.sqrt(min(matches.sum(), (~matches).sum())))
    boxes: list[Box] = []

    def gain(box: Box) -> float:
        return float(scores[box.holds(x)].sum() - penalty * np.isfinite(box).sum())

    while starts and len(boxes) < MAX_REGIONS:
        starts.sort(key=gain, reverse=True)
        best = max((_refine(box, x, scores, penalty) for box in starts[:_MAX_STARTS]), key=gain)
        left = scores != 0
        if x.shape[1] > _FEW_COLUMNS:
            best = _without_chance_faces(best, x[left], matches[left])
        if gain(best) <= penalty or not _is_significant(best, x[left], matches[left]):
            break
        boxes.append(best)
        scores = np.where(best.holds(x), 0.0, scores)
    return boxes


def _is_significant(box: Box, x: Floats, matches: Booleans) -> bool:
    """Minimum description length: whether the information gain exceeds the cost of the faces."""
    from scipy.special import xlogy

    def information(labels: Booleans) -> float:
        counts = np.bincount(labels, minlength=2)
        return float(xlogy(len(labels), len(labels)) - xlogy(counts, counts).sum())

    inside = box.holds(x)
    gained = information(matches) - information(matches[inside]) - information(matches[~inside])
    return bool(gained > 1 + _PRUNING * np.log(x.size) * np.isfinite(box).sum())


def _without_chance_faces(box: Box, x: Floats, matches: Booleans) -> Box:
    from scipy.stats import hypergeom

    ends = np.array(box)
    while len(faces := np.argwhere(np.isfinite(ends))):
        beyond = np.array([(x[:, at] > ends[side, at]) == side for side, at in faces])
        inside = ~beyond.any(axis=0)
        cut = beyond & (beyond.sum(axis=0) == 1)
        size, misses = cut.sum(axis=1), (cut & ~matches).sum(axis=1)
        chances = hypergeom.sf(
            misses - 1, size + inside.sum(), misses + (inside & ~matches).sum(), size
        )
        if chances.max() * ends.size <= _CHANCE:
            break
        side, at = faces[chances.argmax()]
        ends[side, at] = np.inf if side else -np.inf
    return Box(*ends)


def _refine(box: Box, x: Floats, scores: Floats, penalty: float) -> Box:
    within = box.within(x)
    for _ in range(_MAX_PASSES):
        before = box
        for column in range(x.shape[1]):
            within[:, column] = True
            others = within.all(axis=1)
            low, high = _best_interval(x[others, column], scores[others], penalty)
            box = box.bounded(column, low, high)
            within[:, column] = (x[:, column] > low) & (x[:, column] <= high)
        if np.array_equal(box, before):
            break
    return box


def _best_interval(positions: Floats, scores: Floats, penalty: float) -> tuple[float, float]:
    """The interval with the highest total score, less a penalty for each end that is not open."""
    distinct, which = np.unique(positions, return_inverse=True)
    if len(distinct) < 2:
        return -np.inf, np.inf
    cuts = np.concatenate([[-np.inf], (distinct[1:] + distinct[:-1]) / 2, [np.inf]])
    below = np.concatenate([[0], np.cumsum(np.bincount(which, scores))])
    penalties = penalty * np.isfinite(cuts)
    as_start, as_end = (below + penalties)[:-1], (below - penalties)[1:]
    end = int(np.argmax(as_end - np.minimum.accumulate(as_start)))
    return float(cuts[np.argmin(as_start[: end + 1])]), float(cuts[end + 1])
