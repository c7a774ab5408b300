"""Refusing a job that would run out of memory, before it starts."""

import sys
from contextlib import suppress
from pathlib import Path

from hotzone.blocks.checks import require

_SMALL = 200e6
_CONTAINER_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def require_memory(needed: float) -> None:
    if needed > _SMALL:
        free = free_memory()
        require(
            needed <= free,
            f"the run needs about {needed / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB are "
            "free: shorten it, or lengthen its sample time",
        )


def free_memory() -> float:
    """In bytes: the least that the machine, a container and the process's own limit leave."""
    import psutil

    used = psutil.Process().memory_info()
    left = [float(psutil.virtual_memory().available)]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            left.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
    if sys.platform != "win32":
        import resource

        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left.append(limit - used.vms)
    return max(min(left), 0.0)
