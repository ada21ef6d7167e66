"""A pruned information-gain tree, read as boxes (Hales 2001, section 7.3.1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from amf.space import Floats, Parameter, Space

Booleans = NDArray[np.bool_]


class Box(NamedTuple):
    """Bounds on the columns that regressors see; infinite where there is none."""

    low: Floats
    high: Floats

    def within(self, x: Floats) -> Booleans:
        """Whether each value of each point is within its bounds."""
        return (x > self.low) & (x <= self.high)

    def holds(self, x: Floats) -> Booleans:
        return np.asarray(self.within(x).all(axis=1))

    def bounded(self, column: int, low: float, high: float) -> "Box":
        own = np.arange(len(self.low)) == column
        return Box(np.where(own, low, self.low), np.where(own, high, self.high))

    def by_parameter(self, space: Space) -> list["Box"]:
        starts = np.cumsum([parameter.width for parameter in space])[:-1]
        return list(map(Box, np.split(self.low, starts), np.split(self.high, starts)))

    def choices(self, parameter: Parameter) -> Floats:
        """For one parameter's part of a box, the positions of the choices that it admits."""
        positions = parameter.level_positions()
        return positions[self.holds(parameter.features(positions))]


class Leaf(NamedTuple):
    box: Box
    matches: bool


def grow_leaves(x: Floats, matches: Booleans, pruning: float, weight: float = 1.0) -> list[Leaf]:
    """Grows a tree and returns its leaves. A match counts `weight` times.

    With `pruning` at 1, a split must gain as many bits as it takes to name it.
    """
    from sklearn.tree import DecisionTreeClassifier

    penalty = pruning * np.log2(x.size) / len(x)
    learner = DecisionTreeClassifier(criterion="entropy", ccp_alpha=penalty, random_state=0)
    tree = learner.fit(x, matches, np.where(matches, weight, 1.0)).tree_
    everywhere = Box(np.full(x.shape[1], -np.inf), np.full(x.shape[1], np.inf))
    leaves, waiting = [], [(0, everywhere)]
    while waiting:
        node, box = waiting.pop()
        if tree.children_left[node] < 0:
            leaves.append(Leaf(box, bool(learner.classes_[tree.value[node].argmax()])))
            continue
        column, cut = tree.feature[node], tree.threshold[node]
        waiting.append((tree.children_left[node], box.bounded(column, box.low[column], cut)))
        waiting.append((tree.children_right[node], box.bounded(column, cut, box.high[column])))
    return leaves
