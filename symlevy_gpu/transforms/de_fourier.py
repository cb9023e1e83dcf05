"""Ooura's double exponential (DE) rule for Fourier integrals over y > 0: section 3.1.1 of the paper."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backend import HOST, Array, Backend, resolve
from ..backend.memory import block_size, slices
from ..backend.special import cis
from ..backend.threads import run_each
from .nufft import GaussianNUFFT

_BETA = 0.25
_DEAD = 1e-20  # a node whose weight is below this share of a typical one is dropped


@dataclass(frozen=True)
class DEFourierRule:
    """Nodes and weights with ``sum(w * f(y) * exp(-i zeta y))`` near the integral of ``f(y) exp(-i zeta y)``.

    The rule holds for zeta inside (0, 2 centre), but not close to either end. Node j lies at
    ``y = pi phi(j step) / (centre step)``.

    Parameters
    ----------
    centre
        The middle of the band of frequencies (zeta_0).
    step
        The step of the trapezoidal rule (h).
    """

    centre: float
    step: float

    @property
    def _alpha(self) -> float:
        product = self.centre * self.step
        return _BETA / math.sqrt(1 + math.log1p(math.pi / product) / (4 * product))

    def _exponent(self, xp: Any, t: Array) -> tuple[Array, Array]:
        """u and u', where phi = t / (1 - exp(-u))."""
        down, up = self._alpha * xp.expm1(-t), _BETA * xp.expm1(t)
        return 2 * t - down + up, (2 + self._alpha + _BETA) + down + up

    def live(self, smallest: float = _DEAD) -> range:
        """The indices worth keeping, down to y near ``smallest / centre``."""
        t = np.arange(1, 2000) / 100
        needed = -math.log(_DEAD * self.step), -math.log(smallest) - math.log(self.step)
        high = t[np.searchsorted(self._exponent(np, t)[0], needed[0])]
        low = t[np.searchsorted(-self._exponent(np, -t)[0][:-1], needed[1])]
        return range(-math.ceil(low / self.step), math.ceil(high / self.step) + 1)

    def nodes(self, backend: Backend, indices: range) -> tuple[Array, Array, Array]:
        """Nodes y in increasing order, their complex weights, and their spacing, the plain trapezoidal weight."""
        xp = backend.xp
        index = backend.arange(indices.start, indices.stop)
        t = index * self.step
        u, slope = self._exponent(xp, t)
        # With small = |t| / expm1(|u|), phi is small for t < 0 and phi-hat = phi - t is small for t > 0.
        # Working from it, nothing overflows, and the phase pi phi-hat / h keeps its digits at both ends.
        share = 1 / xp.expm1(xp.where(t == 0, 1.0, xp.abs(u)))
        small = xp.abs(t) * share
        change = share - small * slope * (1 + share)
        right = t > 0
        phi = xp.where(right, t + small, small)
        derivative = xp.where(right, 1 + change, -change)
        if 0 in indices:  # the limits at t = 0
            first, second = 2 + self._alpha + _BETA, _BETA - self._alpha
            small[-indices.start] = phi[-indices.start] = 1 / first
            derivative[-indices.start] = 0.5 - second / (2 * first**2)
        # The paper's -2i sin(a) exp(ia), with a = pi phi-hat / 2h, is 1 - exp(2ia). For t < 0,
        # exp(2ia) = (-1)^j exp(i pi phi / h), so odd j take 2 cos(a) exp(ia) with a from phi.
        turn = cis(backend, small * (math.pi / (2 * self.step)))
        odd = (xp.floor(index / 2) * 2 != index) & ~right
        factor = xp.where(odd, backend.to_complex(xp.real(turn)), -1j * backend.to_complex(xp.imag(turn)))
        spacing = derivative * (math.pi / self.centre)
        return phi * (math.pi / (self.centre * self.step)), factor * turn * (2 * spacing), spacing


def de_fourier(
    function: Callable[[Array], Array],
    rule: DEFourierRule,
    frequency_step: float,
    modes: range,
    indices: range | None = None,
    backend: Any = HOST,
) -> Array:
    """The integral of ``function(y) exp(-i k frequency_step y)`` over y > 0, for each k in ``modes``.

    ``function`` is called on blocks of the nodes in ``indices``, by default the live ones.

    Examples
    --------
    >>> import numpy as np
    >>> transform = de_fourier(lambda y: np.exp(-y), DEFourierRule(4.0, 0.02), 1.0, range(1, 4))
    >>> bool(np.allclose(transform, 1 / (1 + 1j * np.arange(1, 4)), rtol=1e-12))
    True
    """
    backend = resolve(backend)
    indices = rule.live() if indices is None else indices
    with backend.active():
        nodes, weights = backend.empty(len(indices)), backend.empty(len(indices), backend.xp.complex128)
        blocks = list(slices(len(indices), block_size(backend)))

        def make(block: slice) -> None:
            nodes[block], weights[block], _ = rule.nodes(backend, indices[block])

        run_each(make, blocks, parallel=backend.is_numpy)
        for block in blocks:  # in this thread: the function need not be thread-safe
            weights[block] *= function(nodes[block])
        nodes *= frequency_step
        return GaussianNUFFT(nodes, modes, ordered=True, backend=backend)(weights)
