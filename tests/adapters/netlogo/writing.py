"""Small model files for tests, in the format of NetLogo 6."""

from amf.workspace import ModelSpec, Observation
from amf_adapters.netlogo import NetLogoAdapter

ADAPTER = NetLogoAdapter()
SETUP = "to setup clear-all reset-ticks end\n"


def _widget(kind, *lines):
    return "\n".join(map(str, (kind, 10, 10, 110, 50, *lines)))


def _escaped(text):
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") or "NIL"


def slider(name, value=1, low=0, high=10, step=1, units="NIL"):
    return _widget("SLIDER", name, name, low, high, float(value), step, 1, units, "HORIZONTAL")


def switch(name, on=False):
    return _widget("SWITCH", name, name, int(not on), 1, -1000)


def chooser(name, choices, current=0):
    return _widget("CHOOSER", name, name, choices, current)


def input_box(name, text, kind="String"):
    return _widget("INPUTBOX", name, _escaped(text), 1, 0, kind)


def button(code, forever=False, agent="OBSERVER", label="NIL"):
    repeats = "T" if forever else "NIL"
    return _widget("BUTTON", label, _escaped(code), repeats, 1, "T", agent, *["NIL"] * 4, 1)


def monitor(reporter, label="NIL"):
    return _widget("MONITOR", label, _escaped(reporter), 3, 1, 11)


def plot(title, **pens):
    lines = [f'"{name}" 1.0 0 -16777216 true "" "{_escaped(code)}"' for name, code in pens.items()]
    axes = ("NIL", "NIL", 0.0, 10.0, 0.0, 10.0, "true", "false")
    return _widget("PLOT", title, *axes, '"" ""', "PENS", *lines)


def model_text(code, *widgets, experiments="", info="", version="6.2.0", edge=5):
    bounds = (-edge, edge) * (3 if "3D" in version else 2)
    flags = (-1, -1, 10.0, 1, 10, 1, 1, 1, 0, 1, 1, 1)
    view = _widget("GRAPHICS-WINDOW", *flags, *bounds, 1, 1, 1, "ticks", 30.0)
    interface = "\n\n".join((view, *widgets)) + "\n"
    shapes = "\n\n".join(f"{name}\ntrue\n0" for name in ("default", "circle"))
    sections = (
        code,
        interface,
        info,
        shapes,
        f"NetLogo {version}",
        "",
        "",
        experiments,
        "",
        "",
        "0",
    )
    return "".join(f"{section}\n@#$#@#$#@\n".lstrip("\n") for section in sections)


def write(folder, code, *widgets, name="model.nlogo", **sections):
    (folder / name).write_text(model_text(code, *widgets, **sections), encoding="utf-8")
    return ModelSpec(folder, name)


def observing(**reporters):
    return {
        name: Observation(each) if isinstance(each, str) else each
        for name, each in reporters.items()
    }
