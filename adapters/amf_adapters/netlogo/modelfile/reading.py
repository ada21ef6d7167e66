"""Reading a model with all that it includes."""

import os
from pathlib import Path

from amf.errors import InputError
from amf.text import read_text
from amf_adapters.netlogo.modelfile.contents import ModelFile
from amf_adapters.netlogo.modelfile.elements import read_elements
from amf_adapters.netlogo.modelfile.sections import read_sections
from amf_adapters.netlogo.outline import Outline

SUFFIXES = (".nlogo", ".nlogox", ".nlogo3d", ".nlogox3d")


def read_model(path: Path) -> ModelFile:
    text = read_text(path)
    named_xml, is_xml = "x" in path.suffix.lower(), text.lstrip().startswith("<")
    if text.lstrip()[:15].lower().startswith(("<!doctype html", "<html")):
        raise InputError(
            "The file is a web page, not a model. Download the raw file.", file=str(path)
        )
    if text.strip() and named_xml != is_xml:
        raise InputError(
            f"The file is {'' if is_xml else 'not '}in the XML format of NetLogo 7, so its name "
            f"should end in {'.nlogox' if is_xml else '.nlogo'}.",
            file=str(path),
        )
    model = read_elements(path, text) if is_xml else read_sections(path, text)
    if not model.world:
        raise InputError(
            "The file has no view, so it is not a complete NetLogo model. Save it from NetLogo.",
            file=str(path),
        )
    _read_includes(model, path, model.code)
    return model


def _read_includes(model: ModelFile, source: Path, code: str) -> None:
    if "__includes" not in code.lower():
        return
    for name in Outline([code]).includes:
        path = beside(model.path, os.path.expanduser(name))  # noqa: PTH111 - Path's can raise
        if not path.is_file():
            raise InputError(
                f"The code includes {name!r}, which is not in the model's folder. Put it there.",
                file=str(source),
            )
        if path not in model.included:
            model.included[path] = read_text(path)
            _read_includes(model, path, model.included[path])


def beside(file: Path, name: str) -> Path:
    return Path(os.path.normpath(file.parent / name))
