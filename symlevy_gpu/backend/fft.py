"""FFTs along the last axis: SciPy's on NumPy, cuFFT on CuPy, the standard's elsewhere."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from . import cuda
from .arrays import Array, Backend
from .threads import get_num_threads


def fast_length(minimum: int) -> int:
    """The next length with no prime factor above 5, which suits every FFT library."""
    return int(scipy.fft.next_fast_len(minimum, real=True))


def _transform(name: str, backend: Backend, values: Array, n: int | None, scratch: bool) -> Array:
    if backend.is_numpy:
        if values.size <= 2**12:  # the same algorithm, behind fewer layers
            return getattr(np.fft, name)(values, n=n)
        workers = get_num_threads() if math.prod(values.shape) > 2**16 else 1
        return getattr(scipy.fft, name)(values, n=n, workers=workers, overwrite_x=scratch)
    result = getattr(backend.xp.fft, name)(values, n=n)
    if backend.is_cupy:
        cuda.trim_plan_cache()
    return result


def fft(backend: Backend, values: Array, n: int | None = None, *, scratch: bool = False) -> Array:
    """Forward transform. With ``scratch``, ``values`` may be overwritten."""
    return _transform("fft", backend, values, n, scratch)


def ifft(backend: Backend, values: Array, *, scratch: bool = False) -> Array:
    return _transform("ifft", backend, values, None, scratch)


def rfft(backend: Backend, values: Array, n: int | None = None) -> Array:
    return _transform("rfft", backend, values, n, False)


def irfft(backend: Backend, values: Array, n: int) -> Array:
    """Inverse of ``rfft``. Complex ``values`` may be overwritten."""
    values = backend.to_complex(values)
    if not backend.is_numpy:  # cuFFT, unlike NumPy, does not ignore these imaginary parts
        for index in (0, n // 2) if n % 2 == 0 and values.shape[-1] > n // 2 else (0,):
            values[..., index] = backend.to_complex(backend.xp.real(values[..., index]))
    return _transform("irfft", backend, values, n, True)
