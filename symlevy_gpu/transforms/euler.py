"""The window of Ooura's continuous Euler transform: section 3.3 of the paper."""

from __future__ import annotations

from typing import Any

from ..backend import Array, resolve
from ..backend.special import erfc


def euler_window(frequency: Any, middle: float, width: float, backend: Any = None) -> Array:
    """``erfc((frequency - middle) / width) / 2``: the paper's w, with p = width and q = middle / width.

    Under it, a slowly decaying spectrum can be cut off; the transform changes only near x = 0, by
    about ``exp(-(width * x / 2)**2)``.

    Examples
    --------
    >>> euler_window([0.0, 60.0, 120.0], 60.0, 10.0).round(15)
    array([1. , 0.5, 0. ])
    """
    backend = resolve(backend, frequency)
    with backend.active():
        return erfc(backend, (backend.real(frequency, "frequency") - middle) / width) / 2
