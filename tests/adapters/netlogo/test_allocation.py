"""The cores and memory of a job, on a node that is laid out in a folder."""

import os
from types import SimpleNamespace

import pytest

from amf_adapters.netlogo.allocation import current_allocation

GB = 2**30


@pytest.mark.parametrize(
    ("variables", "files", "expected"),
    [
        ({}, {}, (64, 256 * GB)),
        ({"SLURM_CPUS_PER_TASK": "2", "SLURM_MEM_PER_CPU": "2048"}, {}, (2, 4 * GB)),
        ({"SLURM_CPUS_ON_NODE": "4", "SLURM_MEM_PER_NODE": "1024"}, {}, (4, GB)),
        ({"SLURM_CPUS_ON_NODE": "2(x3)", "SLURM_MEM_PER_NODE": "0"}, {}, (64, 256 * GB)),
        ({}, {"job/memory.max": GB, "job/task/memory.max": "max"}, (64, GB)),
        ({}, {"cpu.max": "150000 100000", "job/cpu.max": "max 100000"}, (2, 256 * GB)),
        ({}, {"memory/job/memory.limit_in_bytes": 2 * GB}, (64, 2 * GB)),
        (
            {},
            {"cpu,cpuacct/cpu.cfs_quota_us": 300, "cpu,cpuacct/cpu.cfs_period_us": 100},
            (3, 256 * GB),
        ),
    ],
)
def test_the_tightest_limit_holds(tmp_path, monkeypatch, variables, files, expected):
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(total=256 * GB))
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    files["proc/self/cgroup"] = "3:cpu,cpuacct:/\n2:memory:/job/task\n0::/job/task\n"
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert current_allocation(tmp_path) == expected
