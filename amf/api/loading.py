"""What a question is asked of: a meta-model, a `Study`, a study file or a results folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from amf.api.metamodel import MetaModel
from amf.errors import InputError
from amf.pipeline.staleness import open_checked
from amf.progress import Progress, shown_progress
from amf.store.results import Results

if TYPE_CHECKING:
    from amf.api.study import Study
    from amf.store.project import Project


class Source:
    """Each part is opened only when needed: a question to the mapping needs no model."""

    def __init__(
        self, given: "MetaModel | Study | str | PathLike[str]", out: Path | None = None
    ) -> None:
        self._meta = given if isinstance(given, MetaModel) else None
        self._project: Project | None = None
        self._path: Path | None = None
        self._out, self._shown = out, True
        if isinstance(given, MetaModel):
            self._path = given._surrogate.results.folder if given._surrogate.results else None
        elif isinstance(given, str | PathLike):
            self._path = Path(given)
        elif hasattr(given, "_project"):
            self._project, self._shown = given._project.with_points(None), given._progress
            self._path, self._out = self._project.file or given.out, given.out
        else:
            raise InputError(f"give a Study, a MetaModel or a study's path; got {given!r:.60}.")

    @cached_property
    def meta(self) -> MetaModel:
        if self._meta is not None:
            return self._meta
        assert self._path is not None
        if self._project is not None and not self._project.results.manifest()["files"]:
            raise InputError("this study has no trained mapping yet. Call its run() first.")
        return open_checked(self._path, self._out)

    @cached_property
    def project(self) -> "Project":
        from amf.store.project import Project

        if self._project is not None:
            return self._project
        if self._path is None:
            raise InputError("this needs a study, and the meta-model was fitted to a table.")
        return Project.load(self._path, self._out)

    @property
    def scenario_names(self) -> list[str]:
        """The parameters with `role = "scenario"` when the study was last run."""
        results = self._path and Results.of(self._path, self._out)
        entries = results.manifest().get("study", {}).get("parameters", {}) if results else {}
        return [name for name, entry in entries.items() if entry.get("role") == "scenario"]

    @contextmanager
    def working(self) -> Iterator[tuple["Project", Progress]]:
        from amf.study.spec import naming

        project = self.project
        with naming(project.name), shown_progress(self._shown) as progress:
            yield project, progress
