"""What AMF asks of NetLogo."""

from pathlib import Path

from amf.adapter import Adapter
from amf.errors import InputError
from amf.workspace import ModelSpec, Workspace

SUFFIXES = (".nlogo", ".nlogox", ".nlogo3d", ".nlogox3d")


class NetLogoAdapter(Adapter):
    keys = frozenset({"stop", "setup", "go", "options"})
    threaded = True

    def accepts(self, model: ModelSpec) -> bool:
        path = (model.path or "").lower()
        return path.startswith("library:") or path.endswith(SUFFIXES)

    def files(self, model: ModelSpec) -> list[Path]:
        return [model.folder / str(model.path)]

    def open(self, model: ModelSpec) -> Workspace:
        raise InputError("NetLogo models cannot be run yet.", "model.path")
