"""`amf.plot`: the report's figures, and solution sets, for papers and notebooks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from amf.api.metamodel import MetaModel
from amf.errors import InputError
from amf.reverse.solutions import SolutionSet
from amf.space import Value, find_name
from amf.views.charts import FIGURES
from amf.views.charts.solutions import SolutionView
from amf.views.gathering import subject_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = (".png", ".svg", ".pdf")
_IGNORED = {
    "accuracy": ("parameters", "at"),
    "curves": ("parameters",),
    "sensitivity": ("at",),
    "regions": ("at",),
    "sample": ("properties", "at"),
    "cells": ("properties",),
    "solutions": ("properties", "at"),
}


def plot(
    meta: MetaModel,
    figure: str | SolutionSet,
    *,
    properties: str | Sequence[str] = (),
    parameters: str | Sequence[str] = (),
    at: Mapping[str, Value] | None = None,
    where: str | None = None,
) -> "Figure":
    """A matplotlib figure, to be saved with its `savefig` or changed through its `axes`.

    `figure` is "accuracy", "response", "map", "curves", "sensitivity", "regions", "sample",
    "cells", or a solution set from `meta.invert`. `properties` and `parameters` choose what is
    shown, `at` holds the other parameters, and `where` is the condition for "regions".
    """
    from amf.views.matplotlib_backend import draw

    if not isinstance(meta, MetaModel) or not isinstance(figure, str | SolutionSet):
        raise InputError('write it as plot(meta, "response") or plot(meta, meta.invert(…)).')
    name = find_name("figure", figure, FIGURES) if isinstance(figure, str) else "solutions"
    given = {"properties": properties, "parameters": parameters, "at": at}
    unused = [option for option in _IGNORED.get(name, ()) if given[option]]
    if unused := unused + ["where"] * (where is not None and name != "regions"):
        raise InputError(f"the figure of {name} has no use for {unused[0]!r}; leave it out.")
    subject = subject_of(meta)
    focus = replace(subject.focus(_listed(properties), _listed(parameters), at or {}), where=where)
    if isinstance(figure, str):
        return draw(FIGURES[name](subject, focus))
    if figure._problem.view.mapping is not meta._forward:
        raise InputError("this solution set comes from another meta-model.")
    return draw(SolutionView(subject, figure).chart(focus))


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def check_figure_file(path: Path) -> None:
    if path.suffix.lower() not in _KINDS:
        raise InputError("a figure's name ends in .png, .svg or .pdf.", file=str(path))
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}.", file=str(path))
