"""Refuse a job that cannot fit before allocating for it, and cut batches and blocks to size."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from . import cuda
from .arrays import Backend
from .errors import SizeError

_ALWAYS_FITS = 2**26  # bytes; asking the system costs more than such a job
_CGROUPS = [("/sys/fs/cgroup", "memory.max", "anon"), ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss")]


def _field(path: Path, name: str) -> int:
    return next(int(line.split()[1]) for line in path.read_text().splitlines() if line.split()[0] == name)


def free_bytes(backend: Backend) -> int:
    """Memory available to this backend. On the host, a container's limit and the process's own count."""
    if backend.is_cupy:
        with backend.active():
            return cuda.free_bytes()
    limits = [sys.maxsize]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, StopIteration):
        limits.append(1024 * _field(Path("/proc/meminfo"), "MemAvailable:"))
    for folder, limit, used in _CGROUPS:
        with suppress(OSError, ValueError, StopIteration):
            limits.append(int(Path(folder, limit).read_text()) - _field(Path(folder, "memory.stat"), used))
    with suppress(ImportError, OSError, StopIteration):  # ulimit -v and ulimit -d
        import resource

        for kind, used in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            if (allowed := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(allowed - 1024 * _field(Path("/proc/self/status"), used))
    return max(0, min(limits))


def require(backend: Backend, needed: float, job: str) -> None:
    if needed > _ALWAYS_FITS and needed > (free := free_bytes(backend)):
        raise SizeError(
            f"{job} needs about {needed / 2**30:.3g} GiB of {'GPU ' * backend.is_cupy}memory and "
            f"{free / 2**30:.3g} GiB is free; ask for fewer points or times"
        )


def rows_that_fit(backend: Backend, row_bytes: int) -> int:
    """How many rows of a batch to work on at once: a cache-friendly few on a CPU, many on a GPU."""
    budget = min(free_bytes(backend) // 4, 2**31) if backend.is_cupy else 2**25
    return max(1, budget // row_bytes)


def block_size(backend: Backend) -> int:
    """Elements in a block of elementwise work: it stays in a CPU's cache, and fills a GPU."""
    return 2**22 if backend.is_cupy else 2**15


def slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
