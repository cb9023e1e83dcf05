"""Indefinite integration of equispaced samples by the sinc-Gauss formula: section 3.2 of the paper.

The paper takes as many taps as samples, gets their integrals from a fractional FFT (Appendix A) and
convolves by FFT. A few dozen taps reach rounding once the step is small, so here the integrals come from
Gauss-Legendre quadrature and, unless the taps are many, the convolution is a banded product. It is faster,
and its rounding error stays local. The tests hold it against the paper's route.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..backend import Array, Backend, resolve
from ..backend.fft import fft, ifft

_MOST_BANDED = 64  # taps


def tap_integrals(taps: int) -> np.ndarray:
    """G_r(k + 1) - G_r(k) for k from -taps to taps - 1, with the paper's r^2 = taps / pi."""
    points, weights = np.polynomial.legendre.leggauss(14)
    eta = np.arange(taps)[:, None] + (1 + points) / 2
    sine = (-1.0) ** np.arange(taps)[:, None] * np.cos(np.pi / 2 * points)
    half = sine / (np.pi * eta) * np.exp(-np.pi * eta**2 / (2 * taps)) @ weights / 2
    return np.concatenate([half[::-1], half])


@lru_cache(maxsize=8)
def _band(taps: int) -> np.ndarray:
    """The matrix that takes two consecutive blocks of samples to one block of increments."""
    block = 2 * taps
    matrix = np.zeros((2 * block, block))
    matrix[np.arange(block)[:, None] + np.arange(block), np.arange(block)] = tap_integrals(taps)[:, None]
    return matrix


def _by_band(backend: Backend, blocks: Array, taps: int, step: float) -> Array:
    """The integral over the interval in the middle of the 2 * taps samples that start at each place."""
    band = backend.asarray(_band(taps) * step, blocks.dtype)
    increments = blocks @ band[: 2 * taps, :]
    increments[:-1, :] += blocks[1:, :] @ band[2 * taps :, :]
    return increments


def _by_fft(backend: Backend, blocks: Array, taps: int, step: float) -> Array:
    """As `_by_band`, by circular convolution of each block joined to the next."""
    xp = backend.xp
    pairs = backend.to_complex(xp.concat([blocks, xp.roll(blocks, -1, axis=0)], axis=1))
    response = backend.asarray(np.conj(np.fft.fft(tap_integrals(taps) * step, 4 * taps)))
    increments = ifft(backend, fft(backend, pairs) * response)[:, : 2 * taps]
    return increments if backend.is_complex(blocks) else xp.real(increments)


def sinc_gauss_integral(samples: Any, step: float, taps: int = 24, backend: Any = None) -> Array:
    """The integrals of f from 0 to l * step, for l = 0, ..., n, along the last axis.

    Parameters
    ----------
    samples
        f(k * step) for k = 1 - taps, ..., n + taps - 1, real or complex.
    taps
        Samples used on each side of an interval (N'). The error falls as exp(-pi taps / 2) if f is
        analytic within about ``taps * step`` of the real line.

    Examples
    --------
    >>> import numpy as np
    >>> integral = sinc_gauss_integral(np.cos(0.1 * np.arange(-23, 34)), 0.1)
    >>> bool(np.allclose(integral, np.sin(0.1 * np.arange(11)), rtol=0, atol=1e-14))
    True
    """
    backend = resolve(backend, samples)
    xp = backend.xp
    with backend.active():
        samples = backend.asarray(samples)
        samples = xp.astype(samples, xp.result_type(samples.dtype, xp.float64), copy=False)
        *batch, length = samples.shape
        block = 2 * taps
        count = length - block + 1
        if taps < 1 or count < 1:
            raise ValueError(f"{taps} taps need at least {block} samples, not {length}")
        blocks = math.ceil(count / block)
        padded = backend.zeros((*batch, (blocks + 1) * block), samples.dtype)
        padded[..., :length] = samples
        convolve = _by_band if taps <= _MOST_BANDED else _by_fft
        increments = convolve(backend, xp.reshape(padded, (-1, block)), taps, step)
        increments = xp.reshape(increments, (*batch, blocks + 1, block))[..., :blocks, :]
        # Summing within blocks and then across them rounds far less than one long running sum.
        sums = xp.cumulative_sum(increments, axis=-1)
        sums[..., 1:, :] += xp.cumulative_sum(xp.sum(increments, axis=-1), axis=-1)[..., : blocks - 1, None]
        result = backend.zeros((*batch, count + 1), samples.dtype)
        result[..., 1:] = xp.reshape(sums, (*batch, blocks * block))[..., :count]
        return result
