"""A setup: the model, observations and seed that a group of stored runs has in common."""

from dataclasses import dataclass, replace
from typing import Any

from amf.files import fingerprint, is_clutter


@dataclass(frozen=True)
class Setup:
    """Which stored runs belong to a study."""

    model: dict[str, Any]
    """All that can change a run: the model's settings, the hashes of the files that its adapter
    names (`files`), and those of the further files that runs were seen to read (`inputs`)."""
    observe: dict[str, dict[str, Any]]
    seed: int

    @property
    def model_hash(self) -> str:
        return fingerprint(self.model)

    @property
    def inputs(self) -> dict[str, str]:
        return dict(self.model.get("inputs", {}))

    def with_inputs(self, inputs: dict[str, str]) -> "Setup":
        model = {key: value for key, value in self.model.items() if key != "inputs"}
        # Without the key, the hash is that of the first release.
        return replace(self, model=model | ({"inputs": inputs} if inputs else {}))

    def same_code(self, other: "Setup") -> bool:
        """Whether the two models are the same, apart from the inputs that their runs read."""
        return not self.with_inputs({}).differences(other.with_inputs({}).model)

    def covers(self, other: "Setup") -> bool:
        """Whether another setup's runs are runs of this model. They may have read fewer files."""
        return self.same_code(other) and other.inputs.items() <= self.inputs.items()

    def set_aside(self, number: int) -> "Setup":
        """A setup that no study has, for runs that turned out to be wrong."""
        return replace(self, model=self.model | {"set_aside": number})

    def is_set_aside_from(self, other: "Setup") -> bool:
        number = self.model.get("set_aside")
        return number is not None and self.same_code(other.set_aside(number))

    def differences(self, other: dict[str, Any]) -> list[str]:
        """The files and settings in which another model differs from this one."""

        def differing(key: str) -> list[str]:
            ours, theirs = self.model.get(key, {}), other.get(key, {})
            return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]

        files = differing("files")
        # An input that only one of them has read so far is no difference.
        inputs = self.inputs
        files += [
            name for name, its in other.get("inputs", {}).items() if inputs.get(name, its) != its
        ]
        settings = [
            f"model.{key}"
            for key in self.model | other
            if key not in ("files", "inputs", "derived")
            and fingerprint(self.model.get(key)) != fingerprint(other.get(key))
        ]
        settings += [f"parameters.{name}" for name in differing("derived")]
        return [name for name in files if not is_clutter(name)] + settings
