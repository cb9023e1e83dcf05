"""FFTs along the last axis: SciPy's on NumPy, cuFFT on CuPy, the standard's elsewhere."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from . import cuda
from .arrays import Array, Backend
from .long_fft import FourSteps, long_irfft, long_rfft
from .threads import get_num_threads

_LONG = 2**19
_LONG_REAL = {"rfft": long_rfft, "irfft": long_irfft}


def fast_length(minimum: int) -> int:
    """The next length with no prime factor above 5, which suits every FFT library."""
    return int(scipy.fft.next_fast_len(minimum, real=True))


def _is_long(backend: Backend, values: Array) -> bool:
    """Whether it is one transform on the host, too long for the cache."""
    return backend.is_numpy and values.size == values.shape[-1] >= _LONG


def _transform(name: str, backend: Backend, values: Array, n: int | None, scratch: bool) -> Array:
    if backend.is_numpy:
        if name in _LONG_REAL and n and n % 2 == 0 and n >= 2 * _LONG and n >= values.size == values.shape[-1]:
            return _LONG_REAL[name](values.ravel(), n).reshape(*values.shape[:-1], -1)
        if values.size <= 2**12:  # the same algorithm, behind fewer layers
            return getattr(np.fft, name)(values, n=n)
        workers = get_num_threads() if math.prod(values.shape) > 2**16 else 1
        return getattr(scipy.fft, name)(values, n=n, workers=workers, overwrite_x=scratch)
    result = getattr(backend.xp.fft, name)(values, n=n)
    if backend.is_cupy:
        cuda.trim_plan_cache()
    return result


def fft(backend: Backend, values: Array, *, scratch: bool = False) -> Array:
    """Forward transform. With ``scratch``, ``values`` may be overwritten."""
    return _transform("fft", backend, values, None, scratch)


def fft_about_zero(backend: Backend, values: Array, modes: range) -> Array:
    """Only these modes, of which the first is not positive, for contiguous complex rows. They may be overwritten."""
    if _is_long(backend, values):
        return FourSteps(values).modes(modes)[None, :]
    whole = fft(backend, values, scratch=True)
    return backend.xp.concat([whole[:, whole.shape[1] + modes.start :], whole[:, : modes.stop]], axis=1)


class Convolution:
    """Plan circular convolution with a contiguous complex vector; call the plan with such rows. All are overwritten."""

    def __init__(self, backend: Backend, kernel: Array) -> None:
        self._backend, self._long = backend, _is_long(backend, kernel)
        self._response = FourSteps(kernel).unordered() if self._long else fft(backend, kernel, scratch=True)

    def __call__(self, values: Array) -> Array:
        if self._long:
            for row in values.reshape(-1, values.shape[-1]):
                row[:] = FourSteps(row).convolved(self._response)
            return values
        values = fft(self._backend, values, scratch=True)
        values *= self._response
        return ifft(self._backend, values, scratch=True)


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
