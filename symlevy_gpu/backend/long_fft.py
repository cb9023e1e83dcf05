"""Single transforms on the host that are too long for the cache. SciPy gives each of those to one thread."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable

import numpy as np
import scipy.fft

from .memory import slices
from .threads import get_num_threads, run_each

_ROWS = 8  # that are taken together
_BLOCK = 2**14  # modes that are taken together


class FourSteps:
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


def _modes(values: np.ndarray, start: int, stop: int) -> np.ndarray:
    """Those past the end are 0."""
    own = values[start:stop]
    return own if own.size == stop - start else np.append(own, np.zeros(stop - start - own.size))


def _untangle(values: np.ndarray, out: np.ndarray, scale: float, *, back: bool = False) -> None:
    """out[k] = scale (a + b - i (a - b) exp(-i pi k / m)), with a = values[k], b = conj(values[m - k]), m = out.size.

    This takes the transform of a real sequence, packed in pairs as m complex numbers, to its own. On the way
    ``back``, a, b and the first i are conjugated, which gives the packed transform in reverse.
    The mode 0 is left to the caller.
    """
    m = out.size
    turns = np.exp((-1j * math.pi / m) * np.arange(_BLOCK))

    def block(k: slice) -> None:
        start, stop = max(k.start, 1), k.stop
        a, b = _modes(values, start, stop), _modes(values, m - stop + 1, m - start + 1)[::-1]
        a, b = (a.conj(), b) if back else (a, b.conj())
        factors = turns[: stop - start] * ((1j if back else -1j) * cmath.exp(-1j * math.pi * start / m))
        np.multiply(a + b + (a - b) * factors, scale, out=out[start:stop])

    run_each(block, slices(m, _BLOCK))


def long_rfft(values: np.ndarray, size: int) -> np.ndarray:
    """Of a vector that is padded with zeros to an even ``size``."""
    packed = np.zeros(size)
    packed[: values.size] = values
    packed = FourSteps(packed.view(complex)).modes(range(size // 2))
    out = np.empty(size // 2 + 1, complex)
    _untangle(packed, out[:-1], 0.5)
    out[0], out[-1] = packed[0].real + packed[0].imag, packed[0].real - packed[0].imag
    return out


def long_irfft(values: np.ndarray, size: int) -> np.ndarray:
    """Its inverse, from the first modes."""
    half = size // 2
    packed = np.empty(half, complex)
    _untangle(values, packed, 1 / size, back=True)
    first, last = values[0].real, _modes(values, half, half + 1)[0].real
    packed[0] = complex(first + last, first - last) / size
    return FourSteps(packed).modes(range(half)).view(float)
