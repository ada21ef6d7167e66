"""`cells.json`: the map that a dichotomy or a mesh has made of the space."""

import json
from pathlib import Path

from amf.designs.cells import CellDesign
from amf.designs.design import Design
from amf.files import fingerprint, replacing
from amf.store.project import Project, storable
from amf.store.results import RUNS
from amf.study.schema import NOTES
from amf.text import read_bytes

CELLS = "cells.json"
FORMAT = 1


def _inputs(project: Project) -> str:
    """The budget aside: the cells of another budget are still a true map."""
    tables, notes = project.spec.tables, {"__all__": NOTES}
    described = tables.model_dump(
        include={"parameters", "properties", "sample"},
        exclude={"parameters": notes, "properties": notes, "sample": {"points"}},
    )
    return fingerprint(storable(described), project.results.entry(RUNS).get("setup"))


def store_cells(project: Project, design: Design) -> None:
    """Cells that an earlier design left go, if this one has none."""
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
    """For stages that take in a changed study without sampling it."""
    if not project.results.is_current(CELLS, _inputs(project)):
        _remove(project)


def _remove(project: Project) -> None:
    if (project.results / CELLS).exists():
        project.results.record({CELLS: {}})
        (project.results / CELLS).unlink()
