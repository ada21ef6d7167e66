"""Interpolation within the cells of a grid, a dichotomy or a mesh (Klein et al. 2005).

The cells are read off the points: wherever a point lies on a cell's edge, the cell is cut there. A
corner that was not run takes its value from the larger cell, so a failed run leaves no hole.
"""

from types import MappingProxyType
from typing import Self

import numpy as np

from amf.errors import InputError
from amf.forward.neighbours import nearest
from amf.forward.regressor import Folds, Regressor, in_chunks
from amf.space import Floats, mesh

_MAX_INPUTS = 10
"""A cell has 2 ** inputs corners, so memory and time double with each further input."""
_MIN_FRACTION_ON_CORNERS = 0.25
"""A judgement: designs with cells put nearly all points on corners, and others almost none."""


def corner_weights(fraction: Floats) -> Floats:
    """For points given as fractions of their cells' sides. The last axis changes fastest."""
    weights = np.ones((len(fraction), 1))
    for column in fraction.T:
        pair = np.column_stack([1 - column, column])
        weights = (weights[:, :, None] * pair[:, None, :]).reshape(
            len(fraction), 2 * weights.shape[1]
        )
    return weights


class Multilinear(Regressor):
    """A binary tree. A node's `child` is its lower half, which the upper follows, or its cell."""

    stored = MappingProxyType(
        {"axis": "axis", "at": "at", "child": "child", "boxes": "boxes", "corners": "corners"}
    )

    def describe(self) -> str:
        return "interpolation in cells"

    def fit_and_validate(self, x: Floats, y: Floats, weight: Floats, folds: Folds) -> Floats:
        held_out = super().fit_and_validate(x, y, weight, folds)
        if np.mean(np.abs(self.predict(x) - y) <= 1e-9 * np.ptp(y)) < _MIN_FRACTION_ON_CORNERS:
            raise InputError(
                "These configurations are not the corners of cells, which interpolation needs. "
                'Sample with method = "mesh", "dichotomy" or "grid", or choose another regressor.'
            )
        return held_out

    def fit(self, x: Floats, y: Floats, sample_weight: Floats | None = None) -> Self:
        if (width := x.shape[1]) > _MAX_INPUTS:
            raise InputError(
                f"Interpolation takes at most {_MAX_INPUTS} inputs, but this study has {width}. "
                "Choose another regressor."
            )
        root_box = np.array([x.min(axis=0), x.max(axis=0)])
        first = y[nearest(mesh(list(root_box.T)), x, 1)[:, 0]]
        waiting = [(0, root_box, first.reshape((2,) * width), x, y)]
        nodes, boxes, corners = [(-1, 0.0, 0)], list[Floats](), list[Floats]()
        while waiting:
            node, box, values, points, known = waiting.pop()
            between = (points != box[0]) & (points != box[1])
            on_edge = between.sum(axis=1) == 1
            if not on_edge.any():
                nodes[node] = (-1, 0.0, len(boxes))
                boxes.append(box)
                corners.append(values.ravel())
                continue
            axis, at = _best_cut(points[on_edge], between[on_edge], box)
            fraction = (at - box[0, axis]) / (box[1, axis] - box[0, axis])
            face = (1 - fraction) * values.take([0], axis) + fraction * values.take([1], axis)
            run = on_edge & (points[:, axis] == at)
            face[tuple(((points[run] == box[1]) & (box[1] > box[0])).T.astype(int))] = known[run]
            nodes[node] = (axis, at, len(nodes))
            for side, own in enumerate((points[:, axis] <= at, points[:, axis] >= at)):
                part, ends = box.copy(), [values.take([side], axis), face][:: 1 - 2 * side]
                part[1 - side, axis] = at
                waiting.append(
                    (len(nodes), part, np.concatenate(ends, axis), points[own], known[own])
                )
                nodes.append((-1, 0.0, 0))
        self.axis, self.at, self.child = map(np.array, zip(*nodes, strict=True))
        self.boxes, self.corners = np.array(boxes), np.array(corners)
        return self

    def predict(self, x: Floats) -> Floats:
        return in_chunks(self._predict, x, 200_000 // self.corners.shape[1])

    def _predict(self, x: Floats) -> Floats:
        node, rows = np.zeros(len(x), dtype=np.intp), np.arange(len(x))
        while len(rows := rows[self.axis[node[rows]] >= 0]):
            here = node[rows]
            node[rows] = self.child[here] + (x[rows, self.axis[here]] > self.at[here])
        cell = self.child[node]
        low, size = self.boxes[cell, 0], self.boxes[cell, 1] - self.boxes[cell, 0]
        fraction = np.clip((x - low) / np.where(size > 0, size, np.inf), 0, 1)
        return np.asarray(np.einsum("nc,nc->n", corner_weights(fraction), self.corners[cell]))


def _best_cut(points: Floats, between: Floats, box: Floats) -> tuple[int, float]:
    """The plane that passes through most of these edge points. Ties go to the most central."""
    axes, positions = between.argmax(axis=1), points[between > 0]
    planes, counts = np.unique(axes + 1j * positions, return_counts=True)
    axes, positions = planes.real.astype(int), planes.imag
    off_centre = np.abs((positions - box[0, axes]) / (box[1] - box[0])[axes] - 0.5)
    best = np.argmax(counts - off_centre)
    return int(axes[best]), float(positions[best])
