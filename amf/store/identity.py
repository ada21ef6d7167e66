"""What makes two runs runs of the same model."""

from dataclasses import asdict
from pathlib import Path

from amf.adapter import Adapter, digest_file, find_adapter, listed_files
from amf.errors import AmfError, InputError
from amf.files import stamp
from amf.store.setups import Setup
from amf.study.spec import ADAPTER_KEYS
from amf.workspace import ModelSpec

__all__ = ["ModelIdentity", "Setup"]


class ModelIdentity:
    """Hashes a model, and notices if its files change afterwards."""

    def __init__(self, model: ModelSpec, store: Path | None = None) -> None:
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
        settings["after_setup"] = sorted(model.after_setup)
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
                f"This key has no meaning for this kind of model ({workspace}). Remove it.",
                f"model.{key}",
            )
    if model.after_setup and "after_setup" not in adapter.keys:
        raise InputError(
            'Only NetLogo models take set = "after-setup". Remove it.',
            f"parameters.{model.after_setup[0]}.set",
        )
