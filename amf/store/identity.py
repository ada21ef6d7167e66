"""What makes two runs count as runs of the same model."""

import glob
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

from amf.adapter import Adapter, digest_file, find_adapter, listed_files
from amf.errors import AmfError, InputError
from amf.files import is_clutter, relative_path, stamp
from amf.store.inputs import (
    ABSENT,
    LISTING,
    Listing,
    UserFiles,
    digest_input,
    digest_listing,
    listed_folders,
    model_folders,
)
from amf.store.runs import Check, RunStore, StoredSetup
from amf.store.setups import Setup
from amf.study.spec import ADAPTER_KEYS
from amf.workspace import ModelSpec


class ModelIdentity:
    """Hashes a model, and notices if its files change afterwards.

    The adapter names the files that can be found without running the model. The other input files
    are known from the runs in `store`, and from those that are made later.
    """

    def __init__(
        self,
        model: ModelSpec,
        store: Path | None = None,
        derived: Mapping[str, list[str]] | None = None,
    ) -> None:
        self._derived = dict(derived or {})
        self._model, self._folder = model, model.folder.resolve()
        self._workspace, self.adapter = find_adapter(model)
        _check_keys(model, self._workspace, self.adapter)
        named = dict.fromkeys([*self.adapter.files(model), *listed_files(model)])
        self.named_files = tuple(path for path in named if not is_clutter(path.name))
        self._user_files = UserFiles(model_folders(model.folder, self.named_files))
        self._stamps = {path: stamp(path) for path in self.named_files}
        self._digests = self._digest_named_files()
        self._inputs: dict[str, str] = {}
        self._inputs_are_outdated = False
        self._reported: set[Path | Listing] = {path.resolve() for path in self.named_files}
        self.needs_fresh_state = False
        """Whether earlier runs of this model were set aside because they depended on each other."""
        if store is not None and store.exists():
            # A damaged store is reported by whatever goes on to read its runs.
            with suppress(InputError), RunStore(store, self.setup(0)) as runs:
                self._recall(list(runs.setups.values()))

    @property
    def files(self) -> tuple[Path, ...]:
        """Every path whose change may change the model, including folders and absent files."""
        return tuple(self._stamps)

    @property
    def input_files(self) -> tuple[Path, ...]:
        """The existing files that runs have read, beyond the named ones."""
        paths = (Path(os.path.normpath(self._folder / name)) for name in self._inputs)
        return tuple(path for path in paths if path.is_file())

    @property
    def file_names(self) -> list[str]:
        """The model's files and patterns, as written from the study's folder."""
        inputs = sorted(name for name, digest in self._inputs.items() if digest != ABSENT)
        return [*(self._name(path.resolve()) for path in self.named_files), *inputs]

    def setup(self, seed: int) -> Setup:
        model = self._model
        settings = {key: getattr(model, key) for key in ("steps", "fixed", *ADAPTER_KEYS)}
        # A folder's name is no part of a model, but the class and a command's arguments are.
        settings["name"] = Path(model.path).name if model.path else None
        settings["command"] = list(model.command)
        settings["after_setup"] = sorted(model.after_setup)
        settings["derived"] = self._derived
        described = {"workspace": self._workspace, "files": self._digests} | {
            key: value for key, value in settings.items() if value
        }
        observe = {name: asdict(each) for name, each in model.observe.items()}
        return Setup(described, observe, seed).with_inputs(dict(self._inputs))

    def add_inputs(self, files: Iterable[str], listings: Iterable[Listing]) -> None:
        """Takes in what the runs so far have read and listed."""
        if self._inputs_are_outdated:  # the edited inputs may lead the model to other files
            self._inputs, self._inputs_are_outdated = {}, False
            self._stamps = {path: self._stamps[path] for path in self.named_files}
        for path in set(map(Path, files)) - self._reported:
            self._reported.add(path)
            near = self._user_files.is_near(path)
            if path in self._user_files and (path.is_file() or (near and not path.exists())):
                self._add(self._name(path), ABSENT)
        for listing in set(listings) - self._reported:
            self._reported.add(listing)
            folder = Path(listing.folder)
            # Every export and note beside the study would otherwise make it a new model.
            everything = listing.pattern == "*" and self._folder.is_relative_to(folder)
            if folder in self._user_files and not everything:
                name = f"{glob.escape(self._name(folder))}/{listing.pattern}"
                self._add(name.removeprefix("./"), LISTING)

    def add_stored_inputs(self, inputs: Mapping[str, str]) -> None:
        """Takes in the inputs that stored runs read, and hashes them as they are now."""
        for name, digest in inputs.items():
            self._add(name, digest)

    def check_unchanged(self) -> None:
        stamps = {path: stamp(path) for path in self._stamps}
        if stamps == self._stamps:
            return
        digests = self._digest_named_files()
        changed = [name for name, digest in self._digests.items() if digests.get(name) != digest]
        changed += [name for name, was in self._inputs.items() if self._digest(name, was) != was]
        if changed:
            raise AmfError(
                f"{', '.join(changed)} changed while the model was being sampled, so sampling "
                "stopped. The earlier runs are stored. Undo the change to carry on with them, or "
                "start again to sample the changed model. If the model writes that file itself, "
                "add files = [] under [model]."
            )
        self._stamps = stamps

    def _recall(self, stored: list[StoredSetup]) -> None:
        ours = self.setup(0)
        # Runs that had never been checked may have been wrong for another reason.
        checked = [each.setup for each in stored if each.check != Check.UNKNOWN]
        self.needs_fresh_state = any(each.is_set_aside_from(ours) for each in checked)
        versions = [each.setup.inputs for each in stored if each.setup.same_code(ours)]
        current = [
            inputs
            for inputs in versions
            if all(self._digest(name, digest) == digest for name, digest in inputs.items())
        ]
        self._inputs_are_outdated = bool(versions) and not current
        for inputs in current or versions[-1:]:
            self.add_stored_inputs(inputs)

    def _add(self, name: str, stored: str) -> None:
        if name not in self._inputs:
            listing = stored.startswith(LISTING)
            paths = listed_folders(self._folder, name) if listing else [self._folder / name]
            self._stamps = {path: stamp(path) for path in paths} | self._stamps
            self._inputs[name] = self._digest(name, stored)

    def _digest(self, name: str, stored: str) -> str:
        """The present hash of an input, whose stored hash tells what kind it is."""
        path = self._folder / name
        # A file that is far from the study may exist only on the machine that made the runs.
        if Path(name).is_absolute() and stored not in (ABSENT, LISTING) and _is_elsewhere(path):
            return stored
        if stored.startswith(LISTING):
            return digest_listing(self._folder, name)
        return digest_input(path)

    def _name(self, path: Path) -> str:
        near = self._user_files.is_near(path)
        return relative_path(path, self._folder, follow_links=False) if near else path.as_posix()

    def _digest_named_files(self) -> dict[str, str]:
        model = self._model
        listed = {
            path.relative_to(model.folder).as_posix(): digest_file(path)
            for path in listed_files(model)
        }
        digests = self.adapter.digests(model) | listed
        return {name: digest for name, digest in digests.items() if not is_clutter(name)}


def _is_elsewhere(path: Path) -> bool:
    return not next(each for each in path.parents if not glob.has_magic(str(each))).exists()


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
