"""What the benchmarks of the adaptive designs share: designs are driven here, with no workers."""

import sys
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from amf.designs import make_design
from amf.designs.cells import CellDesign
from amf.designs.design import Measured
from amf.space import Floats, Space
from amf.study.sample_table import SampleTable
from amf.study.spec import StudySpec

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))  # for the bundled models

Simulate = Callable[[Floats, Sequence[int]], Floats]
"""From rows of parameters, and how many runs each is to have, to rows of mean properties."""


def bundled(study: str) -> tuple[Space, dict[str, Any]]:
    """A bundled study's space and `[sample]` table."""
    path = ROOT / "models" / study
    tables = tomllib.loads(path.read_text("utf-8"))
    return StudySpec.check(tables, path.parent).space, tables["sample"]


def drive(space: Space, names: Sequence[str], simulate: Simulate, **settings: Any) -> Any:
    design = make_design(space, SampleTable(**settings), Measured(names))
    while not design.done:
        batch = design.ask()
        rows = np.array([list(each.values()) for each in batch], dtype=float)
        means = simulate(rows, [design.replications(each) for each in batch])
        design.tell(batch, dict(zip(names, means.reshape(len(rows), -1).T, strict=True)))
    return design


def in_units(space: Space, unit: Floats) -> Floats:
    return np.array([list(each.values()) for each in space.configurations(unit)], dtype=float)


def read_map(design: CellDesign, unit: Floats) -> tuple[Floats, Floats, Floats]:
    """At each point: its cell's mean values, the values interpolated in it, and its state."""
    cells, states = design.cells()
    low, high = np.ascontiguousarray(cells.transpose(1, 2, 0))
    own = [((low <= at[:, None]) & (at[:, None] <= high)).all(axis=0).argmax() for at in unit]
    values = design.values_at(design.corners(cells[own]))
    return values.mean(axis=1), design.interpolate(cells[own], values, unit), np.array(states)[own]


def spread(values: Sequence[float] | Floats, form: str = ".3g") -> str:
    """The mean over the seeds, then the minimum and the maximum."""
    return f"{np.mean(values):{form}} ({np.min(values):{form}} to {np.max(values):{form}})"
