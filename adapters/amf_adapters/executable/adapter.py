"""Recognising a study that runs a program, and what that program is made of."""

from functools import lru_cache
from pathlib import Path

from amf.adapter import Adapter, digest_file
from amf.workspace import ModelSpec, Workspace
from amf_adapters.executable.command import locate


class ExecutableAdapter(Adapter):
    keys = frozenset({"template", "output", "options"})

    def accepts(self, model: ModelSpec) -> bool:
        return bool(model.command)

    def files(self, model: ModelSpec) -> list[Path]:
        return locate(model).files

    def digests(self, model: ModelSpec) -> dict[str, str]:
        digests = super().digests(model)
        for path in locate(model).installed:
            status = path.stat()
            digests[f"installed:{path.name}"] = _digest(path, status.st_mtime_ns, status.st_size)
        return digests

    def open(self, model: ModelSpec) -> Workspace:
        from amf_adapters.executable.workspace import ExecutableWorkspace

        return ExecutableWorkspace(model)


@lru_cache(maxsize=16)
def _digest(path: Path, modified: int, size: int) -> str:
    """An installed program can be large, so it is read again only when it has changed."""
    return digest_file(path)
