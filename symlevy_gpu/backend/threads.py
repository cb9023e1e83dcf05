"""The CPU thread pool. Kernels release the GIL and run here; Numba's own pool is not thread-safe."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")
_requested: int | None = None


def set_num_threads(count: int | None) -> None:
    """Use at most ``count`` CPU threads; None restores the default.

    The default is ``SYMLEVY_NUM_THREADS`` or, without it, every CPU that this process may run on.
    """
    global _requested
    if count is not None and (not isinstance(count, int | np.integer) or count < 1):
        raise ValueError(f"the thread count must be a positive integer or None, not {count!r}")
    _requested = count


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


def run_each(task: Callable[[T], R], items: Iterable[T], *, parallel: bool = True) -> list[R]:
    """``task`` on every item, with the results in order."""
    items = list(items)
    if not parallel or len(items) < 2 or (count := get_num_threads()) == 1:
        return [task(item) for item in items]
    waiting, results = iter(enumerate(items)), {}

    def work() -> None:
        with np.errstate(all="ignore"):
            for index, item in waiting:
                results[index] = task(item)

    # The caller works too. If it slept, the system would often wake two helpers on its core.
    helpers = [_pool(count, os.getpid()).submit(work) for _ in range(min(count, len(items)) - 1)]
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return [results[index] for index in range(len(items))]


def start(task: Callable[[], R], *, parallel: bool = True) -> Callable[[], R]:
    """Begin ``task`` beside the caller, and return a function that waits for its result."""
    if not parallel or (count := get_num_threads()) == 1:
        result = task()
        return lambda: result
    return _pool(count, os.getpid()).submit(np.errstate(all="ignore")(task)).result
