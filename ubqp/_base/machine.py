"""The cores and the memory that this process may use, within any container's limits."""

import contextlib
import ctypes
import math
import os
from collections.abc import Iterator
from pathlib import Path

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
ASSUMED_MEMORY = 16 * 2**30  # where the system does not say


def available_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [
        *_limits("", "cpu.max"),
        *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    ]
    return min([cores or 1, *(math.ceil(quota / period) for quota, period in quotas)])


def library_threads() -> int:
    """All cores, unless OMP_NUM_THREADS asks numerical libraries for fewer."""
    asked = os.environ.get("OMP_NUM_THREADS", "")
    if asked.isdigit() and int(asked):
        return min(available_cores(), int(asked))
    return available_cores()


def available_memory() -> int:
    physical = ASSUMED_MEMORY
    if hasattr(os, "sysconf"):
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = [*_limits("", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    return min([physical, *(limit for (limit,) in limits)])


def return_freed_memory() -> None:
    """glibc keeps what a thread has freed for that thread alone, unless it is asked."""
    with contextlib.suppress(AttributeError, OSError, TypeError):  # it is another C library
        ctypes.CDLL(None).malloc_trim(0)


def _limits(controller: str, *names: str) -> Iterator[list[int]]:
    """The positive numbers in these files, for the process's control group and those above it.

    Version 2 of the control groups has one tree. Version 1 has one for each controller.
    """
    group = Path()
    with contextlib.suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text(encoding="utf-8").splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                group = Path(path.lstrip("/"))
    for level in (group, *group.parents):
        try:
            files = [CGROUPS / controller / level / name for name in names]
            numbers = [int(word) for file in files for word in file.read_bytes().split()]
        except (OSError, ValueError):  # no such group, or the word "max"
            continue
        if numbers and min(numbers) > 0:
            yield numbers
