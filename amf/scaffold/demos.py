"""The bundled studies."""

import shutil
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from amf.errors import AmfError, InputError
from amf.space import find_name

_FOLDERS = {"models": "", "netlogo_models": "netlogo-"}


@dataclass(frozen=True)
class Demo:
    name: str
    folder: Path
    about: str
    predict: dict[str, Any] = field(default_factory=dict)
    invert: dict[str, Any] = field(default_factory=dict)
    calibrate: dict[str, Any] = field(default_factory=dict)
    """The options of a calibration, which takes the place of the other two questions."""

    def copy_into(self, parent: Path) -> Path:
        """The study file of the copy. An earlier copy is kept, with whatever was changed in it."""
        target = parent / self.name
        study = target / "study.toml"
        if study.exists():
            return study
        if target.is_file() or (target.is_dir() and any(target.iterdir())):
            raise InputError(
                "The demo needs a new folder of this name, but the name is taken. Start the demo "
                "in another folder.",
                file=str(target),
            )
        try:
            target.mkdir(exist_ok=True)
            for file in self.folder.iterdir():
                if file.is_file() and file.name != "demo.toml":
                    shutil.copyfile(file, target / file.name)
        except OSError as error:
            raise AmfError(
                f"{target} cannot be written ({error.strerror}). Start the demo in another folder."
            ) from error
        return study


def bundled_demos() -> dict[str, Demo]:
    package = Path(__file__).parents[1]
    # A wheel has them inside the package; a source checkout, beside it.
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent
    demos = {}
    for folder, prefix in _FOLDERS.items():
        for file in sorted((root / folder).glob("*/demo.toml")):
            name = prefix + file.parent.name.replace("_", "-")
            demos[name] = Demo(name, file.parent, **tomllib.loads(file.read_text("utf-8")))
    return demos


def find_demo(name: str) -> Demo:
    demos = bundled_demos()
    return demos[find_name("demo", name, demos)]
