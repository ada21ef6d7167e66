"""Finding a command's program and files, so that it can run from a scratch folder."""

import os
import re
import shutil
import sys
from dataclasses import dataclass, field
from pathlib import Path, PurePath, PureWindowsPath

from amf.errors import InputError
from amf.workspace import ModelSpec

_INTERPRETER = re.compile(
    r"(py|pythonw?|pypy|uv|(ba|da|z|k)?sh|pwsh|powershell|g?awk|perl|ruby|node|deno|lua|php"
    r"|r|rscript|julia|octave|matlab|java|dotnet|mono|env)[\d.]*(\.exe)?",
    re.IGNORECASE,
)
_SCRIPT = re.compile(r"[^\s{}]+\.(py|sh|r|jl|js|pl|rb|lua|m|jar|ps1|awk)", re.IGNORECASE)
_OPTION_PREFIX = re.compile(r"(?:-{0,2}[\w.-]+=)?")


@dataclass
class Command:
    """A study's command, with every file that it names accounted for."""

    program: Path
    """Where it should be. It may be missing on a machine that only sends runs to a cluster."""
    arguments: list[str] = field(default_factory=list)
    """As the study gives them, placeholders included."""
    located: dict[int, str] = field(default_factory=dict)
    """What to pass in place of the arguments that name a file outside the scratch folder."""
    copied: list[Path] = field(default_factory=list)
    """Files that the scratch folder needs, since arguments name them."""
    files: list[Path] = field(default_factory=list)
    """The parts of the model that travel with the study."""
    installed: list[Path] = field(default_factory=list)
    """The parts that do not: a program on PATH, and files named by an absolute path."""
    template: Path | None = None
    missing: InputError | None = None
    """Why the program cannot be run on this machine."""


def locate(model: ModelSpec) -> Command:
    if not model.command or not model.command[0].strip():
        raise InputError('Name a program, as in command = ["./sim", "{rate}"].', "model.command")
    folder = model.folder.absolute()
    name, *arguments = model.command
    program, local, missing = _find_program(name, folder)
    command = Command(program, arguments, template=_find_template(model, folder), missing=missing)
    interpreter = _INTERPRETER.fullmatch(program.name) is not None
    if local and not (program.parent.parent / "pyvenv.cfg").exists():
        command.files.append(program)
        # Where Windows runs `go.bat`, the workers of a Linux cluster need the `go` beside it.
        if _is_file(as_named := _normalised(folder / portable(name, folder))):
            command.files.append(as_named)
    elif not interpreter and not missing:
        command.installed.append(program)
    _find_files(command, model, wants_script=interpreter)
    if command.template:
        command.files.append(command.template)
    command.files = list(dict.fromkeys(command.files))
    return command


def stays_inside(path: str | PurePath) -> bool:
    """Whether a path leads to a place within the folder that it starts from."""
    return not PurePath(path).anchor and ".." not in PurePath(path).parts


def _find_program(name: str, folder: Path) -> tuple[Path, bool, InputError | None]:
    """The program, whether it was found from the study's folder, and any error in finding it."""
    # Links are not followed: a virtual environment's Python is known by the path it is called by.
    beside = _normalised(folder / portable(name, folder))
    # A study may hold `go` for Linux beside `go.bat`, and Windows can only run the second.
    for path in (*(Path(f"{beside}{ending}") for ending in _program_endings()), beside):
        if _is_file(path):
            return path, not Path(name).is_absolute(), None
    bare = PureWindowsPath(name).name == name
    found = shutil.which(name) if bare else None
    # What Windows has under WindowsApps may be a stub that only opens its Store.
    if name in ("python", "python3") and (not found or "WindowsApps" in Path(found).parts):
        return Path(sys.executable), False, None
    if found:
        return Path(found).absolute(), False, None
    where = f"neither in {folder} nor on PATH" if bare else f"not at {beside}"
    hint = (
        " Give each argument as its own item of the list." if " " in name else " Correct its name."
    )
    error = InputError(f"The program {name!r} is {where}.{hint}", "model.command")
    if not (bare or PureWindowsPath(name).anchor):  # it would have to travel with the study
        raise error
    return Path(name), False, error


def _program_endings() -> list[str]:
    endings = os.environ.get("PATHEXT", "") if os.name == "nt" else ""
    return [ending.lower() for ending in endings.split(";") if ending]


def portable(name: str, folder: Path | None = None) -> str:
    """A path that was written on Windows, as any system reads it.

    A name that is a file in `folder` as it stands is left as it is.
    """
    return name if folder and _is_file(folder / name) else name.replace("\\", "/")


def _find_template(model: ModelSpec, folder: Path) -> Path | None:
    if model.template is None:
        return None
    path = _normalised(folder / portable(model.template, folder))
    if not _is_file(path):
        raise InputError(f"There is no file {path}. Correct the path.", "model.template")
    return path


def _find_files(command: Command, model: ModelSpec, wants_script: bool) -> None:
    folder = model.folder.absolute()
    output = _normalised(folder / portable(model.output)) if model.output else None
    for index, argument in enumerate(command.arguments):
        prefix, name = _split_option(argument, folder)
        written, name = name, portable(name, folder)
        path = _normalised(folder / name)
        if path == output:
            if name != written and os.name != "nt":
                command.arguments[index] = prefix + name
            continue  # a file of that name beside the study is left over from a trial
        if command.template and (path == command.template or name == command.template.name):
            command.located[index] = prefix + command.template.name
            wants_script = False
        elif _is_file(path):
            (command.installed if Path(name).is_absolute() else command.files).append(path)
            # A script runs where it is, to find its siblings. Other files are copied, so that an
            # argument that only happens to be a file's name reaches the program unchanged.
            if wants_script or not stays_inside(name):
                command.located[index] = f"{prefix}{path}"
            else:
                command.copied.append(path)
                if name != written and os.name != "nt":
                    command.arguments[index] = prefix + name
            wants_script = False
        elif wants_script and _SCRIPT.fullmatch(argument) and not argument.startswith("-"):
            raise InputError(
                f"The script {argument!r} is not at {path}. Correct its path.", "model.command"
            )
        elif argument in ("-c", "-e", "-m"):
            wants_script = False


def _split_option(argument: str, folder: Path) -> tuple[str, str]:
    """`--map=town.txt` as `--map=` and `town.txt`."""
    match = _OPTION_PREFIX.match(argument)
    cut = match.end() if match and not _is_file(folder / argument) else 0
    return argument[:cut], argument[cut:]


def _normalised(path: Path) -> Path:
    return Path(os.path.normpath(path))


def _is_file(path: Path) -> bool:
    try:
        # /dev/stdin is a plain file whenever input is redirected from one.
        return path.is_file() and path.parent != Path("/dev")
    except OSError:  # such as an argument too long to be a name
        return False
