"""`plot`, `report` and `explore`: figures, a page to keep, and a page with sliders."""

import os
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from amf.api.loading import Location, Source, loader_for
from amf.errors import InputError, command, for_caller
from amf.reverse.solutions import SolutionSet, problem_of
from amf.space import Configuration, Value, find_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from amf.calibration.posterior import Posterior
    from amf.optimization.front import ParetoFront
    from amf.pipeline.stages import ReportResult
    from amf.store.surrogate import Surrogate

_FIGURE_ENDINGS = (".png", ".svg", ".pdf")
_FLAGS = {"properties": "--property", "parameters": "--parameter", "at": "--at", "where": "--where"}
_UNUSED_ARGUMENTS = {
    "accuracy": ("parameters", "at"),
    "curves": ("parameters",),
    "sensitivity": ("at",),
    "regions": ("at",),
    "sample": ("properties", "at"),
    "cells": ("properties",),
    "solutions": ("properties", "at"),
    "front": ("properties", "at"),
    "distributions": ("parameters",),
    "failures": ("properties",),
    "posterior": ("properties", "at"),
}


def plot(
    meta: Source,
    figure: "str | SolutionSet | Posterior | ParetoFront",
    *,
    properties: str | Sequence[str] = (),
    parameters: str | Sequence[str] = (),
    at: Mapping[str, Value] | None = None,
    where: str | None = None,
    path: Location | None = None,
    out: Location | None = None,
) -> "Figure":
    """Draws one of the report's figures, or an answer, for a paper or a notebook.

    Parameters
    ----------
    meta : MetaModel, Study or path
        A meta-model, a trained study, its file or its results folder.
    figure : str, SolutionSet, Posterior or ParetoFront
        "accuracy", "response", "map", "curves", "distributions", "sensitivity", "regions",
        "sample", "cells", "failures", "posterior" or "front" (the latest ones), or an answer: a
        solution set from `meta.invert`, a posterior or a Pareto front. The last two need no
        trained study.
    properties, parameters : str or list of str, optional
        What to show, and what to put on the axes.
    at : dict, optional
        The values of the parameters that are on no axis. The default is the middle of each range.
    where : str, optional
        The condition for "regions".
    path : path, optional
        A .png, .svg or .pdf file to save the figure to.
    out : path, optional
        The results folder of a study file, if it is not the usual one.

    Returns
    -------
    matplotlib.figure.Figure
        It does not belong to pyplot. Change it through its `axes`, and save it with `savefig`.

    Examples
    --------
    >>> figure = amf.plot(meta, "response", parameters="a", at={"b": 0.2})
    >>> figure.savefig("response.pdf")
    """
    from amf.calibration.posterior import Posterior, inference_of
    from amf.optimization.front import ParetoFront
    from amf.views.charts import FIGURES, WITHOUT_META_MODEL
    from amf.views.charts.front import front_chart
    from amf.views.charts.posterior import inferred_chart
    from amf.views.charts.solutions import SolutionView
    from amf.views.figure_data import FigureData, Focus
    from amf.views.matplotlib_backend import draw, save

    if not isinstance(figure, str | SolutionSet | Posterior | ParetoFront):
        raise InputError('Write it as plot(meta, "response") or plot(meta, meta.invert(…)).')
    name = {Posterior: "posterior", ParetoFront: "front"}.get(type(figure), "solutions")
    name = find_name("figure", figure, FIGURES) if isinstance(figure, str) else name
    if path is not None:
        check_figure_file(Path(path))
    held = {} if at is None else at
    given = {"properties": properties, "parameters": parameters, "at": len(held)}
    unused = [argument for argument in _UNUSED_ARGUMENTS.get(name, ()) if given[argument]]
    if unused := unused + ["where"] * (where is not None and name != "regions"):
        named = for_caller(_FLAGS[unused[0]], repr(unused[0]))
        raise InputError(f"The figure {name!r} has no use for {named}. Leave it out.")
    if isinstance(figure, Posterior):
        chart = inferred_chart(inference_of(figure), _listed(parameters))
    elif isinstance(figure, ParetoFront):
        chart = front_chart(figure, _listed(parameters))
    elif name in WITHOUT_META_MODEL:
        study = loader_for(meta, out).page_data()
        at = study.focus([], [], held).at if isinstance(study, FigureData) else {}
        chart = WITHOUT_META_MODEL[name](study, Focus([], list(_listed(parameters)), at))
    else:
        data = loader_for(meta, out).figure_data()
        focus = replace(data.focus(_listed(properties), _listed(parameters), held), where=where)
        if isinstance(figure, str):
            chart = FIGURES[name](data, focus)
        elif problem_of(figure).view.mapping is data.forward:
            chart = SolutionView(data, figure).chart(focus)
        else:
            raise InputError(
                "This solution set comes from another meta-model. Give the one that was inverted."
            )
    drawn = draw(chart)
    if path is not None:
        save(drawn, Path(path))
    return drawn


