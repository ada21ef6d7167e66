"""Boosted trees, for behaviour that changes by jumps. They are fitted by scikit-learn."""

from types import MappingProxyType
from typing import Self

import numpy as np

from amf.forward.regressor import Regressor, in_chunks
from amf.space import Floats

# Judgements near scikit-learn's defaults (3, 100 and 0.1). One more level allows interactions of
# four parameters, and fewer trees keep prediction fast.
_DEPTH = 4
_TREES = 80
_LEARNING_RATE = 0.12


class BoostedTrees(Regressor):
    """All nodes lie in flat arrays; a leaf is its own child."""

    stored = MappingProxyType(
        {
            "level": "level",
            "depth": "depth",
            "roots": "roots",
            "feature": "feature",
            "threshold": "threshold",
            "children": "children",
            "value": "value",
        }
    )
    stepwise = slow = True

    def describe(self) -> str:
        return "boosted trees"

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        from sklearn.ensemble import GradientBoostingRegressor

        self.level, self.depth = float(np.average(y, weights=sample_weight)), _DEPTH
        size = float(y.std()) or 1.0
        boosted = GradientBoostingRegressor(
            n_estimators=_TREES,
            learning_rate=_LEARNING_RATE,
            max_depth=_DEPTH,
            min_samples_leaf=3 if len(y) > 30 else 1,
            subsample=min(0.7, 3000 / len(y)) if len(y) > 30 else 1.0,
            init="zero",
            random_state=0,
        ).fit(x, (y - self.level) / size, sample_weight=sample_weight)
        trees = [stage[0].tree_ for stage in boosted.estimators_]
        self.roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        children = []
        for root, tree in zip(self.roots, trees, strict=True):
            pairs = np.stack([tree.children_left, tree.children_right], axis=1)
            children.append(root + np.where(pairs < 0, np.arange(tree.node_count)[:, None], pairs))
        self.children = np.concatenate(children).ravel()
        self.feature = np.concatenate([np.maximum(tree.feature, 0) for tree in trees])
        self.threshold = np.concatenate([tree.threshold for tree in trees])
        self.value = np.concatenate([tree.value.ravel() for tree in trees]) * _LEARNING_RATE * size
        return self

    def predict(self, x: Floats) -> Floats:
        return in_chunks(self._descend, x, 500)

    def _descend(self, x: Floats) -> Floats:
        rows = np.arange(len(x))[:, None]
        nodes = np.broadcast_to(self.roots, (len(x), len(self.roots)))
        for _ in range(self.depth):
            right = x[rows, self.feature[nodes]] > self.threshold[nodes]
            nodes = self.children[2 * nodes + right]
        return np.asarray(self.value[nodes].sum(axis=1) + self.level)
