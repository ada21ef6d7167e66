"""A trained forward mapping together with its reverse mapping and its results folder."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from amf.errors import AmfError, InputError, command
from amf.forward import storage
from amf.forward.mapping import ForwardMapping
from amf.store.results import FORWARD, REVERSE, Results

if TYPE_CHECKING:
    from amf.reverse.mapping import ReverseMapping
    from amf.reverse.solutions import SolutionSet


class Surrogate:
    """What the rest of AMF works with, where users hold a `MetaModel`."""

    def __init__(
        self,
        forward: ForwardMapping,
        granularity: int | None = None,
        results: Results | None = None,
    ) -> None:
        self.forward, self.results = forward, results
        self._granularity = granularity
        self._reverse: dict[int | None, ReverseMapping] = {}

    @classmethod
    def open(cls, results: Results, invert: Mapping[str, Any] | None = None) -> "Surrogate":
        """`invert` is the study's table of that name, if it is newer than the manifest's."""
        manifest = results.manifest()
        if not (results / FORWARD).exists():
            raise InputError(
                f"This study has no trained mapping yet. Use {command('run')} first.",
                file=str(results.folder),
            )
        forward = storage.load_forward(results / FORWARD, results.study_folder)
        invert = manifest.get("study", {}).get("invert", {}) if invert is None else invert
        return cls(forward, invert.get("granularity"), results)

    def save(self, folder: Path) -> None:
        if self.results is not None and self.results.folder.resolve() == folder.resolve():
            return
        results = Results(folder)
        if "study" in results.manifest():
            raise InputError(
                "This folder holds the results of a study. Choose another folder.", file=str(folder)
            )
        results.write(
            FORWARD, lambda to: storage.save_forward(self.forward, to), format=storage.FORMAT
        )

    def invert(
        self,
        targets: Mapping[str, object],
        fixed: Mapping[str, object] | None = None,
        method: str = "auto",
        granularity: int | None = None,
        probability: float | None = None,
    ) -> "SolutionSet":
        held = {} if fixed is None else self.forward.space.parse(fixed, partial=True)
        return self.reverse(granularity).invert(targets, held, method, probability)

    def reverse(self, granularity: int | None = None) -> "ReverseMapping":
        """Only the knots of the study's own granularity are stored."""
        from amf.reverse.mapping import FORMAT, ReverseMapping

        granularity = self._granularity if granularity is None else granularity
        if granularity not in self._reverse:
            reverse = ReverseMapping(self.forward, granularity)
            results = self.results if granularity == self._granularity else None
            if results and not (
                (results / REVERSE).exists() and reverse.restore(results / REVERSE)
            ):
                inputs = results.entry(FORWARD).get("inputs")
                with contextlib.suppress(AmfError):  # a read-only folder still answers
                    results.write(REVERSE, reverse.save, format=FORMAT, inputs=inputs)
            self._reverse[granularity] = reverse
        return self._reverse[granularity]
