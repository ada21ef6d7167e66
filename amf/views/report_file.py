"""The report stage: from the results to one page."""

from pathlib import Path
from typing import Any

import amf
from amf.errors import InputError
from amf.files import fingerprint, hash_file, replacing, stamp
from amf.store.results import DATASET, FORWARD, MEASUREMENTS
from amf.views.figure_data import CELLS, FigureData
from amf.views.report import FORMAT, report_page

REPORT = "report.html"


def write_report(subject: FigureData, path: Path | None = None) -> dict[str, Any]:
    """To `path`, or else into the results folder, unless the report there is current."""
    results = subject.surrogate.results
    assert results is not None

    def save(to: Path) -> None:
        page = report_page(subject, amf.__version__).encode(errors="replace")
        with replacing(to) as stream:
            stream.write(page)

    if path is not None:
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError("a report's name ends in .html.", file=str(path))
        save(path)
        return {"path": str(path), "redone": True}
    inputs = fingerprint(
        [FORMAT, amf.__version__, subject.name, subject.study, subject.warnings],
        [hash_file(results / name) for name in (FORWARD, CELLS) if stamp(results / name)],
        [results.entry(MEASUREMENTS).get("content"), results.entry(DATASET).get("summary")],
        [subject.status().get(key) for key in ("runs", "causes")],
    )
    redone = not results.is_current(REPORT, inputs)
    if redone:
        results.write(REPORT, save, format=FORMAT, inputs=inputs)
    return {"path": str(results / REPORT), "redone": redone}
