"""The command line: each command calls one function of the public API, and formats its result.

That API imports on first use, so that `amf --help` and `amf predict` start quickly.
"""

import atexit
import codecs
import gc
import io
import locale
import os
import signal
import subprocess
import sys
from collections.abc import Callable
from itertools import chain
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import amf
from amf.cli import (
    accuracy,
    calibrating,
    controlling,
    deciding,
    explaining,
    inverting,
    predicting,
    runs,
    stages,
    starting,
    viewing,
)
from amf.cli.shell import Answer, guarded

QUESTIONS: dict[str, list[Callable[..., Answer]]] = {
    "How do I start?": [starting.demo, starting.init, stages.run, starting.doctor],
    "What will the model do?": [predicting.predict, viewing.explore],
    "Which parameters give a behaviour, or fit my data?": [inverting.invert, calibrating.calibrate],
    "What drives the model?": [explaining.sensitivity, explaining.regions],
    "Which parameters are best?": [deciding.optimize, deciding.policy, controlling.control],
    "How far can I trust the answers?": [accuracy.evaluate, runs.status, runs.replay],
    "How do I show the results?": [viewing.report, viewing.plot, runs.export],
    "How do I do one stage of run at a time?": [
        stages.sample,
        runs.merge,
        stages.map_,
        stages.train,
    ],
}
"""Every command, under the question that it answers. The manual's reference follows this too."""


def name_of(command: Callable[..., Answer]) -> str:
    return command.__name__.rstrip("_")


_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""Python's default is 700, or 2,000 from 3.13. So many objects take a few megabytes."""


class _GroupedByQuestion(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for question, commands in QUESTIONS.items():
            formatter.write_paragraph()
            formatter.write_text(question)
            with formatter.indentation():
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(limit=200))
                        for name in map(name_of, commands)
                    ]
                )


app = typer.Typer(
    cls=_GroupedByQuestion,
    help="Surrogate modelling, calibration and inverse design for agent-based models.\n\n"
    "A study is a text file that says which model to run, which parameters to vary and which "
    "properties to measure. A configuration is a value for each parameter.",
    epilog="Start with amf demo. For a command's options, use amf COMMAND --help.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for _command in chain.from_iterable(QUESTIONS.values()):
    app.command(name_of(_command))(guarded(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"amf {amf.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
) -> None:
    pass


def _runs_model_here(arguments: list[str]) -> bool:
    return arguments[:1] in (["init"], ["control"])


def _lacks_utf8(arguments: list[str]) -> bool:
    """Whether a model would run in this process, and read its files otherwise than in a worker."""
    if not _runs_model_here(arguments) or os.environ.get("PYTHONUTF8"):
        return False
    return codecs.lookup(locale.getpreferredencoding(False)).name != "utf-8"


def _run_again_with_utf8() -> int:
    """Python's default encoding can only be chosen as it starts."""
    command = [sys.executable, "-P", "-m", "amf", *sys.argv[1:]]
    process = subprocess.Popen(command, env=os.environ | {"PYTHONUTF8": "1"})
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches that process too
    return process.wait()


def main() -> None:
    arguments = [argument for argument in sys.argv[1:] if argument != "--debug"]
    if _lacks_utf8(arguments):
        sys.exit(_run_again_with_utf8())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in its old code page, which lacks most letters.
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    # Looking for garbage among the imports would take a sixth of a short command's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if not _runs_model_here(arguments):  # a model may count on the exit to close its files
        atexit.register(gc.freeze)
    app(arguments, prog_name="amf")
