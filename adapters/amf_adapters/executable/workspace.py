"""A program as a workspace: each run is one process, in a scratch folder of its own."""

import errno
import json
import re
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from amf.adapter import listed_files
from amf.errors import InputError, RunError, unknown
from amf.expression import identifier
from amf.space import Space, Value
from amf.tables.columns import Column, find_column, normalised_name
from amf.tables.options import TableOptions
from amf.text import marked_encoding, read_bytes
from amf.workspace import (
    MOST_READINGS,
    Description,
    ModelSpec,
    Observation,
    Readings,
    Series,
    Workspace,
)
from amf_adapters.executable.command import locate, portable, stays_inside
from amf_adapters.executable.output import ProgramOutput, parse_output
from amf_adapters.executable.placeholders import as_text, check_spelling, fill
from amf_adapters.executable.process import run_program
from amf_adapters.executable.unread import not_read_from_input

_GIVEN_TO_EVERY_RUN = ("seed", "steps")
_OPTIONS = ("decimal", "encoding")
_MAX_COPIED_BYTES = 1_000_000
"""A copy protects an input from the program. Above this size it would slow each run, so a link
is made instead."""
_SPECIAL_IN_BATCH_FILES = re.compile(r'[&|<>^%!"()\r\n]')


class ExecutableWorkspace(Workspace):
    def __init__(self, model: ModelSpec) -> None:
        self._command = locate(model)
        if self._command.missing:
            raise self._command.missing
        self._model = model = replace(
            model,
            output=model.output and portable(model.output),
            template=model.template and portable(model.template, model.folder),
        )
        self._warnings: list[str] = []
        self._options = _read_options(model.options)
        if model.output is not None and not (
            Path(model.output).name and stays_inside(model.output)
        ):
            raise InputError(
                "Give only a file's name, since each run writes it in its own scratch folder.",
                "model.output",
            )
        self._template, self._template_encoding = "", "utf-8"
        if self._command.template:
            self._template, self._template_encoding = _read_template(self._command.template)
        folder = model.folder.absolute()
        wanted = {*self._command.copied, *(path.absolute() for path in listed_files(model))}
        places = {path.relative_to(folder): path for path in wanted if path.is_relative_to(folder)}
        filled_in = self._template_places()
        self._inputs = {
            place: path
            for place, path in places.items()
            if stays_inside(place) and place not in (*filled_in, Path(model.output or ""))
        }

    def describe(self) -> Description:
        return Description(warnings=self._warnings)

    def check(self, space: Space) -> None:
        model = self._model
        for name in _GIVEN_TO_EVERY_RUN:
            if name in space.names or name in model.fixed:
                key = f"model.fixed.{name}" if name in model.fixed else f"parameters.{name}"
                raise InputError(f"Every run is given its own {name}. Choose another name.", key)
        names = [*space.names, *model.fixed, *_GIVEN_TO_EVERY_RUN]
        texts = [(argument, "model.command") for argument in self._command.arguments]
        for text, key in [*texts, (self._template, "model.template")]:
            check_spelling(text, names, key)
            if model.steps is None and "{steps}" in text:
                raise InputError(
                    f"Give a number of steps, since {key} uses {{steps}}.", "model.steps"
                )
        self._arguments(model.fixed)
        for parameter in space:
            for choice in parameter.choices:
                self._arguments({parameter.name: choice})
        in_placeholders = " ".join([*self._command.arguments, self._template])
        unplaced = [name for name in space.names if f"{{{name}}}" not in in_placeholders]
        self._warnings = [
            f"The program seems never to read {name}: neither the command nor a template has "
            f"{{{name}}}, and the program does not seem to take it from standard input. That is "
            "right for a dummy parameter. Otherwise, add the placeholder."
            for name in not_read_from_input(unplaced, self._command, listed_files(model))
        ]

    def run(self, parameters: Mapping[str, Value], seed: int) -> Readings:
        model = self._model
        values = {**model.fixed, **parameters, "seed": seed}
        if model.steps is not None:
            values["steps"] = model.steps
        arguments = self._arguments(values)
        given = (json.dumps(values, default=str) + "\n").encode()
        with tempfile.TemporaryDirectory(prefix="amf-run-", ignore_cleanup_errors=True) as scratch:
            self._copy_inputs(Path(scratch), values)
            try:
                content = run_program(arguments, Path(scratch), given, model.output)
            except OSError as error:
                raise self._cannot_start(error) from None
        expected = [observation.value for observation in model.observe.values()]
        try:
            name = model.output or "standard output"
            return self._readings(parse_output(content, name, self._options, expected))
        except InputError as error:
            if error.key:
                raise
            raise RunError(str(error)) from None

    def _arguments(self, values: Mapping[str, Any]) -> list[str]:
        command = self._command
        if command.program.suffix.casefold() in (".bat", ".cmd"):
            # Windows hands these to its shell, however they are started.
            for name, value in values.items():
                used = any(f"{{{name}}}" in argument for argument in command.arguments)
                if used and (special := _SPECIAL_IN_BATCH_FILES.search(as_text(value))):
                    raise InputError(
                        f"A batch file would interpret the {special[0]!r} in {name} = {value!r}. "
                        "Let it read this value from standard input or from a template.",
                        "model.command",
                    )
        arguments = enumerate(command.arguments)
        filled = (command.located.get(index) or fill(text, values) for index, text in arguments)
        return [str(command.program), *filled]

    def _template_places(self) -> set[Path]:
        """The filled template is found by its name, and by its path from the study."""
        if self._model.template is None:
            return set()
        path = Path(self._model.template)
        return {Path(path.name), *([path] if stays_inside(path) else [])}

    def _copy_inputs(self, scratch: Path, values: Mapping[str, Any]) -> None:
        def place(relative: Path) -> Path:
            (scratch / relative).parent.mkdir(parents=True, exist_ok=True)
            return scratch / relative

        for relative, path in self._inputs.items():
            _copy_or_link(path, place(relative))
        for relative in self._template_places():
            text = fill(self._template, values)
            place(relative).write_bytes(text.encode(self._template_encoding, "surrogateescape"))
        if self._model.output:
            place(Path(self._model.output))

    def _cannot_start(self, error: OSError) -> Exception:
        program = self._command.program
        advice = {
            errno.EACCES: f"Allow it to run with `chmod +x {program.name}`.",
            errno.ENOEXEC: "It is built for another system, or is a script with no #! line.",
            errno.ENOENT: "Its #! line names a missing interpreter, or has a Windows line end.",
        }
        if error.errno not in advice or error.filename not in (str(program), None):
            return RunError(f"The program could not be run: {error}.")
        return InputError(f"AMF cannot start {program}. {advice[error.errno]}", "model.command")

    def _readings(self, answer: ProgramOutput) -> Readings:
        series = {}
        for name, (column, observation) in self._observed(answer.columns).items():
            steps, values = answer.steps[column.name], column.measurements()
            if len(steps) != len(values):
                raise RunError(
                    f"{column.name} has {len(values)} values for {len(steps)} steps. "
                    "Print one value for each step."
                )
            if observation.every != 1:
                every = observation.every
                due = np.zeros(len(steps), bool) if every == "end" else steps % every == 0
                due[-1] = True
                steps, values = steps[due], values[due]
            series[name] = Series(steps, values)
        if (count := sum(len(each.values) for each in series.values())) > MOST_READINGS:
            raise RunError(
                f"The run gave {count:,} numbers, and the limit is {MOST_READINGS:,}. "
                "Observe fewer columns, or fewer steps with every."
            )
        return Readings(series, answer.last_step)

    def _observed(self, columns: list[Column]) -> dict[str, tuple[Column, Observation]]:
        if self._model.observe:
            return {
                name: (find_column(observation.value, columns, f"observe.{name}"), observation)
                for name, observation in self._model.observe.items()
            }
        found: dict[str, tuple[Column, Observation]] = {}
        for column in columns:
            if normalised_name(column.name) == "step" or not column.numeric or column.holds_lists:
                continue
            name = identifier(column.name)
            if name in found and found[name][0].name != column.name:
                raise InputError(
                    f"The columns {found[name][0].name!r} and {column.name!r} would both be "
                    f"called {name}. Name the ones that you need here.",
                    "observe",
                )
            found[name] = find_column(column.name, columns), Observation(column.name)
        if not found:
            names = ", ".join(column.name for column in columns) or "none"
            raise RunError(
                f"The program's output has no column of numbers. Its columns are: {names}."
            )
        return found


def _read_options(options: Mapping[str, Any]) -> TableOptions:
    for name, value in options.items():
        key = f"model.options.{name}"
        if name not in _OPTIONS:
            raise InputError(unknown("option", name, _OPTIONS), key)
        try:
            TableOptions(**{name: str(value)})
        except InputError as error:
            raise InputError(error.message, key) from None
    return TableOptions(**{name: str(value) for name, value in options.items()})


def _read_template(path: Path) -> tuple[str, str]:
    """Its text and encoding: the program gets back every byte that is not a placeholder."""
    content = read_bytes(path)
    encoding = marked_encoding(content)
    try:
        return content.decode(encoding, "surrogateescape"), encoding
    except UnicodeError:
        raise InputError(
            f"{path} is not valid {encoding} text. Save it as UTF-8.", "model.template"
        ) from None


def _copy_or_link(source: Path, target: Path) -> None:
    if source.stat().st_size > _MAX_COPIED_BYTES:
        with suppress(OSError):  # Windows allows links only to some users
            target.symlink_to(source)
            return
    shutil.copy(source, target)
