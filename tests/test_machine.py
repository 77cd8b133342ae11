import os
from types import SimpleNamespace

import psutil
import pytest

from eigsource import _machine

GB = 10**9
pytestmark = pytest.mark.skipif(os.name == "nt", reason="the mounts are written with POSIX paths")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lay out control groups on a machine with 64 cores and 100 GB free, of which the process holds 1 GB."""
    monkeypatch.setattr(_machine, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=100 * GB))
    monkeypatch.setattr(psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=GB))

    def lay_out(groups, files, root="/"):
        (tmp_path / "cgroup").write_text(groups)
        top = str(tmp_path).replace(" ", r"\040")
        (tmp_path / "mountinfo").write_text(
            "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n"
            f"30 22 0:26 {root} {top}/v2 rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
            f"31 22 0:27 {root} {top}/memory rw - cgroup cgroup rw,memory\n"
            f"32 22 0:28 {root} {top}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
        )
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return lay_out


def test_without_control_groups_the_machine_is_the_limit(machine):
    assert (_machine.cores(), _machine.available_memory()) == (64, 100 * GB)


def test_groups_without_limits_change_nothing(machine):
    files = {
        "v2/job/memory.max": "max",
        "v2/job/cpu.max": "max 100000",
        "memory/job/memory.limit_in_bytes": 9223372036854771712,
        "cpu,cpuacct/job/cpu.cfs_quota_us": -1,
        "cpu,cpuacct/job/cpu.cfs_period_us": 100000,
    }
    machine("4:memory:/job\n3:cpu,cpuacct:/job\n0::/job\n", files)
    assert (_machine.cores(), _machine.available_memory()) == (64, 100 * GB)


def test_a_job_is_bound_by_the_groups_above_it(machine):
    files = {
        "v2/slurm/job/step/memory.max": 20 * GB,
        "v2/slurm/job/memory.max": 8 * GB,
        "v2/slurm/job/memory.current": 5 * GB,
        "v2/slurm/job/memory.stat": f"anon {3 * GB}\ninactive_file {2 * GB}",
        "v2/slurm/cpu.max": "250000 100000",
        "v2/slurm/other/memory.max": GB,
    }
    machine("0::/slurm/job/step\n", files)
    assert _machine.cores() == 3
    assert (_machine.available_memory(), _machine.available_memory(with_own=True)) == (5 * GB, 6 * GB)


@pytest.mark.parametrize(("root", "folder"), [("/", "docker/a1/"), ("/docker/a1", "")])
def test_version_1_on_the_host_and_in_a_container(machine, root, folder):
    files = {
        f"memory/{folder}memory.limit_in_bytes": 4 * GB,
        f"memory/{folder}memory.usage_in_bytes": 3 * GB,
        f"memory/{folder}memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}",
        f"cpu,cpuacct/{folder}cpu.cfs_quota_us": 50000,
        f"cpu,cpuacct/{folder}cpu.cfs_period_us": 100000,
    }
    machine("5:cpuset:/\n4:memory:/docker/a1\n3:cpu,cpuacct:/docker/a1\n", files, root)
    assert (_machine.cores(), _machine.available_memory()) == (1, 2 * GB)


def test_a_group_over_its_limit_has_nothing_free(machine):
    machine("0::/\n", {"v2/memory.max": GB, "v2/memory.current": 2 * GB})
    assert _machine.available_memory() == 0