def plot_suggestions(
    surrogate: "Surrogate",
    solutions: SolutionSet,
    suggested: Sequence[Configuration],
    parameters: Sequence[str],
    path: Path,
) -> None:
    """Draws a solution set, and numbers the suggestions as the answer's table does."""
    from amf.api.metamodel import MetaModel
    from amf.views.charts.solutions import SolutionView
    from amf.views.matplotlib_backend import draw, save

    data = loader_for(MetaModel(surrogate), None).figure_data()
    focus = data.focus([], _listed(parameters), {})
    save(draw(SolutionView(data, solutions, suggested).chart(focus)), path)


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def check_figure_file(path: Path) -> None:
    if path.suffix.lower() not in _FIGURE_ENDINGS:
        raise InputError("Give the figure a name that ends in .png, .svg or .pdf.", file=str(path))
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it first.", file=str(path))


def report(
    study: Source, path: Location | None = None, *, show: bool = False, out: Location | None = None
) -> "ReportResult":
    """Writes one HTML page about the study, with a draft of a paper's methods.

    It shows whatever the results hold: the meta-model, the posterior and the Pareto front. The page
    opens offline.

    Parameters
    ----------
    study : Study, MetaModel or path
        A study, its meta-model, its file or its results folder.
    path : path, optional
        The file to write. The default is `report.html` in the results folder.
    show : bool
        Whether to open the page in the browser.
    out : path, optional
        The results folder of a study file, if it is not the usual one.

    Returns
    -------
    ReportResult
        A dict with the page's `path`, and whether it was `redone` or already up to date.

    Examples
    --------
    >>> amf.report(meta, "for-a-colleague.html")
    {'path': 'for-a-colleague.html', 'redone': True}
    """
    from amf.views.report_file import write_report

    data = loader_for(study, out).page_data()
    result = write_report(data, None if path is None else Path(path))
    if show:
        _browse(Path(str(result["path"])).resolve().as_uri())
    return result


def explore(
    study: Source,
    *,
    port: int = 0,
    browser: bool = True,
    workers: int | None = None,
    on_start: Callable[[str], object] | None = None,
    out: Location | None = None,
) -> None:
    """Serves a page with sliders on this machine, until it is interrupted with Ctrl-C.

    Parameters
    ----------
    study : Study, MetaModel or path
        A study, its meta-model, its file or its results folder.
    port : int
        The port to listen on. The default, 0, takes any free one.
    browser : bool
        Whether to open the page in the browser.
    workers : int, optional
        The number of runs at a time when the page runs the model.
    on_start : function, optional
        It is called with the page's address as soon as that answers. By default this is printed.
    out : path, optional
        The results folder of a study file, if it is not the usual one.

    Examples
    --------
    >>> def stop_at_once(address):
    ...     print(address.startswith("http://127.0.0.1:"))
    ...     raise KeyboardInterrupt
    >>> amf.explore(meta, browser=False, on_start=stop_at_once)
    True
    """
    from amf.execution.options import ExecutionOptions
    from amf.views.explorer.answers import Explorer
    from amf.views.explorer.model_trials import ModelTrials
    from amf.views.explorer.server import address_of, listen, serve
    from amf.views.figure_data import FigureData

    loader = loader_for(study, out)
    if not isinstance(data := loader.page_data(), FigureData):
        raise InputError(
            "The sliders need a trained mapping, and this study has none yet. Use "
            f"{command('train')}, which learns one from the stored runs and makes no new run."
        )
    trials = ModelTrials(data, lambda: loader.project, ExecutionOptions(workers))
    with listen(port) as listener, closing(trials):
        explorer, address = Explorer(data, trials), address_of(listener)
        with suppress(KeyboardInterrupt):  # the usual way to stop
            (on_start or _announce)(address)
            if browser:
                _browse(address)
            serve(explorer, listener)


def _announce(address: str) -> None:
    print(f"The explorer is at {address} until you interrupt it.", flush=True)


def _browse(address: str) -> None:
    import webbrowser

    # Without a display, a text browser would take over the terminal.
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & set(os.environ):
        opening = threading.Thread(target=webbrowser.open, args=[address], daemon=True)
        opening.start()
        opening.join(2)  # some browsers' commands return only when their window closes
