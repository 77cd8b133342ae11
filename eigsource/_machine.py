"""What this process may use of the machine, within the limits of its control groups on Linux."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
# The files with a group's limit and its use, and the entry of memory.stat for cached files that it would drop.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),  # cgroup v2
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),  # cgroup v1
)


def cores() -> int:
    """The cores that the process may run on, or as many as its CPU quota can keep busy."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups("cpu"):
        words = _words(group / "cpu.max") or _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdigit():  # no quota is "max" or -1
            quota, period = map(int, words)
            count = min(count, math.ceil(quota / period))
    return count


def available_memory(with_own: bool = False) -> int:
    """Bytes that are still free, on the machine and under each limit. `with_own` adds what this process holds."""
    import psutil

    free = min([psutil.virtual_memory().available, *_room_in_control_groups()])
    return int(free + with_own * psutil.Process().memory_info().rss)


def _room_in_control_groups() -> Iterator[int]:
    for group in _control_groups("memory"):
        for limit_file, use_file, cache_entry in _MEMORY_FILES:
            limit = _number(group / limit_file)
            if limit is not None:
                words = _words(group / "memory.stat")
                statistics = dict(zip(words[::2], words[1::2], strict=False))
                used = (_number(group / use_file) or 0) - int(statistics.get(cache_entry, 0))
                yield max(limit - max(used, 0), 0)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of the process's own group and of those above it, whose limits bind it too."""
    for line in _text(_PROCESS / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and controller not in controllers.split(","):  # v2 lists none
            continue
        group = PurePosixPath(name)
        for root, folder in _mounts(controller if controllers else None):
            # A container may see only its own group, mounted as the root.
            inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            for level in (inner, *inner.parents):
                yield folder / level


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """Which group is mounted on which folder, for a controller of cgroup v1, or with None for v2."""
    for line in _text(_PROCESS / "mountinfo").splitlines():
        mount, _, file_system = line.partition(" - ")
        kind, *_, options = file_system.split(" ")
        wanted = kind == "cgroup" and controller in options.split(",") if controller else kind == "cgroup2"
        if wanted:
            root, folder = (path.replace(r"\040", " ") for path in mount.split()[3:5])
            yield root, Path(folder)


def _number(path: Path) -> int | None:
    text = _text(path).strip()
    return int(text) if text.isdigit() else None


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _text(path: Path) -> str:
    """Empty if the file cannot be read, as on other systems."""
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
