"""One model that is open in NetLogo, with the means to compile and run code in it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jpype

from amf.errors import InputError
from amf.text import marked_encoding, read_bytes, read_text
from amf_adapters.netlogo import jvm
from amf_adapters.netlogo.conversion import Converter, location
from amf_adapters.netlogo.file_manager import FileManager
from amf_adapters.netlogo.installs import Install
from amf_adapters.netlogo.modelfile import ModelFile
from amf_adapters.netlogo.modelfile.sections import rewritten


class NetLogoError(Exception):
    """A runtime error in the model. Its message is one or more whole sentences."""


class Routine:
    """Compiled commands whose `let` variables can still be read when they have stopped or failed.

    That lets a whole run be one job, the same kind as a button's or BehaviorSpace's, and keeps
    readings out of the model's own variables.
    """

    def __init__(self, procedure: Any) -> None:
        self.procedure = procedure
        self.variables = jpype.JArray(jpype.JObject)(int(procedure.size()))

    def __getitem__(self, name: str) -> Any:
        return self.variables[self.procedure.args().indexOf(jpype.JString(name.upper()))]


class Engine:
    def __init__(self, install: Install, model: ModelFile, plots: bool) -> None:
        self._converter: Converter | None = None
        with jvm.opening:
            self._link, self.workspace = jvm.new_link(install, model.three_d)
            self.file_manager = FileManager(self.workspace)
            try:
                self._open(model, plots)
            except jpype.JException as error:
                self.close()
                message = _opening_error(error, install, model, self._converter)
                raise InputError(message, "model.path") from None
            except InputError:
                self.close()
                raise
        self.world = self.workspace.world()
        self.version = _running_version()
        jobs = self.workspace.jobManager  # a field in NetLogo 6, a method in 7
        self._jobs = jobs() if callable(jobs) else jobs
        self.alive = True

    def _open(self, model: ModelFile, plots: bool) -> None:
        workspace = self.workspace
        if hasattr(workspace, "setShouldUpdatePlots"):  # from NetLogo 6.4
            workspace.setShouldUpdatePlots(plots)
            if not plots:
                ignore = jvm.scala_object("org.nlogo.api.PlotCompilationErrorAction$Ignore")
                workspace.setPlotCompilationErrorAction(ignore)
        # NetLogo would take an editor's byte-order mark for code.
        has_mark = marked_encoding(read_bytes(model.path)) != "utf-8"
        if model.needs_conversion or model.is_updated or has_mark:
            workspace.setModelPath(str(model.path))
            workspace.fileManager().handleModelChange()
            text = read_text(model.path)
            if model.needs_conversion:
                version = f"NetLogo {'3D ' if model.three_d else ''}{_running_version()}"
                self._converter = Converter(workspace, model, text, version)
                text = self._converter.model_text()
            elif model.is_updated:
                text = rewritten(text, model.code, model.version, plots={})
            workspace.openFromSource(text, model.path.suffix[1:].lower())
        if not workspace.modelOpened():
            workspace.open(str(model.path), False)

    def in_current_syntax(self, code: str, reports: bool) -> str:
        """The study of a NetLogo 5 model may use either that version's syntax or today's."""
        if self._converter is None:
            return code
        try:
            (self.reporter if reports else self.commands)(code, "model")
        except InputError:
            with jvm.opening:
                return self._converter.snippet(code, reports)
        return code

    def commands(self, code: str, key: str) -> Routine:
        with _compiling(key):
            return Routine(self.workspace.compileCommands(code))

    def reporter(self, code: str, key: str) -> Any:
        with _compiling(key):
            return self.workspace.compileReporter(code)

    def run(self, routine: Routine) -> None:
        nvm, world, procedure = jpype.JPackage("org").nlogo.nvm, self.world, routine.procedure
        owner = self._owner(world.mainRNG())

        def new_job(origin: Any) -> Any:
            agents, random = world.observers(), world.mainRNG()
            return nvm.ConcurrentJob(owner, agents, procedure, 0, origin, self.workspace, random)

        # A job shares its local variables with the context that it is told it comes from.
        activation = nvm.Activation(procedure, None, routine.variables, 0)
        job = new_job(nvm.Context(new_job(None), world.observer(), 0, activation, self.workspace))
        with self._running():
            self._jobs.addJob(job, True)
        if job.state != nvm.Job.REMOVED:
            self.alive = False
            raise NetLogoError(
                "NetLogo's engine crashed. Check that the model's extensions suit this version."
            )
        if isinstance(job.result, jpype.JException):
            raise self._error(job.result)

    def report(self, reporter: Any) -> Any:
        """The reporter's value. It draws from a copy of the model's random numbers."""
        with self._running():
            owner = self._owner(self.world.mainRNG().clone())
            value = self.workspace.runCompiledReporter(owner, reporter)
        if isinstance(value, jpype.JException):
            raise self._error(value)
        if value is None:
            raise NetLogoError("The reporter returned no value.")
        return jvm.to_python(value)

    def _error(self, error: Any) -> NetLogoError:
        return NetLogoError(self.file_manager.files.with_original_paths(_runtime_message(error)))

    def _owner(self, random: Any) -> Any:
        kind = self.world.observers().kind()
        return jpype.JClass("org.nlogo.api.SimpleJobOwner")("AMF", random, kind)

    @contextmanager
    def _running(self) -> Iterator[None]:
        try:
            yield
        except jpype.JException as error:
            raise self._error(error) from None
        finally:
            self.workspace.clearLastLogoException()

    @property
    def ticks(self) -> float | None:
        ticks = float(self.world.ticks())
        return None if ticks < 0 else ticks

    def close(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            self.file_manager.close()
            link.kill_workspace()


def _running_version() -> str:
    return str(jvm.scala_object("org.nlogo.api.Version").version()).split()[-1]


@contextmanager
def _compiling(key: str) -> Iterator[None]:
    try:
        yield
    except jpype.JClass("org.nlogo.core.CompilerException") as error:
        raise InputError(f"NetLogo says: {_message(error)}", key) from None


def _message(error: Any) -> str:
    text = " ".join(str(error.getMessage() or error.getClass().getSimpleName()).split())
    return text if text.endswith((".", "?", "!")) else text + "."


def _runtime_message(error: Any) -> str:
    if not isinstance(error, jpype.JClass("org.nlogo.api.LogoException")):
        return f"NetLogo or an extension raised {error.toString()}."
    trace = str(error.runtimeErrorMessage()) if hasattr(error, "runtimeErrorMessage") else ""
    primitive = re.search(r"^error while .* running (\S+)", trace, re.MULTILINE)
    procedure = re.search(r"called by procedure (?!__)(\S+)", trace)
    place = [f"while running {primitive[1]}"] if primitive else []
    place += [f"in procedure {procedure[1]}"] if procedure else []
    where = f" This happened {' '.join(place)}." if place else ""
    return f"NetLogo says: {_message(error)}{where}"


def _opening_error(
    error: Any, install: Install, model: ModelFile, converter: Converter | None
) -> str:
    message, name = _message(error), model.path.name
    if "unknown NetLogo version" in message:
        return (
            f"{name} was saved by {model.version}, which {install} cannot run. Open it in "
            f"the window of {install} and save it there, or set NETLOGO_HOME to another version."
        )
    if not isinstance(error, jpype.JClass("org.nlogo.core.CompilerException")):
        return f"{install} cannot open {name}. It says: {message}"
    if "find extension" in message:
        return (
            f"{name} does not compile. NetLogo says: {message} Install it with Tools > Extensions "
            "in NetLogo, or put its folder beside the model."
        )
    if converter is not None:
        return (
            f"{name} was saved by {model.version}, and does not compile after conversion"
            f"{location(error, converter.code)}. NetLogo says: {message} Open the model in "
            f"{install}, correct the code there and save it under a new name."
        )
    problem = f"{name} does not compile{_error_location(error, model)}. NetLogo says: {message}"
    if model.version.split()[-1] == _running_version():
        return problem
    return (
        f"{problem} The model was saved by {model.version}, whose primitives may differ. Open it "
        f"in {install}, correct the code there and save it under a new name."
    )


def _error_location(error: Any, model: ModelFile) -> str:
    file = Path(str(error.filename())).name
    sources = {"": model.code} | {path.name: code for path, code in model.included.items()}
    if not 0 <= error.start() < len(sources.get(file, "")):
        return ""
    line = sources[file].count("\n", 0, error.start()) + 1
    return f" (line {line} of {file or 'its code'})"
