"""CuPy's runtime: whether there is a GPU, its memory, and the cuFFT plan cache. Imports CuPy on first use."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from .errors import BackendError, SizeError

PLAN_CACHE_BYTES = 256 * 2**20
_OLDEST_FOR_CUDA_13 = 75  # compute capability


def why_unavailable() -> str | None:
    """What keeps CuPy from running here, or None if it can."""
    return _why_unavailable(os.getpid())  # a forked child inherits the cache, but not the use of CUDA


@cache
def _why_unavailable(process: int) -> str | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about CUDA paths; the reason returned says more
        try:
            import cupy
        except ModuleNotFoundError as error:
            return f"CuPy is not installed ({error}); install the cuda12 or cuda13 extra, to match your driver"
        except Exception as error:
            return f"CuPy is installed but does not load: {str(error).strip()}"
        try:
            if not cupy.cuda.runtime.getDeviceCount():
                return "CuPy finds no GPU; check CUDA_VISIBLE_DEVICES, and in Docker pass --gpus all"
            cupy.cuda.runtime.memGetInfo()
        except Exception as error:
            if "initializationerror" in str(error).lower():
                return (
                    f"CUDA does not start ({error}). It cannot in a process that was forked after CUDA had started; "
                    "start the workers with spawn: pass mp_context=multiprocessing.get_context('spawn') to the pool"
                )
            return f"CuPy finds no working NVIDIA driver or GPU ({error}); in Docker, pass --gpus all"
        return _why_trial_fails(cupy)


def _why_trial_fails(cupy: Any) -> str | None:
    """CuPy loads its compiler and its libraries on first use, so each is tried on a tiny job."""
    trials = {
        "the kernel compiler": lambda ones: ones + ones,
        "cuBLAS": lambda ones: ones @ ones,
        "cuFFT": lambda ones: cupy.fft.fft(ones),
    }
    for name, trial in trials.items():
        try:
            trial(cupy.asarray(np.ones((2, 2), complex))).get()
        except Exception as error:
            capability, major = int(device().compute_capability), cupy.cuda.runtime.runtimeGetVersion() // 1000
            if major >= 13 and capability < _OLDEST_FOR_CUDA_13:
                return f"CUDA {major} cannot compile for this GPU (sm_{capability}); install the cuda12 extra instead"
            cause = str(error).strip().partition("\n")[0]
            return f"{name} does not work ({cause}); install the cuda{major} extra, which brings CUDA's libraries"
    return None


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


def moved(values: Any, target: Any) -> Any:
    """A copy on another GPU. It is made once the array's own stream has finished, and is whole on return."""
    import cupy

    with device(values.device.id):
        values = values if values.flags.c_contiguous else values.copy()
        synchronize()
    with device(target.id):
        copy = cupy.empty(values.shape, values.dtype)
        copy.data.copy_from_device_async(values.data, values.nbytes)
        synchronize()  # the source may be freed next
    return copy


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
