"""Converts the code of a NetLogo 5 model in memory, with NetLogo's own converter.

The converter takes minutes on a large model and skips included files. So it is given one source
with all declarations and all procedures, in which only those with old syntax have their bodies.
"""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import jpype

from amf.errors import InputError
from amf_adapters.netlogo import jvm
from amf_adapters.netlogo.language import tokens
from amf_adapters.netlogo.modelfile import ModelFile
from amf_adapters.netlogo.modelfile.sections import rewritten
from amf_adapters.netlogo.outline import Outline, Procedure

_OLD_SYNTAX = re.compile(
    r"\?\d*|task|is-(command|reporter)-task\?|range|(extract-|approximate-)?hsb|cf:.*"
    r"|hubnet-set-client-interface|__change-topology"
)
"""The words that NetLogo's AutoConversionList rewrites, apart from those for movies."""
_MOVIE_PRIMITIVES = {
    "movie-start": Procedure(False, ["amf--file"], []),
    "movie-set-frame-rate": Procedure(False, ["amf--rate"], []),
    "movie-status": Procedure(True, [], ["report", '"No movie."']),
    **{
        f"movie-{verb}": Procedure(False, [], [])
        for verb in ("cancel", "close", "grab-view", "grab-interface")
    },
}
"""They do nothing here. The converter would call the vid extension, which needs a window."""

_converted: dict[str, str] = {}
"""The converter's results by its input, since every thread opens the same model."""


class Converter:
    def __init__(self, workspace: Any, model: ModelFile, text: str, version: str) -> None:
        """`version` is that of the NetLogo which runs."""
        self._workspace, self._model, self._text, self._version = workspace, model, text, version
        outline = model.outline
        # The converter's own search would find a name that merely contains movie-start.
        names = {name: f"amf--{name.replace('-', '')}" for name in _MOVIE_PRIMITIVES}
        self._procedures = {
            **{names[name]: each for name, each in _MOVIE_PRIMITIVES.items()},
            **{
                name: replace(each, body=[names.get(word, word) for word in each.body])
                for name, each in outline.procedures.items()
            },
        }
        self.code = ""
        """The converted code, once `model_text` has been called."""

    def model_text(self) -> str:
        """The whole model, as this NetLogo would have saved it."""
        plots = dict.fromkeys(code for code in self._model.plot_code if _is_old(tokens(code)))
        pieces = {f"amf--plot-{n}": Procedure(False, [], tokens(c)) for n, c in enumerate(plots)}
        old = {name: each for name, each in self._procedures.items() if _is_old(_words(name, each))}
        result = self._convert(old)
        # The converter keeps the order, but may change a name.
        procedures = {
            new_name: converted if name in old else self._procedures[name]
            for name, (new_name, converted) in zip(
                self._procedures, result.procedures.items(), strict=True
            )
        }
        self.code = _source(result, procedures)
        try:
            done = self._convert(pieces).procedures if pieces else {}
            new_plots = {c: " ".join(done[n].body) for c, n in zip(plots, pieces, strict=True)}
        except InputError:
            new_plots = {}  # a broken plot matters only if plots are updated, and is reported then
        return rewritten(self._text, self.code, self._version, new_plots)

    def snippet(self, code: str, reports: bool) -> str:
        """Converts commands or a reporter, such as one that was copied from a monitor."""
        words = tokens(code)
        if not _is_old(words):
            return code
        piece = Procedure(reports, [], ["report", *words] if reports else words)
        try:
            body = self._convert({"amf--snippet": piece}).procedures["amf--snippet"].body
        except InputError:
            return code
        return " ".join(body[1:] if reports else body)

    def _convert(self, chosen: dict[str, Procedure]) -> Outline:
        stubs = {
            name: replace(each, body=["report", "0"] if each.reports else [])
            for name, each in self._procedures.items()
        }
        source = _source(self._model.outline, stubs | chosen)
        if not chosen and not _is_old(tokens(source)):
            return Outline([source])
        text = rewritten(self._text, source, self._model.version, plots=None)
        if text not in _converted:
            _converted[text] = self._run_converter(text, source)
        return Outline([_converted[text]])

    def _run_converter(self, text: str, source: str) -> str:
        workspace, path = self._workspace, self._model.path
        try:
            formats = jvm.scala_object("org.nlogo.fileformat.FileFormat")
        except TypeError:  # before NetLogo 7
            formats = jvm.scala_object("org.nlogo.fileformat.package")
        dialect = "NetLogoThreeDDialect" if self._model.three_d else "NetLogoLegacyDialect"
        convert = formats.converter(
            workspace.getExtensionManager(),
            workspace.getLibraryManager(),
            workspace.getCompilationEnvironment(),
            workspace,
            jvm.scala_object("scala.collection.immutable.Nil"),
            jvm.scala_object(f"org.nlogo.api.{dialect}"),
        )
        loader = formats.standardLoader(workspace, False)
        loaded = loader.readModel(text, "nlogo3d" if self._model.three_d else "nlogo").get()
        result = convert.apply(loaded, jpype.JClass("java.io.File")(str(path)).toPath())
        if not result.hasErrors():
            return str(result.model().code())
        error = result.errors().head().errors().head()
        if "find extension" in str(error.getMessage()):
            raise error
        raise InputError(
            f"{path.name} was saved by {self._model.version}, and NetLogo's converter failed"
            f"{location(error, source)}. It says: {str(error.getMessage()).rstrip('.')}. Open the "
            "model in NetLogo 6, correct the code there and save it under a new name.",
            "model.path",
        )


def location(error: Any, source: str) -> str:
    """Lines of converted code mean nothing to the model's author, but procedures do."""
    before = source[: error.start()] if hasattr(error, "start") else ""
    names = re.findall(r"^to(?:-report)? (\S+)", before, re.MULTILINE)
    return f" in procedure {names[-1]}" if names else ""


def _is_old(words: Iterable[str]) -> bool:
    return any(map(_OLD_SYNTAX.fullmatch, words))


def _words(name: str, procedure: Procedure) -> list[str]:
    return [name, *procedure.inputs, *procedure.body]


def _source(outline: Outline, procedures: dict[str, Procedure]) -> str:
    lines = [
        f"{keyword} [ {' '.join(dict.fromkeys(names))} ]"
        for keyword, names in outline.declared.items()
        if names and keyword != "__includes" and not keyword.endswith("breed")
    ]
    # NetLogo 5 did not require the singular of a breed.
    breeds = [
        f"{each.keyword} [ {each.plural} {each.singular or 'amf--one-of-' + each.plural} ]"
        for each in outline.breed_declarations
    ]
    for name, each in procedures.items():
        inputs = f" [ {' '.join(each.inputs)} ]" if each.inputs else ""
        lines.append(f"{'to-report' if each.reports else 'to'} {name}{inputs}")
        lines += [" ".join(each.body), "end"]
    return "\n".join([*breeds, *lines]) + "\n"
