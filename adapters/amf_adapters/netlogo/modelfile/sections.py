"""`.nlogo` and `.nlogo3d`, the format up to NetLogo 6: sections of plain lines."""

import re
from pathlib import Path

from amf.errors import InputError
from amf_adapters.netlogo.language import literals, quoted, unescape
from amf_adapters.netlogo.modelfile.contents import (
    Button,
    Control,
    ModelFile,
    Readout,
    chooser,
    input_box,
    major_version,
    numeric,
)
from amf_adapters.netlogo.modelfile.updates import updated_code

DIVIDER = "@#$#@#$#@"
_CODE, _WIDGETS, _SHAPES, _VERSION, _DYNAMICS, _EXPERIMENTS, _LINK_SHAPES = 0, 1, 3, 4, 6, 7, 9
_BOUNDS = [f"{end}-p{axis}cor" for axis in "xyz" for end in ("min", "max")]
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
_MIN_MAJOR_VERSION = 5
"""NetLogo's converter knows no older syntax."""
_WIDGET = re.compile(r"(?:^.+\n?)+", re.MULTILINE)
_IGNORED_WIDGETS = {"OUTPUT", "TEXTBOX", "CC-WINDOW"}


def read_sections(path: Path, text: str) -> ModelFile:
    parts = _sections(text)
    if len(parts) <= _EXPERIMENTS or not parts[_VERSION].strip().startswith("NetLogo"):
        raise InputError(
            f"The file is not a complete NetLogo model. A model has twelve sections divided by "
            f"{DIVIDER}, of which the fifth names NetLogo's version, but this file has "
            f"{len(parts)}. Save it from NetLogo.",
            file=str(path),
        )
    version = parts[_VERSION].strip()
    code = updated_code(parts[_CODE], version)
    model = ModelFile(path, code, version, is_updated=code != parts[_CODE])
    if (major_version(model.version) or _MIN_MAJOR_VERSION) < _MIN_MAJOR_VERSION:
        raise InputError(
            f"The model was saved by {model.version}, which today's NetLogo cannot convert. "
            "Open it in NetLogo 5.3.1, check that it runs, and save it under a new name.",
            file=str(path),
        )
    model.system_dynamics = " ".join(map(unescape, _QUOTED.findall(parts[_DYNAMICS])))
    model.experiments_xml = parts[_EXPERIMENTS].strip()
    kept = (_SHAPES, _DYNAMICS, _LINK_SHAPES)
    model.other_settings += [part.strip() for index, part in enumerate(parts) if index in kept]
    for block in _WIDGET.finditer(parts[_WIDGETS]):
        kind, *lines = block[0].rstrip("\n").split("\n")
        try:
            _add_widget(model, kind, lines[4:])
        except (ValueError, IndexError) as error:
            line = (parts[_CODE] + parts[_WIDGETS][: block.start()]).count("\n") + 1
            reason = "it has too few lines" if isinstance(error, IndexError) else error
            raise InputError(
                f"The widget {kind!r} at line {line} cannot be read: {reason}. "
                "Open the model in NetLogo and save it again.",
                file=str(path),
            ) from None
    return model


def _sections(text: str) -> list[str]:
    return re.split(rf"^{re.escape(DIVIDER)}[ \t]*$", text, flags=re.MULTILINE)


def rewritten(text: str, code: str, version: str, plots: dict[str, str] | None) -> str:
    """A model's text with another code and version, and without its experiments.

    `plots` gives new code for plots by their old code. With None, plots are left out.
    """

    def new_plot_code(match: re.Match[str]) -> str:
        new = (plots or {}).get(unescape(match[1]))
        return match[0] if new is None else quoted(new)

    parts, widgets = _sections(text), []
    for widget in _WIDGET.findall(parts[_WIDGETS]):
        if not widget.startswith("PLOT"):
            widgets.append(widget)
        elif plots is not None:
            widgets.append(_QUOTED.sub(new_plot_code, widget))
    parts[_CODE], parts[_VERSION], parts[_EXPERIMENTS] = code, f"\n{version}\n", "\n"
    parts[_WIDGETS] = "\n" + "\n".join(widgets) + "\n"
    return DIVIDER.join(parts)


def _add_widget(model: ModelFile, kind: str, lines: list[str]) -> None:
    """`lines` are those after the widget's four coordinates."""
    if kind == "GRAPHICS-WINDOW":
        count = 6 if model.three_d else 4
        if len(lines) < 12 + count:
            raise IndexError
        model.world = dict(zip(_BOUNDS, map(int, lines[12 : 12 + count]), strict=False))
        model.other_settings.append(" ".join([lines[2], *lines[9 : 12 + count]]))
    elif kind == "BUTTON":
        forever = _flag(lines[2], "T", "NIL")
        model.buttons.append(Button(_text(lines[0]), _text(lines[1]), forever, lines[5].lower()))
    elif kind == "MONITOR":
        model.monitors.append(Readout(_text(lines[0]), _text(lines[1])))
    elif kind == "PLOT":
        _add_plot(model, lines)
    elif kind in ("SLIDER", "SWITCH", "CHOOSER", "INPUTBOX"):
        control = _control(kind, lines)
        if control.name != "NIL":
            model.controls.append(control)
    elif kind not in _IGNORED_WIDGETS:
        raise ValueError("NetLogo has none of that kind")


def _control(kind: str, lines: list[str]) -> Control:
    if kind == "SLIDER":
        low, high, step, units = (_text(lines[index]) for index in (2, 3, 5, 7))
        return Control("slider", lines[1], numeric(lines[4]), low, high, step, units)
    if kind == "SWITCH":
        return Control("switch", lines[1], _flag(lines[2], "0", "1"))  # 0 is on
    if kind == "CHOOSER":
        return chooser(lines[1], literals(lines[2]), lines[3])
    return input_box(lines[0], lines[4], _text(lines[1]))


def _add_plot(model: ModelFile, lines: list[str]) -> None:
    title = _text(lines[0])
    pens = lines.index("PENS") if "PENS" in lines else len(lines)
    model.other_settings.append(title)
    model.plot_code += map(unescape, _QUOTED.findall("".join(lines[9:pens])))
    for line in lines[pens + 1 :]:
        label, *commands = map(unescape, _QUOTED.findall(line))
        model.plot_code += commands
        model.pens.append(Readout(label, commands[-1] if commands else "", title))


def _text(line: str) -> str:
    return "" if line == "NIL" else unescape(line)


def _flag(line: str, yes: str, no: str) -> bool:
    if line not in (yes, no):
        raise ValueError(f"{line!r} is neither {yes} nor {no}")
    return line == yes
