"""FFTs along the last axis: SciPy's on NumPy, cuFFT on CuPy, the standard's elsewhere."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from . import cuda
from .arrays import Array, Backend
from .memory import slices
from .threads import get_num_threads, run_each


def fast_length(minimum: int) -> int:
    """The next length with no prime factor above 5, which suits every FFT library."""
    return int(scipy.fft.next_fast_len(minimum, real=True))


def _in_four_steps(name: str, values: np.ndarray, tall: int) -> np.ndarray:
    """One long complex transform as many short ones, which fit in cache and share out among threads.

    ``values`` is overwritten.
    """
    transform, size, workers = getattr(scipy.fft, name), values.size, get_num_threads()
    work = transform(values.reshape(tall, -1), axis=0, workers=workers, overwrite_x=True)
    wide = work.shape[1]
    fine = next(length for length in range(math.isqrt(wide), 0, -1) if wide % length == 0)
    angle = (-2j if name == "fft" else 2j) * math.pi / size
    out = np.empty((wide, tall), complex)

    def finish(rows: slice) -> None:
        index, block = np.arange(rows.start, rows.stop)[:, None, None], work[rows].reshape(-1, wide // fine, fine)
        block *= np.exp(angle * (index * np.arange(fine)))
        block *= np.exp(angle * (index * np.arange(0, wide, fine)[:, None]))
        out[:, rows] = transform(block.reshape(-1, wide), overwrite_x=True).T

    run_each(finish, slices(tall, 8))
    return out.reshape(values.shape)


def _transform(name: str, backend: Backend, values: Array, n: int | None, scratch: bool) -> Array:
    if backend.is_numpy:
        if values.size <= 2**12:  # the same algorithm, behind fewer layers
            return getattr(np.fft, name)(values, n=n)
        size = n or values.shape[-1]
        if name in ("fft", "ifft") and size >= 2**19 and values.size == values.shape[-1] <= size:
            tall = next(length for length in range(math.isqrt(size // 8), 0, -1) if size % length == 0)
            if not (scratch and size == values.size and values.dtype == complex and values.flags.c_contiguous):
                given, values = values, np.zeros((*values.shape[:-1], size), complex)
                values[..., : given.size] = given
            return _in_four_steps(name, values, tall)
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
    if not backend.is_numpy:  # CuPy says that these imaginary parts are ignored, but the standard does not promise it
        for index in (0, n // 2) if n % 2 == 0 and values.shape[-1] > n // 2 else (0,):
            values[..., index] = backend.to_complex(backend.xp.real(values[..., index]))
    return _transform("irfft", backend, values, n, True)
