"""What makes two runs runs of the same model."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from amf.adapter import Adapter, digest_file, find_adapter, listed_files
from amf.errors import AmfError, InputError
from amf.files import fingerprint, stamp
from amf.study.spec import ADAPTER_KEYS
from amf.workspace import ModelSpec


@dataclass(frozen=True)
class Setup:
    """Which stored runs belong to a study."""

    model: dict[str, Any]
    """All that can change a run: the hashes of the model's files, and its settings."""
    observe: dict[str, dict[str, Any]]
    seed: int

    @property
    def model_hash(self) -> str:
        return fingerprint(self.model)

    def differences(self, other: dict[str, Any]) -> list[str]:
        """The files and settings in which another model differs from this one."""
        ours, theirs = self.model.get("files", {}), other.get("files", {})
        files = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        keys = [key for key in self.model | other if self.model.get(key) != other.get(key)]
        return files + [f"model.{key}" for key in keys if key != "files"]


class ModelIdentity:
    """Hashes a model, and notices if its files change afterwards."""

    def __init__(self, model: ModelSpec) -> None:
        self._model = model
        self._workspace, self.adapter = find_adapter(model)
        _check_keys(model, self._workspace, self.adapter)
        self.files = tuple(dict.fromkeys([*self.adapter.files(model), *listed_files(model)]))
        self._stamps = list(map(stamp, self.files))
        self._digests = self._digest()

    def setup(self, seed: int) -> Setup:
        model = self._model
        settings = {key: getattr(model, key) for key in ("steps", "fixed", *ADAPTER_KEYS)}
        # A folder's name is no part of a model, but the class and a command's arguments are.
        settings["name"] = Path(model.path).name if model.path else None
        settings["command"] = list(model.command)
        described = {"workspace": self._workspace, "files": self._digests} | {
            key: value for key, value in settings.items() if value
        }
        return Setup(described, {name: asdict(o) for name, o in model.observe.items()}, seed)

    def check_unchanged(self) -> None:
        stamps = list(map(stamp, self.files))
        if stamps == self._stamps:
            return
        digests = self._digest()
        changed = [name for name, digest in self._digests.items() if digests.get(name) != digest]
        if changed:
            raise AmfError(
                f"{', '.join(changed)} changed while the model was being sampled, so sampling "
                "stopped; earlier runs are stored. Undo the change to carry on. If the model "
                "writes that file itself, list the files that it reads under [model]: files = []."
            )
        self._stamps = stamps

    def _digest(self) -> dict[str, str]:
        model = self._model
        listed = {
            path.relative_to(model.folder).as_posix(): digest_file(path)
            for path in listed_files(model)
        }
        return self.adapter.digests(model) | listed


def _check_keys(model: ModelSpec, workspace: str, adapter: Adapter) -> None:
    for key in ADAPTER_KEYS:
        if getattr(model, key) and key not in adapter.keys:
            raise InputError(
                f"has no meaning for this kind of model ({workspace}).", f"model.{key}"
            )
