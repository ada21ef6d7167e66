"""`.nlogox` and `.nlogox3d`, the XML format of NetLogo 7."""

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from amf.errors import InputError
from amf_adapters.netlogo.language import Literal, literals
from amf_adapters.netlogo.modelfile.contents import (
    Button,
    Control,
    ModelFile,
    Readout,
    chooser,
    input_box,
    numeric,
)

_NOT_SETTINGS = {"code", "widgets", "info", "experiments", "previewCommands", "hubNetClient"}


def parse_xml(text: str, path: Path) -> Element:
    if "<!ENTITY" in re.sub(r"<!\[CDATA\[.*?\]\]>", "", text, flags=re.DOTALL):
        raise InputError(
            "The file declares XML entities, which NetLogo never writes. Save it from NetLogo.",
            file=str(path),
        )
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(
            f"The file has broken XML ({error}). Save it again from NetLogo.", file=str(path)
        ) from None


def boolean(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise ValueError(f"{text!r} is neither true nor false")
    return text.lower() == "true"


def read_elements(path: Path, text: str) -> ModelFile:
    root = parse_xml(text, path)
    if root.tag != "model" or root.find("widgets") is None:
        raise InputError("The file is XML, but not a NetLogo model.", file=str(path))
    model = ModelFile(path, root.findtext("code", ""), root.get("version", ""))
    for part in root:
        if part.tag == "experiments":
            model.experiments_xml = ElementTree.tostring(part, "unicode")
        elif part.tag not in _NOT_SETTINGS:
            markup = ElementTree.tostring(part, "unicode")
            model.other_settings.append(ElementTree.canonicalize(markup, strip_text=True))
        if part.tag == "systemDynamics":
            model.system_dynamics = " ".join(part.itertext())
    for widget in root.iterfind("widgets/*"):
        try:
            _add_widget(model, widget)
        except (ValueError, KeyError) as error:
            reason = f"it has no {error}" if isinstance(error, KeyError) else error
            name = widget.get("variable") or widget.get("display") or ""
            raise InputError(
                f"The {widget.tag} {name!r} cannot be read: {reason}. "
                "Open the model in NetLogo and save it again.",
                file=str(path),
            ) from None
    return model


def _add_widget(model: ModelFile, widget: Element) -> None:
    given, label, text = widget.attrib, widget.get("display", ""), widget.text or ""
    if widget.tag in ("view", "view3d"):
        model.world = {
            f"{end}-p{axis}cor": int(given[f"{end}P{axis}cor"])
            for axis in ("xyz" if widget.tag == "view3d" else "xy")
            for end in ("min", "max")
        }
        kept = sorted(key for key in given if key.startswith(("min", "max", "wrap", "patch")))
        model.other_settings.append(" ".join(given[key] for key in kept))
    elif widget.tag == "button":
        model.buttons.append(Button(label, text, boolean(given["forever"]), given["kind"].lower()))
    elif widget.tag == "monitor":
        model.monitors.append(Readout(label, text))
    elif widget.tag == "plot":
        model.other_settings.append(label)
        model.plot_code += [
            each.text or "" for each in widget.iter() if each.tag in ("setup", "update")
        ]
        for pen in widget.iterfind("pen"):
            model.pens.append(Readout(pen.get("display", ""), pen.findtext("update", ""), label))
    elif widget.tag in ("slider", "switch", "chooser", "input") and "variable" in given:
        model.controls.append(_control(widget))


def _control(widget: Element) -> Control:
    given = widget.attrib
    name = given["variable"]
    if widget.tag == "slider":
        bounds = given["min"], given["max"], given["step"]
        return Control("slider", name, numeric(given["default"]), *bounds, given.get("units", ""))
    if widget.tag == "switch":
        return Control("switch", name, boolean(given["on"]))
    if widget.tag == "chooser":
        return chooser(name, list(map(_choice, widget.iterfind("choice"))), given["current"])
    return input_box(name, given["type"], widget.text or "")


def _choice(choice: Element) -> Literal:
    kind = choice.attrib["type"]
    if kind == "list":
        if len(choice):  # NetLogo 7's previews wrote each item as text
            return [item.attrib["value"] for item in choice]
        (items,) = literals(choice.text or "[]")
        return items
    value = choice.attrib["value"]
    return numeric(value) if kind == "double" else boolean(value) if kind == "boolean" else value
