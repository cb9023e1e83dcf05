"""How the kernels are compiled and called."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

# Points that go through the passes of a kernel together. Their scratch stays in the first cache, and fills whole lanes.
RUN = 240


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
        except RuntimeError:  # nowhere to write the cache
            return numba.njit(nogil=True, error_model="numpy", **options)(function)

    return decorate


def plain(values: np.ndarray) -> np.ndarray:
    """Contiguous and writable, so that one compiled signature serves every input."""
    return values if values.flags.carray else values.copy()
