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
from typing import Annotated

import typer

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
from amf.cli.shell import guarded

app = typer.Typer(
    help="Predict what an agent-based model will do, and find the configurations that make it do "
    "what you want. Start with: amf demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

for _command in (
    *(starting.demo, starting.init, starting.doctor),
    *(stages.run, stages.sample, stages.map_, stages.train),
    *(predicting.predict, inverting.invert, calibrating.calibrate, accuracy.evaluate),
    *(*explaining.COMMANDS, *deciding.COMMANDS, controlling.control, *viewing.COMMANDS),
    *(runs.status, runs.replay, runs.merge, runs.export),
):
    app.command(_command.__name__.rstrip("_"))(guarded(_command))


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


def _lacks_utf8(arguments: list[str]) -> bool:
    """Whether a model would run in this process, and read its files otherwise than in a worker."""
    if arguments[:1] not in (["init"], ["control"]) or os.environ.get("PYTHONUTF8"):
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
    if arguments[:1] == ["predict"]:
        # It ends within a second, of which collecting garbage among the imports would take a tenth.
        gc.disable()
        atexit.register(gc.freeze)
    app(arguments, prog_name="amf")
