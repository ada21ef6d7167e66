"""What the measurements of a study's runs depend on."""

from amf.adapter import digest_file
from amf.files import fingerprint
from amf.store.project import FROM_PYTHON, storable
from amf.study.schema import ONLY_FOR_CALIBRATION
from amf.study.spec import StudySpec
from amf.usercode import source_file

_MEASURING = 3
"""Raise it when a dataset comes to hold more, or a fault in measuring runs or in reading tables is
fixed, so that stored datasets are made again."""


def measuring_inputs(spec: StudySpec, runs: object) -> str | None:
    """None where something came from Python, since nothing tells whether that has changed."""
    tables = storable(
        spec.tables.model_dump(
            include={"data", "parameters", "constraints", "observe", "properties"},
            exclude=ONLY_FOR_CALIBRATION,
        )
    )
    functions = [entry["function"] for entry in tables["properties"].values() if entry["function"]]
    if runs is None or FROM_PYTHON in functions:
        return None
    files = [source_file(str(function), spec.folder) for function in functions]
    # A function may import any module beside it.
    code = sorted({path for file in files if file for path in file.parent.glob("*.py")})
    order: list[object] = [list(tables["parameters"]), list(tables["properties"])]
    order.append(_MEASURING)
    return fingerprint(tables, order, runs, [digest_file(path) for path in code])
