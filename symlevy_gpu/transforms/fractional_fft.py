"""The fractional FFT of Bailey and Swarztrauber (1991): a DFT whose two grids are unrelated."""

from __future__ import annotations

import math
from typing import Any

from ..backend import Array, Backend, SizeError, resolve
from ..backend.fft import Convolution, fast_length
from ..backend.memory import block_size, slices
from ..backend.special import cis, fused
from ..backend.threads import run_each

MAX_LENGTH = 2**26 + 1  # squares of the indices must be exact in float64


def _halves(value: Any) -> tuple[Any, Any]:
    """Veltkamp's split into two numbers of 26 bits, whose products are exact."""
    scaled = value * (2.0**27 + 1)
    high = scaled - (scaled - value)
    return high, value - high


def _chirp_angle(xp: Any, index: Array, high: float, low: float) -> Array:
    """2 pi (high + low) index^2, less whole turns. Splitting at 2^26 is exact, and no compiler can contract it away."""
    square = index * index
    upper = xp.floor(square * 2.0**-26) * 2.0**26
    turns = 0.0
    for part in (upper * high, upper * low, (square - upper) * high, (square - upper) * low):
        turns = turns + (part - xp.floor(part + 0.5))
    return 2 * math.pi * (turns - xp.floor(turns + 0.5))


def _chirp(backend: Backend, fraction: float, count: int) -> Array:
    """exp(i pi fraction k^2). Whole turns are taken off exact partial products, so no digits are lost."""
    chirp = backend.empty(count, backend.xp.complex128)

    def fill(block: slice) -> None:
        chirp[block] = cis(
            backend, fused(backend, _chirp_angle)(backend.arange(block.start, block.stop), *_halves(fraction / 2))
        )

    run_each(fill, slices(count, block_size(backend)), parallel=backend.is_numpy)
    return chirp


class FractionalFFT:
    """Plan ``f[k] = sum_j c[j] exp(2 pi i fraction j k)``, j < inputs, k < outputs; call the plan with c."""

    def __init__(self, inputs: int, outputs: int, fraction: float, backend: Any = None) -> None:
        if min(inputs, outputs) < 1 or not math.isfinite(fraction):
            raise ValueError(f"lengths must be positive and the fraction finite, not {inputs}, {outputs}, {fraction}")
        if max(inputs, outputs) > MAX_LENGTH:
            raise SizeError(f"a fractional FFT takes at most {MAX_LENGTH} points, not {max(inputs, outputs)}")
        self._backend = backend = resolve(backend)
        self._inputs, self._outputs = inputs, outputs
        self.size = fast_length(inputs + outputs - 1)
        xp = backend.xp
        with backend.active():
            self._chirp = _chirp(backend, fraction, max(inputs, outputs))
            response = backend.zeros(self.size, xp.complex128)
            response[:outputs] = xp.conj(self._chirp[:outputs])
            if inputs > 1:
                response[self.size - inputs + 1 :] = xp.conj(xp.flip(self._chirp[1:inputs]))
            self._convolve = Convolution(backend, response)

    def __call__(self, values: Any) -> Array:
        """The sums, along the last axis of ``values``."""
        backend = self._backend
        with backend.active():
            values = backend.asarray(values)
            if tuple(values.shape[-1:]) != (self._inputs,):
                raise ValueError(f"the plan is for {self._inputs} values in the last axis, not shape {values.shape}")
            work = backend.zeros((*values.shape[:-1], self.size), backend.xp.complex128)
            work[..., : self._inputs] = values * self._chirp[: self._inputs]
            return self._convolve(work)[..., : self._outputs] * self._chirp[: self._outputs]


def fractional_fft(values: Any, fraction: float, outputs: int | None = None, backend: Any = None) -> Array:
    """``sum_j values[..., j] exp(2 pi i fraction j k)`` for k < outputs, by default as many as inputs.

    Examples
    --------
    >>> abs(fractional_fft([1.0, 1.0], 0.25, 3)).round(6)
    array([2.      , 1.414214, 0.      ])
    """
    backend = resolve(backend, values)
    with backend.active():
        values = backend.asarray(values)
    inputs = values.shape[-1]
    return FractionalFFT(inputs, inputs if outputs is None else outputs, fraction, backend)(values)
