"""What this process may use of the machine."""

import contextlib
import os
from pathlib import Path


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available_memory(with_own: bool = False) -> int:
    """Bytes, within a container's limit if there is one. `with_own` adds what this process holds already."""
    import psutil

    available = int(psutil.virtual_memory().available + with_own * psutil.Process().memory_info().rss)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            available = min(available, int(Path("/sys/fs/cgroup", name).read_text()))
    return available
