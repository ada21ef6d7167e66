"""A few boxes that hold the matching points.

A tree cuts one region into many leaves, and its first cuts are made before the region is in sight.
So each leaf is only a start: its faces are moved, dropped or added while that sorts more points
rightly, as C4.5 does when it turns a tree into rules.
"""

import numpy as np

from amf.designs.tree import Box, Truths, grow_leaves
from amf.space import Floats

MOST_REGIONS = 8
_PRUNING = 0.7
_MOST_STARTS = 6
_MOST_PASSES = 8


def tree_boxes(x: Floats, matches: Truths) -> list[Box]:
    """Where most points match; failing that, where matches are at least much commoner."""
    rarity = float((~matches).sum() / matches.sum())
    boxes = _cover(x, matches, 1.0)
    return boxes if boxes or rarity < 3 else _cover(x, matches, rarity / 2)


def _cover(x: Floats, matches: Truths, weight: float) -> list[Box]:
    starts = [leaf.box for leaf in grow_leaves(x, matches, _PRUNING, weight) if leaf.matches]
    worth = np.where(matches, weight, -1.0)
    # What a face must earn: a box can always be bent round a few points that match by chance.
    price = weight * max(0.5, 0.1 * np.sqrt(min(matches.sum(), (~matches).sum())))
    boxes: list[Box] = []

    def gain(box: Box) -> float:
        return float(worth[box.holds(x)].sum() - price * np.isfinite(box).sum())

    while starts and len(boxes) < MOST_REGIONS:
        starts.sort(key=gain, reverse=True)
        best = max((_settled(box, x, worth, price) for box in starts[:_MOST_STARTS]), key=gain)
        left = worth != 0
        if gain(best) <= price or not _beyond_chance(best, x[left], matches[left]):
            break
        boxes.append(best)
        worth = np.where(best.holds(x), 0.0, worth)
    return boxes


def _beyond_chance(box: Box, x: Floats, matches: Truths) -> bool:
    """Whether the box tells more about the points than it takes to name its faces."""
    from scipy.special import xlogy

    def information(truths: Truths) -> float:
        counts = np.bincount(truths, minlength=2)
        return float(xlogy(len(truths), len(truths)) - xlogy(counts, counts).sum())

    inside = box.holds(x)
    gained = information(matches) - information(matches[inside]) - information(matches[~inside])
    return bool(gained > 1 + _PRUNING * np.log(x.size) * np.isfinite(box).sum())


def _settled(box: Box, x: Floats, worth: Floats, price: float) -> Box:
    within = box.within(x)
    for _ in range(_MOST_PASSES):
        before = box
        for column in range(x.shape[1]):
            within[:, column] = True
            others = within.all(axis=1)
            low, high = _best_interval(x[others, column], worth[others], price)
            box = box.bounded(column, low, high)
            within[:, column] = (x[:, column] > low) & (x[:, column] <= high)
        if np.array_equal(box, before):
            break
    return box


def _best_interval(positions: Floats, worth: Floats, price: float) -> tuple[float, float]:
    """The stretch with the greatest worth, less the price of each end that is not open."""
    distinct, which = np.unique(positions, return_inverse=True)
    if len(distinct) < 2:
        return -np.inf, np.inf
    cuts = np.concatenate([[-np.inf], (distinct[1:] + distinct[:-1]) / 2, [np.inf]])
    below = np.concatenate([[0], np.cumsum(np.bincount(which, worth))])
    prices = price * np.isfinite(cuts)
    as_start, as_end = (below + prices)[:-1], (below - prices)[1:]
    end = int(np.argmax(as_end - np.minimum.accumulate(as_start)))
    return float(cuts[np.argmin(as_start[: end + 1])]), float(cuts[end + 1])
