"""A check of the installation: what was found, and how to install what is missing."""

import platform
from importlib.util import find_spec
from typing import TypedDict

from amf.adapter import Finding, installed_adapters
from amf.execution.local import core_count
from amf.version import VERSION

_EXTRAS = {"pyarrow": "Parquet files", "openpyxl": "Excel files", "distributed": "Dask clusters"}


class FindingRecord(TypedDict):
    subject: str
    ok: bool
    detail: str
    mend: str
    """How to fix what is wrong."""
    optional: bool


class DoctorResult(TypedDict):
    findings: list[FindingRecord]


def diagnose() -> DoctorResult:
    system = f"Python {platform.python_version()} on {platform.system()}, {core_count()} cores"
    findings = [Finding("AMF", True, f"{VERSION}, {system}")]
    findings += [each for adapter in installed_adapters().values() for each in adapter.diagnose()]
    for package, use in _EXTRAS.items():
        found = find_spec(package) is not None
        findings.append(Finding(use, found, package, "" if found else f"pip install {package}"))
    return {
        "findings": [
            FindingRecord(
                subject=subject,
                ok=ok,
                detail=detail,
                mend=fix,
                optional=subject in _EXTRAS.values(),
            )
            for subject, ok, detail, fix in findings
        ]
    }
