"""Pages and figures."""

import json
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from amf.cli.shell import Answer, Json, Out, StudyPath, Workers, assignments

if TYPE_CHECKING:
    from amf.api.metamodel import MetaModel
    from amf.reverse.solutions import SolutionSet

Parameters = Annotated[
    list[str] | None,
    typer.Option("--parameter", metavar="NAME", help="Put it on an axis; may be repeated."),
]


def report(
    study: StudyPath,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="If not in the results folder."),
    ] = None,
    show: Annotated[bool, typer.Option("--open", help="Open it in the browser.")] = False,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Write one HTML page on the meta-model, which opens offline."""
    from amf.views.gathering import open_subject
    from amf.views.report_file import write_report

    written = write_report(open_subject(study, out), output)
    if show:
        _browse(Path(written["path"]).resolve().as_uri())
    state = "is" if written["redone"] else "is up to date:"
    return Answer(written, [f"The report {state} {written['path']}."])


def explore(
    study: StudyPath,
    port: Annotated[int, typer.Option(metavar="N", help="Any free one by default.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in the browser.")] = True,
    workers: Workers = None,
    out: Out = None,
    announce_json: Annotated[
        bool, typer.Option("--json", help="Give the address as JSON, as soon as it answers.")
    ] = False,
) -> Answer:
    """Move sliders for the parameters or for the behaviour, in a local page."""
    from amf.execution.options import ExecutionOptions
    from amf.views.explorer.answers import Explorer
    from amf.views.explorer.model_trials import ModelTrials
    from amf.views.explorer.server import address_of, listen, serve
    from amf.views.gathering import open_subject

    subject = open_subject(study, out)
    trials = ModelTrials(subject, study, out, ExecutionOptions(workers))
    with listen(port) as listener, closing(trials):
        explorer, url = Explorer(subject, trials), address_of(listener)
        words = f"The explorer is at {url} until you press Ctrl-C."
        document = json.dumps({"url": url, "warnings": subject.warnings})
        with suppress(KeyboardInterrupt):  # the usual way to stop
            # The answer cannot wait for the command's end.
            print(document if announce_json else words, file=sys.__stdout__, flush=True)
            if browser:
                _browse(url)
            serve(explorer, listener)
    return Answer({}, [])


def _browse(url: str) -> None:
    import os
    import threading
    import webbrowser

    # Without a display, a text browser would take over the terminal.
    if sys.platform != "linux" or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & set(os.environ):
        opening = threading.Thread(target=webbrowser.open, args=[url], daemon=True)
        opening.start()
        opening.join(2)  # some browsers' commands return only when their window closes


def plot(
    study: StudyPath,
    figure: Annotated[
        str,
        typer.Argument(
            metavar="[FIGURE]",
            help="accuracy, response, map, curves, sensitivity, regions, sample or cells.",
        ),
    ] = "response",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help=".png, .svg or .pdf; or FIGURE.png."),
    ] = None,
    properties: Annotated[
        list[str] | None,
        typer.Option("--property", metavar="NAME", help="Show only this; may be repeated."),
    ] = None,
    parameters: Parameters = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a parameter here; may be repeated."),
    ] = None,
    where: Annotated[
        str | None, typer.Option(metavar="CONDITION", help="The behaviour, for regions.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> Answer:
    """Save one of the report's figures for a paper."""
    from amf.api.viewing import check_figure_file
    from amf.pipeline.staleness import open_checked

    if output is not None:
        check_figure_file(output)
    path = output or Path(f"{figure}.png")
    chosen = {"properties": properties or (), "parameters": parameters or (), "where": where}
    line = save_figure(path, open_checked(study, out), figure, at=assignments(at), **chosen)
    return Answer({"path": str(path)}, [line])


def save_figure(path: Path, meta: "MetaModel", figure: "str | SolutionSet", **chosen: Any) -> str:
    from amf.api import viewing as plotting
    from amf.views.matplotlib_backend import save

    save(plotting.plot(meta, figure, **chosen), path)
    return f"The figure is {path}."


COMMANDS = (report, explore, plot)
