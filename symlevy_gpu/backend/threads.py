"""The CPU thread pool. Kernels release the GIL and run here; Numba's own pool is not thread-safe."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")
_PAGE, _WORTH_WARMING = 512, 2**20  # floats
_requested: int | None = None
_blas_limit: int | None = None
# The functions that get and set the thread count, in NumPy's wheels, in a system's OpenBLAS, and in MKL.
_BLAS_NAMES = ("scipy_openblas_{}_num_threads64_", "scipy_openblas_{}_num_threads", "openblas_{}_num_threads")
_BLAS_CONTROLS = [
    *((name.format("get"), name.format("set")) for name in _BLAS_NAMES),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
]


def set_num_threads(count: int | None) -> None:
    """Use at most ``count`` CPU threads, in our kernels, in FFTs and in NumPy's BLAS; None restores the default.

    The default is ``SYMLEVY_NUM_THREADS`` or, without it, every CPU that this process may run on.
    """
    global _requested
    if count is not None and (not isinstance(count, int | np.integer) or count < 1):
        raise ValueError(f"the thread count must be a positive integer or None, not {count!r}")
    _requested = count
    limit_blas()


@cache
def _blas() -> tuple[Any, int] | None:
    """The function that sets the thread count of NumPy's BLAS, and the count that it began with."""
    module = np._core._multiarray_umath.__file__  # type: ignore[attr-defined]
    for path in (module, *Path(np.__file__).parent.with_name("numpy.libs").glob("*openblas*")):  # Windows needs these
        for getter, setter in _BLAS_CONTROLS:
            with suppress(OSError, AttributeError):
                library = ctypes.CDLL(str(path))
                return library[setter], library[getter]()
    return None


def limit_blas() -> None:
    """Pass a thread count that the user has asked for on to BLAS, or take it back."""
    global _blas_limit
    wanted = get_num_threads() if _requested is not None or os.environ.get("SYMLEVY_NUM_THREADS") else None
    if wanted != _blas_limit and (blas := _blas()):
        blas[0](min(wanted or blas[1], blas[1]))
    _blas_limit = wanted


def get_num_threads() -> int:
    """The number of CPU threads in use: never more than the CPU affinity allows."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if _requested is not None:
        return min(int(_requested), allowed)
    text = os.environ.get("SYMLEVY_NUM_THREADS") or str(allowed)
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"SYMLEVY_NUM_THREADS must be a positive integer, not {text!r}")
    return min(int(text), allowed)


@lru_cache(maxsize=1)
def _pool(count: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(count, thread_name_prefix="symlevy")


def run_each(
    task: Callable[[T], R], items: Iterable[T], *, parallel: bool = True, meanwhile: Callable[[], object] = lambda: None
) -> list[R]:
    """``task`` on every item, with the results in order. The calling thread runs ``meanwhile`` before it joins in."""
    items = list(items)
    if not parallel or len(items) < 2 or (count := get_num_threads()) == 1:
        meanwhile()
        return [task(item) for item in items]
    waiting, results = iter(enumerate(items)), {}

    def work() -> None:
        with np.errstate(all="ignore"):
            for index, item in waiting:
                results[index] = task(item)

    # The caller works too. If it slept, the system would often wake two helpers on its core.
    helpers = [_pool(count, os.getpid()).submit(work) for _ in range(min(count, len(items)) - 1)]
    try:
        meanwhile()
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[index] for index in range(len(items))]


def warm_up(values: np.ndarray) -> Callable[[], object]:
    """Let another thread map the pages of a new contiguous array, while this one plans what to write there.

    Call the result before writing. Mapping takes a quarter as long as evaluating a table does.
    """
    if values.size < _WORTH_WARMING or get_num_threads() == 1:
        return lambda: None
    pages = values.reshape(-1)[: 4 * _WORTH_WARMING : _PAGE]  # more would outlast the planning
    helper = _pool(get_num_threads(), os.getpid()).submit(np.copyto, pages, np.zeros(pages.size))
    return lambda: helper.cancel() or helper.result()
