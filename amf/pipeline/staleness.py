"""Opening a study's meta-model, with a warning if the study has moved on since it was trained.

The usual case, in which nothing has changed, is told from files' stamps, and so imports little.
"""

from contextlib import suppress
from pathlib import Path

from amf.api.metamodel import MetaModel, open_metamodel
from amf.errors import InputError, warn
from amf.files import stamp
from amf.store.results import FORWARD, MEASUREMENTS, Results


def open_checked(study: Path, out: Path | None = None) -> MetaModel:
    results = Results.of(study, out)
    entry = results.entry(FORWARD)
    measured = results.entry(MEASUREMENTS).get("content")
    stale = bool(entry) and measured is not None and entry.get("dataset") != measured
    invert = None
    sources = entry.get("sources", {})
    touched = any(stamp(results / name) != stamped for name, stamped in sources.items())
    if not study.is_dir() and (touched or not sources):
        from amf.store.project import Project, study_digest

        project = Project.load(study, out)
        invert = project.spec.tables.invert.model_dump()
        with suppress(InputError):  # the model is not at hand, which predicting does not need
            stale |= study_digest(project) != entry.get("study")
    meta = open_metamodel(results, invert)
    if stale:
        warn("the study has changed since this mapping was trained; amf run brings it up to date.")
    elif entry.get("behind"):
        warn("runs were added since this mapping was trained; amf run learns from them.")
    return meta
