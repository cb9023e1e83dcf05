"""CuPy's runtime: whether there is a GPU, its memory, and the cuFFT plan cache. Imports CuPy on first use."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from .errors import BackendError, SizeError

PLAN_CACHE_BYTES = 256 * 2**20


@cache
def why_unavailable() -> str | None:
    """What keeps CuPy from running here, or None if it can."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about CUDA paths; the reason returned says more
            import cupy
    except ModuleNotFoundError as error:
        return f"CuPy is not installed ({error}); install the cuda12 or cuda13 extra, to match your driver"
    except Exception as error:
        return f"CuPy is installed but does not load: {str(error).strip()}"
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        return f"CuPy finds no working NVIDIA driver or GPU ({error}); in Docker, pass --gpus all"
    return None if count else "CuPy finds no GPU; check CUDA_VISIBLE_DEVICES, and in Docker pass --gpus all"


def require() -> None:
    if reason := why_unavailable():
        raise BackendError(f"the cupy backend is unavailable: {reason}. backend='auto' falls back to the CPU")


def namespace() -> Any:
    import array_api_compat.cupy

    return array_api_compat.cupy


def device(index: int | None = None) -> Any:
    """A device by its number; by default the current one."""
    import cupy

    return cupy.cuda.Device(index)


def to_host(values: Any) -> np.ndarray:
    import cupy

    with device(values.device.id):
        return cupy.asnumpy(values)


def synchronize() -> None:
    import cupy

    cupy.cuda.get_current_stream().synchronize()


def free_bytes() -> int:
    """Memory that an allocation on the current device can get, the pool's idle blocks and limit included."""
    import cupy

    pool = cupy.get_default_memory_pool()
    free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    limit = pool.get_limit()
    return int(min(free, limit - pool.used_bytes()) if limit else free)


@contextmanager
def use_device(target: Any) -> Iterator[None]:
    """Make ``target`` current, with whatever stream the user has made current on it."""
    import cupy

    try:
        with device(target.id):  # a fresh object: a Device keeps a stack, which threads must not share
            yield
    except cupy.cuda.memory.OutOfMemoryError as error:
        size = re.search(r"[\d,]+ bytes", str(error))
        raise SizeError(
            f"the GPU ran out of memory: a further {size.group() if size else 'block'} was needed. "
            "Free other arrays, ask for fewer points or times, or use backend='numpy'"
        ) from error


def trim_plan_cache() -> None:
    """Evict old cuFFT plans down to ``PLAN_CACHE_BYTES``, and leave the user's own limit as it was.

    The limit cannot simply stay low during a transform: CuPy refuses to run a plan larger than it.
    """
    import cupy

    plans = cupy.fft.config.get_plan_cache()
    if plans.get_curr_memsize() > PLAN_CACHE_BYTES:
        users_limit = plans.get_memsize()
        synchronize()  # an evicted plan's work area may still be in use
        try:
            plans.set_memsize(PLAN_CACHE_BYTES)
        finally:
            plans.set_memsize(users_limit)


def describe() -> dict[str, str]:
    """The facts about the current GPU that a bug report needs."""
    import cupy

    properties = cupy.cuda.runtime.getDeviceProperties(device().id)
    return {
        "GPU": f"{properties['name'].decode()}, sm_{properties['major']}{properties['minor']}",
        "GPU memory": f"{free_bytes() / 2**30:.1f} of {properties['totalGlobalMem'] / 2**30:.1f} GiB free",
        "CUDA driver": str(cupy.cuda.runtime.driverGetVersion()),
        "CUDA runtime": str(cupy.cuda.runtime.runtimeGetVersion()),
    }
