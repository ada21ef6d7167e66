"""`cells.json`: the map that a dichotomy or a mesh has made of the space."""

import json
from pathlib import Path

from amf.designs.cells import CellDesign
from amf.designs.design import Design
from amf.files import fingerprint, replacing
from amf.store.project import Project, storable
from amf.store.results import CELLS, RUNS
from amf.study.methods import design_if_usable
from amf.study.reading import read_options
from amf.study.schema import NOTES
from amf.text import read_bytes

FORMAT = 1

# The fingerprint of format 1 covers these values, whichever design is used. Changing them would
# make every stored `cells.json` stale. They need not follow the designs' defaults.
_FINGERPRINT_DEFAULTS: dict[str, object] = {
    "levels": {},
    "indicators": None,
    "least_size": None,
    "first_points": None,
    "batch": None,
    "first_cells": None,
    "criterion": "acvd",
    "splits": 10,
    "random_splits": 1,
    "selection": "greedy",
    "by_volume": True,
    "delta": 0.1,
    "check_centre": True,
    "validation_points": None,
    "maximize": None,
    "minimize": None,
    "climb_steps": None,
    "stride": 0.1,
    "condition": None,
    "stable_change": 0.03,
    "stable_rounds": 3,
    "target": {},
    "accuracy": None,
}


def _inputs(project: Project) -> str:
    """The budget is left out, because the cells of another budget are still a valid map."""
    tables, notes = project.spec.tables, {"__all__": NOTES}
    described = tables.model_dump(
        include={"parameters", "constraints", "properties", "sample"},
        exclude={"parameters": notes, "properties": notes, "sample": {"points"}},
    )
    described["sample"] = _FINGERPRINT_DEFAULTS | described["sample"]
    if (design := design_if_usable(tables.sample.method)) is not None:
        # Validation turns delta = 1 into 1.0, which has another fingerprint.
        options = read_options(design.Options, tables.sample)
        described["sample"] |= options.model_dump(exclude_unset=True)
    return fingerprint(storable(described), project.results.entry(RUNS).get("setup"))


def store_cells(project: Project, design: Design) -> None:
    """Stores the design's cells. If it has none, those of an earlier design are removed."""
    cells = design.describe_cells() if isinstance(design, CellDesign) else []
    if not cells:
        _remove(project)
        return
    content = {
        "format": FORMAT,
        "method": design.settings.method,
        "parameters": design.space.names,
        "cells": cells,
    }
    encoded = json.dumps(content, ensure_ascii=False, allow_nan=False).encode()
    results, inputs = project.results, _inputs(project)

    def save(path: Path) -> None:
        with replacing(path) as stream:
            stream.write(encoded)

    if not (results.is_current(CELLS, inputs) and read_bytes(results / CELLS) == encoded):
        results.write(CELLS, save, format=FORMAT, inputs=inputs)


def remove_stale_cells(project: Project) -> None:
    """Called by stages that record a changed study without sampling it."""
    if (project.results / CELLS).exists() and not project.results.is_current(
        CELLS, _inputs(project)
    ):
        _remove(project)


def _remove(project: Project) -> None:
    if (project.results / CELLS).exists():
        project.results.record({CELLS: {}})
        (project.results / CELLS).unlink()
