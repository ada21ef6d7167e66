"""What all commands share: options, errors and exit statuses, warnings, and JSON."""

import functools
import json
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from amf.errors import AmfError, AmfWarning, InputError, advice_for_shell

if TYPE_CHECKING:
    from amf.progress import Progress
    from amf.store.project import Project

StudyPath = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study file or a results folder.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The results folder, if not STUDY.amf.")
]
Json = Annotated[bool, typer.Option("--json", help="Answer with one JSON document.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Runs at a time; all cores by default.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Decimal = Annotated[str | None, typer.Option(help="The table's decimal mark: . or ,")]
Encoding = Annotated[str | None, typer.Option(help="The table's encoding, such as cp1252.")]


class Answer(NamedTuple):
    """What a command has to say: a document for programs, and lines for people."""

    document: dict[str, Any]
    lines: Iterable[str]


def guarded(command: Callable[..., Answer]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        if threading.current_thread() is threading.main_thread():
            # A cluster ends a job with SIGTERM; finished runs should be stored then too.
            for stop in (signal.SIGINT, signal.SIGTERM):
                signal.signal(stop, signal.default_int_handler)
        try:
            # Users' own functions may print, and standard output is for the answer alone.
            with advice_for_shell(), _shown_warnings() as warned, redirect_stdout(sys.stderr):
                document, lines = command(**arguments)
            if arguments.get("as_json"):
                from amf.files import plain

                lines = [json.dumps(plain(document | {"warnings": warned}), allow_nan=False)]
            print("\n".join(lines), flush=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (Exception, KeyboardInterrupt) as error:
            raise typer.Exit(_report(error)) from None

    return run


def _report(error: BaseException) -> int:
    if "--debug" in sys.argv:
        traceback.print_exception(error)
    if isinstance(error, KeyboardInterrupt):
        print(
            "\nInterrupted. Finished runs are stored; the same command carries on.", file=sys.stderr
        )
        return 130
    unforeseen = f"{type(error).__name__}: {error}. Add --debug to see where."
    print(f"Error: {error if isinstance(error, AmfError) else unforeseen}", file=sys.stderr)
    return 2 if isinstance(error, InputError) else 1


@contextmanager
def _shown_warnings() -> Iterator[list[str]]:
    shown: list[str] = []

    def show(
        message: Warning | str, category: type[Warning], *place: object, **more: object
    ) -> None:
        if (issubclass(category, AmfWarning) or "--debug" in sys.argv) and str(
            message
        ) not in shown:
            shown.append(str(message))
            print(f"Warning: {message}", file=sys.stderr, flush=True)

    with warnings.catch_warnings():
        warnings.simplefilter("always", AmfWarning)
        warnings.showwarning = show
        yield shown


@contextmanager
def working_on(
    study: Path, out: Path | None, points: int | None = None
) -> Iterator[tuple["Project", "Progress"]]:
    from amf.progress import shown_progress
    from amf.store.project import Project
    from amf.study.spec import naming

    project = Project.load(study, out).with_points(points)
    with naming(project.name), shown_progress() as progress:
        yield project, progress


def assignments(given: Sequence[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"write {text!r} as name=value, with no spaces around the =.")
        if name in found:
            raise InputError(f"{name} is given twice.")
        found[name] = value
    return found
