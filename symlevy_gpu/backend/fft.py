"""FFTs along the last axis: SciPy's on NumPy, cuFFT on CuPy, the standard's elsewhere."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from . import cuda
from .arrays import Array, Backend
from .memory import slices
from .threads import get_num_threads, run_each

_LONG = 2**19
_ROWS = 8  # of a long transform, that are taken together


def fast_length(minimum: int) -> int:
    """The next length with no prime factor above 5, which suits every FFT library."""
    return int(scipy.fft.next_fast_len(minimum, real=True))


def _is_long(backend: Backend, values: Array) -> bool:
    """Whether it is one transform on the host, too long for the cache."""
    return backend.is_numpy and values.size == values.shape[-1] >= _LONG


class _FourSteps:
    """One long complex transform as many short ones, which fit in cache and share out among threads.

    The values, which are overwritten, are seen as a matrix. Its columns are transformed, its entries are turned, and
    its rows are transformed. Then the entry (r, c) is the mode r + c ``tall``.
    """

    def __init__(self, values: np.ndarray) -> None:
        size = values.size
        self.tall = next(length for length in range(math.isqrt(size // 16), 0, -1) if size % length == 0)
        self.matrix, self.wide = values.reshape(self.tall, -1), size // self.tall
        self._angle = -2j * math.pi / size
        self._twiddles = np.array([_powers(self._angle, row, self.wide) for row in range(_ROWS)])

    def _turned(self, block: np.ndarray, first: int, *, back: bool = False) -> np.ndarray:
        for factors in (self._twiddles[: len(block)], _powers(self._angle, first, self.wide)):
            block *= factors.conj() if back else factors
        return block

    def forward(self, use: Callable[[slice, np.ndarray], None]) -> None:
        """``use`` is given each few rows of the result while they are in the cache."""
        self.matrix = scipy.fft.fft(self.matrix, axis=0, workers=get_num_threads(), overwrite_x=True)
        run_each(
            lambda rows: use(rows, scipy.fft.fft(self._turned(self.matrix[rows], rows.start), overwrite_x=True)),
            slices(self.tall, _ROWS),
        )

    def modes(self, modes: range) -> np.ndarray:
        """In order. The first is not positive."""
        below, above = -(modes.start // self.tall), -(-modes.stop // self.tall)
        out = np.empty((below + above, self.tall), complex)

        def keep(rows: slice, block: np.ndarray) -> None:
            out[:below, rows], out[below:, rows] = block.T[self.wide - below :], block.T[:above]

        self.forward(keep)
        return out.ravel()[modes.start + below * self.tall :][: len(modes)]

    def unordered(self) -> np.ndarray:
        self.forward(lambda rows, block: np.copyto(self.matrix[rows], block))
        return self.matrix

    def convolved(self, response: np.ndarray) -> np.ndarray:
        """With the sequence whose `unordered` transform this is."""

        def there_and_back(rows: slice, block: np.ndarray) -> None:
            block *= response[rows]
            self.matrix[rows] = self._turned(scipy.fft.ifft(block, overwrite_x=True), rows.start, back=True)

        self.forward(there_and_back)
        return scipy.fft.ifft(self.matrix, axis=0, workers=get_num_threads(), overwrite_x=True).ravel()


def _powers(angle: complex, stride: int, count: int) -> np.ndarray:
    """exp(angle stride k) for k below ``count``, as an outer product of two short vectors."""
    coarse, fine = (np.exp(angle * (stride * each)) for each in (np.arange(0, count, 64), np.arange(64)))
    return (coarse[:, None] * fine).ravel()[:count]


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


def fft_about_zero(backend: Backend, values: Array, modes: range) -> Array:
    """Only these modes, of which the first is not positive, for contiguous complex rows. They may be overwritten."""
    if _is_long(backend, values):
        return _FourSteps(values).modes(modes)[None, :]
    whole = fft(backend, values, scratch=True)
    return backend.xp.concat([whole[:, whole.shape[1] + modes.start :], whole[:, : modes.stop]], axis=1)


class Convolution:
    """Plan circular convolution with a contiguous complex vector; call the plan with such rows. All are overwritten."""

    def __init__(self, backend: Backend, kernel: Array) -> None:
        self._backend, self._long = backend, _is_long(backend, kernel)
        self._response = _FourSteps(kernel).unordered() if self._long else fft(backend, kernel, scratch=True)

    def __call__(self, values: Array) -> Array:
        if self._long:
            for row in values.reshape(-1, values.shape[-1]):
                row[:] = _FourSteps(row).convolved(self._response)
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
