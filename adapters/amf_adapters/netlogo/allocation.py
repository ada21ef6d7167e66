"""The cores and the memory that this process may use, which on a cluster are not the node's."""

import os
from pathlib import Path
from typing import NamedTuple

import psutil

_MEGABYTE = 2**20


class Allocation(NamedTuple):
    cores: int
    memory: int
    """In bytes."""


def current_allocation(root: Path = Path("/")) -> Allocation:
    cores = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()]
    # SLURM says what it granted even where it does not enforce it.
    granted = _integer(os.environ.get("SLURM_CPUS_PER_TASK")) or _integer(
        os.environ.get("SLURM_CPUS_ON_NODE")
    )
    cores.append(granted)
    memory: list[int | None] = [psutil.virtual_memory().total]
    if per_node := _integer(os.environ.get("SLURM_MEM_PER_NODE")):
        memory.append(per_node * _MEGABYTE)
    if per_core := _integer(os.environ.get("SLURM_MEM_PER_CPU")):
        memory.append(per_core * (granted or 1) * _MEGABYTE)
    for group in _control_groups(root):
        memory += [
            _integer(_read(group / name)) for name in ("memory.max", "memory.limit_in_bytes")
        ]
        quota, _, period = _read(group / "cpu.max").partition(" ")
        allowed = _integer(quota or _read(group / "cpu.cfs_quota_us"))
        interval = _integer(period or _read(group / "cpu.cfs_period_us"))
        if allowed and interval:
            cores.append(-(-allowed // interval))
    return Allocation(min(filter(None, cores), default=1), min(filter(None, memory)))


def _control_groups(root: Path) -> list[Path]:
    """This process's cgroups with all their parents: SLURM limits a job, and not its tasks."""
    groups = []
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        own = Path(name.lstrip("/"))
        groups += [root / "sys/fs/cgroup" / controllers / each for each in (own, *own.parents)]
    return groups


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace").strip()
    except OSError:
        return ""


def _integer(text: str | None) -> int | None:
    """None for "max", -1 and whatever else stands for no limit."""
    return int(text) if text and text.isascii() and text.isdigit() else None
